"""What a raw file is, judged from its first bytes. Imports nothing heavy."""

import codecs
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, cast

from isal import igzip, isal_zlib

# The stubs of isal do not say that this is an exception.
InflateError: type[Exception] = cast(Any, isal_zlib.error)
GZIP_MAGIC = b"\x1f\x8b"
# A browser or a repository sometimes gzips what was gzipped already.
GZIP_LAYERS = 2
HEAD_BYTES = 1 << 14
MAGIC = {
    b"\x01\xa1F\x00i\x00n\x00n\x00i\x00g\x00a\x00n": "Thermo raw",
    b"CDF\x01": "netCDF",
    b"CDF\x02": "netCDF",
    b"\x89HDF\r\n\x1a\n": "HDF5",
}
XML_FORMATS = {
    "indexedmzML": "mzML",
    "mzML": "mzML",
    "mzXML": "mzXML",
    "msRun": "mzXML",
    "mzData": "mzData",
}
XML_ROOT = re.compile(r"\s*(?:(?:<\?.*?\?>|<!--.*?-->)\s*)*+<(?:!DOCTYPE\s+)?(?:\w+:)?(\w+)", re.S)
IAA_ROW = re.compile(
    r'[\d."][ \t]+"?(?:Positive|Negative)"?[ \t]+"?Ms\d*"?[ \t]*(?:[\r\n]|$)', re.I
)
WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    b"<\0\0\0": "utf-32-le",
    b"\0\0\0<": "utf-32-be",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}
VENDOR_MARKS = {
    "acqdata": "Agilent",
    "data.ms": "Agilent ChemStation",
    "msd1.ms": "Agilent ChemStation",
    "analysis.baf": "Bruker",
    "analysis.tdf": "Bruker timsTOF",
    "analysis.tsf": "Bruker",
    "analysis.yep": "Bruker",
    "_header.txt": "Waters",
    "_extern.inf": "Waters",
    "_func001.dat": "Waters",
}


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """A file opened for reading, through any gzip."""
    with ExitStack() as stack:
        file: Any = stack.enter_context(path.open("rb"))
        for _ in range(GZIP_LAYERS):
            if file.peek(2).startswith(GZIP_MAGIC):
                file = stack.enter_context(igzip.IGzipFile(fileobj=file, mode="rb"))
        yield file


def head(path: Path, size: int = HEAD_BYTES) -> bytes:
    """The first bytes of a file, after any gzip."""
    with unpacked(path) as file:
        return file.read(size)


def wide_encoding(start: bytes) -> str | None:
    """The encoding of text that does not store ASCII as single bytes."""
    return next((name for mark, name in WIDE_ENCODINGS.items() if start.startswith(mark)), None)


def as_text(start: bytes) -> str:
    return start.decode(wide_encoding(start) or "utf-8-sig", "replace")


def format_of(start: bytes) -> str | None:
    for magic, name in MAGIC.items():
        if start.startswith(magic):
            return name
    text = as_text(start[:HEAD_BYTES])
    if root := XML_ROOT.match(text):
        return XML_FORMATS.get(root[1])
    return "IAA text" if IAA_ROW.search(text[:1024]) else None


def vendor_of(folder: Path) -> str | None:
    """The maker whose software stores one run as this folder."""
    names = {entry.name.lower() for entry in folder.iterdir()}
    return next((vendor for mark, vendor in VENDOR_MARKS.items() if mark in names), None)
