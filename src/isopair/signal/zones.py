"""Telling a background under a peak from stray noise, by where else its points occur.

The m/z around an ion is cut into three zones: its centre, and a side below and above it. A zone's
*occupancy* is the share of scans in which it has a point.

- Stray noise occupies all three zones alike. It mostly stays apart from the ion's centroid, so it
  adds nothing to the peak.
- A steady ion in the centre is a background, and adds to the peak.
- A steady ion on one side adds to the peak only if the analyser merges the two. That shows, since
  it then vanishes from its side under the top of the peak.
- If a side is otherwise empty, a weak point there is the ion itself, with a badly measured m/z.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import index, kernel, unsigned
from isopair.signal.baseline import MOST_FLANK_RATIO, UNDER_FLOOR, Line, Span
from isopair.signal.extract import Spectra, Window
from isopair.signal.shape import Shape
from isopair.signal.trace import CLEAR_FLOORS, first_at

# The columns of an array of zones, which has a row for each scan.
BELOW, CENTRE, ABOVE = range(3)
# How far the centre and the sides extend from the ion's m/z, in tolerances. Guesses.
CENTRE_TOLERANCES = 0.5
SIDE_TOLERANCES = 1.7
# The background is read over so many peak widths on each side of a cluster. A guess.
FLANK_WIDTHS = 3.0
# Stray noise is taken to occupy at most this share of scans. A guess.
MOST_STRAY = 0.5
# A background is subtracted whole if its occupancy, beyond that of stray noise, is `STEADY` plus
# `UNEVEN` times the noise's: dense noise is uneven in m/z, and can pass for a background. Under
# `RARE_PART` of that, none is subtracted. Guesses.
STEADY = 0.3
UNEVEN = 1.5
RARE_PART = 0.2
# A side holds an ion if its occupancy exceeds the noise's by this part of a background's. A guess.
SIDE_ION = 0.12
# That ion merges with the peak if at most this part of its occupancy is left at the top. A guess.
VANISHED = 0.5
# A side is empty under this occupancy. A guess.
EMPTY = 0.1
# A background with many gaps is low, so tall points in such a flank are another peak. They count
# for nothing up to the first occupancy, and in full from the second. Guesses.
GAPPY = 0.5
WHOLE = 0.9
# The level of a flank of so few scans is drawn halfway to the mean of both flanks. A guess.
FEW_SCANS = 3
# A run takes the study's occupancy, as far as that is within so many standard errors of its own.
# A guess.
LEEWAY_SDS = 2.5


class ScanRange(NamedTuple):
    first: int
    stop: int


class Stretches(NamedTuple):
    """The flank before a cluster, a peak's part above half height, and the flank after."""

    before: ScanRange
    top: ScanRange
    after: ScanRange


class Occupancy(NamedTuple):
    """A number for each of six places: the scans with a point, all scans, or their ratio."""

    before: float
    """The centre, in the flank before the cluster."""
    after: float
    flank_below: float
    """The side below, in both flanks."""
    flank_above: float
    top_below: float
    """The side below, at the peak's top, where the point is not the peak's own."""
    top_above: float


@kernel
def find_stretches(t: Floats, cluster: Span, shape: Shape) -> tuple[ScanRange, Stretches]:
    """The scans of a cluster with its flanks, and a peak's stretches counted from their first."""
    n, flank = len(t), FLANK_WIDTHS * (shape.left + shape.right)
    first = first_at(t, index(0), n, cluster.start - flank)
    start = first_at(t, first, n, cluster.start)
    end = first_at(t, start, n, cluster.end)
    stop = first_at(t, end, n, cluster.end + flank)
    low = first_at(t, first, stop, shape.apex - shape.left)
    high = first_at(t, low, stop, shape.apex + shape.right)
    return ScanRange(first, stop), Stretches(
        ScanRange(index(0), start - first),
        ScanRange(low - first, high - first),
        ScanRange(end - first, stop - first),
    )


@kernel
def sort_zones(spectra: Spectra, first: int, n: int, window: Window, zones: Floats) -> None:
    """Fill `zones` with each zone's tallest point in `n` scans from `first`.

    The same window must just have been extracted from these scans, which sets their cursors.
    """
    offsets, mz, intensity, cursors, _, _ = spectra
    centre, one = window.centre, unsigned(1)
    inner, outer = CENTRE_TOLERANCES * window.tolerance, SIDE_TOLERANCES * window.tolerance
    for row in range(n):
        k, scan = unsigned(row), unsigned(first + row)
        zones[k, BELOW] = zones[k, CENTRE] = zones[k, ABOVE] = 0.0
        start, stop = unsigned(offsets[scan]), unsigned(offsets[scan + one])
        i = unsigned(cursors[scan])
        while i > start and mz[i - one] >= centre - outer:
            i -= one
        while i < stop and mz[i] <= centre + outer:
            off = mz[i] - centre
            zone = unsigned(CENTRE + (off > inner) - (off < -inner))
            zones[k, zone] = max(zones[k, zone], intensity[i])
            i += one


@kernel
def count_occupancy(y: Floats, zones: Floats, scans: Stretches) -> tuple[Occupancy, Occupancy]:
    """For each place, the number of scans that have a point, and the number of all its scans."""
    before, below, above = _count_points(zones, scans.before)
    after, later_below, later_above = _count_points(zones, scans.after)
    top_below = top_above = 0.0
    for i in range(unsigned(scans.top.first), unsigned(scans.top.stop)):
        top_below += y[i] > 0 and 0 < zones[i, BELOW] != y[i]
        top_above += y[i] > 0 and 0 < zones[i, ABOVE] != y[i]
    early, top, late = _size(scans.before), _size(scans.top), _size(scans.after)
    return (
        Occupancy(before, after, below + later_below, above + later_above, top_below, top_above),
        Occupancy(early, late, early + late, early + late, top, top),
    )


