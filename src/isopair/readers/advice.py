"""Refusals of what cannot be read here, each with the command that converts it.

`FILE` in a fix stands for the refused file, and `read_run` fills it in.
"""

from isopair.readers.faults import Unreadable

CONVERT = 'msconvert FILE --mzML --zlib --filter "peakPicking vendor msLevel=1-"'
SUM_MOBILITY = (
    'msconvert FILE --mzML --zlib --combineIonMobilitySpectra --filter "scanSumming sumMs1=1"'
)


def convert(cause: str) -> Unreadable:
    return Unreadable(cause, f"Convert it with ProteoWizard: {CONVERT}")


def ion_mobility() -> Unreadable:
    return Unreadable(
        "the run has an ion-mobility dimension, which is not supported",
        f"Sum over mobility with ProteoWizard: {SUM_MOBILITY}",
    )
