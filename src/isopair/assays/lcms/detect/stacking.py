"""Kernels that stack all points of a few channels on one grid, and find the peaks of the stack.

Near the floor, points arrive like counts, so a peak's significance is its rise in the square root
of the stack, which has the same noise at every level. A rougher trace has its own, larger noise.
The channels are added in two halves, since a burst of noise in one run shows in only one of them.
"""

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import kernel, unsigned
from isopair.signal.trace import crossing, smooth

FIELDS = (
    *("mass", "offset", "rt", "stacked_snr", "prominence"),
    *("left_half", "right_half", "left_valley", "right_valley"),
)
# A stack's layers are its two halves, and the m/z of all points times their intensity.
MZ, LAYERS = 2, 3
# Added under the root, in floors, so that a few points on an empty trace are not significant.
PEDESTAL = 0.15
# The ground is sought, and the noise read, over so many peak widths on either side.
GROUND_WIDTHS, NOISE_WIDTHS = 4, 3
# A peak counts whole if it rises in each half by this share of its mean rise.
BALANCED = 0.5


@kernel
def add_channel(
    points: Floats, ends: Ints, place: Floats, floor: float, half: int, stack: Floats
) -> None:
    """Share each point between the two bins around its scan's `place`."""
    row, layer, one = 0, unsigned(half), unsigned(1)
    for mass in range(len(ends)):
        while row < ends[mass]:
            at, y = place[unsigned(points[row, 0])], points[row, 1] / floor
            if 0 <= at < stack.shape[1] - 1:
                first = unsigned(at)
                late = y * (at - first)
                stack[mass, first, layer] += y - late
                stack[mass, first, MZ] += (y - late) * points[row, 2]
                stack[mass, first + one, layer] += late
                stack[mass, first + one, MZ] += late * points[row, 2]
            row += 1


@kernel
def stacked_peaks(
    stack: Floats,
    scans: Floats,
    grid: Floats,
    weights: Floats,
    width: int,
    least: float,
    out: Floats,
) -> int:
    """Fill and count a row for each peak of `least` SDs; -1 if `out` is too short.

    `scans` is how many of each half fell in each bin, and `width` is the usual FWHM in bins.
    """
    n, count, both = len(grid), 0, scans[0] + scans[1]
    y, s, cover = np.zeros(n), np.zeros(n), np.zeros(n)
    smooth(both, n, weights, cover)
    gain, scale = np.sqrt((weights**2).sum()), 1 / np.maximum(both, 1e-3)
    counting = gain / np.sqrt(np.maximum(cover, 1e-3)) / 2
    lowest = (least * counting + _root(0.0)) ** 2 - PEDESTAL
    for mass in range(len(stack)):
        for i in range(n):
            y[i] = (stack[mass, i, 0] + stack[mass, i, 1]) * scale[i]
        smooth(y, n, weights, s)
        for apex in range(1, n - 1):
            if s[apex] < lowest[apex] or s[apex] <= s[apex - 1] or s[apex] < s[apex + 1]:
                continue
            left, right = _valley(s, apex, -1, width), _valley(s, apex, 1, width)
            lower, higher = min(s[left], s[right]), max(s[left], s[right])
            # A peak that the end of the run cuts off has no ground on that side.
            cut_off = left == 0 if s[left] > s[right] else right == n - 1
            ground = 0.5 * (lower + higher) if cut_off else higher
            rise = _root(s[apex]) - _root(ground)
            if rise < least * counting[apex]:
                continue
            snr = rise / max(counting[apex], gain * _roughness(y, s, apex, NOISE_WIDTHS * width))
            snr *= _balance(stack[mass], scans, weights, left, apex, right)
            if snr < least:
                continue
            if count == len(out):
                return -1
            crown, half = 0.75 * s[apex] + 0.25 * higher, 0.5 * (s[apex] + 0.5 * (lower + higher))
            rt = (crossing(grid, s, apex, left, crown) + crossing(grid, s, apex, right, crown)) / 2
            top = stack[mass, max(apex - width // 2, 0) : apex + width // 2 + 1]
            row = out[count]
            row[0], row[1], row[2] = mass, top[:, MZ].sum() / top[:, :MZ].sum(), rt
            row[3], row[4] = snr, s[apex] - ground
            row[5] = rt - crossing(grid, s, apex, left, half)
            row[6] = crossing(grid, s, apex, right, half) - rt
            row[7], row[8] = grid[left], grid[right]
            count += 1
    return count


@kernel
def _root(level: float) -> float:
    return np.sqrt(level + PEDESTAL)


@kernel
def _valley(s: Floats, apex: int, step: int, width: int) -> int:
    """The lowest bin on one side, before the trace climbs back above the apex."""
    lowest = i = apex + step
    while 0 <= i < len(s) and abs(i - apex) <= GROUND_WIDTHS * width and s[i] <= s[apex]:
        if s[i] < s[lowest]:
            lowest = i
        i += step
    return lowest


@kernel
def _roughness(y: Floats, s: Floats, apex: int, reach: int) -> float:
    """The SD of the root of one bin. Neighbours share points, so bins two apart are compared."""
    total, count = 0.0, 0
    for i in range(max(apex - reach, 2), min(apex + reach, len(y) - 2)):
        bend = y[i - 2] - 2 * y[i] + y[i + 2] - (s[i - 2] - 2 * s[i] + s[i + 2])
        total, count = total + abs(bend) / _root(s[i]), count + 1
    # The mean absolute second difference of Gaussian noise is 1.95 SDs, and the root halves it.
    return total / (3.9 * max(count, 1))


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
    reach, total, count = len(weights) // 2, 0.0, 1e-3
    for i in range(max(at - reach, 0), min(at + reach + 1, len(y))):
        weight = weights[i - at + reach]
        total, count = total + weight * y[i], count + weight * scans[i]
    return total / count
