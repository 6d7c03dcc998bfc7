"""Fitting a cluster's model to its traces, by Gauss-Newton steps on a penalised chi-square.

The runs meet only in the components' times and shapes. So each run's own values are eliminated
first, which leaves one small system for the study, and the time grows only in step with the runs.
"""

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import index, kernel, unsigned
from isopair.signal.clusters.model import (
    COMMON,
    FIRST_LEVEL,
    LAST_LEVEL,
    LEFT_WIDER,
    RIGHT_WIDER,
    SHIFT,
    Leeway,
    Model,
    compare,
    new_slopes,
    normal_equations,
)
from isopair.signal.clusters.profile import (
    LEAST_TAIL,
    LEFT,
    LEFT_TAIL,
    MOST_TAIL,
    RIGHT,
    SHAPE,
    TIME,
    width_of,
)
from isopair.signal.clusters.traces import Traces

# The SD of a shift, as a share of its usual limit. A guess.
SHIFT_SD = 0.5
# The SD between runs of the logarithm of a half-width, and of the ratio of the two. Guesses.
WIDER_SD = 0.1
SKEW_SD = 0.08
# Isomers that elute together have much the same shape. These are the SDs of the difference between
# neighbours, in the logarithm of a half-width and in a tail. Guesses.
ALIKE_HALVES = 0.08
ALIKE_TAILS = 0.06
# Beyond so many widths apart, components differ ever more in shape and in how they move. A guess.
KINDRED_WIDTHS = 1.5
# All such departures follow Student's t with so many degrees of freedom, since now and then
# one is far off. A guess.
FREEDOM = 4.0
# One step moves a time by at most this share of a peak width, and a shape by so much. Guesses.
MOST_MOVE = 0.3
MOST_CHANGE = 0.3
# Each step is damped by this share, after Marquardt. A guess.
DAMPING = 0.002
# A fit ends when a step promises to lower the chi-square by less than this for each run, plus this
# share of it. Guesses.
SETTLED = 0.3
SETTLED_SHARE = 0.01
# Added to a pivot, it holds that value still.
HELD = 1e30


@kernel
def fit(traces: Traces, model: Model, leeway: Leeway, rounds: int) -> tuple[float, Floats]:
    """Adjust the runs' values. If the leeway has usual `shapes`, adjust the components too.

    Returns the sum of the penalties for unusual shapes and offsets, and each point's residual in
    SDs.
    """
    components, values = model
    (runs, own), with_shapes = values.shape, len(leeway.shapes) > 0
    last = own + SHAPE * len(components) * with_shapes
    slopes, step = new_slopes(traces, len(components)), np.zeros(last)
    tables = np.empty((runs + 1, last + 1, last + 1))
    study, before = tables[runs], Model(components.copy(), values.copy())
    lowest, penalties = np.inf, 0.0
    residuals, latest = np.zeros(traces.starts[-1]), np.empty(traces.starts[-1])
    for left in range(rounds, -1, -1):
        study[:] = 0.0
        offsets = _offset_sds(components, leeway)
        penalty = _shape_penalties(components, leeway.shapes, study, own) if with_shapes else 0.0
        cost = promised = 0.0
        for run in range(runs):
            table = tables[run]
            cost += compare(traces, model, run, slopes, last)
            for i in range(traces.starts[run], traces.starts[run + 1]):
                latest[i] = slopes.rows[last, i - traces.starts[run]]
            normal_equations(slopes, last, table)
            shift, sd = own - COMMON + SHIFT, SHIFT_SD * leeway.shift
            cost += _pull(table, shift, index(-1), values[run, shift], sd)
            penalty += _run_penalties(values[run], offsets, traces.wider[run], table)
            promised += _eliminate(table, index(0), own)
            for a in range(own, last):
                for b in range(a, last + 1):
                    study[a, b] += table[a, b]
        if not cost + penalty <= lowest:
            _go_back(model, before, 0.7 if left else 1.0)
            continue
        lowest, penalties, residuals, latest = cost + penalty, penalty, latest, residuals
        _hold_limits(components, leeway, study, own)
        promised += _eliminate(study, own, last)
        if left == 0 or promised < SETTLED * runs + SETTLED_SHARE * lowest:
            break
        before.components[:], before.runs[:] = components, values
        _substitute(study, own, last, step)
        _move_components(components, leeway, step[own:])
        for run in range(runs):
            _substitute(tables[run], index(0), own, step)
            _move_run(values[run], components, step)
    return penalties, residuals


@kernel
def _go_back(model: Model, before: Model, share: float) -> None:
    for now, then in ((model.components, before.components), (model.runs, before.runs)):
        for row in range(now.shape[0]):
            for column in range(now.shape[1]):
                now[row, column] += share * (then[row, column] - now[row, column])


@kernel
def _eliminate(table: Floats, first: int, stop: int) -> float:
    """Gaussian elimination of these values. Returns the fall in chi-square that they promise."""
    size, promised = unsigned(len(table)), 0.0
    for pivot in range(unsigned(first), unsigned(stop)):
        table[pivot, pivot] = max(table[pivot, pivot], 0.0) * (1 + DAMPING) + 1e-30
        inverse = 1 / table[pivot, pivot]
        if inverse < 2 / HELD:
            continue
        promised += table[pivot, -1] ** 2 * inverse
        for a in range(pivot + unsigned(1), size - unsigned(1)):
            if table[pivot, a] != 0:
                factor = table[pivot, a] * inverse
                for b in range(a, size):
                    table[a, b] -= factor * table[pivot, b]
    return promised


