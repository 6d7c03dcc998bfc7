"""Kernels for the baseline that a peak is judged against, and for integrator 1's area above it.

Batches must be measured as their reference was, so the results of these never change.
"""

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import index, kernel
from isopair.signal.trace import first_at, integrate

# The baseline is read over so many peak widths beside a cluster.
FLANK_WIDTHS = 1.5
# A background has points in over this share of scans. Those it lacks are this many floors.
SPARSE, UNDER_FLOOR = 0.1, 0.7
# Signal of so many noise SDs is taken half from the points and half from the fitted shape.
TRUST_SDS = 2.0


@kernel
def uncensor(t: Floats, y: Floats, n: int, start: float, end: float, floor: float) -> None:
    """Where a background hovers at the floor, its missing points are just under it, not zero."""
    # The lesser side counts, since a tail or a neighbour lies on one side only.
    before, after = first_at(t, index(0), n, start), first_at(t, index(0), n, end)
    present = 1.0 if before > 0 or after < n else 0.0
    for first, stop in ((0, before), (after, n)):
        count = 0
        for i in range(first, stop):
            count += y[i] > 0
        if stop > first:
            present = min(present, count / (stop - first))
    if present > SPARSE:
        fill = UNDER_FLOOR * floor * min(2 * present, 1.0)
        for i in range(n):
            y[i] = y[i] if y[i] > 0 else fill


@kernel
def baseline(
    t: Floats, y: Floats, n: int, start: float, end: float, width: float, at: float
) -> tuple[float, float]:
    """The level at time `at` and the slope of the line through the flanks of a cluster."""
    flank = FLANK_WIDTHS * width
    left = right = 0.0
    n_left = n_right = 0
    for i in range(n):
        if start - flank <= t[i] < start:
            left, n_left = left + y[i], n_left + 1
        elif end < t[i] <= end + flank:
            right, n_right = right + y[i], n_right + 1
    if n_left == 0 or n_right == 0:
        return (left + right) / max(n_left + n_right, 1), 0.0
    left, right = left / n_left, right / n_right
    # A flank much above the other is a tail or another peak, not background.
    left, right = min(left, 2 * right), min(right, 2 * left)
    slope = (right - left) / (end - start + flank)
    return left + slope * (at - start + 0.5 * flank), slope


@kernel
def peak_area(
    t: Floats,
    y: Floats,
    n: int,
    bounds: tuple[float, float],
    shape: tuple[float, float, float],
    base: tuple[float, float],
    noise: float,
    work: Floats,
) -> float:
    """The area between `bounds`, above the line `base` (level at the apex, slope).

    `shape` is the apex's time and the feature's two half-widths. Well above the noise this is the
    plain integral. Where points are missing or mostly noise, the shape is fitted to the rest and
    stands in for them, but never above the weakest point that the instrument did record.
    """
    apex, left, right = shape
    low = max(first_at(t, index(0), n, bounds[0]) - 1, 0)
    high = min(first_at(t, low, n, bounds[1]) + 1, n)
    form, rise = work[0], work[1]
    squares = known = 0.0
    weakest = np.inf
    for i in range(low, high):
        x = (t[i] - apex) / (left if t[i] < apex else right)
        form[i] = np.exp(-0.6931 * x * x)
        rise[i] = y[i] - base[0] - base[1] * (t[i] - apex)
        squares += form[i] * form[i]
        known += form[i] * rise[i]
        if y[i] > 0:
            weakest = min(weakest, y[i])
    height, limit = max(known / squares, 0.0), UNDER_FLOOR * weakest
    for _ in range(3):
        hidden = 0.0
        for i in range(low, high):
            if y[i] == 0:
                hidden += form[i] * min(height * form[i], limit)
        height = max((known + hidden) / squares, 0.0)
    for i in range(low, high):
        fitted = height * form[i]
        if y[i] == 0:
            rise[i] += min(fitted, limit)
    before = rise[low]
    for i in range(low, high):
        fitted = height * form[i]
        local = (before + rise[i] + rise[min(i + 1, high - 1)]) / 3
        signal, before = max(fitted, local) ** 2, rise[i]
        rise[i] = fitted + (rise[i] - fitted) * signal / (signal + (TRUST_SDS * noise) ** 2)
    return max(integrate(t[low:], rise[low:], high - low, bounds[0], bounds[1]), 0.0)
