"""What the estimators share: from differences between scans to the scatter of one mass."""

import numpy as np

from isopair.arrays import Floats

# The SD of a difference of two independent values, in SDs of one. From theory.
DIFFERENCE_SDS = np.sqrt(2)
# The most bands of m/z in which scatter is measured to find its trend. A guess.
MASS_BANDS = 4


def growth(
    log_mz: Floats, log_sd: Floats, span: float, limits: tuple[float, float]
) -> float | None:
    """The power of m/z that scatter grows with; None if the bands cover less than `span`."""
    if not np.isfinite(log_sd).all() or np.ptp(log_mz) < span:
        return None
    return float(np.clip(np.polyfit(log_mz, log_sd, 1)[0], *limits))
