"""Kernels that find the peaks of a counted trace and set their bounds.

A triple quadrupole counts ions, so the variance of its noise grows in step with the signal. One
number for each trace, `grain`, is that variance per unit of intensity.
"""

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import kernel
from isopair.signal.trace import crossing, smooth

BACKGROUND, GRAIN = 0, 1
TIME, START, END, FWHM, HEIGHT = range(5)
PEAK_FIELDS = 5

# A rise or a fall must exceed so many SDs of the smoothed noise, and this share of the peak.
SIGNIFICANCE, MIN_VALLEY = 3.5, 0.12
# A peak ends where it has less left to fall than this share of its height, or than so many SDs.
TAIL_LEVEL, TAIL_SDS = 0.003, 0.5
# Whatever the trace does, it ends within so many half-widths of its apex.
MIN_REACH, MAX_REACH = 2.4, 10.0


@kernel
def condition(y: Floats, weights: Floats, s: Floats, levels: Floats) -> None:
    """Smooth each row of `y` into `s`, and measure its background and grain."""
    n = y.shape[1]
    for c in range(len(y)):
        smooth(y[c], n, weights, s[c])
        levels[c, BACKGROUND] = _lower_mean(s[c])
        levels[c, GRAIN] = _grain(y[c], s[c])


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


@kernel
def _grain(y: Floats, s: Floats) -> float:
    """From fourth differences, which cancel a peak's shape. A second pass caps the outliers."""
    cap = np.inf
    mean = 0.0
    for _ in range(2):
        total, count = 0.0, 0
        for i in range(2, len(y) - 2):
            level = max(abs(s[i]), (abs(y[i - 1]) + abs(y[i]) + abs(y[i + 1])) / 3)
            if level > 0:
                fourth = y[i - 2] + y[i + 2] - 4 * (y[i - 1] + y[i + 1]) + 6 * y[i]
                total, count = total + min(abs(fourth) / np.sqrt(level), cap), count + 1
        mean = total / max(count, 1)
        cap = 3 * mean
    # The mean absolute fourth difference is 6.68 SDs, less what interpolation has smoothed away.
    return (mean / 5.0) ** 2


@kernel
def noise_at(level: float, grain: float) -> float:
    """The SD of one point. An empty baseline is still uncertain by about one ion."""
    return np.sqrt(grain * max(level, grain))


@kernel
def find_peaks(t: Floats, s: Floats, levels: Floats, weights: Floats, out: Floats) -> int:
    """Fill a row of `out` for each rise and fall of the smoothed trace. Returns the count."""
    gain = 0.0
    for weight in weights:
        gain += weight * weight
    gain = np.sqrt(gain)
    n, count = len(s), 0
    low, top, rising, last_low, last_top = 0, 0, False, -1, -1
    for i in range(1, n):
        if rising and s[i] > s[top]:
            top = i
        elif not rising and s[i] <= s[low]:
            low = i
        else:
            upper, lower = (s[top], s[i]) if rising else (s[i], s[low])
            noise = SIGNIFICANCE * gain * noise_at(0.5 * (upper + lower), levels[GRAIN])
            if upper - lower <= max(noise, MIN_VALLEY * (upper - levels[BACKGROUND])):
                continue
            if rising:
                last_low, last_top, low = low, top, i
            else:
                if last_top >= 0:
                    _bound(t, s, last_low, last_top, low, gain, levels[GRAIN], out[count])
                    count += 1
                top, last_top = i, -1
            rising = not rising
    # The end of the window may have cut off a fall.
    if rising and top < n - 2 and s[n - 1] < s[top]:
        last_low, last_top, low = low, top, n - 1
    if last_top >= 0:
        _bound(t, s, last_low, last_top, low, gain, levels[GRAIN], out[count])
        count += 1
    return count


@kernel
def _bound(
    t: Floats, s: Floats, left: int, apex: int, right: int, gain: float, grain: float, peak: Floats
) -> None:
    lower, higher = min(s[left], s[right]), max(s[left], s[right])
    # The middle of the top is steadier than the highest point.
    crown = s[apex] - 0.2 * (s[apex] - higher)
    time = 0.5 * (crossing(t, s, apex, left, crown) + crossing(t, s, apex, right, crown))
    peak[TIME], peak[HEIGHT], peak[FWHM] = time, s[apex] - higher, 0.0
    least_fall = max(TAIL_LEVEL * (s[apex] - lower), TAIL_SDS * gain * noise_at(lower, grain))
    for side in range(2):
        valley = right if side else left
        peak[FWHM] += abs(crossing(t, s, apex, valley, 0.5 * (s[apex] + lower)) - time)
        half = abs(crossing(t, s, apex, valley, 0.5 * (s[apex] + s[valley])) - time)
        reach = abs(t[_foot(s, apex, valley, half / (t[1] - t[0]), least_fall)] - time)
        reach = min(max(reach, MIN_REACH * half), MAX_REACH * half, abs(t[valley] - time))
        peak[START + side] = time + reach if side else time - reach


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
