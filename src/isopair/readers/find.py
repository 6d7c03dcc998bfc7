"""Finding raw files and their acquisition times, without reading their data."""

import re
import struct
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from isopair.readers.sniff import InflateError, as_text, format_of, head, vendor_of
from isopair.sheet.filenames import (
    COMPRESSION_SUFFIXES,
    GENERIC_SUFFIXES,
    RAW_SUFFIXES,
    stem,
    without,
)

FOLDER_SUFFIXES = {".d", ".raw"}
HEADER_SIZES = (1 << 14, 1 << 20)
START_STAMP = re.compile(r"""\sstartTimeStamp\s*=\s*["']([^"']*)""")
ANDI_STAMP = re.compile(rb"experiment_date_time_stamp.{10}(\d{14})\s?([+-]\d{4})?", re.S)
THERMO_START = struct.Struct("<40xQ")
FILETIME_EPOCH = datetime(1601, 1, 1, tzinfo=UTC)
# Converters write year 1, 1601 or 1970 when they do not know.
FIRST_PLAUSIBLE_YEAR = 1971
UNREADABLE = (OSError, EOFError, InflateError)


def raw_files(folder: Path) -> list[Path]:
    """Every run under a folder, sorted. A vendor's folder counts as one run."""
    return sorted(_walk(Path(folder), frozenset()))


def _walk(path: Path, above: frozenset[Path]) -> Iterator[Path]:
    if not path.is_dir():
        if _is_raw(path):
            yield path
    elif path.suffix.lower() in FOLDER_SUFFIXES and vendor_of(path):
        yield path
    elif (real := path.resolve()) not in above:
        entries = [e for e in path.iterdir() if not e.name.startswith((".", "~$", "__MACOSX"))]
        found = [run for entry in entries for run in _walk(entry, above | {real})]
        yield from found
        if not found and above and path.suffix.lower() in FOLDER_SUFFIXES:
            yield path


def _is_raw(path: Path) -> bool:
    suffix = Path(without(path.name, COMPRESSION_SUFFIXES)).suffix.lower()
    if suffix in RAW_SUFFIXES:
        return True
    # Anything else after a raw extension marks a sidecar, a backup or a partial download.
    if suffix not in GENERIC_SUFFIXES and stem(path.stem) != path.stem:
        return False
    try:
        return path.is_file() and format_of(head(path)) not in (None, "HDF5")
    except UNREADABLE:
        return False


def acquired(path: Path) -> datetime | None:
    """When the run began, if its header says. A time without a zone is taken as UTC."""
    try:
        for size in HEADER_SIZES:
            start = head(Path(path), size)
            if format_of(start) == "HDF5":
                from isopair.readers.hdf5 import acquired_hdf5

                return acquired_hdf5(Path(path))
            if format_of(start) != "mzML" or "<run" in as_text(start)[:-1024]:
                break
        return header_time(start)
    except (*UNREADABLE, ValueError):
        return None


def andi_time(stamp: bytes) -> datetime:
    text = stamp.decode().replace(" ", "")
    return datetime.strptime(text[:14] + (text[14:] or "Z"), "%Y%m%d%H%M%S%z")


def header_time(start: bytes) -> datetime | None:
    """The acquisition time in the first bytes of a raw file."""
    kind = format_of(start)
    try:
        if kind == "mzML" and (iso := START_STAMP.search(as_text(start))):
            time = datetime.fromisoformat(iso[1].strip())
        elif kind == "netCDF" and (andi := ANDI_STAMP.search(start)):
            time = andi_time(andi[1] + (andi[2] or b""))
        elif kind == "Thermo raw":
            time = FILETIME_EPOCH + timedelta(microseconds=THERMO_START.unpack_from(start)[0] // 10)
        else:
            return None
    except (ValueError, OverflowError, struct.error):
        return None
    return time.replace(tzinfo=time.tzinfo or UTC) if time.year >= FIRST_PLAUSIBLE_YEAR else None
