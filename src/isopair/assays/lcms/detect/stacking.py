"""A stack: all points of a few channels added on one grid, and the peaks that it shows.

Near the floor, points arrive like counts, so a peak's significance is its rise in the square root
of the stack, which has the same noise at every level. A rougher trace has its own, larger noise.
The channels are added in two halves, since a burst of noise in one run shows in only one of them.

Unlike `signal.peaks`, this tests every local maximum by itself, so that each has a significance.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Records, record
from isopair.assays.lcms.detect.slicing import Slices
from isopair.kernels import index, kernel, unsigned
from isopair.signal.noise import SECOND_DIFFERENCE_SDS, noise_left
from isopair.signal.peaks import CROWN, is_cut_off, middle_at
from isopair.signal.trace import crossing, smooth

# The layers of a stack: 0 and 1 are the intensities of its halves, and `MOMENT` is the intensity
# of all points times their offset in m/z.
MOMENT = 2
LAYERS = 3
# Added under the root, in floors, so that a few points on an empty trace are not significant.
# A guess.
PEDESTAL = 0.15
# A peak's valleys are sought, and the noise read, over so many peak widths on each side. Guesses.
VALLEY_WIDTHS = 4
NOISE_WIDTHS = 3
# A peak keeps its whole significance if it rises in each half by this share of its mean rise.
# A guess.
BALANCED = 0.5
# Stands in for the scans of a bin that has none, which would be divided by.
NO_SCANS = 1e-3

STACKED_PEAK = record(
    slice=np.int64,
    offset=np.float64,  # m/z above the low end of the slice's window
    stacked_snr=np.float64,
    prominence=np.float64,  # in floors
    # Times, of which the half-widths are counted from `rt`.
    **dict.fromkeys(["rt", "left_half", "right_half", "left_valley", "right_valley"], np.float64),
)


class Stack(NamedTuple):
    grid: Floats
    """The evenly spaced times of its bins."""
    sums: Floats
    """Slices by bins by layers. Intensities are in floors."""
    scans: Floats
    """Halves by bins: how many scans fell in each."""


def new_stack(grid: Floats, slices: int) -> Stack:
    return Stack(grid, np.zeros((slices, len(grid), LAYERS), np.float32), np.zeros((2, len(grid))))


def add_channel(stack: Stack, slices: Slices, t: Floats, floor: float, half: int) -> None:
    """Add a channel with scans at the times `t`. Each is shared by the two bins around it."""
    grid = stack.grid
    place = (t - grid[0]) / (grid[1] - grid[0])
    _add_points(stack.sums, slices, place, floor, half)
    first, share = np.divmod(place[(place >= 0) & (place < len(grid) - 1)], 1)
    stack.scans[half] += np.bincount(first.astype(int), 1 - share, len(grid))
    stack.scans[half] += np.bincount(first.astype(int) + 1, share, len(grid))


@kernel
def _add_points(sums: Floats, slices: Slices, place: Floats, floor: float, half: int) -> None:
    points, ends = slices
    row, layer, one = 0, unsigned(half), unsigned(1)
    for mass in range(len(ends)):
        while row < ends[mass]:
            point = points[row]
            at, y = place[unsigned(point.scan)], point.intensity / floor
            if 0 <= at < sums.shape[1] - 1:
                first = unsigned(at)
                late = y * (at - first)
                sums[mass, first, layer] += y - late
                sums[mass, first, MOMENT] += (y - late) * point.offset
                sums[mass, first + one, layer] += late
                sums[mass, first + one, MOMENT] += late * point.offset
            row += 1


def find_stacked(stack: Stack, weights: Floats, width: int, least_snr: float) -> Records:
    """The `STACKED_PEAK`s, after smoothing with `weights`. `width` is the usual FWHM in bins."""
    room = 4 * len(stack.sums)
    while True:
        found = np.empty(room, STACKED_PEAK)
        if (count := _find(stack, weights, width, least_snr, found)) >= 0:
            return found[:count]
        room *= 4


@kernel
def _find(stack: Stack, weights: Floats, width: int, least: float, found: Records) -> int:
    """Fill and count `found`; -1 if it has too little room."""
    grid, sums, scans = stack
    n, count, both = len(grid), 0, scans[0] + scans[1]
    y, s, cover = np.zeros(n), np.zeros(n), np.zeros(n)
    smooth(both, n, weights, cover)
    gain, scale = noise_left(weights), 1 / np.maximum(both, NO_SCANS)
    # The SD that counting alone gives the root of each bin, and the lowest top that can exceed it.
    counting = gain / np.sqrt(np.maximum(cover, NO_SCANS)) / 2
    lowest = (least * counting + _root(0.0)) ** 2 - PEDESTAL
    for mass in range(len(sums)):
        for i in range(n):
            y[i] = (sums[mass, i, 0] + sums[mass, i, 1]) * scale[i]
        smooth(y, n, weights, s)
        for apex in range(1, n - 1):
            if s[apex] < lowest[apex] or s[apex] <= s[apex - 1] or s[apex] < s[apex + 1]:
                continue
            left, right = _valley(s, apex, index(-1), width), _valley(s, apex, index(1), width)
            lower, higher = min(s[left], s[right]), max(s[left], s[right])
            ground = 0.5 * (lower + higher) if is_cut_off(s, n, left, right) else higher
            rise = _root(s[apex]) - _root(ground)
            if rise < least * counting[apex]:
                continue
            snr = rise / max(counting[apex], gain * _roughness(y, s, apex, NOISE_WIDTHS * width))
            snr *= _balance(sums[mass], scans, weights, left, apex, right)
            if snr < least:
                continue
            if count == len(found):
                return -1
            peak, count = found[count], count + 1
            top = sums[mass, max(apex - width // 2, 0) : apex + width // 2 + 1]
            peak.slice, peak.offset = mass, top[:, MOMENT].sum() / top[:, :MOMENT].sum()
            peak.stacked_snr, peak.prominence = snr, s[apex] - ground
            crown = (1 - CROWN) * s[apex] + CROWN * higher
            half = 0.5 * (s[apex] + 0.5 * (lower + higher))
            peak.rt = middle_at(grid, s, left, apex, right, crown)
            peak.left_half = peak.rt - crossing(grid, s, apex, left, half)
            peak.right_half = crossing(grid, s, apex, right, half) - peak.rt
            peak.left_valley, peak.right_valley = grid[left], grid[right]
    return count


@kernel
def _root(level: float) -> float:
    return np.sqrt(level + PEDESTAL)


@kernel
def _valley(s: Floats, apex: int, step: int, width: int) -> int:
    """The lowest bin on one side, before the trace climbs back above the apex."""
    lowest = i = apex + step
    while 0 <= i < len(s) and abs(i - apex) <= VALLEY_WIDTHS * width and s[i] <= s[apex]:
        if s[i] < s[lowest]:
            lowest = i
        i += step
    return lowest


@kernel
def _roughness(y: Floats, s: Floats, apex: int, radius: int) -> float:
    """The SD of the root of one bin. Neighbours share points, so bins two apart are compared."""
    total, count = 0.0, 0
    for i in range(max(apex - radius, 2), min(apex + radius, len(y) - 2)):
        bend = y[i - 2] - 2 * y[i] + y[i + 2] - (s[i - 2] - 2 * s[i] + s[i + 2])
        total, count = total + abs(bend) / _root(s[i]), count + 1
    # A small change of a level changes its root by that change over twice the root.
    return total / (2 * SECOND_DIFFERENCE_SDS * max(count, 1))


@kernel
def _balance(
    trace: Floats, scans: Floats, weights: Floats, left: int, apex: int, right: int
) -> float:
    """From 0 if one half lacks the peak to 1 if both have it, or if there is only one."""
    least, total = np.inf, 0.0
    for half in range(2):
        if scans[half, apex] == 0:
            return 1.0
        y, seen = trace[:, half], scans[half]
        ground = (_around(y, seen, weights, left) + _around(y, seen, weights, right)) / 2
        rise = max(_around(y, seen, weights, apex) - ground, 0.0)
        least, total = min(least, rise), total + rise
    return min(2 * least / total / BALANCED, 1.0) if total > 0 else 0.0


@kernel
def _around(y: Floats, scans: Floats, weights: Floats, at: int) -> float:
    """The smoothed intensity per scan in one bin."""
    radius, total, count = len(weights) // 2, 0.0, NO_SCANS
    for i in range(max(at - radius, 0), min(at + radius + 1, len(y))):
        weight = weights[i - at + radius]
        total, count = total + weight * y[i], count + weight * scans[i]
    return total / count
