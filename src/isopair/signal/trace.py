"""Kernels for one chromatographic trace: smoothing, filling dropouts, crossings and integrals.

Those that take `n` work on the first `n` values of buffers that the caller reuses, since a study
has hundreds of millions of short traces. A scan without a point is a zero.
"""

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import kernel, unsigned

# A Gaussian's full width at half maximum, in SDs: sqrt(8 ln 2).
FWHM_PER_SIGMA = 2.3548
# The SD of the smoothing, in FWHMs. Widths add in quadrature, so this widens a peak by a tenth.
SMOOTHING_WIDTHS = 0.2
# The limits of that SD, in points, and the SDs at which the weights are cut off. Guesses.
LEAST_SIGMA = 0.45
MOST_SIGMA = 20.0
CUT_OFF_SDS = 2.5
# From this many floors a point is well clear of the floor: it has its true m/z, and a gap beside
# it is a dropout rather than a dip under the floor. A guess.
CLEAR_FLOORS = 3.0


def gaussian_weights(sigma: float) -> Floats:
    """Smoothing weights for a Gaussian of `sigma` points."""
    sigma = min(max(sigma, LEAST_SIGMA), MOST_SIGMA)
    radius = int(np.ceil(CUT_OFF_SDS * sigma))
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return weights / weights.sum()


def weights_for(width: float, interval: float) -> Floats:
    """Smoothing weights for peaks of this FWHM, in a trace with this interval between points."""
    return gaussian_weights(SMOOTHING_WIDTHS * width / interval)


@kernel
def smooth(y: Floats, n: int, weights: Floats, out: Floats) -> None:
    """Fill `out` with the smoothed trace. Beyond its ends, the end points are repeated."""
    radius = len(weights) // 2
    inner = max(n - 2 * radius, 0)
    for i in range(n):
        out[i] = 0.0
    # One weight at a time, so that the inner loop runs on vectors.
    for k in range(len(weights)):
        weight = weights[k]
        for i in range(inner):
            out[unsigned(i + radius)] += weight * y[unsigned(i + k)]
    for first, stop in ((0, min(radius, n)), (radius + inner, n)):
        for i in range(first, stop):
            total = 0.0
            for k in range(len(weights)):
                total += weights[k] * y[unsigned(min(max(i + k - radius, 0), n - 1))]
            out[i] = total


@kernel
def bridge(t: Floats, y: Floats, n: int, floor: float) -> None:
    """Fill dropouts: one missing point anywhere, or two between points well above the floor."""
    last = -1
    for i in range(n):
        if y[i] > 0:
            gap = i - last - 1
            if last >= 0 and (gap == 1 or (gap == 2 and min(y[last], y[i]) > CLEAR_FLOORS * floor)):
                for j in range(last + 1, i):
                    share = (t[j] - t[last]) / max(t[i] - t[last], 1e-9)
                    y[j] = y[last] + share * (y[i] - y[last])
            last = i


@kernel
def crossing(t: Floats, s: Floats, apex: int, limit: int, level: float) -> float:
    """When the trace first falls to `level` on the way from `apex` to `limit`."""
    step = 1 if limit > apex else -1
    for taken in range(abs(limit - apex)):
        i, j = unsigned(apex + taken * step), unsigned(apex + (taken + 1) * step)
        if s[j] <= level:
            share = (s[i] - level) / (s[i] - s[j]) if s[i] > level else 0.0
            return t[i] + share * (t[j] - t[i])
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
