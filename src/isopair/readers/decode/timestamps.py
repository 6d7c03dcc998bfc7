"""When a run began, from its file's header. A spoilt time raises one of `SPOILT`."""

import re
import struct
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from isopair.readers.stream import as_text, head

SPOILT = (ValueError, OverflowError, struct.error)
MZML_STAMP = re.compile(r"""\sstartTimeStamp\s*=\s*["']([^"']*)""")
ANDI_STAMP = re.compile(rb"experiment_date_time_stamp.{10}(\d{14}\s?(?:[+-]\d{4})?)", re.S)
# Thermo stores a Windows FILETIME, which counts tenths of a microsecond, 40 bytes into the file.
THERMO_START = struct.Struct("<40xQ")
FILETIME_EPOCH = datetime(1601, 1, 1, tzinfo=UTC)
# Agilent stores the time as text, to the minute, and from some version on as a Windows SYSTEMTIME:
# year, month, day of the week, day, hour, minute and second.
AGILENT_TEXT_AT = 0xB2
AGILENT_START = struct.Struct("<344xHH2xHHHH")
AGILENT_TEXT = re.compile(r"(\d+)[ -](\w{3})[ -](\d+),? +(\d+):(\d+)(?::(\d+))? *([ap]m)?", re.I)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# The longest mzML header that is searched, and the longest that its `run` tag can be. Guesses.
MZML_HEADER_BYTES = 1 << 20
RUN_TAG_LENGTH = 1024


def of_mzml(path: Path) -> datetime | None:
    start = head(path)
    has_run_tag = "<run" in as_text(start)[:-RUN_TAG_LENGTH]
    return from_mzml_header(start if has_run_tag else head(path, MZML_HEADER_BYTES))


def from_mzml_header(header: bytes) -> datetime | None:
    stamp = MZML_STAMP.search(as_text(header))
    return datetime.fromisoformat(stamp[1].strip()) if stamp else None


def of_andi(path: Path) -> datetime | None:
    stamp = ANDI_STAMP.search(head(path))
    return from_andi_stamp(stamp[1]) if stamp else None


def from_andi_stamp(stamp: bytes) -> datetime:
    """A stamp such as 20240131093000+0100, whose zone may be missing."""
    text = "".join(stamp.decode().split())
    return datetime.strptime(text[:14] + (text[14:] or "Z"), "%Y%m%d%H%M%S%z")


def of_thermo(path: Path) -> datetime:
    (ticks,) = THERMO_START.unpack_from(head(path))
    return FILETIME_EPOCH + timedelta(microseconds=ticks // 10)


def of_chemstation(path: Path) -> datetime | None:
    """The instrument's local time."""
    start = head(path)
    with suppress(*SPOILT):
        year, month, day, hour, minute, second = AGILENT_START.unpack_from(start)
        if 1980 <= year < 2100:
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    if not (text := AGILENT_TEXT.search(pascal_text(start, AGILENT_TEXT_AT).lower())):
        return None
    day, year, hour, minute, second = (int(text[part] or 0) for part in (1, 3, 4, 5, 6))
    year += 0 if year > 100 else 1900 if year >= 80 else 2000
    hour = hour % 12 + 12 * (text[7] == "pm") if text[7] else hour
    return datetime(year, MONTHS.index(text[2]) + 1, day, hour, minute, second, tzinfo=UTC)


def pascal_text(content: bytes, at: int) -> str:
    """Text that is stored after a byte that gives its length."""
    length = int.from_bytes(content[at : at + 1])
    return content[at + 1 : at + 1 + length].decode("latin-1").strip("\0 ")
