"""When a run began, from its file's header. A spoilt time raises one of `SPOILT`."""

import re
import struct
from datetime import UTC, datetime, timedelta
from pathlib import Path

from isopair.readers.stream import as_text, head

SPOILT = (ValueError, OverflowError, struct.error)
MZML_STAMP = re.compile(r"""\sstartTimeStamp\s*=\s*["']([^"']*)""")
ANDI_STAMP = re.compile(rb"experiment_date_time_stamp.{10}(\d{14}\s?(?:[+-]\d{4})?)", re.S)
# Thermo stores a Windows FILETIME, which counts tenths of a microsecond, 40 bytes into the file.
THERMO_START = struct.Struct("<40xQ")
FILETIME_EPOCH = datetime(1601, 1, 1, tzinfo=UTC)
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
