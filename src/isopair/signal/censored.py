"""The area of a peak above its background, in a trace that lacks its weakest points.

An instrument records nothing under a limit, which in a trap changes from scan to scan. So a missing
point says that the signal was under that limit, and is replaced by what that leads one to expect
(censored regression, solved by expectation and maximisation).
"""

import math
from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import index, kernel, unsigned
from isopair.signal.baseline import Line, Span
from isopair.signal.shape import Shape, shape_at
from isopair.signal.trace import first_at, integrate

# The floor is this quantile of the intensities. A guess.
FLOOR_QUANTILE = 0.05
# A scan's floor is read from about so many of its points. A limit for time.
SAMPLED_POINTS = 100
# A scan of fewer points takes the floor of its channel. A guess.
FEWEST_POINTS = 20
# An ion's limit can lie above the floor, which noise sets. It is the ion's weakest point, but at
# most this many floors. A guess.
MOST_LIMIT = 1.6
# The SD of a point at the limit, as a share of the limit. A guess.
NOISE_SHARE = 0.2
# The chance that a point is lost whatever its height. A guess.
DROPOUT = 0.02
# Further than so many SDs from the limit, a missing point is taken to lie on the fit. A guess.
FAR_SDS = 4
# The noise is taken to be one floor plus this share of the background. A guess.
BACKGROUND_NOISE = 0.3
# The fit ends after so many rounds, or when its height changes by under this share. Guesses.
ROUNDS = 6
CONVERGED = 0.002
# The factors in the normal density and distribution: 1 / sqrt(2 pi) and 1 / sqrt(2).
PER_ROOT_2_PI = 0.3989
PER_ROOT_2 = 0.7071


class Censored(NamedTuple):
    """A trace whose zeros stand for points under the floor, with the floor of each scan."""

    t: Floats
    y: Floats
    floors: Floats


@kernel
def scan_floors(offsets: Ints, intensity: Floats, floor: float) -> Floats:
    """The level of each scan's weakest points, or `floor` for a scan that has few."""
    floors = np.empty(len(offsets) - 1)
    lowest = np.empty(int(2 * SAMPLED_POINTS * FLOOR_QUANTILE) + 1)
    for scan in range(len(floors)):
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
        floors[scan] = lowest[rank] if size >= FEWEST_POINTS and lowest[rank] < np.inf else floor
    return floors


def censored_area(trace: Censored, bounds: Span, shape: Shape, background: Line) -> float:
    """The area between `bounds` and above `background`, in intensity times seconds.

    Well above the floor this is the plain integral. Near it, `shape` is fitted to the points and
    stands in for them. Without any point between the bounds it is zero.
    """
    return fit_area(trace, bounds, shape, background, np.empty((3, len(trace.t))))


@kernel
def fit_area(trace: Censored, bounds: Span, shape: Shape, background: Line, room: Floats) -> float:
    """`censored_area` for kernels. `room` has three rows, each as long as the trace or longer."""
    return area_above_limit(trace, ion_limit(trace, bounds), bounds, shape, background, room)


@kernel
def ion_limit(trace: Censored, bounds: Span) -> float:
    """The level under which this ion's points are missing, in floors."""
    (low, high), limit = scans_across(trace.t, bounds), MOST_LIMIT
    for i in range(unsigned(low), unsigned(high)):
        if trace.y[i] > 0:
            limit = min(limit, trace.y[i] / trace.floors[i])
    return limit


@kernel
def area_above_limit(
    trace: Censored, limit: float, bounds: Span, shape: Shape, background: Line, room: Floats
) -> float:
    """`fit_area` for a trace that may be only a share of the points that gave the `ion_limit`."""
    t, y, floors = trace
    low, high = scans_across(t, bounds)
    form, rise, ground = room[0], room[1], room[2]
    squares = total = 0.0
    points = 0
    for i in range(unsigned(low), unsigned(high)):
        form[i] = shape_at(shape, t[i])
        ground[i] = background.level + background.slope * (t[i] - shape.apex)
        rise[i] = y[i] - ground[i]
        squares, total = squares + form[i] * form[i], total + form[i] * rise[i]
        points += y[i] > 0 and bounds.start <= t[i] <= bounds.end
    if points == 0:
        return 0.0
    # Expect the missing points from the fitted height, and fit the height to them, in turn.
    height = max(total / squares, 0.0)
    for _ in range(ROUNDS):
        for i in range(unsigned(low), unsigned(high)):
            if y[i] == 0:
                expected = _under(ground[i] + height * form[i], limit * floors[i]) - ground[i]
                total, rise[i] = total + form[i] * (expected - rise[i]), expected
        previous, height = height, max(total / squares, 0.0)
        if abs(height - previous) < CONVERGED * height:
            break
    before = rise[low]
    for i in range(unsigned(low), unsigned(high)):
        local, before = (before + rise[i] + rise[min(index(i) + 1, high - 1)]) / 3, rise[i]
        noise = floors[i] + BACKGROUND_NOISE * ground[i]
        rise[i] = blend(rise[i], height * form[i], local, noise)
    return max(integrate(t[low:], rise[low:], high - low, bounds.start, bounds.end), 0.0)


@kernel
def scans_across(t: Floats, bounds: Span) -> tuple[int, int]:
    """The range of the scans between the bounds, with one more on each side."""
    low = max(first_at(t, index(0), len(t), bounds.start) - 1, 0)
    return low, min(first_at(t, low, len(t), bounds.end) + 1, len(t))


@kernel
def blend(point: float, fitted: float, local: float, noise: float) -> float:
    """The point where the signal is well above the noise, and the fit where it is well below.

    The signal is the fit or the `local` mean of the points, whichever is higher.
    """
    signal = max(fitted, local) ** 2
    return fitted + (point - fitted) * signal / (signal + noise**2)


@kernel
def _under(level: float, limit: float) -> float:
    """The mean of a noisy point at `level`, given that it fell under `limit` or was lost."""
    sd = NOISE_SHARE * limit
    z = (limit - level) / sd
    if abs(z) > FAR_SDS:
        return level
    missing = 0.5 * math.erfc(-PER_ROOT_2 * z) + DROPOUT
    return level - sd * PER_ROOT_2_PI * np.exp(-0.5 * z * z) / missing
