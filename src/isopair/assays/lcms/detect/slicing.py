"""Kernels that cut one channel into a trace for each mass, and find each trace's own peaks."""

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.tables import TILE
from isopair.kernels import index, kernel, unsigned
from isopair.signal.trace import (
    END,
    HEIGHT,
    LEFT_HALF,
    NOISE,
    PEAK_FIELDS,
    PROMINENCE,
    RIGHT_HALF,
    START,
    TIME,
    bridge,
    find_peaks,
    first_at,
)

LOOKUP_PER_DA = 128.0
# Masses lie most of a half-window apart, so no more windows than this overlap.
MOST_WINDOWS = 4
# A stretch of signal ends where more than this many scans in a row have no point.
MOST_MISSED = 3
PAD = 3
APEX_DEPTH = 0.1
LEVELS_PER_FLOOR = 8.0
APEX_FIELDS = 10


@kernel
def find_windows(
    offsets: Ints, mz: Floats, low: Floats, high: Floats, lookup: Ints, hits: Ints, stops: Ints
) -> bool:
    """List each point with each window that holds it; false if `hits` is too short.

    `stops` gets the row at which each scan's hits end. The last two windows lie at infinity.
    """
    count, one = unsigned(0), unsigned(1)
    for scan in range(len(offsets) - 1):
        for i in range(unsigned(offsets[scan]), unsigned(offsets[scan + 1])):
            if count + MOST_WINDOWS > len(hits):
                return False
            mass = mz[i]
            k = unsigned(lookup[unsigned(min(mass * LOOKUP_PER_DA, len(lookup) - 1))])
            # Whether a point is in a window is a coin toss, so this adds where it would branch.
            k += unsigned(high[k] < mass)
            while high[k] < mass:
                k += one
            for _ in range(MOST_WINDOWS):
                hits[count, 0], hits[count, 1] = i, k
                count += unsigned(low[k] <= mass)
                k += one
                if low[k] > mass:
                    break
        stops[scan] = count
    return True


@kernel
def sort_hits(
    hits: Ints, stops: Ints, mz: Floats, intensity: Floats, low: Floats, ends: Ints, out: Floats
) -> None:
    """Fill rows of scan, intensity and m/z above `low`, window by window, and each one's end."""
    for hit in range(unsigned(stops[-1])):
        ends[unsigned(hits[hit, 1])] += 1
    ends[:] = np.cumsum(ends) - ends
    for scan in range(len(stops)):
        for hit in range(unsigned(stops[scan - 1] if scan else 0), unsigned(stops[scan])):
            i, k = unsigned(hits[hit, 0]), unsigned(hits[hit, 1])
            row = unsigned(ends[k])
            out[row, 0], out[row, 1], out[row, 2] = scan, intensity[i], mz[i] - low[k]
            ends[k] += 1


@kernel
def scan_slices(
    points: Floats,
    ends: Ints,
    t: Floats,
    grid: Floats,
    weights: Floats,
    floor: float,
    min_scans: int,
    apexes: Floats,
    keys: Ints,
    levels: Ints,
) -> tuple[int, int]:
    """Fill and count `apexes` and the tiles (`keys`, `levels`); -1 if either is too short.

    Only stretches with `min_scans` points in a row take part.
    """
    y, s, offset = np.zeros(len(t)), np.zeros(len(t)), np.zeros(len(t))
    peaks = np.zeros((len(t), PEAK_FIELDS))
    n_apexes = n_tiles = row = 0
    for mass in range(len(ends)):
        while row < ends[mass]:
            first, streak, longest = row, 1, 1
            row += 1
            while row < ends[mass] and points[row, 0] - points[row - 1, 0] <= MOST_MISSED + 1:
                step = points[row, 0] - points[row - 1, 0]
                streak = 1 if step > 1 else streak + int(step)
                longest = max(longest, streak)
                row += 1
            if longest < min_scans:
                continue
            low = max(int(points[first, 0]) - PAD, 0)
            n = min(int(points[row - 1, 0]) + PAD + 1, len(t)) - low
            for i in range(n):
                y[i], offset[i] = 0.0, -1.0
            for k in range(first, row):
                i = int(points[k, 0]) - low
                if points[k, 1] > y[i]:
                    y[i], offset[i] = points[k, 1], points[k, 2]
            times = t[low:]
            bridge(times, y, n, floor)
            found = find_peaks(times, y, n, weights, floor, APEX_DEPTH, s, peaks)
            n_tiles = _add_tiles(times, y, n, grid, floor, mass, keys, levels, n_tiles)
            if n_tiles < 0 or n_apexes + found > len(apexes):
                return -1, -1
            for k in range(found):
                apexes[n_apexes, 0] = mass
                n_apexes += _describe(times, y, offset, n, floor, peaks[k], apexes[n_apexes])
    return n_apexes, n_tiles


@kernel
def _describe(
    t: Floats, y: Floats, offset: Floats, n: int, floor: float, peak: Floats, out: Floats
) -> int:
    total = weight = 0.0
    for i in range(first_at(t, index(0), n, peak[LEFT_HALF]), n):
        if t[i] > peak[RIGHT_HALF]:
            break
        if offset[i] >= 0:
            total += y[i] * offset[i]
            weight += y[i]
    out[1], out[2] = total / weight, peak[TIME]
    out[3], out[4], out[5] = peak[HEIGHT] / floor, peak[PROMINENCE] / floor, peak[NOISE] / floor
    out[6], out[7] = peak[TIME] - peak[LEFT_HALF], peak[RIGHT_HALF] - peak[TIME]
    out[8], out[9] = peak[TIME] - peak[START], peak[END] - peak[TIME]
    return 1 if weight > 0 else 0


@kernel
def _add_tiles(
    t: Floats,
    y: Floats,
    n: int,
    grid: Floats,
    floor: float,
    mass: int,
    keys: Ints,
    levels: Ints,
    count: int,
) -> int:
    tiles, i, scale = len(grid) // TILE, 0, LEVELS_PER_FLOOR / floor
    for g in range(first_at(grid, index(0), len(grid), t[0]), len(grid)):
        if grid[g] > t[n - 1]:
            break
        while i < n - 2 and t[i + 1] < grid[g]:
            i += 1
        key = mass * tiles + g // TILE
        if count == 0 or keys[count - 1] != key:
            if count == len(keys):
                return -1
            keys[count] = key
            count += 1
        level = y[i] + (y[i + 1] - y[i]) * (grid[g] - t[i]) / max(t[i + 1] - t[i], 1e-9)
        levels[count - 1, g % TILE] += int(min(level * scale + 0.5, 2e9))
    return count


@kernel
def add_tiles(keys: Ints, levels: Ints, slots: Ints, total: Ints, used: int) -> int:
    """Add tiles to their rows of `total`. `slots` maps a key to its row, counted from 1."""
    for k in range(len(keys)):
        if slots[keys[k]] == 0:
            used += 1
            slots[keys[k]] = used
        for j in range(TILE):
            total[slots[keys[k]] - 1, j] += levels[k, j]
    return used
