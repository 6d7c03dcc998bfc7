"""The peaks that one channel has by itself in each slice, and its traces for the consensus."""

import numpy as np

from isopair.arrays import Floats, Record, Records, record
from isopair.assays.lcms.detect.consensus import Tiles, add_trace
from isopair.assays.lcms.detect.slicing import Slices
from isopair.assays.lcms.tables import TILE
from isopair.kernels import borrowed, index, kernel
from isopair.signal.peaks import Picker, new_picker, pick_peaks
from isopair.signal.trace import bridge, first_at

# A stretch of signal ends where more than this many scans in a row have no point. A guess.
MOST_MISSED = 3
# Empty scans put on each side of a stretch, so that its peaks come down to zero. A guess.
PADDING = 3
# Two apexes need a valley this deep between them, as a share of the lower one. A guess.
APEX_DEPTH = 0.1
# The offset of a scan without a point.
NO_POINT = -1.0

# As in `APEXES`, but with the number of the slice, and the m/z above the low end of its window.
APEX = record(
    slice=np.int64,
    offset=np.float64,
    **dict.fromkeys(["rt", "height", "prominence", "noise"], np.float32),
    **dict.fromkeys(["left_half", "right_half", "left_reach", "right_reach"], np.float32),
)


def scan_slices(
    slices: Slices, t: Floats, grid: Floats, weights: Floats, floor: float, min_scans: int
) -> tuple[Records, Tiles]:
    """The `APEX`es of a channel whose scans are at the times `t`, and its traces on the `grid`.

    Only stretches that have points in `min_scans` scans in a row take part in either.
    """
    picker = new_picker(weights, floor, APEX_DEPTH, len(t))
    room = len(slices.points) // 3 + 64
    while True:
        apexes = np.empty(room, APEX)
        tiles = Tiles(np.empty(room, np.int64), np.zeros((room, TILE), np.int32))
        n_apexes, n_tiles = _scan(slices, t, grid, picker, min_scans, apexes, tiles)
        if n_apexes >= 0:
            return apexes[:n_apexes], Tiles(tiles.keys[:n_tiles], tiles.levels[:n_tiles])
        room *= 2


@kernel
def _scan(
    slices: Slices,
    t: Floats,
    grid: Floats,
    picker: Picker,
    min_scans: int,
    apexes: Records,
    tiles: Tiles,
) -> tuple[int, int]:
    """Fill and count the apexes and the tiles; -1 if either has too little room."""
    picker, tiles, t, grid = borrowed(picker), borrowed(tiles), borrowed(t), borrowed(grid)
    (points, ends), floor = borrowed(slices), picker.floor
    y, offset = np.zeros(len(t)), np.zeros(len(t))
    n_apexes = n_tiles = stop = 0
    for mass in range(len(ends)):
        while stop < ends[mass]:
            first = stop
            stop, streak = _stretch(points, index(first), ends[mass])
            if streak < min_scans:
                continue
            low = max(points[first].scan - PADDING, 0)
            n = min(points[stop - 1].scan + PADDING + 1, len(t)) - low
            for i in range(n):
                y[i], offset[i] = 0.0, NO_POINT
            for k in range(first, stop):
                i = points[k].scan - low
                if points[k].intensity > y[i]:
                    y[i], offset[i] = points[k].intensity, points[k].offset
            times = t[low : low + n]
            bridge(times, y, n, floor)
            found = pick_peaks(times, y, n, picker)
            n_tiles = add_trace(times, y, floor, mass, grid, tiles, index(n_tiles))
            if n_tiles < 0 or n_apexes + found > len(apexes):
                return -1, -1
            for k in range(found):
                apexes[n_apexes].slice = mass
                n_apexes += _describe(times, y, offset, floor, picker.peaks[k], apexes[n_apexes])
    return n_apexes, n_tiles


@kernel
def _stretch(points: Records, first: int, end: int) -> tuple[int, int]:
    """Where the stretch that begins at `first` stops, and its most scans in a row with a point."""
    stop, streak, longest = first + 1, 1, 1
    while stop < end and points[stop].scan - points[stop - 1].scan <= MOST_MISSED + 1:
        step = points[stop].scan - points[stop - 1].scan
        streak = 1 if step > 1 else streak + step
        longest = max(longest, streak)
        stop += 1
    return stop, longest


@kernel
def _describe(
    t: Floats, y: Floats, offset: Floats, floor: float, peak: Record, apex: Record
) -> bool:
    """Fill in the apex. False if the peak has no point above half its height to give an m/z."""
    total = weight = 0.0
    for i in range(first_at(t, index(0), len(t), peak.half_start), len(t)):
        if t[i] > peak.half_end:
            break
        if offset[i] >= 0:
            total += y[i] * offset[i]
            weight += y[i]
    apex.offset, apex.rt = np.divide(total, weight), peak.time
    apex.height, apex.prominence = peak.height / floor, peak.prominence / floor
    apex.noise = peak.noise / floor
    apex.left_half, apex.right_half = peak.time - peak.half_start, peak.half_end - peak.time
    apex.left_reach, apex.right_reach = peak.time - peak.start, peak.end - peak.time
    return weight > 0
