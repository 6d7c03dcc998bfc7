"""Finding raw files and their acquisition times, without reading their data."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from isopair.readers.advice import vendor_of
from isopair.readers.decode.timestamps import SPOILT
from isopair.readers.folders import data_file
from isopair.readers.formats.catalogue import format_of
from isopair.readers.stream import InflateError, head
from isopair.sheet.filenames import (
    COMPRESSION_SUFFIXES,
    GENERIC_SUFFIXES,
    RAW_SUFFIXES,
    stem,
    without,
)

FOLDER_SUFFIXES = {".d", ".raw"}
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
    elif data_file(path) != path or (path.suffix.lower() in FOLDER_SUFFIXES and vendor_of(path)):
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
        found = format_of(head(path)) if path.is_file() else None
    except UNREADABLE:
        return False
    # HDF5 can hold anything, so such a file counts only with a raw file's extension.
    return found is not None and found.name != "HDF5"


def acquired(path: Path) -> datetime | None:
    """When the run began, if its header says. A time without a zone is taken as UTC."""
    try:
        found = format_of(head(file := data_file(Path(path))))
        time = found.start_time(file) if found and found.start_time else None
    except (*UNREADABLE, *SPOILT):
        return None
    if time is None or time.year < FIRST_PLAUSIBLE_YEAR:
        return None
    return time.replace(tzinfo=time.tzinfo or UTC)
