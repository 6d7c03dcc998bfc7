"""Kernels for the area of a peak above its background, in a trace that lacks its weakest points.

An instrument records nothing under a limit, which in a trap changes from scan to scan. A missing
point so says that the signal was under that limit, and is replaced by what that leads one to
expect (censored regression, solved by expectation and maximisation).
"""

import math

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import kernel
from isopair.signal.trace import first_at, integrate

# A scan's floor is this quantile of about so many of its points, if it has the smaller number.
FLOOR_QUANTILE, SAMPLED_POINTS, FEWEST_POINTS = 0.05, 100, 20
# Noise alone reaches the floor. An ion is recorded from up to this many floors.
MOST_LIMIT = 1.6
# The noise at the limit, as a share of it, and the chance that a point is lost at any height.
NOISE_SHARE, DROPOUT = 0.2, 0.02
# Signal of so many floors is taken half from the points and half from the fitted shape.
TRUST_FLOORS = 1.0
ROUNDS = 6


@kernel
def scan_floors(offsets: Ints, intensity: Floats, floor: float, out: Floats) -> None:
    """Fill `out` with the level of each scan's weakest points, or `floor` if it has few."""
    lowest = np.empty(int(2 * SAMPLED_POINTS * FLOOR_QUANTILE) + 1)
    for scan in range(len(out)):
        size = offsets[scan + 1] - offsets[scan]
        stride = max(size // SAMPLED_POINTS, 1)
        rank = int(FLOOR_QUANTILE * (size // stride))
        lowest[:] = np.inf
        for i in range(offsets[scan], offsets[scan + 1], stride):
            k = rank
            if 0 < intensity[i] < lowest[k]:
                while k > 0 and lowest[k - 1] > intensity[i]:
                    lowest[k] = lowest[k - 1]
                    k -= 1
                lowest[k] = intensity[i]
        out[scan] = lowest[rank] if size >= FEWEST_POINTS and lowest[rank] < np.inf else floor


@kernel
def censored_area(
    t: Floats,
    y: Floats,
    floors: Floats,
    scans: tuple[int, int],
    bounds: tuple[float, float],
    shape: tuple[float, float, float],
    base: tuple[float, float],
    work: Floats,
) -> float:
    """The area between `bounds`, above the line `base` (level at the apex, slope).

    `shape` is the apex's time and the two half-widths. Well above the floor this is the plain
    integral. Near it the fitted shape stands in for the points. Without any point it is zero.
    """
    apex, left, right = shape
    first, stop = scans
    low = max(first_at(t, first, stop, bounds[0]) - 1, first)
    high = min(first_at(t, low, stop, bounds[1]) + 1, stop)
    form, rise, ground = work[0], work[1], work[2]
    squares = total = 0.0
    limit, points = MOST_LIMIT, 0
    for i in range(low, high):
        x = (t[i] - apex) / (left if t[i] < apex else right)
        form[i], ground[i] = np.exp(-0.6931 * x * x), base[0] + base[1] * (t[i] - apex)
        rise[i] = y[i] - ground[i]
        squares, total = squares + form[i] * form[i], total + form[i] * rise[i]
        if y[i] > 0:
            limit = min(limit, y[i] / floors[i])
            points += bounds[0] <= t[i] <= bounds[1]
    if points == 0:
        return 0.0
    height = max(total / squares, 0.0)
    for _ in range(ROUNDS):
        for i in range(low, high):
            if y[i] == 0:
                expected = _under(ground[i] + height * form[i], limit * floors[i]) - ground[i]
                total, rise[i] = total + form[i] * (expected - rise[i]), expected
        previous, height = height, max(total / squares, 0.0)
        if abs(height - previous) < 0.002 * height:
            break
    before = rise[low]
    for i in range(low, high):
        fitted = height * form[i]
        local = (before + rise[i] + rise[min(i + 1, high - 1)]) / 3
        signal, before = max(fitted, local) ** 2, rise[i]
        noise = TRUST_FLOORS * (floors[i] + 0.3 * ground[i])
        rise[i] = fitted + (rise[i] - fitted) * signal / (signal + noise**2)
    return max(integrate(t[low:], rise[low:], high - low, bounds[0], bounds[1]), 0.0)


@kernel
def _under(level: float, limit: float) -> float:
    """The mean of a noisy point at `level`, given that it fell under `limit` or was lost."""
    sd = NOISE_SHARE * limit
    z = (limit - level) / sd
    if abs(z) > 4:
        return level
    return level - sd * 0.3989 * np.exp(-0.5 * z * z) / (0.5 * math.erfc(-0.7071 * z) + DROPOUT)
