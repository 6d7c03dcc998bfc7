"""Kernels that tell what the points at and beside an ion's mass are, from where else they occur.

Stray noise is scattered over all three zones and mostly stays apart from the ion's centroid. A
steady ion to one side adds to a peak only if the analyser merges the two, and then vanishes under
it. Where a side is otherwise empty, a weak point there is the ion itself, measured badly.
"""

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import index, kernel, unsigned
from isopair.signal.area import UNDER_FLOOR
from isopair.signal.trace import first_at

# In reaches of the mass window: the ion's own zone, and the outer end of those below and above it.
OWN_REACH, SIDE_REACH = 0.5, 1.7
BELOW, OWN, ABOVE = range(3)
# The background is read over so many peak widths beside a cluster.
FLANK_WIDTHS = 3.0
# Beyond stray noise, points in this share of scans are a background, and under a part of it none.
# Dense noise is also uneven in mass, so the share grows by so many times that of the noise.
STEADY, RARE_PART, UNEVEN = 0.3, 0.2, 1.5
# A flank has many gaps if under the first share of its scans has a point, and few from the second.
GAPPY, WHOLE = 0.5, 0.9
MOST_STRAY = 0.5
# A side holds an ion from this part of a background's share, and the analyser merges it with the
# peak if under the second share of its points remain beside the peak's top.
SIDE_ION, VANISHED = 0.12, 0.5
EMPTY = 0.1
# A flank that the end of the run cuts to so many scans is taken half from the other.
FEW_SCANS = 3
# From this many floors, a point has its true mass, and a gap between such points is a dropout.
CLEAR_FLOORS = 3.0

# A run's shares are the study's, unless they differ by so many standard errors.
LEEWAY_SDS = 2.5

# Shares of scans with a point: in the ion's own zone in each flank, on each side in the flanks, and
# on each side next to the ion's point at the top of the peak.
BEFORE, AFTER, FLANK_BELOW, FLANK_ABOVE, TOP_BELOW, TOP_ABOVE = range(6)

Stretch = tuple[int, int]
Stretches = tuple[Stretch, Stretch, Stretch]


@kernel
def sort_zones(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    cursors: Ints,
    scans: Stretch,
    window: tuple[float, float],
    zones: Floats,
) -> None:
    """Fill `zones` with each zone's tallest point in each scan, from `cursors` at the window."""
    centre, reach = window
    one = unsigned(1)
    for k in range(unsigned(scans[0]), unsigned(scans[1])):
        zones[k, BELOW] = zones[k, OWN] = zones[k, ABOVE] = 0.0
        start, i, stop = unsigned(offsets[k]), unsigned(cursors[k]), unsigned(offsets[k + one])
        while i > start and mz[i - one] >= centre - SIDE_REACH * reach:
            i -= one
        while i < stop and mz[i] <= centre + SIDE_REACH * reach:
            off = mz[i] - centre
            zone = unsigned(OWN + (off > OWN_REACH * reach) - (off < -OWN_REACH * reach))
            zones[k, zone] = max(zones[k, zone], intensity[i])
            i += one


@kernel
def stretches(
    t: Floats, n: int, cluster: tuple[float, float], shape: tuple[float, float, float]
) -> Stretches:
    """The scans before a cluster, above half a peak's height, and after the cluster."""
    apex, left, right = shape
    flank = FLANK_WIDTHS * (left + right)
    first = first_at(t, index(0), n, cluster[0] - flank)
    start = first_at(t, first, n, cluster[0])
    end = first_at(t, start, n, cluster[1])
    stop = first_at(t, end, n, cluster[1] + flank)
    low = first_at(t, first, stop, apex - left)
    return (first, start), (low, first_at(t, low, stop, apex + right)), (end, stop)


@kernel
def occupancy(y: Floats, zones: Floats, scans: Stretches, out: Floats) -> None:
    """For each share, fill a row of `out` with the scans that have a point, and all."""
    before, top, after = scans
    out[:] = 0.0
    for flank, (low, high) in ((BEFORE, before), (AFTER, after)):
        for i in range(low, high):
            out[flank, 0] += zones[i, OWN] > 0
            out[FLANK_BELOW, 0] += zones[i, BELOW] > 0
            out[FLANK_ABOVE, 0] += zones[i, ABOVE] > 0
        out[flank, 1] = high - low
    for i in range(top[0], top[1]):
        out[TOP_BELOW, 0] += y[i] > 0 and 0 < zones[i, BELOW] != y[i]
        out[TOP_ABOVE, 0] += y[i] > 0 and 0 < zones[i, ABOVE] != y[i]
    out[FLANK_BELOW, 1] = out[FLANK_ABOVE, 1] = out[BEFORE, 1] + out[AFTER, 1]
    out[TOP_BELOW, 1] = out[TOP_ABOVE, 1] = top[1] - top[0]


