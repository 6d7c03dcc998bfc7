"""The ions by which a run's mass scale is watched: in each scan, the tallest of each m/z stripe.

Between peaks that is a background ion, which ties the start of the run to its end. Elsewhere it
is a peak, which ties neighbouring scans. Masses are logarithms in ppm, so that drift adds to them.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.calibrate.precision.by_intensity import Precision
from isopair.calibrate.within_run.chance import without_chance_ties
from isopair.chem.masses import PPM
from isopair.kernels import kernel, unsigned
from isopair.signal.robust import SD_PER_MAD, row_median, spread_over

Points = tuple[Ints, Floats, Floats]
"""The `offsets`, `mz` and `intensity` of `Scans`."""

# So many stripes share the whole masses that occur among so many points. Limits for time.
STRIPES = 64
SAMPLED_POINTS = 5000
# Stripes meet at this mass defect, which few small molecules have. From theory.
EDGE_DEFECT = 0.75
# A jump between two scans is shared by so many ions at least, to within so many SDs, and lies so
# many standard errors from zero. Guesses.
JUMP_IONS = 3
AGREEING_SDS = 3
JUMP_SIGNIFICANCE = 5
# An ion's usual change is read at these distances from a jump, in scans. A guess.
NEIGHBOURS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
# A point's line is the points within so many ppm and scans. It is a band of noise if this share of
# its changes from scan to scan are over so many SDs. Fitted to the public urine runs, cut to m/z
# 260 and to 400 and up.
BAND_PPM = 150.0
BAND_SCANS = 20
BAND_SHARE = 0.3
BAND_SDS = 3.0
# An ion is followed if it is seen in so many scans. A guess.
MIN_SIGHTINGS = 5
# The precision of weak ions is that of a point about so many floors high. From how it is measured.
WEAK_FLOORS = 2.5


class Sightings(NamedTuple):
    """A value for each time that an ion is seen."""

    scan: Ints
    ion: Ints
    mass: Floats
    """As recorded, less the ion's lowest corrected mass."""
    variance: Floats
    """Of that mass."""


class Tallest(NamedTuple):
    """A row for each scan and a column for each stripe; NaN where it has no point."""

    mass: Floats
    intensity: Floats


