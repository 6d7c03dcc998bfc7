"""The model of a cluster, and how it compares with one run's trace.

The components' times and shapes belong to the study. Each run adds a height and a small offset in
time for each component, and for all of them a shift, a widening of each side, and a baseline.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import index, kernel, unsigned
from isopair.signal.clusters.profile import (
    HALVINGS,
    LEFT,
    LEFT_TAIL,
    RIGHT,
    SHAPE,
    TIME,
    distance_to,
)
from isopair.signal.clusters.traces import Traces
from isopair.signal.shape import LN_2
from isopair.signal.trace import first_at

# A run's values are a height and an offset for each component, and then these: the baseline at the
# trace's two ends, the shift, and the logarithms of the widenings.
FIRST_LEVEL, LAST_LEVEL, SHIFT, LEFT_WIDER, RIGHT_WIDER = range(5)
COMMON = 5


class Model(NamedTuple):
    components: Floats
    """A row for each, with the columns of `profile`."""
    runs: Floats
    """A row of values for each run."""


class Leeway(NamedTuple):
    """How far a run may depart from the study, in seconds, and a component from the usual shape."""

    shift: float
    """The usual limit of the cluster's shift."""
    offset: float
    """The SD of one component's own offset."""
    narrowest: float
    """The least half-width of a component."""
    shapes: Floats
    """The usual value and the SD of each tail and of log(right / left). Empty to hold them."""


class Slopes(NamedTuple):
    """Room for one run's weighted Jacobian: a row for each value, and one for the residuals."""

    rows: Floats
    spans: Ints
    """The range of points outside which each row is zero, and is not written."""


@kernel
def new_model(components: Floats, runs: int) -> Model:
    return Model(components, np.zeros((runs, 2 * len(components) + COMMON)))


@kernel
def new_slopes(traces: Traces, components: int) -> Slopes:
    size = (2 + SHAPE) * components + COMMON + 1
    longest = np.diff(traces.starts).max()
    return Slopes(np.empty((size, longest)), np.zeros((size, 2), np.int64))


@kernel
def in_run(model: Model, run: int) -> Floats:
    """The components as they lie in one run."""
    placed, values = model.components.copy(), model.runs[run]
    common = 2 * len(placed)
    for k in range(len(placed)):
        placed[k, TIME] += values[common + SHIFT] + values[2 * k + 1]
        placed[k, LEFT] *= np.exp(values[common + LEFT_WIDER])
        placed[k, RIGHT] *= np.exp(values[common + RIGHT_WIDER])
    return placed


@kernel
def compare(traces: Traces, model: Model, run: int, slopes: Slopes, last: int) -> float:
    """Fill `slopes`, with the residuals in row `last`, and return the run's chi-square.

    The rows are in the order of the run's values, and then of the components' columns, with the
    half-widths as logarithms. Those of the components are filled only if `last` lies beyond them.
    """
    (starts, t, y, weights, _), (components, values), (rows, spans) = traces, model, slopes
    first, n = starts[run], starts[run + 1] - starts[run]
    common = 2 * len(components)
    early, late = values[run, common + FIRST_LEVEL], values[run, common + LAST_LEVEL]
    shifts, fitted, at = unsigned(common + SHIFT), unsigned(last), unsigned(first)
    for i in range(unsigned(n)):
        along = i / n
        rows[fitted, i] = early + (late - early) * along
        rows[unsigned(common + FIRST_LEVEL), i] = (1 - along) * weights[at + i]
        rows[unsigned(common + LAST_LEVEL), i] = along * weights[at + i]
        for row in range(shifts, unsigned(common + COMMON)):
            rows[row, i] = 0.0
    for row in range(common, common + COMMON):
        spans[row, 0], spans[row, 1] = 0, n
    for k in range(len(components)):
        height = values[run, 2 * k]
        apex = components[k, TIME] + values[run, common + SHIFT] + values[run, 2 * k + 1]
        middle = first_at(t, index(first), index(first + n), apex) - first
        shapes = common + COMMON + SHAPE * k
        for side in range(2):
            sign, tail = 2 * side - 1, components[k, LEFT_TAIL + side]
            half = components[k, LEFT + side] * np.exp(values[run, common + LEFT_WIDER + side])
            end = apex + sign * half * distance_to(HALVINGS, tail)
            outer = first_at(t, index(first), index(first + n), end) - first
            low, high = min(middle, outer), max(middle, outer)
            spans[2 * k, side] = spans[2 * k + 1, side] = spans[shapes + TIME, side] = outer
            halves, tails = unsigned(shapes + LEFT + side), unsigned(shapes + LEFT_TAIL + side)
            if last > shapes:
                spans[halves, 0] = spans[tails, 0] = low
                spans[halves, 1] = spans[tails, 1] = high
            per_half = sign / half
            for i in range(unsigned(low), unsigned(high)):
                x = (t[at + i] - apex) * per_half
                per_stretch = 1 / (1 - tail + tail * x)
                exponent = LN_2 * x * x * per_stretch
                form = np.exp(-exponent)
                rows[fitted, i] += height * form
                rows[unsigned(2 * k), i] = form = form * weights[at + i]
                fall = height * form * (2 * LN_2 * x - exponent * tail) * per_stretch
                rows[unsigned(2 * k + 1), i] = fall * per_half
                rows[shifts, i] += fall * per_half
                rows[unsigned(common + LEFT_WIDER + side), i] += fall * x
                if last > shapes:
                    rows[unsigned(shapes + TIME), i], rows[halves, i] = fall * per_half, fall * x
                    rows[tails, i] = height * form * exponent * (x - 1) * per_stretch
    spans[last, 0], spans[last, 1] = 0, n
    squares = 0.0
    for i in range(unsigned(n)):
        level = rows[fitted, i]
        if y[at + i] > 0 or level > -y[at + i]:
            rows[fitted, i] = residual = (abs(y[at + i]) - level) * weights[at + i]
            squares += residual * residual
        else:
            # The model agrees with a missing point, and a small change would not alter that.
            rows[fitted, i] = 0.0
            for row in range(unsigned(last)):
                rows[row, i] *= 0.25
    return squares


@kernel
def normal_equations(slopes: Slopes, last: int, table: Floats) -> None:
    """Fill the upper triangle of `table` with the products of the rows up to `last`."""
    rows, spans = slopes
    one = unsigned(1)
    for a in range(unsigned(last)):
        for b in range(a, unsigned(last + 1)):
            i = unsigned(max(spans[a, 0], spans[b, 0]))
            stop = unsigned(min(spans[a, 1], spans[b, 1]))
            # Two sums, so that the processor need not wait for each addition.
            even = odd = 0.0
            while i + one < stop:
                even += rows[a, i] * rows[b, i]
                odd += rows[a, i + one] * rows[b, i + one]
                i += one + one
            table[a, b] = even + odd + (rows[a, i] * rows[b, i] if i < stop else 0.0)