@kernel
def _substitute(table: Floats, first: int, stop: int, step: Floats) -> None:
    """Fill in these values' steps, from those of the values after them."""
    for a in range(stop - 1, first - 1, -1):
        rest = table[a, -1]
        for b in range(a + 1, len(step)):
            rest -= table[a, b] * step[b]
        step[a] = rest / table[a, a]


@kernel
def _pull(table: Floats, a: int, b: int, off: float, sd: float) -> float:
    """Penalise value `a` for being `off` from where it should be, or from value `b` if not -1."""
    squared = (off / sd) ** 2
    weight = (FREEDOM + 1) / (FREEDOM + squared) / sd**2
    table[a, a] += weight
    table[a, -1] -= weight * off
    if b >= 0:
        table[b, b] += weight
        table[b, -1] += weight * off
        table[min(a, b), max(a, b)] -= weight
    return (FREEDOM + 1) * np.log1p(squared / FREEDOM)


@kernel
def _offset_sds(components: Floats, leeway: Leeway) -> Floats:
    """The further a component lies from the others, the more freely it moves beside them."""
    sds = np.empty(len(components))
    for k in range(len(components)):
        gap = np.inf if len(components) > 1 else 0.0
        for j in range(len(components)):
            if j != k:
                gap = min(gap, abs(components[j, TIME] - components[k, TIME]))
        looser = max((gap / (KINDRED_WIDTHS * width_of(components, k))) ** 2, 1.0)
        sds[k] = max(min(leeway.offset * looser, SHIFT_SD * leeway.shift), leeway.offset)
    return sds


@kernel
def _run_penalties(values: Floats, offsets: Floats, wider: float, table: Floats) -> float:
    common, none = len(values) - COMMON, index(-1)
    left, right = common + LEFT_WIDER, common + RIGHT_WIDER
    penalty = _pull(table, left, none, values[left] - wider, WIDER_SD)
    penalty += _pull(table, right, left, values[right] - values[left], SKEW_SD)
    for a in range(len(values)):
        if a < common and a % 2:
            penalty += _pull(table, a, none, values[a], offsets[a // 2])
        elif a <= common + LAST_LEVEL and values[a] == 0 and table[a, -1] <= 0:
            table[a, a] = HELD
    return penalty


@kernel
def _shape_penalties(components: Floats, usual: Floats, table: Floats, own: int) -> float:
    penalty = 0.0
    for k in range(len(components)):
        at = own + SHAPE * k
        # The runs' shifts hold a component's time only if it has signal.
        table[at + TIME, at + TIME] += 1 / width_of(components, k) ** 2
        off = np.log(components[k, RIGHT] / components[k, LEFT]) - usual[2, 0]
        penalty += _pull(table, at + RIGHT, at + LEFT, off, usual[2, 1])
        for side in range(2):
            half, tail = LEFT + side, LEFT_TAIL + side
            table[at + half, at + half] += 1.0
            off = components[k, tail] - usual[side, 0]
            penalty += _pull(table, at + tail, index(-1), off, usual[side, 1])
            if k > 0:
                apart = (components[k, TIME] - components[k - 1, TIME]) / width_of(components, k)
                looser = max(abs(apart) / KINDRED_WIDTHS, 1.0)
                off = np.log(components[k, half] / components[k - 1, half])
                sd = ALIKE_HALVES * looser
                penalty += _pull(table, at + half, at + half - SHAPE, off, sd)
                off = components[k, tail] - components[k - 1, tail]
                penalty += _pull(table, at + tail, at + tail - SHAPE, off, ALIKE_TAILS * looser)
    return penalty


@kernel
def _hold_limits(components: Floats, leeway: Leeway, table: Floats, own: int) -> None:
    """Hold still the shapes that are at a limit and would pass it."""
    for a in range(own, len(table) - 1):
        k, column = divmod(a - own, SHAPE)
        value, rising = components[k, column], table[a, -1] > 0
        least = leeway.narrowest if column <= RIGHT else LEAST_TAIL
        if column != TIME and (
            column >= LEFT_TAIL and value >= MOST_TAIL if rising else value <= least
        ):
            table[a, a] = HELD


@kernel
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@kernel
def _move_components(components: Floats, leeway: Leeway, step: Floats) -> None:
    """Take the step, or as much of it as is safe. It is shortened in place."""
    longest = 1.0
    for a in range(len(step)):
        k, column = divmod(a, SHAPE)
        most = MOST_MOVE * width_of(components, k) if column == TIME else MOST_CHANGE
        longest = max(longest, abs(step[a]) / most)
    for a in range(len(step)):
        k, column = divmod(a, SHAPE)
        step[a] /= longest
        if column == TIME:
            components[k, column] += step[a]
        elif column <= RIGHT:
            components[k, column] = max(components[k, column] * np.exp(step[a]), leeway.narrowest)
        else:
            components[k, column] = min(max(components[k, column] + step[a], LEAST_TAIL), MOST_TAIL)


@kernel
def _move_run(values: Floats, components: Floats, step: Floats) -> None:
    common, widest = 2 * len(components), 0.0
    for k in range(len(components)):
        widest = max(widest, width_of(components, k))
        values[2 * k] = max(values[2 * k] + step[2 * k], 0.0)
        values[2 * k + 1] += _within(step[2 * k + 1], MOST_MOVE * width_of(components, k))
    for a in (common + FIRST_LEVEL, common + LAST_LEVEL):
        values[a] = max(values[a] + step[a], 0.0)
    values[common + SHIFT] += _within(step[common + SHIFT], MOST_MOVE * widest)
    for a in (common + LEFT_WIDER, common + RIGHT_WIDER):
        values[a] += _within(step[a], MOST_CHANGE)
