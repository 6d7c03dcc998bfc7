"""One way in for every raw file. The content chooses the reader, never the extension."""

from pathlib import Path

import numpy as np
from isal import igzip

from isopair.errors import InputError
from isopair.readers import advice
from isopair.readers.assemble import Assembler
from isopair.readers.faults import Unreadable, damaged, truncated
from isopair.readers.find import acquired
from isopair.readers.folders import data_file
from isopair.readers.formats.catalogue import format_of
from isopair.readers.run import Run
from isopair.readers.stream import InflateError, head

# What NumPy, SciPy and the other decoders raise on values that make no sense.
DAMAGE = (ValueError, TypeError, LookupError, ArithmeticError, StopIteration)
# These two causes lie outside a file's content, so they may pass while its size and time stay.
NOT_READ = "the file cannot be read"
NOT_THERE = "the file does not exist"


def read_run(path: Path | str, *, centroid: bool = True, for_ftms: bool | None = None) -> Run:
    """Read a raw file, or an Agilent GC-MS folder.

    Profile scans are centroided, unless `centroid` is false. That is what the `ftms` assay asks
    for, so advice on converting then keeps the profile too, unless `for_ftms` is false.
    """
    try:
        with np.errstate(all="ignore"):
            return _read(Path(path), centroid)
    except (Unreadable, OSError, EOFError, InflateError, *DAMAGE) as error:
        refusal = _as_refusal(error)
        for_ftms = not centroid if for_ftms is None else for_ftms
        fix = advice.filled(refusal.fix, Path(path), for_ftms=for_ftms)
        raise InputError(path, refusal.cause, fix) from error


def _read(path: Path, centroid: bool) -> Run:
    file = data_file(path)
    if file.is_dir():
        raise advice.for_folder(path)
    if file.exists() and not file.is_file():
        raise Unreadable("it is not a regular file", "Give the path of the raw file itself.")
    start = head(file)
    if (found := format_of(start)) is None:
        raise advice.for_unknown(path, start) if file == path else advice.for_scans_file(start)
    run = Assembler(found.name, file.stat().st_size, centroid=centroid)
    found.module().read(file, run)
    return run.finish(acquired(file))


def _as_refusal(error: BaseException) -> Unreadable:
    if isinstance(error, Unreadable):
        return error
    if isinstance(error, EOFError):
        return truncated()
    if isinstance(error, InflateError | igzip.BadGzipFile):
        return damaged("its gzip compression is corrupt")
    if isinstance(error, FileNotFoundError):
        return Unreadable("there is no such file", "Check the path.")
    if isinstance(error, OSError) and error.strerror:
        return Unreadable(f"{NOT_READ} ({error.strerror})", "Check its permissions and its disk.")
    return damaged(f"it holds a value that makes no sense ({str(error)[:120]})")