@kernel
def _count_points(zones: Floats, scans: ScanRange) -> tuple[float, float, float]:
    centre = below = above = 0
    for i in range(unsigned(scans.first), unsigned(scans.stop)):
        centre += zones[i, CENTRE] > 0
        below += zones[i, BELOW] > 0
        above += zones[i, ABOVE] > 0
    return float(centre), float(below), float(above)


@kernel
def _size(scans: ScanRange) -> float:
    return float(scans.stop - scans.first)


@kernel
def occupancy_in_run(y: Floats, zones: Floats, scans: Stretches, usual: Occupancy) -> Occupancy:
    """The study's `usual` occupancy, moved towards this run's where the two clearly disagree."""
    points, size = count_occupancy(y, zones, scans)
    return Occupancy(
        _reconcile(usual.before, points.before, size.before),
        _reconcile(usual.after, points.after, size.after),
        _reconcile(usual.flank_below, points.flank_below, size.flank_below),
        _reconcile(usual.flank_above, points.flank_above, size.flank_above),
        _reconcile(usual.top_below, points.top_below, size.top_below),
        _reconcile(usual.top_above, points.top_above, size.top_above),
    )


@kernel
def _reconcile(usual: float, points: float, scans: float) -> float:
    size = max(scans, 1.0)
    # Laplace's rule gives a share of 0 or 1 a standard error too.
    seen, likely = points / size, (points + 1) / (size + 2)
    leeway = LEEWAY_SDS * np.sqrt(likely * (1 - likely) / size)
    return seen if np.isnan(usual) else min(max(usual, seen - leeway), seen + leeway)


@kernel
def ion_points(
    y: Floats, mz: Floats, floors: Floats, zones: Floats, occupancy: Occupancy, out: Floats
) -> None:
    """Fill `out` with the ion's points, and with zero where it was under the floor.

    `y` has its gaps bridged, and `mz` is zero in them. A bridge is kept only well above the floor.
    Another gap takes a weak point from a side that is otherwise empty.
    """
    below = max(occupancy.flank_below, occupancy.top_below) < EMPTY
    above = max(occupancy.flank_above, occupancy.top_above) < EMPTY
    for i in range(len(out)):
        clear = CLEAR_FLOORS * floors[i]
        astray = max(below * zones[i, BELOW], above * zones[i, ABOVE])
        out[i] = y[i] if mz[i] > 0 or y[i] >= clear else astray * (astray < clear)


@kernel
def background(
    t: Floats, floors: Floats, zones: Floats, scans: Stretches, occupancy: Occupancy, apex: float
) -> Line:
    """The line through the flanks, as far as what they hold also adds to the peak."""
    (first, start), _, (end, stop) = scans
    below, above = occupancy.flank_below, occupancy.flank_above
    stray = min(below, above, MOST_STRAY)
    enough = STEADY + UNEVEN * stray
    merged = (
        below >= stray + SIDE_ION * enough and occupancy.top_below <= VANISHED * below,
        above >= stray + SIDE_ION * enough and occupancy.top_above <= VANISHED * above,
    )
    side = max(merged[0] * below, merged[1] * above)
    # The emptier flank counts, since a tail or a neighbour lies on one side only.
    seen = min(occupancy.before if start > first else 1.0, occupancy.after if stop > end else 1.0)
    steady = (min(seen + side, 1.0) - stray) / (1 - stray)
    weight = min(max((steady / enough - RARE_PART) / (1 - RARE_PART), 0.0), 1.0)
    if weight == 0:
        return Line(0.0, 0.0)
    before = weight * _flank_level(floors, zones, merged, scans.before)
    after = weight * _flank_level(floors, zones, merged, scans.after)
    if before == 0 or after == 0:
        return Line(before + after, 0.0)
    before, after = min(before, MOST_FLANK_RATIO * after), min(after, MOST_FLANK_RATIO * before)
    mean = (before * (start - first) + after * (stop - end)) / (start - first + stop - end)
    before += (mean - before) * FEW_SCANS / (FEW_SCANS + start - first)
    after += (mean - after) * FEW_SCANS / (FEW_SCANS + stop - end)
    early, late = (t[first] + t[start - 1]) / 2, (t[end] + t[stop - 1]) / 2
    slope = (after - before) / (late - early)
    return Line(before + slope * (apex - early), slope)


@kernel
def _flank_level(
    floors: Floats, zones: Floats, merged: tuple[bool, bool], flank: ScanRange
) -> float:
    """The mean level in the centre and in the sides (below, above) that are `merged` with it."""
    low = tall = recorded = 0.0
    for i in range(unsigned(flank.first), unsigned(flank.stop)):
        level = max(zones[i, CENTRE], merged[0] * zones[i, BELOW], merged[1] * zones[i, ABOVE])
        low += min(level, CLEAR_FLOORS * floors[i]) if level > 0 else UNDER_FLOOR * floors[i]
        tall += max(level - CLEAR_FLOORS * floors[i], 0.0)
        recorded += level > 0
    size = max(flank.stop - flank.first, 1)
    return (low + tall * min(max((recorded / size - GAPPY) / (WHOLE - GAPPY), 0.0), 1.0)) / size
