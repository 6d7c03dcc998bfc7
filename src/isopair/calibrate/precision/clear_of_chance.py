"""Precision and floor where noise is so dense that a point finds a partner by chance.

An instrument without a noise threshold writes thousands of points of noise in each scan. Weak
points then seem to recur at any tolerance. Tall ones are rarer, so there is a level above which
they do not, whatever the noise's distribution. It is found by counting partners at decoy masses.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.calibrate.precision.by_intensity import (
    DECOY_DA,
    FALLBACK,
    SAMPLED_POINTS,
    Estimate,
    Precision,
    estimate_precision,
    sampled_scans,
)
from isopair.calibrate.scale import Scale
from isopair.chem.masses import PPM
from isopair.kernels import kernel
from isopair.signal.robust import spread_over
from isopair.signal.trace import first_at

Points = tuple[Ints, Floats, Floats]
"""The `offsets`, `mz` and `intensity` of `Scans`."""

# Precision is measured on weak pairs of which chance explains at most this share. A guess.
MOST_DECOYS = 0.5
# Until it is, the weaker half of the points is left out, up to so many times. What is left must
# then give so many pairs. Guesses.
HALVINGS = 10
LEAST_PAIRS = 60
# Those pairs come from so many scans at least and at most. A guess, and a limit for time.
PAIRED_SCANS = (24, 200)
# Above this scatter an isotope's spacing cannot be told from any other whole mass. A guess.
UNIT_RESOLUTION_PPM = 50.0
# An ion's window spans so many SDs to each side, as the tolerance of a mass does.
WINDOW_SDS = 3.5
# Where no ion recurs, the windows are those of a TOF with this precision. A guess.
UNKNOWN = Precision(10.0, 0.0, 10.0)
# Noise is dense if it explains over this share of the points that recur, and puts a point into over
# this share of the windows. The floor is then the level at which it fills only that many. Guesses,
# tried on simulated noise of several shapes and on the public QTOF runs.
MOST_CHANCE = 0.7
MOST_OCCUPANCY = 0.06
# It is dense too if it explains over this share of them, and so many in each scan. A limit for time
# and memory, which the public QTOF runs stay under.
MUCH_CHANCE = 0.35
MOST_CHANCE_PER_SCAN = 1500
# Windows are counted at about so many points, in at least so many scans. A limit for time; a guess.
COUNTED_POINTS = 10_000
COUNTED_SCANS = 12


class Character(NamedTuple):
    precision: Precision
    floor: float
    dense: bool
    """Whether ions can be told from noise only from the `floor` up."""


def measure_clear_of_chance(points: Points, floor: float, *, fixed: bool = False) -> Character:
    """From one channel's points and the level of the weakest, which is raised unless `fixed`.

    Where chance plays no part, the precision is that of `measure_precision`.
    """
    first = estimate_precision(points, sampled_scans(points[0]), floor, True)
    if first.precision and first.precision.strong_ppm > UNIT_RESOLUTION_PPM:
        return Character(first.precision, floor, dense=False)
    precision = first.precision if _is_clear(first) else _from_level(points, floor)
    level = _noise_level(points, precision or UNKNOWN)
    if level > floor and not fixed:
        floor, precision = level, _from_level(points, level) or precision
    elif not level:
        precision = precision or first.precision
    return Character(precision or FALLBACK, floor, dense=level > 0)


def _is_clear(estimate: Estimate) -> bool:
    return estimate.precision is not None and estimate.decoys <= MOST_DECOYS * estimate.pairs


def _from_level(points: Points, level: float) -> Precision | None:
    """On the weakest points from this level up whose pairs are clear of chance, if any are."""
    offsets, _, intensity = points
    heights = intensity[:: max(len(intensity) // SAMPLED_POINTS, 1)]
    share = float(np.mean(heights >= level))
    for _ in range(HALVINGS if share else 0):
        count = np.clip(SAMPLED_POINTS / (share * np.diff(offsets).mean()), *PAIRED_SCANS)
        scans = spread_over(len(offsets) - 2, int(count))
        tall = _pairs_of_scans(points, scans, level)
        estimate = estimate_precision(tall, 2 * np.arange(len(scans)), level, True)
        if _is_clear(estimate) and estimate.pairs >= LEAST_PAIRS:
            return estimate.precision
        share /= 2
        level = float(np.quantile(heights, 1 - share))
    return None


def _pairs_of_scans(points: Points, scans: Ints, level: float) -> Points:
    """Each of these scans and then the next, with their points from this level up."""
    offsets, mz, intensity = points
    kept = [
        offsets[k] + np.flatnonzero(intensity[offsets[k] : offsets[k + 1]] >= level)
        for k in np.stack([scans, scans + 1], axis=1).ravel()
    ]
    rows = np.concatenate(kept)
    tall = np.cumsum([0, *map(len, kept)]), mz[rows], intensity[rows]
    # Read-only like a channel's, so that kernels are compiled once.
    for array in tall:
        array.flags.writeable = False
    return tall


def _noise_level(points: Points, precision: Precision) -> float:
    """The level above which noise fills `MOST_OCCUPANCY` of the windows; 0 unless it is dense."""
    offsets = points[0]
    count = max(int(COUNTED_POINTS / np.diff(offsets).mean()), COUNTED_SCANS)
    scans = spread_over(len(offsets) - 2, count)
    rows = np.concatenate([np.arange(offsets[k], offsets[k + 1]) for k in scans])
    if not len(rows):
        return 0.0
    rows = rows[:: max(len(rows) // COUNTED_POINTS, 1)]
    mz, following = points[1][rows], np.searchsorted(offsets, rows, "right")
    window = WINDOW_SDS * Scale(precision.weak_ppm, precision.exponent).at(mz) * mz * PPM
    decoys = _tallest_near(points, following, mz + DECOY_DA, window)
    level = float(np.quantile(decoys, 1 - MOST_OCCUPANCY))
    if not level:
        return 0.0
    recurring = np.count_nonzero(_tallest_near(points, following, mz, window))
    many = np.mean(decoys > 0) * np.diff(offsets).mean() > MOST_CHANCE_PER_SCAN
    allowed = (MUCH_CHANCE if many else MOST_CHANCE) * recurring
    # Just above the quantile, since counted ions give much of the noise that very intensity.
    above = float(np.nextafter(np.float32(level), np.float32(np.inf)))
    return above if np.count_nonzero(decoys) > allowed else 0.0


@kernel
def _tallest_near(points: Points, scans: Ints, centres: Floats, windows: Floats) -> Floats:
    """For each of these scans, its tallest point within a window of m/z, or 0."""
    offsets, mz, intensity = points
    tallest = np.zeros(len(scans))
    for k in range(len(scans)):
        stop = offsets[scans[k] + 1]
        i = first_at(mz, offsets[scans[k]], stop, centres[k] - windows[k])
        while i < stop and mz[i] <= centres[k] + windows[k]:
            tallest[k], i = max(tallest[k], intensity[i]), i + 1
    return tallest
