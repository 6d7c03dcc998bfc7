"""Finding the peaks of a counted trace, and setting their bounds.

A triple quadrupole counts ions, so the variance of its noise grows in step with the signal. One
number for each trace, `grain`, is that variance per unit of intensity. Such a trace is complete,
so unlike one of LC-MS it shows where a peak's tail levels off, and the bounds are set there.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import kernel
from isopair.signal.noise import TraceNoise, counting_noise, counting_sd, noise_left
from isopair.signal.peaks import MIN_HALF_WIDTHS, PEAK, Criteria, middle_at, rises_and_falls
from isopair.signal.trace import crossing, smooth

# The columns of a signal's `levels`.
BACKGROUND, GRAIN = range(2)

# A rise or a fall must exceed so many SDs of the smoothed noise, and this share of the peak's
# height above the background. Guesses.
SIGNIFICANCE = 3.5
MIN_VALLEY = 0.12
# The apex's time is the middle of this upper share of the peak. A guess.
CROWN = 0.2
# A peak ends where it has less left to fall than this share of its height, or than so many SDs.
# Guesses.
TAIL_LEVEL = 0.003
TAIL_SDS = 0.5
# Whatever the trace does, it ends within so many half-widths of its apex. A guess.
MAX_HALF_WIDTHS = 10.0


@kernel
def condition(y: Floats, weights: Floats, s: Floats, levels: Floats) -> None:
    """Smooth each row of `y` into `s`, and measure its background and grain."""
    n = y.shape[1]
    for c in range(len(y)):
        smooth(y[c], n, weights, s[c])
        levels[c, BACKGROUND] = _lower_mean(s[c])
        levels[c, GRAIN] = counting_noise(y[c], s[c]).grain


@kernel
def _lower_mean(s: Floats) -> float:
    """The level that is left when whatever stands above the mean is cut away, again and again."""
    level = np.inf
    for _ in range(3):
        total, count = 0.0, 0
        for value in s:
            if value <= level:
                total, count = total + value, count + 1
        if count:
            level = total / count
    return level


class Peaks(NamedTuple):
    """In order of time."""

    bounds: Floats
    """A row for each: its apex, start and end, in seconds."""
    fwhm: Floats
    height: Floats
    """Above its higher valley."""

    @property
    def time(self) -> Floats:
        return self.bounds[:, 0]


def find_peaks(t: Floats, smoothed: Floats, levels: Floats, weights: Floats) -> Peaks:
    """The rises and falls of a trace that `condition` smoothed with `weights` and measured."""
    return Peaks(*_find(t, smoothed, levels, weights))


@kernel
def _find(t: Floats, s: Floats, levels: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    damping, grain, turns = noise_left(weights), levels[GRAIN], np.empty(len(s) // 2 + 1, PEAK)
    noise = TraceNoise(0.0, 0.0, grain)
    criteria = Criteria(noise, SIGNIFICANCE * damping, MIN_VALLEY, levels[BACKGROUND], True)
    count = rises_and_falls(s, len(s), criteria, turns)
    bounds, fwhm, height = np.empty((count, 3)), np.zeros(count), np.empty(count)
    for k in range(count):
        left, apex, right = turns[k].left_valley, turns[k].apex, turns[k].right_valley
        lower, height[k] = min(s[left], s[right]), s[apex] - max(s[left], s[right])
        bounds[k, 0] = time = middle_at(t, s, left, apex, right, s[apex] - CROWN * height[k])
        fall = max(TAIL_LEVEL * (s[apex] - lower), TAIL_SDS * damping * counting_sd(lower, grain))
        bounds[k, 1] = time - _to_bound(t, s, apex, time, left, fall)
        bounds[k, 2] = time + _to_bound(t, s, apex, time, right, fall)
        for valley in (left, right):
            fwhm[k] += abs(crossing(t, s, apex, valley, 0.5 * (s[apex] + lower)) - time)
    return bounds, fwhm, height


@kernel
def _to_bound(t: Floats, s: Floats, apex: int, time: float, valley: int, fall: float) -> float:
    """From the apex's `time` to where the trace has less than `fall` left before this valley."""
    half = abs(crossing(t, s, apex, valley, 0.5 * (s[apex] + s[valley])) - time)
    foot = abs(t[_foot(s, apex, valley, half / (t[1] - t[0]), fall)] - time)
    return min(max(foot, MIN_HALF_WIDTHS * half), MAX_HALF_WIDTHS * half, abs(t[valley] - time))


@kernel
def _foot(s: Floats, apex: int, valley: int, half: float, least_fall: float) -> int:
    """Where the trace levels off on its way down to the valley."""
    step, ahead = 1 if valley > apex else -1, max(int(2 * half + 0.5), 2)
    for i in range(apex + step * int(half + 1), valley, step):
        if (valley - i) * step <= ahead:
            return valley if s[i] - s[valley] > least_fall else i
        beyond = 0.0
        for k in range(1, ahead + 1):
            beyond += s[i + step * k] / ahead
        if s[i] - beyond < least_fall:
            return i
    return valley
