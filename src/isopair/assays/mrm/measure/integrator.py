"""The area and height of a chromatogram's raw points between two bounds, above a baseline."""

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import index, kernel
from isopair.readers.run import Chromatogram
from isopair.signal.trace import first_at, integrate

# The background beside a bound is the mean over a flank: this share of a peak width. A guess.
FLANK = 0.6
# A lower one is sought over so many flanks, in case a tail or a neighbour lies on the first. A
# guess.
FLANKS = 6
# Of these, the nearest so many are averaged if they are level. A guess.
AVERAGED_FLANKS = 3
# Flanks are level if they differ by less than so many SDs of their noise. A guess.
UNEVEN_SDS = 3.0
# A side that is higher than the other by this share of the peak's height lies on a neighbour, and
# the lower side alone sets the baseline. A guess.
BLOCKED = 0.25


def measure(
    trace: Chromatogram, bounds: Floats, fwhm: float, grain: float, *, published: bool = False
) -> tuple[float, float, float]:
    """The area, height and baseline for an apex, start and end.

    Times are seconds. `grain` is the variance of the noise per unit of intensity. Unless
    `published`, a front that the chromatogram's start cuts off is not taken for background.
    """
    apex, start, end = bounds
    t, y = np.array(trace.rt, float), np.array(trace.intensity, float)
    return _above_baseline(t, y, apex, start, end, fwhm, grain, published)


@kernel
def _above_baseline(
    t: Floats,
    y: Floats,
    apex: float,
    start: float,
    end: float,
    fwhm: float,
    grain: float,
    published: bool,
) -> tuple[float, float, float]:
    n = len(t)
    step = (t[n - 1] - t[0]) / (n - 1)
    flank = max(FLANK * fwhm, 2 * step)
    top = _level(t, y, apex - step / 2, apex + step / 2)
    for i in range(n):
        if start <= t[i] <= end and abs(t[i] - apex) <= fwhm / 2:
            top = max(top, y[i])
    left = _background(t, y, start, -flank, step, grain)
    right = _background(t, y, end, flank, step, grain)
    baseline = min(left, right)
    cut_off = left > right and start - t[0] < flank / 2
    if abs(left - right) < BLOCKED * (top - baseline) and (published or not cut_off):
        baseline = (left + right) / 2
    area = integrate(t, y, n, start, end) - baseline * (end - start)
    return max(area, 0.0), max(top - baseline, 0.0), baseline


@kernel
def _background(
    t: Floats, y: Floats, bound: float, flank: float, step: float, grain: float
) -> float:
    """The level beside a bound. `flank` is negative on the left."""
    level = _level(t, y, bound - flank / 4, bound + 3 * flank / 4)
    doubt = UNEVEN_SDS * np.sqrt(2 * grain * max(level, grain) * step / abs(flank))
    total, count = level, 1
    for k in range(1, FLANKS):
        near = bound + (k - 0.25) * flank
        if not t[0] < near + flank < t[len(t) - 1]:
            break
        further = _level(t, y, near, near + flank)
        if further < min(total / count - doubt, total / count / 2):
            total, count = further, 1
        elif k < AVERAGED_FLANKS and abs(further - total / count) < doubt:
            total, count = total + further, count + 1
    return total / count


@kernel
def _level(t: Floats, y: Floats, a: float, b: float) -> float:
    """The mean between two times, or the nearest point if they lie outside the trace."""
    n = len(t)
    start, end = max(min(a, b), t[0]), min(max(a, b), t[n - 1])
    if end <= start:
        return y[0] if end <= t[0] else y[n - 1]
    first, last = (
        max(first_at(t, index(0), n, start) - 1, 0),
        min(first_at(t, index(0), n, end) + 1, n),
    )
    return integrate(t[first:], y[first:], last - first, start, end) / (end - start)
