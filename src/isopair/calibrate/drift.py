"""The drift of one list of masses against another.

isoLock (Hubbard et al.) finds the shift that makes the most isotope pairs. Here the differences of
all pairs are histogrammed once, same-mass pairs vote as well, and the mode is refined by a robust
fit that may slope with m/z.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isopair.arrays import Floats
from isopair.chem.masses import CARBON_SPACING, PPM
from isopair.signal.robust import bisquare, pairs_within, robust_sd

# Precision and drift are stated at this m/z.
PIVOT_MZ = 300.0

MIN_PAIRS = 6
MIN_PAIRS_FOR_SLOPE = 30
# More masses than this within so many ppm of one are not ions.
CROWD, CROWD_PPM = 3, 50.0


def correct_mz(mz: Floats, shift_ppm: float, slope_ppm: float) -> Floats:
    """Observed masses in the study frame. `slope_ppm` is per 100 m/z."""
    return mz / (1 + PPM * (shift_ppm + slope_ppm * (mz - PIVOT_MZ) / 100))


def observed_mz(mz: Floats, shift_ppm: float, slope_ppm: float) -> Floats:
    """Where a run records masses of the study frame."""
    return mz * (1 + PPM * (shift_ppm + slope_ppm * (mz - PIVOT_MZ) / 100))


def collapse(mz: Floats, tolerance_ppm: float) -> tuple[Floats, Floats]:
    """The median and size of each cluster of masses, in rising order."""
    mz = np.sort(mz)
    starts = np.flatnonzero(np.diff(mz, prepend=-np.inf) > mz * tolerance_ppm * PPM)
    sizes = np.diff(starts, append=len(mz))
    return (mz[starts + (sizes - 1) // 2] + mz[starts + sizes // 2]) / 2, sizes.astype(float)


@dataclass(frozen=True)
class Drift:
    shift_ppm: float
    slope_ppm: float
    pairs: int
    scatter_ppm: float
    """What is left between the same masses after correction (one SD)."""


def measure_drift(
    query: Floats, reference: Floats, *, sd_ppm: float, search_ppm: float
) -> Drift | None:
    """The drift of `query` from the sorted `reference`; None when the evidence is thin."""
    query, reference = _uncrowded(np.sort(query), search_ppm), _uncrowded(reference, search_ppm)
    same = _differences(query, reference, 0.0, search_ppm)
    isotopes = [_differences(query, reference, s * CARBON_SPACING, search_ppm) for s in (1, -1)]
    mz, ppm = np.concatenate([same, *isotopes], axis=1)
    if len(ppm) < MIN_PAIRS:
        return None
    ordered = np.sort(ppm)
    votes = np.searchsorted(ordered, ordered + 2 * sd_ppm, "right") - np.searchsorted(
        ordered, ordered - 2 * sd_ppm
    )
    mode = ordered[votes.argmax()]
    chance = np.count_nonzero(abs(ppm - mode) > 5 * sd_ppm) * 2 * sd_ppm / search_ppm
    if votes.max() < max(MIN_PAIRS, chance + 5 * np.sqrt(chance)):
        return None
    # Unresolved 15N and 2H pull an M+1 peak off the 13C spacing, so same-mass pairs set the value.
    if np.count_nonzero(abs(same[1] - mode) <= 2 * sd_ppm) >= MIN_PAIRS:
        mz, ppm = same
    return _refine(mz, ppm, mode, sd_ppm)


def pooled_reference(panel: Sequence[Floats], *, sd_ppm: float, search_ppm: float) -> Floats:
    """The masses that recur in a panel of sorted lists, once each is locked to the first."""
    locked = [
        correct_mz(own, drift.shift_ppm, drift.slope_ppm)
        for own in panel
        if (drift := measure_drift(own, panel[0], sd_ppm=sd_ppm, search_ppm=search_ppm))
    ]
    pooled, support = collapse(np.concatenate(locked or panel[:1]), 1.5 * sd_ppm)
    return pooled[support >= min(2, len(locked) - 1)]


def _uncrowded(mz: Floats, search_ppm: float) -> Floats:
    """Without the bands of electronic noise, in which anything matches at any shift."""
    reach = mz * min(search_ppm, CROWD_PPM) * PPM
    return mz[np.searchsorted(mz, mz + reach) - np.searchsorted(mz, mz - reach) <= CROWD]


def _differences(query: Floats, reference: Floats, spacing: float, search_ppm: float) -> Floats:
    reach = query * search_ppm * PPM
    i, j = pairs_within(reference, query - spacing - reach, query - spacing + reach)
    return np.stack([query[i], (query[i] / (reference[j] + spacing) - 1) / PPM])


def _refine(mz: Floats, ppm: Floats, mode: float, sd_ppm: float) -> Drift:
    line = np.stack([np.ones_like(mz), (mz - PIVOT_MZ) / 100], axis=1)
    fit, scale = np.array([mode, 0.0]), sd_ppm
    for _ in range(8):
        residuals = ppm - line @ fit
        scale = robust_sd(residuals[abs(residuals) <= 5 * max(scale, sd_ppm)])
        # Unbounded, chance pairs would widen the scale until they all agreed.
        scale = min(max(scale, sd_ppm / 50), 3 * sd_ppm)
        weights = bisquare(residuals, scale)
        fit = np.array([np.average(ppm, weights=weights), 0.0])
        if np.count_nonzero(weights) >= MIN_PAIRS_FOR_SLOPE:
            inverse = np.linalg.pinv(line.T * weights @ line)
            sloped = inverse @ (line.T * weights @ ppm)
            if abs(sloped[1]) > 2.5 * scale * np.sqrt(inverse[1, 1]):
                fit = sloped
    return Drift(float(fit[0]), float(fit[1]), int(np.count_nonzero(weights)), scale)
