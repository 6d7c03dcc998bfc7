"""Other sets of components that might explain a cluster: one fewer, one more, or a fresh start."""

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import index, kernel, unsigned
from isopair.signal.clusters.model import SHIFT, Leeway, Model
from isopair.signal.clusters.profile import (
    LEFT,
    LEFT_TAIL,
    RIGHT,
    RIGHT_TAIL,
    SHAPE,
    TIME,
    width_of,
)
from isopair.signal.clusters.score import total_height
from isopair.signal.clusters.traces import Traces
from isopair.signal.peaks import PEAK, Picker, pick_peaks
from isopair.signal.trace import first_at

# A valley this deep, as a share of the lower peak, is more than a spray's ripple. A guess.
DEEP_VALLEY = 0.5
# The halves of a component that is split start so many of its widths apart, and this much
# narrower. Guesses.
SPLIT_APART = 0.6
SPLIT_WIDTH = 0.7
# Components that start side by side have half-widths of at most this share of their distance.
# A guess.
SIDE_BY_SIDE = 0.45
# A further component is sought in steps of this share of a peak width. A guess.
STEP_WIDTHS = 0.4
# The residuals under a component are those within so many of its widths. A guess.
NEAR_WIDTHS = 1.5


@kernel
def set_component(row: Floats, time: float, left: float, right: float, leeway: Leeway) -> None:
    """Fill in a component with these half-widths and the usual tails."""
    row[TIME], row[LEFT], row[RIGHT] = (
        time,
        max(left, leeway.narrowest),
        max(right, leeway.narrowest),
    )
    row[LEFT_TAIL], row[RIGHT_TAIL] = leeway.shapes[0, 0], leeway.shapes[1, 0]


@kernel
def in_order(components: Floats) -> Floats:
    ordered = components.copy()
    for k in range(len(components)):
        place = 0
        for other in range(len(components)):
            early, late = components[other, TIME], components[k, TIME]
            place += early < late or (early == late and other < k)
        for column in range(SHAPE):
            ordered[place, column] = components[k, column]
    return ordered


@kernel
def merged(model: Model, k: int, into: int) -> Floats:
    """The components with two made one, which spans the half-height stretches of both."""
    components = model.components
    small, large = total_height(model, k), total_height(model, into)
    share = small / (small + large + 1e-9)
    fewer = np.empty((len(components) - 1, SHAPE))
    for j in range(len(components)):
        if j != k:
            for column in range(SHAPE):
                fewer[j - (j > k), column] = components[j, column]
    one, apart = fewer[into - (into > k)], components[k, TIME] - components[into, TIME]
    if abs(apart) < width_of(components, k) + width_of(components, into):
        one[TIME] += apart * share**2 / (share**2 + (1 - share) ** 2)
        for side in (LEFT, RIGHT):
            one[side] += abs(apart) * 2 * min(share, 1 - share) ** 2
    return fewer


@kernel
def with_one_more(components: Floats, k: int, time: float, leeway: Leeway) -> Floats:
    """The components with one like `k` at this time. If that is on top of it, `k` is split."""
    count, width = len(components), width_of(components, k)
    more = np.empty((count + 1, SHAPE))
    for j in range(count + 1):
        for column in range(SHAPE):
            more[j, column] = components[j if j < count else k, column]
    apart = (time - components[k, TIME]) / width
    if abs(apart) < SPLIT_APART:
        middle = components[k, TIME] + 0.25 * (components[k, RIGHT] - components[k, LEFT])
        for j, sign in ((k, -1), (count, 1)):
            left = SPLIT_WIDTH * width / (1 + np.exp(leeway.shapes[2, 0]))
            time = middle + 0.5 * sign * SPLIT_APART * width
            set_component(more[j], time, left, SPLIT_WIDTH * width - left, leeway)
    else:
        half = min(0.5 * width, SIDE_BY_SIDE * abs(time - components[k, TIME]))
        set_component(more[count], time, half, half, leeway)
        side = 1 if apart > 0 else 0
        if more[k, LEFT + side] > half:
            more[k, LEFT + side], more[k, LEFT_TAIL + side] = half, leeway.shapes[side, 0]
    return in_order(more)


@kernel
def nearest(components: Floats, time: float) -> int:
    """The component that is fewest half-widths from this time."""
    best, least = 0, np.inf
    for k in range(len(components)):
        off = time - components[k, TIME]
        distance = abs(off) / components[k, RIGHT if off > 0 else LEFT]
        if distance < least:
            best, least = k, distance
    return best


@kernel
def unexplained(traces: Traces, model: Model, left: Floats, width: float) -> tuple[float, float]:
    """When the residuals `left` look most like a peak of this width, and its chi-square."""
    starts, t, _, weights, _ = traces
    shift, best, most = 2 * len(model.components) + SHIFT, 0.0, 0.0
    for time in np.arange(t[0], t[starts[1] - 1], STEP_WIDTHS * width):
        gain = 0.0
        for run in range(len(model.runs)):
            apex, along, squares = time + model.runs[run, shift], 0.0, 1e-30
            first = first_at(t, starts[run], starts[run + 1], apex - width)
            for i in range(unsigned(first), unsigned(starts[run + 1])):
                x = (t[i] - apex) / width
                if x > 1:
                    break
                form = (1 - x * x) ** 2 * weights[i]
                along, squares = along + form * left[i], squares + form * form
            gain += max(along, 0.0) ** 2 / squares
        if gain > most:
            best, most = time, gain
    return best, most


@kernel
def worst_fitted(traces: Traces, model: Model, left: Floats) -> tuple[int, float]:
    """The component under which the residuals `left` are least like noise, and their correlation.

    That is between neighbouring points. Noise that a fit has left has a negative one.
    """
    (starts, t, _, _, _), (components, values) = traces, model
    shift, worst, most, correlation = 2 * len(components) + SHIFT, index(0), -np.inf, -1.0
    for k in range(len(components)):
        together, squares, width = 0.0, 1e-30, width_of(components, k)
        for run in range(len(values)):
            apex = components[k, TIME] + values[run, shift]
            first = first_at(t, starts[run] + 1, starts[run + 1], apex - NEAR_WIDTHS * width)
            for i in range(first, first_at(t, first, starts[run + 1], apex + NEAR_WIDTHS * width)):
                together, squares = together + left[i] * left[i - 1], squares + left[i] ** 2
        if together > most:
            worst, most, correlation = k, together, together / squares
    return worst, correlation


@kernel
def of_tallest_run(traces: Traces, leeway: Leeway) -> Floats:
    """The peaks of the run with most signal that deep valleys part."""
    starts, t, y, _, _ = traces
    first, n, most = index(0), index(0), -1.0
    for run in range(len(starts) - 1):
        total = y[starts[run] : starts[run + 1]].sum()
        if total > most:
            first, n, most = starts[run], starts[run + 1] - starts[run], total
    picker = Picker(np.array([0.25, 0.5, 0.25]), 1.0, DEEP_VALLEY, np.zeros(n), np.empty(n, PEAK))
    components = np.empty(
        (pick_peaks(t[first:], np.maximum(y[first : first + n], 0.0), n, picker), SHAPE)
    )
    for k in range(len(components)):
        peak = picker.peaks[k]
        left, right = peak.time - peak.half_start, peak.half_end - peak.time
        set_component(components[k], peak.time, left, right, leeway)
    return components
