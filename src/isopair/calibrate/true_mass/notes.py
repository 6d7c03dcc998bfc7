"""What the report says of a mass scale."""

import numpy as np

from isopair.calibrate.true_mass.calibration import MassScale, Verdict
from isopair.prose import counted

IONS = {"+": " of positive ions", "-": " of negative ions", None: ""}
# From this error in ppm, the instrument is outside what makers state, and the note is a warning.
FAR_PPM = 10.0
LIST_HELPS = " A list of compounds that the samples hold, with their formulas, may settle it."


def note(scale: MassScale, polarity: str | None) -> tuple[bool, str]:
    """Whether it is a warning, and its text. `polarity` is named, if there are two."""
    masses = f"The masses{IONS[polarity]}"
    if scale.curve is None:
        doubtful = scale.verdict in (Verdict.AMBIGUOUS, Verdict.UNSTEADY, Verdict.TOO_FAR)
        return doubtful, f"{masses} are not calibrated, so `mz_calibrated` is empty: {_why(scale)}"
    found = scale.calibrants
    before, after = (
        float(np.median(abs(ppm))) if len(ppm) else 0 for ppm in (found.before, found.after)
    )
    ions = f"{counted(len(found.ion), 'ion')} of m/z {scale.span[0]:.0f} to {scale.span[1]:.0f}"
    if scale.verdict is Verdict.ALREADY_TRUE:
        return False, (
            f"{masses} are true as measured: {ions} are {before:.2f} ppm from likely formulas "
            "at the median. No correction helps, so `mz_calibrated` is `mz`."
        )
    text = (
        f"{masses} were calibrated on the likely formulas of {ions}. Their median error is "
        f"{before:.2f} ppm in `mz`, and {after:.2f} ppm in `mz_calibrated` when their compound is "
        "left out of the fit."
    )
    far = before > FAR_PPM
    return far, text + " Check the instrument's calibration." * far


def _why(scale: MassScale) -> str:
    match scale.verdict:
        case Verdict.UNIT_RESOLUTION:
            return "the data have unit resolution."
        case Verdict.TOO_FEW:
            return "there are too few compounds." + LIST_HELPS
        case Verdict.AMBIGUOUS:
            best, rival = scale.rivals
            return (
                f"errors of {best:+.1f} and {rival:+.1f} ppm fit the ions' possible formulas about "
                f"as well.{LIST_HELPS}"
            )
        case Verdict.UNSTEADY:
            return "part of the run is on another scale. Check that the lock mass was held."
        case Verdict.TOO_FAR:
            return (
                f"they seem to be {scale.rivals[0]:+.0f} ppm off, which is too far to be sure of. "
                "Check the instrument's calibration, and that its lock mass was applied."
            )
    return (
        "no error brings enough ions onto likely formulas. They may be too few, labelled, or "
        f"measured too coarsely.{LIST_HELPS}"
    )
