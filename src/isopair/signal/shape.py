"""The shape of a peak, and scores for how like a peak some points are.

`beta_fit` gives the two metrics of Kumler, Hazelton and Ingalls, "Picky with peakpicking", as
their code computes them.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import kernel

# A peak of fewer points has no scores, as in the code of Kumler et al.
MIN_POINTS = 5
# By definition.
LN_2 = 0.6931


class Shape(NamedTuple):
    """A peak as two half Gaussians: its apex's time, and its half-widths at half height."""

    apex: float
    left: float
    right: float


@kernel
def shape_at(shape: Shape, time: float) -> float:
    """The height of the shape at this time, as a share of its top."""
    x = (time - shape.apex) / (shape.left if time < shape.apex else shape.right)
    return np.exp(-LN_2 * x * x)


@kernel
def correlation(a: Floats, b: Floats, n: int) -> float:
    """Pearson's r of the first `n` values; NaN if either is constant."""
    sum_a = sum_b = aa = bb = ab = 0.0
    for i in range(n):
        x, y = a[i] - a[0], b[i] - b[0]
        sum_a += x
        sum_b += y
        aa += x * x
        bb += y * y
        ab += x * y
    spread = (n * aa - sum_a * sum_a) * (n * bb - sum_b * sum_b)
    return (n * ab - sum_a * sum_b) / np.sqrt(spread) if spread > 0 else np.nan


@kernel
def _beta_curve(t: Floats, n: int, skew: int, out: Floats) -> None:
    """The Beta(a, 5) density up to a factor, for the `skew`-th of a = 2.5, 3, 4, 5."""
    scale = 1 / (t[n - 1] - t[0])
    for i in range(n):
        x = (t[i] - t[0]) * scale
        rest = (1 - x) * (1 - x)
        rise = np.sqrt(x) if skew == 0 else x if skew == 1 else x * x if skew == 2 else x * x * x
        out[i] = x * rise * rest * rest


@kernel
def beta_fit(t: Floats, y: Floats, n: int, curve: Floats) -> tuple[float, float]:
    """The paper's `cor` and `SNR` of raw points, with no zeros for missed scans.

    `curve` is room for `n` values.
    """
    if n < MIN_POINTS or t[n - 1] <= t[0]:
        return np.nan, np.nan
    best, best_skew = -2.0, -1
    for skew in range(4):
        _beta_curve(t, n, skew, curve)
        r = correlation(y, curve, n)
        if r > best:
            best, best_skew = r, skew
    if best_skew < 0:
        return np.nan, np.nan
    _beta_curve(t, n, best_skew, curve)
    top, bottom, curve_top = y[0], y[0], 0.0
    for i in range(n):
        top, bottom, curve_top = max(top, y[i]), min(bottom, y[i]), max(curve_top, curve[i])
    total = squares = 0.0
    for i in range(1, n):
        step = (y[i] - y[i - 1]) / top - (curve[i] - curve[i - 1]) / curve_top
        total += step
        squares += step * step
    sd = np.sqrt(max(squares - total * total / (n - 1), 1e-18) / (n - 2))
    return best, (top - bottom) / (top * sd)
