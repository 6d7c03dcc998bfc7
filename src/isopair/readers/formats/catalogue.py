"""The formats that are read, and how each is recognised from a file's first bytes.

A reader is imported only when a file needs it, so that a job pays for its own format alone. The
imports are written out because the hash that reruns a stage follows only import statements.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from types import ModuleType

from isopair.readers.decode import timestamps
from isopair.readers.stream import as_text

XML_ROOT = re.compile(r"\s*(?:(?:<\?.*?\?>|<!--.*?-->)\s*)*+<(?:!DOCTYPE\s+)?(?:\w+:)?(\w+)", re.S)
IAA_ROW = re.compile(
    r'[\d."][ \t]+"?(?:Positive|Negative)"?[ \t]+"?Ms\d*"?[ \t]*(?:[\r\n]|$)', re.I
)
# A text format must show a row within this many characters. A guess: room for a header line.
FIRST_ROWS = 1024


@dataclass(frozen=True)
class Format:
    name: str
    module: Callable[[], ModuleType]
    """Imports the module whose `read(path, run)` feeds an `Assembler`."""
    magic: tuple[bytes, ...] = ()
    """A binary format is known by how the file begins,"""
    xml_roots: tuple[str, ...] = ()
    """an XML format by its outermost element,"""
    row: re.Pattern[str] | None = None
    """and a text format by one of its first rows."""
    start_time: Callable[[Path], datetime | None] | None = None
    """Finds the acquisition time without reading the spectra, if the format has one."""


def _mzml() -> ModuleType:
    from isopair.readers.formats import mzml

    return mzml


def _mzxml() -> ModuleType:
    from isopair.readers.formats import mzxml

    return mzxml


def _mzdata() -> ModuleType:
    from isopair.readers.formats import mzdata

    return mzdata


def _andi() -> ModuleType:
    from isopair.readers.formats import andi

    return andi


def _hdf5() -> ModuleType:
    from isopair.readers.formats import hdf5

    return hdf5


def _thermo() -> ModuleType:
    from isopair.readers.formats import thermo

    return thermo


def _chemstation() -> ModuleType:
    from isopair.readers.formats import chemstation

    return chemstation


def _iaa() -> ModuleType:
    from isopair.readers.formats import iaa

    return iaa


FORMATS = (
    Format("mzML", _mzml, xml_roots=("indexedmzML", "mzML"), start_time=timestamps.of_mzml),
    Format("mzXML", _mzxml, xml_roots=("mzXML", "msRun")),
    Format("mzData", _mzdata, xml_roots=("mzData",)),
    Format("netCDF", _andi, magic=(b"CDF\x01", b"CDF\x02"), start_time=timestamps.of_andi),
    Format(
        "HDF5",
        _hdf5,
        magic=(b"\x89HDF\r\n\x1a\n",),
        start_time=lambda path: _hdf5().start_time(path),
    ),
    Format(
        "Thermo raw",
        _thermo,
        magic=(b"\x01\xa1F\x00i\x00n\x00n\x00i\x00g\x00a\x00n",),
        start_time=timestamps.of_thermo,
    ),
    Format(
        "Agilent GC-MS",
        _chemstation,
        magic=(b"\x012\0\0\x11GC / MS",),
        start_time=timestamps.of_chemstation,
    ),
    Format("IAA text", _iaa, row=IAA_ROW),
)


def format_of(start: bytes) -> Format | None:
    """The format of a file that begins with `start`, as `stream.head` gives it."""
    if binary := next((one for one in FORMATS if start.startswith(one.magic)), None):
        return binary
    text = as_text(start)
    if root := XML_ROOT.match(text):
        return next((one for one in FORMATS if root[1] in one.xml_roots), None)
    return next((one for one in FORMATS if one.row and one.row.search(text[:FIRST_ROWS])), None)
