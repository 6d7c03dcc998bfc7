"""Runs that are folders: which file in one holds the scans."""

from pathlib import Path

# Where Agilent's GC-MS software puts the scans of a `.D` folder, in lower case.
GCMS_SCANS = "data.ms"
# And where it puts the SIM signal of a method that records both.
GCMS_SIM = "datasim.ms"


def data_file(run: Path) -> Path:
    """The file whose size, time and checksum stand for a run: itself, unless it is a folder.

    The rest of an Agilent `.D` folder changes whenever someone integrates the run or prints it.
    """
    try:
        return next((entry for entry in run.iterdir() if entry.name.lower() == GCMS_SCANS), run)
    except OSError:
        return run
