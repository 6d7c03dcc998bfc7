"""The apex, bounds and significance of the peak at a wavelet ridgeline. Positions are in scans.

ADAP's paper stops at the ridgeline, so this is isopair's own, and all its constants are guesses.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Record, record
from isopair.kernels import kernel
from isopair.signal.noise import OUTLIER_MEANS, SECOND_DIFFERENCE_SDS
from isopair.signal.peaks import middle_at
from isopair.signal.trace import CUT_OFF_SDS, crossing

# The SD of the smoothing, and how far the top may lie from the ridge, both in scales.
SMOOTHING_SCALES = 0.45
TOP_SCALES = 1.5
# A valley ends where the trace rises again by so many SDs, and by this share of its level.
VALLEY_SDS = 3.5
VALLEY_DEPTH = 0.04
# A peak falls by so many SDs on both sides.
FALL_SDS = 2.5
# One that falls on one side by under this share of its height may be the edge of a plateau, as of
# column bleed. It must fall by more SDs, of the scatter in this range of scans from its top.
SHALLOW = 0.35
PLATEAU_SDS = 7.0
PLATEAU_NEAR = 5
PLATEAU_FAR = 30
# The apex's position is the middle of this upper share of the peak.
CROWN = 0.3
# A peak ends at this share of its height, within this range of half-widths from its apex.
FOOT = 0.004
MIN_HALF_WIDTHS = 2.2
MAX_HALF_WIDTHS = 7.0
# The scatter beside a peak is read over as many scans as it spans, and at least so many.
BESIDE_SCANS = 12
# A matched filter gathers the signal of about this share of the width at half height.
GATHERED = 0.75
# A ripple on a steep baseline stands above the mean of its ends, but hardly above the higher one.
# So a peak's rise counts as at most so many times that above its higher end.
MOST_RISE = 4

# `wavelet.Peaks` describes these.
WAVELET_PEAK = record(
    **dict.fromkeys(["row", "first", "last"], np.int64),
    **dict.fromkeys(["apex", "left_half", "right_half", "height", "base", "snr"], np.float64),
)


class Stretch(NamedTuple):
    """A part of a chromatogram, whose points have a variance of `floor ** 2 + gain * y`."""

    y: Floats
    floor: float
    gain: float
    positions: Floats
    """0, 1, 2 and so on."""
    smoothed: Floats
    """Room for as many values as `y` has."""


@kernel
def describe(stretch: Stretch, at: int, scale: float, radius: int, peak: Record) -> bool:
    """Fill in the peak within `radius` of a ridge `at` this scale. False if it has no real top."""
    y, floor, gain, x, s = stretch
    low, high = at - radius, at + radius
    damping = _smooth(y, low, high, SMOOTHING_SCALES * scale, s)
    top = at
    while low < top < high and max(s[top - 1], s[top + 1]) > s[top]:
        top += 1 if s[top + 1] > s[top - 1] else -1
    if abs(top - at) > TOP_SCALES * scale + 1:
        return False
    left = _valley(s, top, low, floor * damping, gain * damping**2)
    right = _valley(s, top, high, floor * damping, gain * damping**2)
    lower, higher = min(s[left], s[right]), max(s[left], s[right])
    sds, noise, scatter = FALL_SDS, _sd(s[top], floor, gain), 0.0
    if s[top] - higher < SHALLOW * (s[top] - lower):
        before = _scatter(y, top - PLATEAU_FAR, top - PLATEAU_NEAR)
        sds, scatter = PLATEAU_SDS, min(before, _scatter(y, top + PLATEAU_NEAR, top + PLATEAU_FAR))
    if s[top] - higher < sds * damping * max(noise, scatter):
        return False
    crown = s[top] - CROWN * (s[top] - higher)
    peak.apex = apex = middle_at(x, s, left, top, right, crown)
    for valley, is_left in ((left, True), (right, False)):
        half = abs(crossing(x, s, top, valley, 0.5 * (s[top] + lower)) - apex)
        tail = max(FOOT * (s[top] - lower), damping * _sd(s[valley], floor, gain))
        foot = abs(crossing(x, s, top, valley, min(s[valley] + tail, crown)) - apex)
        foot = min(max(foot, MIN_HALF_WIDTHS * half), MAX_HALF_WIDTHS * half)
        if is_left:
            peak.left_half, peak.first = half, max(int(np.floor(apex - foot)), left)
        else:
            peak.right_half, peak.last = half, min(int(np.ceil(apex + foot)), right)
    first, last = peak.first, peak.last
    base, span = min(s[first], s[last]), max(BESIDE_SCANS, last - first)
    beside = min(_scatter(y, first - span, first), _scatter(y, last, last + span))
    gathered = np.sqrt(max(GATHERED * (peak.left_half + peak.right_half), 1.0))
    rise = min(s[top] - 0.5 * (s[first] + s[last]), MOST_RISE * (s[top] - max(s[first], s[last])))
    peak.height, peak["base"], peak.snr = s[top] - base, base, gathered * rise / max(noise, beside)
    return True


@kernel
def _sd(level: float, floor: float, gain: float) -> float:
    return np.sqrt(floor * floor + gain * level)


@kernel
def _smooth(y: Floats, low: int, high: int, sigma: float, out: Floats) -> float:
    """Smooth from `low` to `high`, both included. Returns the share of the noise that is left."""
    radius, total, squares = int(CUT_OFF_SDS * sigma + 0.5), 0.0, 0.0
    for j in range(low, high + 1):
        out[j] = 0.0
    for k in range(-radius, radius + 1):
        weight = np.exp(-0.5 * (k / sigma) ** 2)
        total, squares = total + weight, squares + weight * weight
        for j in range(low, high + 1):
            out[j] += weight * y[min(max(j + k, 0), len(y) - 1)]
    for j in range(low, high + 1):
        out[j] /= total
    return np.sqrt(squares) / total


@kernel
def _valley(s: Floats, top: int, limit: int, floor: float, gain: float) -> int:
    """The lowest point on the way to `limit`, before the trace rises by more than noise."""
    step, lowest = (1 if limit > top else -1), top
    for j in range(top + step, limit + step, step):
        if s[j] < s[lowest]:
            lowest = j
        elif s[j] - s[lowest] > max(VALLEY_SDS * _sd(s[j], floor, gain), VALLEY_DEPTH * s[j]):
            break
    return lowest


@kernel
def _scatter(y: Floats, low: int, high: int) -> float:
    """The SD of the points in `low:high`, from second differences. Outliers are left out."""
    low, high, limit = max(low, 1), min(high, len(y) - 1), np.inf
    for _ in range(3):
        total, count = 0.0, 0
        for j in range(low, high):
            bend = abs(y[j - 1] - 2 * y[j] + y[j + 1])
            if bend <= limit:
                total, count = total + bend, count + 1
        limit = OUTLIER_MEANS * total / max(count, 1)
    return limit / OUTLIER_MEANS / SECOND_DIFFERENCE_SDS