@kernel
def settle(counts: Floats, usual: Floats, shares: Floats) -> None:
    """Fill `shares` with the study's `usual` ones, as far as this run's `counts` allow them."""
    for k in range(len(shares)):
        size = max(counts[k, 1], 1.0)
        own, likely = counts[k, 0] / size, (counts[k, 0] + 1) / (size + 2)
        leeway = LEEWAY_SDS * np.sqrt(likely * (1 - likely) / size)
        shares[k] = own if np.isnan(usual[k]) else min(max(usual[k], own - leeway), own + leeway)


@kernel
def own_points(
    y: Floats,
    mz: Floats,
    zones: Floats,
    floors: Floats,
    scans: Stretches,
    shares: Floats,
    out: Floats,
) -> None:
    """Fill `out` with the ion's points, and zero where it was too weak. `y` has gaps bridged."""
    below = max(shares[FLANK_BELOW], shares[TOP_BELOW]) < EMPTY
    above = max(shares[FLANK_ABOVE], shares[TOP_ABOVE]) < EMPTY
    for i in range(scans[0][0], scans[2][1]):
        clear = CLEAR_FLOORS * floors[i]
        astray = max(below * zones[i, BELOW], above * zones[i, ABOVE])
        out[i] = y[i] if mz[i] > 0 or y[i] >= clear else astray * (astray < clear)


@kernel
def background(
    t: Floats, zones: Floats, floors: Floats, scans: Stretches, shares: Floats, at: float
) -> tuple[float, float]:
    """The level at time `at` and the slope of the line through the flanks."""
    (first, start), _, (end, stop) = scans
    below, above = shares[FLANK_BELOW], shares[FLANK_ABOVE]
    stray = min(below, above, MOST_STRAY)
    enough = STEADY + UNEVEN * stray
    merged = (
        below >= stray + SIDE_ION * enough and shares[TOP_BELOW] <= VANISHED * below,
        above >= stray + SIDE_ION * enough and shares[TOP_ABOVE] <= VANISHED * above,
    )
    side = max(merged[0] * below, merged[1] * above)
    # The lesser flank counts, since a tail or a neighbour lies on one side only.
    seen = min(shares[BEFORE] if start > first else 1.0, shares[AFTER] if stop > end else 1.0)
    steady = (min(seen + side, 1.0) - stray) / (1 - stray)
    weight = min(max((steady / enough - RARE_PART) / (1 - RARE_PART), 0.0), 1.0)
    if weight == 0:
        return 0.0, 0.0
    before = weight * _level(zones, floors, merged, first, start)
    after = weight * _level(zones, floors, merged, end, stop)
    if before == 0 or after == 0:
        return before + after, 0.0
    before, after = min(before, 2 * after), min(after, 2 * before)
    mean = (before * (start - first) + after * (stop - end)) / (start - first + stop - end)
    before += (mean - before) * FEW_SCANS / (FEW_SCANS + start - first)
    after += (mean - after) * FEW_SCANS / (FEW_SCANS + stop - end)
    early, late = (t[first] + t[start - 1]) / 2, (t[end] + t[stop - 1]) / 2
    slope = (after - before) / (late - early)
    return before + slope * (at - early), slope


@kernel
def _level(
    zones: Floats, floors: Floats, merged: tuple[bool, bool], first: int, stop: int
) -> float:
    """The mean level. A background with many gaps is low, so what is tall there is another peak."""
    low = tall = recorded = 0.0
    for i in range(first, stop):
        level = max(zones[i, OWN], merged[0] * zones[i, BELOW], merged[1] * zones[i, ABOVE])
        low += min(level, CLEAR_FLOORS * floors[i]) if level > 0 else UNDER_FLOOR * floors[i]
        tall += max(level - CLEAR_FLOORS * floors[i], 0.0)
        recorded += level > 0
    size = max(stop - first, 1)
    return (low + tall * min(max((recorded / size - GAPPY) / (WHOLE - GAPPY), 0.0), 1.0)) / size
