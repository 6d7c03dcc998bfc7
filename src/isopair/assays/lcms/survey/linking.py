"""Linking: following each ion from scan to scan within one channel, which gives its traces."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import point_arrays
from isopair.kernels import index, kernel, prefetch, unsigned
from isopair.readers.run import Scans
from isopair.signal.trace import first_at

# In place of the index of a point, a trace or a bin.
NONE = -1
# A trace is kept if it has points in this many consecutive scans. A guess.
MIN_STREAK = 3
# Two points of one scan within this share of the tolerance are one centroid that was split or
# written twice. A guess.
SPLIT_SHARE = 0.7
# Points this many floors high may come from a saturated detector, which displaces their m/z by up
# to so many tolerances. Such a point may join one within this ratio of its intensity. Guesses.
SATURATION_FLOORS = 100.0
SATURATION_TOLERANCES = 6
SATURATION_RATIO = 5
# Bins are fetched from memory this many points before they are needed. It affects speed only.
BINS_AHEAD = 24

TRACE = np.dtype(
    [
        ("mz", "f8"),  # the intensity-weighted mean; while linking, the weighted sum
        ("height", "f8"),  # the intensity of its tallest point
        ("total", "f8"),  # the sum of its intensities
        ("points", "i4"),
        ("streak", "i4"),  # its longest stretch of consecutive scans
        ("last_streak", "i4"),  # the stretch that it ends in
        ("first_point", "i4"),
    ]
)
# What a bin of m/z remembers: the latest point that fell into it, and that point's trace.
_BIN = np.dtype([("point", "i4"), ("trace", "i4")])
# A point of the scan that is being linked.
_PLACED = np.dtype([("bin", "i4"), ("point", "i4"), ("trace", "i4")])

Records = NDArray[Any]
Points = tuple[Ints, Floats, Floats]
"""The `offsets`, `mz` and `intensity` of `Scans`."""


class Links(NamedTuple):
    traces: Records
    """`TRACE` records."""
    following: Ints
    """For each point, the next point of its trace, or `NONE`."""


class _Grid(NamedTuple):
    """Bins of m/z that are one tolerance wide. Each array has a value for each whole m/z."""

    tolerance_da: Floats
    bins_per_da: Floats
    first_bin: Floats
    least: float
    """Weaker points are put in no bin."""


def link_ions(scans: Scans, tolerance_da: Floats, floor: float, *, dense: bool = False) -> Links:
    """Join each point to the nearest free one in the previous scan, or else in the one before.

    `tolerance_da[k]` is how far apart two points may be between m/z k and k + 1; points beyond
    its end are ignored, and so are those under the `floor` if noise is `dense`. Traces that never
    fill `MIN_STREAK` scans in a row are left out.
    """
    per_da, size = 1 / tolerance_da, len(scans.mz)
    first_bin = np.cumsum(per_da) - per_da + SATURATION_TOLERANCES
    grid = _Grid(tolerance_da, per_da, first_bin, float(floor) if dense else 0.0)
    links = Links(np.empty(size // 2 + 1, TRACE), np.full(size, NONE, np.int32))
    count = _link(point_arrays(scans), grid, SATURATION_FLOORS * floor, links)
    traces = links.traces[:count]
    traces = traces.compress(traces["streak"] >= MIN_STREAK)
    traces["mz"] /= traces["total"]
    return Links(traces, links.following)


@kernel
def _link(points: Points, grid: _Grid, saturated: float, links: Links) -> int:
    """Fill `links` and count the traces. A point's partner is in its bin or an adjacent one."""
    (offsets, mz, intensity), (traces, following) = points, links
    tolerance_da = grid.tolerance_da
    bins = np.empty(
        int(grid.first_bin[-1] + grid.bins_per_da[-1]) + SATURATION_TOLERANCES + 1, _BIN
    )
    for b in range(len(bins)):
        bins[b]["point"] = bins[b]["trace"] = NONE
    most = np.diff(offsets).max()
    placed, hopeful = np.empty(most, _PLACED), np.empty(most + 1, np.int32)
    count, one = 0, unsigned(1)
    for scan in range(len(offsets) - 1):
        # Points are numbered in scan order, so these first points tell how old any point is.
        previous, oldest = offsets[max(scan - 1, 0)], offsets[max(scan - 2, 0)]
        n_placed = _place(points, scan, grid, placed)
        # Half of all points have no recent point nearby. A loop without branches drops them.
        n_hopeful = 0
        for k in range(n_placed):
            prefetch(bins, index(placed[unsigned(min(k + BINS_AHEAD, n_placed - 1))]["bin"]))
            mid = unsigned(placed[k]["bin"])
            newest = max(bins[mid - one]["point"], bins[mid]["point"], bins[mid + one]["point"])
            hopeful[n_hopeful] = k
            n_hopeful += int((newest >= oldest) | (intensity[placed[k]["point"]] >= saturated))
        for at in range(n_hopeful):
            new = placed[unsigned(hopeful[at])]
            home, i = new["bin"], unsigned(new["point"])
            tolerance, y = tolerance_da[unsigned(mz[i])], intensity[i]
            # Nearly always, the newest point of the three bins is free and close: take it.
            best = home - (bins[home - 1]["point"] > bins[home]["point"])
            best += (home + 1 - best) * (bins[home + 1]["point"] > bins[best]["point"])
            j = bins[best]["point"]
            if j < previous or following[j] != NONE or abs(mz[j] - mz[i]) > 0.5 * tolerance:
                best = _nearest(mz, following, bins, new, tolerance, (oldest, previous))
                if y >= saturated and (best == NONE or bins[best]["point"] < previous):
                    displaced = _displaced(points, following, bins, new, tolerance, scan)
                    best = best if displaced == NONE else displaced
            if best == NONE:
                continue
            j, trace = bins[best]["point"], bins[best]["trace"]
            if trace == NONE:
                trace, count = count, count + 1
                _begin(traces[trace], j, mz[j], intensity[j])
            following[j], new["trace"] = i, trace
            _extend(traces[unsigned(trace)], mz[i], y, j >= previous)
        for k in range(n_placed):
            remembered = bins[unsigned(placed[k]["bin"])]
            remembered["point"], remembered["trace"] = placed[k]["point"], placed[k]["trace"]
    return count


