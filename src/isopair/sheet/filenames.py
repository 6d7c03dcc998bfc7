"""The names of raw files, as file systems and spreadsheets treat them."""

import re
import unicodedata
from pathlib import Path

# Vendors' own files are listed although few can be read, so that each gets conversion advice.
RAW_SUFFIXES = {
    *(".mzml", ".mzxml", ".mzmlb", ".mzdata", ".mz5", ".cdf", ".netcdf", ".nc", ".raw"),
    *(".d", ".wiff", ".wiff2", ".lcd", ".qgd"),
}
COMPRESSION_SUFFIXES = {".gz", ".gzip", ".bz2", ".xz", ".zst", ".zip"}
# Raw files share these with sheets and notes, so only the content can tell.
GENERIC_SUFFIXES = {".txt", ".tsv", ".xml", ".rawoutput"}
NUMBER = re.compile(r"\d{1,15}(?:[.,]\d{1,15})?(?:e\+?\d{1,2})?", re.I | re.ASCII)


def stem(path: Path | str) -> str:
    """A file's name less its raw-file and compression extensions."""
    name = without(Path(path).name, COMPRESSION_SUFFIXES)
    bare = without(name, GENERIC_SUFFIXES)
    if bare != name:
        return without(bare, {".rawoutput", ".mzdata", ".mzml", ".raw"})
    return without(name, RAW_SUFFIXES)


def without(name: str, suffixes: set[str]) -> str:
    base, dot, suffix = name.rpartition(".")
    return base if base and (dot + suffix).lower() in suffixes else name


def fold(name: str) -> str:
    """Windows ignores case, and macOS stores accents apart from their letters."""
    return unicodedata.normalize("NFKC", name).casefold()


def as_spreadsheet_number(name: str) -> float | None:
    """The number that a spreadsheet makes of a name such as 001 or 1e5."""
    return float(name.replace(",", ".")) if NUMBER.fullmatch(name) else None


def extensions(file: Path) -> str:
    return file.name[len(stem(file)) + 1 :].lower()
