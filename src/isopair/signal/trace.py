"""Kernels for one chromatographic trace: smoothing, noise, apexes and area.

They work on the first `n` values of buffers that the caller reuses, since a study has hundreds of
millions of short traces. A missing point is a zero.
"""

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import kernel, unsigned

# Columns of the table that `find_peaks` fills. The first three are indices into the trace.
APEX, LEFT_VALLEY, RIGHT_VALLEY, TIME, HEIGHT, PROMINENCE, NOISE = range(7)
LEFT_HALF, RIGHT_HALF, START, END = range(7, 11)
PEAK_FIELDS = 11

FWHM_PER_SIGMA = 2.3548
# A rise and fall must each exceed this many SDs of the smoothed noise.
SIGNIFICANCE = 5.0
# A peak ends where it is down to this share of its height, and within so many half-widths.
TAIL_LEVEL, MIN_REACH, MAX_REACH = 0.015, 2.4, 6.0


def gaussian_weights(sigma: float) -> Floats:
    """Smoothing weights for a Gaussian of `sigma` points."""
    sigma = min(max(sigma, 0.45), 20.0)
    reach = int(np.ceil(2.5 * sigma))
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return weights / weights.sum()


def weights_for(width: float, interval: float) -> Floats:
    """Smoothing that widens a peak of this FWHM by a tenth."""
    return gaussian_weights(0.2 * width / interval)


@kernel
def smooth(y: Floats, n: int, weights: Floats, out: Floats) -> None:
    reach = len(weights) // 2
    inner = max(n - 2 * reach, 0)
    for i in range(n):
        out[i] = 0.0
    # One weight at a time, so that the inner loop runs on vectors.
    for k in range(len(weights)):
        weight = weights[k]
        for i in range(inner):
            out[unsigned(i + reach)] += weight * y[unsigned(i + k)]
    for first, stop in ((0, min(reach, n)), (reach + inner, n)):
        for i in range(first, stop):
            total = 0.0
            for k in range(len(weights)):
                total += weights[k] * y[unsigned(min(max(i + k - reach, 0), n - 1))]
            out[i] = total


@kernel
def bridge(t: Floats, y: Floats, n: int, floor: float) -> None:
    """Fill dropouts: one missing point anywhere, or two between points well above the floor."""
    last = -1
    for i in range(n):
        if y[i] > 0:
            gap = i - last - 1
            if last >= 0 and (gap == 1 or (gap == 2 and min(y[last], y[i]) > 3 * floor)):
                for j in range(last + 1, i):
                    share = (t[j] - t[last]) / max(t[i] - t[last], 1e-9)
                    y[j] = y[last] + share * (y[i] - y[last])
            last = i


@kernel
def roughness(y: Floats, n: int, floor: float) -> float:
    """The noise of a trace, as a share of its level plus three floors.

    Fourth differences cancel the shape of a peak and leave its noise.
    """
    total, count = 0.0, 0
    for i in range(n - 4):
        a, b, c, d, e = y[i], y[i + 1], y[i + 2], y[i + 3], y[i + 4]
        # Near the floor a point is there by chance, so this is written so as not to branch.
        term = abs(a + e - 4 * (b + d) + 6 * c) / (max(a, b, c, d, e) + 3 * floor)
        total += term if c > 0 else 0.0
        count += c > 0
    # For Gaussian noise, the mean absolute fourth difference is sqrt(70 * 2 / pi) SDs.
    return total / (6.68 * count) if count else 0.0


@kernel
def noise_at(level: float, rough: float, floor: float) -> float:
    return max(rough * (level + 3 * floor), 0.25 * floor)


