"""Picking the peaks of one trace: each is a rise and then a fall that both exceed the noise.

`rises_and_falls` finds the apexes and valleys, for LC-MS and MRM alike. `find_peaks` also describes
and bounds them in a trace that lacks the points under a floor, as those of LC-MS do.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Record, Records, record
from isopair.kernels import kernel, unsigned
from isopair.signal.noise import TraceNoise, noise_at, noise_left, proportional_noise
from isopair.signal.trace import crossing, smooth

PEAK = record(
    # Indices into the trace.
    apex=np.int64,
    left_valley=np.int64,
    right_valley=np.int64,
    # Intensities of the smoothed trace: its top, the top above the higher valley, and one SD.
    height=np.float64,
    prominence=np.float64,
    noise=np.float64,
    # Times: the apex, where the peak passes half its height, and its bounds.
    time=np.float64,
    half_start=np.float64,
    half_end=np.float64,
    start=np.float64,
    end=np.float64,
)

# A rise and a fall must each exceed this many SDs of the smoothed noise. A guess.
SIGNIFICANCE = 5.0
# The apex's time is the middle of this upper share of the peak. A guess.
CROWN = 0.25
# A peak ends where it is down to this share of its height, or to so many SDs of the noise, above
# its valley. Guesses.
TAIL_LEVEL = 0.015
TAIL_SDS = 0.5
# A bound lies within this range of half-widths from the apex. Guesses; at the first, a Gaussian is
# down to 2% of its height.
MIN_HALF_WIDTHS = 2.4
MAX_HALF_WIDTHS = 6.0


class Criteria(NamedTuple):
    """What counts as a rise or a fall of a smoothed trace."""

    noise: TraceNoise
    sds: float
    """It must exceed so many SDs of an unsmoothed point,"""
    depth: float
    """and this share of its upper end's height above the `background`."""
    background: float
    open_end: bool
    """Whether a last rise is a peak if the trace ends before it has fallen far enough."""


@kernel
def rises_and_falls(s: Floats, n: int, criteria: Criteria, peaks: Records) -> int:
    """Set the apex and the valleys of each peak in the first `n` points. Returns their count."""
    count, low, top, rising = 0, 0, 0, False
    for i in range(1, n):
        if rising and s[i] > s[unsigned(top)]:
            top = i
        elif not rising and s[i] <= s[unsigned(low)]:
            low = i
        else:
            upper, lower = (s[unsigned(top)], s[i]) if rising else (s[i], s[unsigned(low)])
            noise = criteria.sds * noise_at(0.5 * (upper + lower), criteria.noise)
            if upper - lower <= max(noise, criteria.depth * (upper - criteria.background)):
                continue
            if rising:
                peaks[count].apex, peaks[count].left_valley = top, low
                count, low = count + 1, i
            else:
                top = i
            rising = not rising
    if criteria.open_end and rising and top < n - 2 and s[n - 1] < s[top]:
        peaks[count].apex, peaks[count].left_valley = top, low
        count, low = count + 1, n - 1
    for k in range(count):
        peaks[k].right_valley = peaks[k + 1].left_valley if k + 1 < count else low
    return count


@kernel
def middle_at(t: Floats, s: Floats, left: int, apex: int, right: int, level: float) -> float:
    """The time halfway between a peak's sides at `level`: steadier than its highest point's."""
    return 0.5 * (crossing(t, s, apex, left, level) + crossing(t, s, apex, right, level))


@kernel
def is_cut_off(s: Floats, n: int, left: int, right: int) -> bool:
    """Whether the higher of a peak's valleys is only the end of the trace."""
    return left == 0 if s[left] > s[right] else right == n - 1


class Picker(NamedTuple):
    """The settings of `pick_peaks`, and the room for its results, which each call overwrites."""

    weights: Floats
    floor: float
    depth: float
    smoothed: Floats
    peaks: Records


def new_picker(weights: Floats, floor: float, depth: float, scans: int) -> Picker:
    """A picker for traces of up to so many `scans`. The rest is as for `find_peaks`."""
    return Picker(weights, float(floor), float(depth), np.zeros(scans), np.zeros(scans, PEAK))


def find_peaks(t: Floats, y: Floats, weights: Floats, floor: float, depth: float) -> Records:
    """The `PEAK`s of a trace, in order of time.

    The trace is smoothed with `weights`. `floor` is the intensity of the weakest recorded points.
    Two peaks are told apart if the valley between them is `depth` of the lower one's height deep.
    """
    picker = new_picker(weights, floor, depth, len(t))
    return picker.peaks[: pick_peaks(t, y, len(t), picker)]


@kernel
def pick_peaks(t: Floats, y: Floats, n: int, picker: Picker) -> int:
    """`find_peaks` for kernels. Fills `picker.smoothed` and `picker.peaks`, and counts these."""
    count, noise = pick_apexes(t, y, n, picker)
    for k in range(count):
        _bound(t, picker.smoothed, noise, picker.peaks[k])
    return count


@kernel
def pick_apexes(t: Floats, y: Floats, n: int, picker: Picker) -> tuple[int, TraceNoise]:
    """The first half of `pick_peaks`: valleys, `height`, `prominence` and `time`, and the noise."""
    s, peaks = picker.smoothed, picker.peaks
    smooth(y, n, picker.weights, s)
    noise = proportional_noise(y, n, picker.floor)
    sds = SIGNIFICANCE * noise_left(picker.weights)
    count = rises_and_falls(s, n, Criteria(noise, sds, picker.depth, 0.0, False), peaks)
    for k in range(count):
        peak = peaks[k]
        left, apex, right = peak.left_valley, peak.apex, peak.right_valley
        lower, higher = min(s[left], s[right]), max(s[left], s[right])
        peak.height = s[apex]
        peak.prominence = s[apex] - (lower if is_cut_off(s, n, left, right) else higher)
        peak.time = middle_at(t, s, left, apex, right, _crown(s, peak))
    return count, noise


@kernel
def _crown(s: Floats, peak: Record) -> float:
    return peak.height - CROWN * (peak.height - max(s[peak.left_valley], s[peak.right_valley]))


@kernel
def _bound(t: Floats, s: Floats, noise: TraceNoise, peak: Record) -> None:
    """Fill in the peak's noise, where it passes half its height, and its bounds."""
    left, apex, right = peak.left_valley, peak.apex, peak.right_valley
    lower, crown = min(s[left], s[right]), _crown(s, peak)
    half = 0.5 * (peak.height + lower)
    peak.noise = noise_at(half, noise)
    peak.half_start = crossing(t, s, apex, left, half)
    peak.half_end = crossing(t, s, apex, right, half)
    tail = max(TAIL_LEVEL * (peak.height - lower), TAIL_SDS * noise_at(lower, noise))
    peak.start = peak.time - _to_bound(t, s, peak, left, min(s[left] + tail, crown))
    peak.end = peak.time + _to_bound(t, s, peak, right, min(s[right] + tail, crown))


@kernel
def _to_bound(t: Floats, s: Floats, peak: Record, valley: int, foot: float) -> float:
    """The time from the apex to the bound on the side of `valley`, where it falls to `foot`."""
    half_width = abs((peak.half_start if valley < peak.apex else peak.half_end) - peak.time)
    distance = abs(crossing(t, s, peak.apex, valley, foot) - peak.time)
    distance = min(max(distance, MIN_HALF_WIDTHS * half_width), MAX_HALF_WIDTHS * half_width)
    # A valley of zero is only where the peak went under the floor, so the bound may lie beyond it.
    return min(distance, abs(t[valley] - peak.time)) if s[valley] > 0 else distance