@kernel
def _begin(trace: Any, point: int, mz: float, intensity: float) -> None:
    trace["first_point"], trace["mz"] = point, mz * intensity
    trace["height"] = trace["total"] = intensity
    trace["points"] = trace["streak"] = trace["last_streak"] = 1


@kernel
def _extend(trace: Any, mz: float, intensity: float, consecutive: bool) -> None:
    trace["last_streak"] = trace["last_streak"] * consecutive + 1
    trace["streak"] = max(trace["streak"], trace["last_streak"])
    trace["height"] = max(trace["height"], intensity)
    trace["mz"] += mz * intensity
    trace["points"] += 1
    trace["total"] += intensity


@kernel
def _place(points: Points, scan: int, grid: _Grid, placed: Records) -> int:
    """Fill and count a record for each point of a scan. Of a split centroid, the taller part."""
    offsets, mz, intensity = points
    tolerance_da, bins_per_da, first_bin, least = grid
    start, stop, count = offsets[scan], offsets[scan + 1], 0
    for i in range(start, stop):
        if mz[i] >= len(tolerance_da):
            break
        if intensity[i] < least:
            continue
        whole = unsigned(mz[i])
        close = SPLIT_SHARE * tolerance_da[whole]
        if i > start and mz[i] - mz[i - 1] < close and intensity[i - 1] >= intensity[i]:
            continue
        if i + 1 < stop and mz[i + 1] - mz[i] < close and intensity[i + 1] > intensity[i]:
            continue
        new = placed[count]
        new["bin"] = int(first_bin[whole] + (mz[i] - whole) * bins_per_da[whole])
        new["point"], new["trace"] = i, NONE
        count += 1
    return count


@kernel
def _nearest(
    mz: Floats, following: Ints, bins: Records, new: Any, tolerance: float, since: tuple[int, int]
) -> int:
    """The bin of the nearest free point within `tolerance`, from the previous scan if it has one.

    `since` holds the first points of the scan before the previous one, and of the previous one.
    """
    (oldest, previous), mass = since, mz[unsigned(new["point"])]
    best, least = NONE, np.inf
    for b in range(new["bin"] - 1, new["bin"] + 2):
        j = bins[b]["point"]
        if j >= oldest and following[j] == NONE and abs(mz[j] - mass) <= tolerance:
            cost = abs(mz[j] - mass) + tolerance * (j < previous)
            if cost < least:
                best, least = b, cost
    return best


@kernel
def _displaced(
    points: Points, following: Ints, bins: Records, new: Any, tolerance: float, scan: int
) -> int:
    """The bin of a trace that breaks off nearby, as it does when saturation displaces its m/z."""
    offsets, mz, intensity = points
    previous, start, stop = offsets[max(scan - 1, 0)], offsets[scan], offsets[scan + 1]
    best = NONE
    for b in range(new["bin"] - SATURATION_TOLERANCES, new["bin"] + SATURATION_TOLERANCES + 1):
        j = bins[b]["point"]
        if j < previous or following[j] != NONE:
            continue
        if 1 / SATURATION_RATIO < float(intensity[j] / intensity[new["point"]]) < SATURATION_RATIO:
            # If this scan has a point at the trace's m/z, it is a near-isobar that goes on.
            rival = first_at(mz, start, stop, mz[j] - tolerance)
            if rival == stop or mz[rival] > mz[j] + tolerance:
                best = b
    return best