@kernel
def find_peaks(
    t: Floats,
    y: Floats,
    n: int,
    weights: Floats,
    floor: float,
    depth: float,
    s: Floats,
    out: Floats,
) -> int:
    """Fill a row of `out` for each peak, and `s` with the smoothed trace. Returns the count.

    A peak is a rise and then a fall, each beyond the noise and beyond `depth` of its height.
    """
    smooth(y, n, weights, s)
    rough = roughness(y, n, floor)
    gain = 0.0
    for weight in weights:
        gain += weight * weight
    gain = SIGNIFICANCE * np.sqrt(gain)
    count, low, top, rising = 0, 0, 0, False
    for i in range(1, n):
        if rising and s[i] > s[top]:
            top = i
        elif not rising and s[i] <= s[low]:
            low = i
        else:
            upper, lower = (s[top], s[i]) if rising else (s[i], s[low])
            noise = noise_at(0.5 * (upper + lower), rough, floor)
            if upper - lower < max(gain * noise, depth * upper):
                continue
            if rising:
                out[count, APEX], out[count, LEFT_VALLEY] = top, low
                count += 1
                low = i
            else:
                top = i
            rising = not rising
    for k in range(count):
        out[k, RIGHT_VALLEY] = out[k + 1, LEFT_VALLEY] if k + 1 < count else low
        _describe(t, s, n, rough, floor, out[k])
    return count


@kernel
def _describe(t: Floats, s: Floats, n: int, rough: float, floor: float, peak: Floats) -> None:
    apex, left, right = int(peak[APEX]), int(peak[LEFT_VALLEY]), int(peak[RIGHT_VALLEY])
    lower, higher = min(s[left], s[right]), max(s[left], s[right])
    # A peak that the end of the trace cuts off has no valley on that side.
    cut_off = left == 0 if s[left] > s[right] else right == n - 1
    peak[HEIGHT] = s[apex]
    peak[PROMINENCE] = s[apex] - (lower if cut_off else higher)
    peak[NOISE] = noise_at(0.5 * (s[apex] + lower), rough, floor)
    # The middle of the top is steadier than the highest point.
    crown = s[apex] - 0.25 * (s[apex] - higher)
    time = 0.5 * (crossing(t, s, apex, left, crown) + crossing(t, s, apex, right, crown))
    peak[TIME] = time
    for valley, half, bound in ((left, LEFT_HALF, START), (right, RIGHT_HALF, END)):
        peak[half] = crossing(t, s, apex, valley, 0.5 * (s[apex] + lower))
        foot = s[valley] + max(TAIL_LEVEL * (s[apex] - lower), noise_at(lower, rough, floor) / 2)
        half_width = abs(peak[half] - time)
        reach = abs(crossing(t, s, apex, valley, min(foot, crown)) - time)
        reach = min(max(reach, MIN_REACH * half_width), MAX_REACH * half_width)
        if s[valley] > 0:
            reach = min(reach, abs(t[valley] - time))
        peak[bound] = time - reach if valley < apex else time + reach


@kernel
def crossing(t: Floats, s: Floats, apex: int, limit: int, level: float) -> float:
    """When the trace first falls to `level` on the way from `apex` to `limit`."""
    step = 1 if limit > apex else -1
    for i in range(apex, limit, step):
        if s[i + step] <= level:
            share = (s[i] - level) / (s[i] - s[i + step]) if s[i] > level else 0.0
            return t[i] + share * (t[i + step] - t[i])
    return t[limit]


@kernel
def integrate(t: Floats, y: Floats, n: int, start: float, end: float) -> float:
    """The area under the straight lines through the points, from `start` to `end` exactly."""
    area = 0.0
    for i in range(n - 1):
        a, b = max(t[i], start), min(t[i + 1], end)
        if b > a:
            slope = (y[i + 1] - y[i]) / (t[i + 1] - t[i])
            area += (b - a) * (y[i] + slope * (0.5 * (a + b) - t[i]))
    return area


@kernel
def first_at(values: Floats | Ints, low: int, high: int, target: float) -> int:
    """The first index in `low:high` whose value is at least `target`, or `high`."""
    while low < high:
        middle = (low + high) >> 1
        if values[unsigned(middle)] < target:
            low = middle + 1
        else:
            high = middle
    return low
