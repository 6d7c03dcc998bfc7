"""The mass scatter of the weakest peaks of an infusion, at high resolution."""

from collections.abc import Sequence

import numpy as np

from isopair.arrays import Floats
from isopair.calibrate.drift import PIVOT_MZ
from isopair.calibrate.precision.trend import DIFFERENCE_SDS, MASS_BANDS, growth
from isopair.calibrate.scale import Scale, nearest
from isopair.chem.masses import PPM
from isopair.signal.robust import core_sd, robust_sd, spread_over

# So many scans are compared with the next. A limit for time.
COMPARED_SCANS = 60
# Weak peaks lie between so many floors. Guesses.
WEAK_FLOORS = (1.5, 6)
# A partner lies within this distance. Unless so many peaks have one, and this share of them, they
# have it by chance, as in a file of noise. Guesses.
PARTNER_PPM = 100.0
MIN_PAIRS = 20
MIN_PARTNERED = 0.25
# A band of m/z holds at least so many pairs, and a trend needs bands over this ratio. Guesses.
BAND_PAIRS = 100
MIN_TREND_RATIO = 1.5
# Peak width in ppm is constant on a TOF, grows as the root of m/z on an Orbitrap, and as m/z on an
# FT-ICR. From theory.
EXPONENTS = (0, 1)
ORBITRAP_EXPONENT = 0.5
# The SD is fitted within so many rough SDs. A guess.
WINDOW_SDS = 6
# The least that is reported, since rounded masses can show no scatter at all. A guess.
LEAST_PPM = 0.05


def weak_peak_scatter(
    masses: Sequence[Floats], heights: Sequence[Floats], floors: Floats, *, sds: float
) -> Scale | None:
    """`sds` SDs of one weak peak's m/z, from each scan's peaks and floor; None if none recur."""
    mz, ppm = _adjacent_differences(masses, heights, floors)
    near = abs(ppm) < PARTNER_PPM
    mz, ppm = mz[near], ppm[near]
    if len(mz) < max(MIN_PAIRS, MIN_PARTNERED * len(near)):
        return None
    bands = np.array_split(np.argsort(mz), int(np.clip(len(mz) // BAND_PAIRS, 1, MASS_BANDS)))
    log_mz = np.log([np.median(mz[band]) / PIVOT_MZ for band in bands])
    log_sd = np.log([max(sds * _scatter(ppm[band]), LEAST_PPM) for band in bands])
    exponent = growth(log_mz, log_sd, np.log(MIN_TREND_RATIO), EXPONENTS)
    exponent = ORBITRAP_EXPONENT if exponent is None else exponent
    return Scale(float(np.exp(np.mean(log_sd - exponent * log_mz))), exponent)


def _adjacent_differences(
    masses: Sequence[Floats], heights: Sequence[Floats], floors: Floats
) -> Floats:
    """The m/z of weak peaks, and the distance in ppm to the nearest peak of the next scan."""
    parts, (weakest, tallest) = [np.empty((2, 0))], WEAK_FLOORS
    for scan in spread_over(len(floors) - 1, COMPARED_SCANS):
        mz, following = masses[scan], masses[scan + 1]
        if len(mz) and len(following):
            partner = nearest(following, mz)
            signal = np.sqrt(heights[scan] * heights[scan + 1][partner]) / floors[scan]
            weak = np.flatnonzero((signal > weakest) & (signal < tallest))
            # One for each nominal mass, or a crowded region would outweigh all the ions.
            weak = weak[np.unique(mz[weak].round(), return_index=True)[1]]
            # Scatter falls with the root of height, so all are scaled to the weakest.
            ppm = (following[partner] / mz - 1) / PPM * np.sqrt(signal / weakest)
            parts.append(np.stack([mz, ppm])[:, weak])
    return np.concatenate(parts, axis=1)


def _scatter(differences: Floats) -> float:
    """The SD of one peak, from differences that include chance neighbours."""
    rough = max(robust_sd(differences), LEAST_PPM)
    core = core_sd(differences, WINDOW_SDS * rough)
    return (rough if np.isnan(core) else core) / DIFFERENCE_SDS