def tallest_points(points: Points) -> Tallest:
    offsets, mz, _ = points
    whole = np.unique(np.floor(mz[:: max(len(mz) // SAMPLED_POINTS, 1)]))
    edges = np.append(whole[spread_over(len(whole), STRIPES)] + EDGE_DEFECT, np.inf)
    tallest = Tallest(*np.full((2, len(offsets) - 1, len(edges)), np.nan))
    _fill_tallest(points, edges, tallest)
    return tallest._replace(mass=np.log(tallest.mass) / PPM)


@kernel
def _fill_tallest(points: Points, edges: Floats, tallest: Tallest) -> None:
    (offsets, mz, intensity), (masses, heights) = points, tallest
    for scan in range(len(masses)):
        i, stop = offsets[scan], offsets[scan + 1]
        for stripe in range(len(edges)):
            best, height, edge = -1, np.float32(0), edges[stripe]
            while i < stop and mz[unsigned(i)] < edge:
                if intensity[unsigned(i)] > height:
                    best, height = i, intensity[unsigned(i)]
                i += 1
            if best >= 0:
                masses[scan, stripe], heights[scan, stripe] = mz[best], height


def expected_variance(intensity: Floats, floor: float, precision: Precision) -> Floats:
    """Of a point's mass, in ppm squared: ion statistics, down to what strong ions keep."""
    weakness = WEAK_FLOORS * floor / np.maximum(intensity, floor)
    return precision.strong_ppm**2 + precision.weak_ppm**2 * weakness


def in_noise_bands(masses: Floats, variance: Floats) -> Flags:
    """Which points belong to a line that hops from scan to scan far more than an ion does.

    An Orbitrap's electronic noise makes such lines. They last the whole run and wander together, so
    where real background ions are few, as above m/z 400, they would pass for a drift.
    """
    changes = abs(np.diff(masses, axis=0, prepend=np.nan))
    linked = changes <= BAND_PPM
    hopped = linked & (changes**2 > BAND_SDS**2 * (variance + np.roll(variance, 1, axis=0)))
    hops, links = np.zeros((2, *masses.shape), np.int32)
    for distance in range(-BAND_SCANS, BAND_SCANS + 1):
        near = np.clip(np.arange(len(masses)) + distance, 0, len(masses) - 1)
        on_line = abs(masses[near] - masses) <= BAND_PPM
        hops += on_line & hopped[near]
        links += on_line & linked[near]
    # One hop may be a true step.
    return (hops > BAND_SHARE * links) & (hops > 1)


def find_jumps(masses: Floats, variance: Floats, least: float, search: float) -> Floats:
    """For each scan, how far most ions jumped since the one before, or 0 if under `least`."""
    changes = np.diff(masses, axis=0, prepend=np.nan)
    size, jumps = abs(changes), np.zeros(len(masses))
    pairs = np.count_nonzero(size <= search, axis=1)
    rows = np.flatnonzero(
        (2 * np.count_nonzero(size < least, axis=1) < pairs) & (pairs >= JUMP_IONS)
    )
    # Bands of electronic noise can outnumber the ions and hop together, but they hop all the time.
    around = size[np.clip(rows[:, None] + NEIGHBOURS, 0, len(size) - 1)].transpose(0, 2, 1)
    around = np.where(around <= search, around, np.nan).reshape(-1, len(NEIGHBOURS))
    unrest = (SD_PER_MAD * row_median(around).reshape(-1, masses.shape[1])) ** 2
    weights = 1 / np.maximum(variance[rows] + variance[rows - 1], unrest)
    paired = (size[rows] <= search) & (weights > 0)
    jumps[rows] = _shared_changes(np.where(paired, changes[rows], 0), np.where(paired, weights, 0))
    return jumps * (abs(jumps) >= least)


def _shared_changes(changes: Floats, weights: Floats) -> Floats:
    """For each row, the change that most of the weight agrees on, or 0 if none is clear."""
    # So that the one or two tallest ions, which saturation may displace, cannot decide.
    weights = np.minimum(weights, np.sort(weights)[:, -JUMP_IONS, None])
    order = np.argsort(changes)
    changes, weights = (np.take_along_axis(a, order, axis=1) for a in (changes, weights))
    half = weights.sum(axis=1) / 2
    middle = np.argmax(weights.cumsum(axis=1) >= half[:, None], axis=1, keepdims=True)
    left = changes - np.take_along_axis(changes, middle, axis=1)
    agreeing = weights * (left**2 * weights <= AGREEING_SDS**2)
    # A mean, since the median of masses that were rounded to a grid lies on the grid.
    total, moment = agreeing.sum(axis=1), (agreeing * changes).sum(axis=1)
    clear = (np.count_nonzero(agreeing, axis=1) >= JUMP_IONS) & (total > half)
    clear &= abs(moment) >= JUMP_SIGNIFICANCE * np.sqrt(total)
    return np.divide(moment, total, out=np.zeros(len(total)), where=clear)


def follow_ions(masses: Floats, variance: Floats, drift: Floats, tolerance: float) -> Sightings:
    """Group the masses that recur from scan to scan into ions, given each scan's `drift` so far.

    Side bands and electronic noise pass for ions too, but scatter so that they have little say.
    """
    corrected = masses - drift[:, None]
    changes = np.diff(corrected, axis=0, prepend=corrected[1:2])
    kept = np.flatnonzero(abs(changes) <= tolerance)
    kept = kept[np.argsort(corrected.ravel()[kept])]
    mass = corrected.ravel()[kept]
    first = np.flatnonzero(np.diff(mass, prepend=-np.inf) > tolerance / 2)
    sizes = np.diff(first, append=len(mass))
    lowest = mass[first]
    mass -= np.repeat(lowest, sizes)
    often = np.repeat(sizes >= MIN_SIGHTINGS, sizes)
    lowest, sizes, kept = lowest[sizes >= MIN_SIGHTINGS], sizes[sizes >= MIN_SIGHTINGS], kept[often]
    group, scan = np.repeat(np.arange(len(sizes)), sizes), kept // masses.shape[1]
    ion = without_chance_ties(group, scan, lowest, tolerance)
    sizes, expected = np.bincount(ion), variance.ravel()[kept]
    excess = np.bincount(ion, changes.ravel()[kept] ** 2 / (2 * expected)) / sizes
    return Sightings(scan, ion, mass[often] + drift[scan], expected * np.maximum(excess, 1)[ion])
