"""Refusals of what cannot be read here, each with its true cause and the way to convert it.

In a fix, `FILE` stands for the refused file, and `STEM.d` for the vendor's original of it.
"""

import re
import shlex
from pathlib import Path

from isopair.readers.faults import Unreadable, damaged
from isopair.readers.stream import as_text
from isopair.sheet.filenames import stem

# ProteoWizard's documentation: the vendor's own centroids need this to be the first filter.
PEAK_PICKING = ' --filter "peakPicking vendor msLevel=1-"'
# Without the last option, SIM scans are written as chromatograms.
OPTIONS = f"--mzML --zlib{PEAK_PICKING} --simAsSpectra"
# The m/z of leucine enkephalin as Waters gives them, and how far from those it is sought.
LOCK_MASS = '--filter "lockmassRefiner mz=556.2771 mzNegIons=554.2615 tol=0.5"'
MOBILITY_OPTIONS = '--mzML --zlib --combineIonMobilitySpectra --filter "scanSumming sumMs1=1"'
PROTEOWIZARD = (
    "ProteoWizard, which reads vendors' formats only on Windows, under Wine or in its Docker image"
)
OTHER_ASSAYS = "\n  For the ftms assay leave out the peakPicking filter; for mrm, --simAsSpectra."
OTHER_LOCK_MASS = "\n  The lock mass is leucine enkephalin's. Give your own if it is another."
RECONVERT = "Convert the instrument's own file again, with msconvert --mzML --zlib --simAsSpectra."
EXPORT_ANDI = "Export it from the instrument's software as ANDI-MS (AIA, .cdf) or mzML."
PLACEHOLDER = re.compile(r"FILE|STEM(\.\w+)")
VENDOR_FILES = {".wiff": "Sciex", ".wiff2": "Sciex", ".lcd": "Shimadzu"}
# The files that mark a folder as one run of a vendor.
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
ARCHIVES = {
    b"PK\x03\x04": "zip",
    b"BZh": "bzip2",
    b"\xfd7zXZ\0": "xz",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!": "RAR",
}
# Where a POSIX tar header says "ustar".
TAR_MARK = slice(257, 262)


def filled(fix: str, path: Path, *, for_ftms: bool = False) -> str:
    """A fix with the file's name in place, quoted for a shell. FT-MS needs the profile points."""
    if for_ftms:
        fix = fix.replace(PEAK_PICKING, "").replace(OTHER_ASSAYS, "")
    return PLACEHOLDER.sub(lambda m: shlex.quote(stem(path) + m[1] if m[1] else path.name), fix)


def command(vendor: str = "") -> str:
    """How a vendor's file is converted, to follow "Convert it with"."""
    lock, note = (f" {LOCK_MASS}", OTHER_LOCK_MASS) if vendor == "Waters" else ("", "")
    return f"{PROTEOWIZARD}: msconvert FILE {OPTIONS}{lock}{note}{OTHER_ASSAYS}"


def convert(cause: str, vendor: str = "") -> Unreadable:
    return Unreadable(cause, f"Convert it with {command(vendor)}")


def rewrite(cause: str) -> Unreadable:
    """For an open format, which ProteoWizard reads on any system."""
    options = "--mzML --zlib --outdir converted"
    return Unreadable(cause, f"Convert it with ProteoWizard: msconvert FILE {options}")


def ion_mobility(
    original: str = "STEM.d", cause: str = "the run has an ion-mobility dimension"
) -> Unreadable:
    return Unreadable(
        f"{cause}, which is not supported",
        f"Sum the instrument's own file over mobility with {PROTEOWIZARD}: "
        f"msconvert {original} {MOBILITY_OPTIONS}",
    )


def vendor_of(folder: Path) -> str | None:
    """The maker whose software stores one run as this folder."""
    names = {entry.name.lower() for entry in folder.iterdir()}
    return next((vendor for mark, vendor in VENDOR_MARKS.items() if mark in names), None)


def for_folder(folder: Path) -> Unreadable:
    vendor = vendor_of(folder)
    if vendor is None:
        return Unreadable(
            "it is a folder that holds no vendor's run",
            "Name a raw file, or copy the whole folder again from the instrument.",
        )
    if (folder / "AcqData" / "IMSFrame.bin").exists() or any(
        entry.suffix.lower() in (".tdf", ".cdt") for entry in folder.iterdir()
    ):
        return ion_mobility("FILE")
    cause = f"it is a run in the closed format of {vendor}"
    return Unreadable(cause, EXPORT_ANDI) if "ChemStation" in vendor else convert(cause, vendor)


def for_scans_file(start: bytes) -> Unreadable:
    """Why an Agilent folder is not read, whose data.ms begins with `start`."""
    if not start.strip(b"\0"):
        return Unreadable("the data.ms of this ChemStation folder is empty")
    return Unreadable("its data.ms is a kind of ChemStation file that is not read", EXPORT_ANDI)


def for_unknown(path: Path, start: bytes) -> Unreadable:
    """Why a file that begins with `start` is in none of the formats that are read."""
    text, suffix = as_text(start[:1024]).lstrip().lower(), path.suffix.lower()
    if not start:
        return Unreadable("the file is empty")
    if not start.strip(b"\0"):
        return damaged("it begins with nothing but zero bytes, as after a failed copy")
    if text.startswith("version https://git-lfs"):
        return Unreadable("it is a Git LFS pointer, not the data", "Fetch them with: git lfs pull")
    if text.startswith(("<!doctype html", "<html")):
        return Unreadable("it is a web page, as a failed download leaves", "Download it again.")
    archives = [name for magic, name in ARCHIVES.items() if start.startswith(magic)]
    if archives or start[TAR_MARK] == b"ustar":
        return Unreadable(
            f"it is packed with {archives[0] if archives else 'tar'}",
            "Unpack it. Only gzip is read directly.",
        )
    if suffix in VENDOR_FILES:
        return convert(f"it is a run in the closed format of {VENDOR_FILES[suffix]}")
    if suffix == ".qgd":
        return Unreadable("it is a run in the closed GC-MS format of Shimadzu", EXPORT_ANDI)
    if start.startswith(b"CDF\x05"):
        return Unreadable(
            "it is in the 64-bit data variant of netCDF, which is not supported",
            "Rewrite it with: nccopy -k nc4 FILE STEM.nc",
        )
    return Unreadable(
        "the file is not mass-spectrometry data in a known format",
        f"If it is a vendor's file, convert it with {command()}",
    )
