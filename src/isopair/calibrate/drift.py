"""The drift of one list of masses against another.

isoLock (Hubbard et al.) tries shifts for the one that makes the most isotope pairs. Here the
differences of all pairs are histogrammed once, pairs of the same mass count as well, and the
histogram's mode is refined by a robust fit that may slope with m/z.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Floats
from isopair.chem.masses import CARBON_SPACING, PPM
from isopair.signal.robust import bisquare, pairs_within, robust_sd

# Precision and drift are stated at this m/z, and a drift's slope per so many m/z. Definitions.
PIVOT_MZ = 300.0
SLOPE_MZ = 100

# The fewest pairs that give a shift, and a slope too. Guesses.
MIN_PAIRS = 6
MIN_PAIRS_FOR_SLOPE = 30
# More than so many masses within so many ppm of one are electronic noise, not ions. Guesses.
CROWD = 3
CROWD_PPM = 50.0
# Pairs within the first many SDs of a shift agree with it; beyond the second they are chance.
# Guesses.
AGREEING_SDS = 2
CHANCE_SDS = 5
# The pairs at the mode must exceed chance by so many Poisson SDs. A guess.
MODE_SIGNIFICANCE = 5
# A slope is used if it is so many standard errors from zero. A guess.
SLOPE_SIGNIFICANCE = 2.5
# The fitted scatter is at most so many times smaller, or larger, than the expected one.
# Unbounded, chance pairs would widen it until they all agreed. Guesses.
MOST_NARROWING = 50
MOST_WIDENING = 3
# Rounds of reweighting in the robust fit. A guess.
ROUNDS = 8


@dataclass(frozen=True)
class Drift:
    shift_ppm: float
    """Observed minus reference mass, at `PIVOT_MZ`."""
    slope_ppm: float
    """The change of that shift per `SLOPE_MZ`."""
    pairs: int
    scatter_ppm: float
    """What is left between the same masses after correction (one SD)."""


def drift_at(mz: Floats, shift_ppm: float, slope_ppm: float) -> Floats:
    """In ppm."""
    return shift_ppm + slope_ppm * (mz - PIVOT_MZ) / SLOPE_MZ


def correct_mz(mz: Floats, shift_ppm: float, slope_ppm: float) -> Floats:
    """A run's observed masses on the study's mass scale."""
    return mz / (1 + PPM * drift_at(mz, shift_ppm, slope_ppm))


def observed_mz(mz: Floats, shift_ppm: float, slope_ppm: float) -> Floats:
    """Where a run records masses of the study's scale."""
    return mz * (1 + PPM * drift_at(mz, shift_ppm, slope_ppm))


def measure_drift(
    query: Floats, reference: Floats, *, sd_ppm: float, search_ppm: float
) -> Drift | None:
    """The drift of `query` from the sorted `reference`; None when too few pairs agree on one.

    `sd_ppm` is the expected scatter of one ion between the two, and `search_ppm` the largest drift.
    """
    query, reference = _uncrowded(np.sort(query), search_ppm), _uncrowded(reference, search_ppm)
    same = _differences(query, reference, 0.0, search_ppm)
    isotopes = [_differences(query, reference, s * CARBON_SPACING, search_ppm) for s in (1, -1)]
    mz, ppm = np.concatenate([same, *isotopes], axis=1)
    if len(ppm) < MIN_PAIRS:
        return None
    ordered, near = np.sort(ppm), AGREEING_SDS * sd_ppm
    support = np.searchsorted(ordered, ordered + near, "right")
    support -= np.searchsorted(ordered, ordered - near)
    mode = ordered[support.argmax()]
    chance = np.count_nonzero(abs(ppm - mode) > CHANCE_SDS * sd_ppm) * near / search_ppm
    if support.max() < max(MIN_PAIRS, chance + MODE_SIGNIFICANCE * np.sqrt(chance)):
        return None
    # Unresolved 15N and 2H pull an M+1 peak off the 13C spacing, so same-mass pairs set the value.
    if np.count_nonzero(abs(same[1] - mode) <= near) >= MIN_PAIRS:
        mz, ppm = same
    return _refine(mz, ppm, mode, sd_ppm)


def _uncrowded(mz: Floats, search_ppm: float) -> Floats:
    """Without the bands of electronic noise, in which anything matches at any shift."""
    window = mz * min(search_ppm, CROWD_PPM) * PPM
    return mz[np.searchsorted(mz, mz + window) - np.searchsorted(mz, mz - window) <= CROWD]


def _differences(query: Floats, reference: Floats, spacing: float, search_ppm: float) -> Floats:
    """The m/z and the error in ppm of each query that lies `spacing` above a reference mass."""
    window = query * search_ppm * PPM
    i, j = pairs_within(reference, query - spacing - window, query - spacing + window)
    return np.stack([query[i], (query[i] / (reference[j] + spacing) - 1) / PPM])


def _refine(mz: Floats, ppm: Floats, mode: float, sd_ppm: float) -> Drift:
    """Iteratively reweighted least squares with Tukey's weights, starting at the mode."""
    line = np.stack([np.ones_like(mz), (mz - PIVOT_MZ) / SLOPE_MZ], axis=1)
    fit, scale = np.array([mode, 0.0]), sd_ppm
    for _ in range(ROUNDS):
        residuals = ppm - line @ fit
        scale = robust_sd(residuals[abs(residuals) <= CHANCE_SDS * max(scale, sd_ppm)])
        scale = min(max(scale, sd_ppm / MOST_NARROWING), MOST_WIDENING * sd_ppm)
        weights = bisquare(residuals, scale)
        fit = np.array([np.average(ppm, weights=weights), 0.0])
        if np.count_nonzero(weights) >= MIN_PAIRS_FOR_SLOPE:
            inverse = np.linalg.pinv(line.T * weights @ line)
            sloped = inverse @ (line.T * weights @ ppm)
            if abs(sloped[1]) > SLOPE_SIGNIFICANCE * scale * np.sqrt(inverse[1, 1]):
                fit = sloped
    return Drift(float(fit[0]), float(fit[1]), int(np.count_nonzero(weights)), scale)
