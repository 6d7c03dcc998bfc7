"""Where in each run a cluster lies. Its components move together, so a pair keeps its identity."""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import index, kernel, unsigned
from isopair.signal.baseline import Span
from isopair.signal.clusters.model import (
    FIRST_LEVEL,
    LAST_LEVEL,
    LEFT_WIDER,
    RIGHT_WIDER,
    SHIFT,
    Leeway,
    Model,
)
from isopair.signal.clusters.profile import (
    LEFT,
    RIGHT,
    TIME,
    extent,
    height_at,
    width_of,
)
from isopair.signal.clusters.score import LEAST_APART
from isopair.signal.clusters.traces import Traces
from isopair.signal.trace import first_at

# So many of a run's tallest maxima are tried on each component, if they are so many floors high.
# Guesses.
MAXIMA = 3
LEAST_FLOORS = 1.5
# Shifts that differ by under this share of a peak width are tried only once. A guess.
SAME_WIDTHS = 0.2
# A shift's chi-square is multiplied by 1 + (shift / usual limit)², raised to this power. A guess.
RELUCTANCE = 0.5
# It is raised by up to this share if the heights are unlike the usual ones. A guess.
UNUSUAL = 1.0
# A component is tried alone if that moves it by so many of its widths, since the fit makes smaller
# moves by itself. That multiplies the chi-square by so much. Guesses.
ALONE_WIDTHS = 0.6
ALONE = 1.3
# This share of the signal's sum of squares may be left at the right shift, which is not yet
# refined. A guess.
UNREFINED = 0.01
# For this search, a component ends where its height has halved so many times. A limit for time.
HALVINGS = 8.0
# So many floors are taken off each point, so that stray noise is like no point. A guess.
PEDESTAL = 0.4
# The sweeps of coordinate descent that give the heights. A limit for time.
SWEEPS = 12

# The columns of the shifts that are tried: the seconds, the component that moves or `ALL`, the
# cost.
MOVE, MOVER, COST = range(3)
ALL = -1


class _Room(NamedTuple):
    forms: Floats
    """The weighted shape of each component, and last of the baseline."""
    spans: Ints
    table: Floats
    tried: Floats
    maxima: Floats
    widened: Floats
    """The components as they are tried."""


@kernel
def find_shifts(
    traces: Traces, model: Model, leeway: Leeway, allowed: Span, usual: Floats
) -> Floats:
    """Set each run's values to the best of the `allowed` shifts, with the heights that suit it.

    A tie goes to the shift whose heights are most like the `usual` ones, in any unit. If those are
    all 0, they are taken from these runs. Returns for each run how many times worse the best shift
    is that gives the peaks to other components; infinity if there is none.
    """
    components, values = model
    count, runs = len(components), len(values)
    room = _Room(
        np.empty((count + 1, np.diff(traces.starts).max())),
        np.empty((count + 1, 2), np.int64),
        np.empty((count + 1, count + 3)),
        np.empty((2 + (MAXIMA + 1) * count, 3)),
        np.empty((MAXIMA, 2)),
        components.copy(),
    )
    margins, seen = np.empty(runs), np.zeros(count)
    for run in range(runs):
        margins[run] = _place_run(traces, model, run, leeway, allowed, usual, room)
        total = values[run, : 2 * count : 2].sum()
        for k in range(count):
            seen[k] += values[run, 2 * k] / (total + 1)
    for run in range(runs):
        if margins[run] < 1 + UNUSUAL and runs > 1 and count > 1 and usual.sum() == 0:
            margins[run] = _place_run(traces, model, run, leeway, allowed, seen, room)
    return margins


@kernel
def _place_run(
    traces: Traces,
    model: Model,
    run: int,
    leeway: Leeway,
    allowed: Span,
    usual: Floats,
    room: _Room,
) -> float:
    (components, values), (_, _, table, tried, _, widened) = model, room
    count, narrowest, wider = len(components), np.inf, traces.wider[run]
    for k in range(count):
        narrowest = min(narrowest, width_of(components, k))
        for side in (LEFT, RIGHT):
            widened[k, side] = components[k, side] * np.exp(wider)
    first, stop = traces.starts[run], traces.starts[run + 1]
    t, y, weights = traces.t[first:stop], traces.y[first:stop], traces.weights[first:stop]
    n, best, margin = _candidates(t, y, components, allowed, narrowest, room), 0, np.inf
    for j in range(n):
        shift, mover = tried[j, MOVE], tried[j, MOVER]
        for k in range(count):
            widened[k, TIME] = components[k, TIME] + shift * (mover == k or mover < 0)
        left, whole = _fit_heights(t, y, weights, room)
        reluctance = (1 + (shift / leeway.shift) ** 2) ** RELUCTANCE * (
            1 if mover == ALL else ALONE
        )
        tried[j, COST] = (left + UNREFINED * whole + 1) * reluctance * _unlikeness(table, usual)
        if j == 0 or tried[j, COST] < tried[best, COST]:
            best, common = j, 2 * count
            for k in range(count):
                values[run, 2 * k], values[run, 2 * k + 1] = table[k, -1], shift * (mover == k)
            values[run, common + FIRST_LEVEL] = values[run, common + LAST_LEVEL] = table[count, -1]
            values[run, common + LEFT_WIDER] = values[run, common + RIGHT_WIDER] = wider
            values[run, common + SHIFT] = shift * (mover == ALL)
    for j in range(n):
        if abs(tried[j, MOVE] - tried[best, MOVE]) > LEAST_APART * narrowest:
            margin = min(margin, tried[j, COST] / tried[best, COST])
    return margin


@kernel
def _candidates(
    t: Floats, y: Floats, components: Floats, allowed: Span, width: float, room: _Room
) -> int:
    """Fill in and count the shifts to try: none, and those that put a component on a maximum.

    One component may also move alone to the tallest maximum, if it passes no other.
    """
    tried, maxima, count, n = room.tried, room.maxima, len(components), 1
    tried[0, MOVE], tried[0, MOVER] = 0.0, ALL
    for m in range(_tallest_maxima(t, y, maxima)):
        for k in range(count):
            shift = maxima[m, 0] - components[k, TIME]
            if not allowed.start <= shift <= allowed.end:
                continue
            new = True
            for earlier in range(n):
                new &= abs(shift - tried[earlier, MOVE]) > SAME_WIDTHS * width
            tried[n, MOVE], tried[n, MOVER] = shift, ALL
            n += new
            before = components[k - 1, TIME] if k > 0 else -np.inf
            after = components[k + 1, TIME] if k + 1 < count else np.inf
            far = abs(shift) > ALONE_WIDTHS * width_of(components, k)
            tried[n, MOVE], tried[n, MOVER] = shift, k
            n += m == 0 and count > 1 and far and before < maxima[m, 0] < after
    return n


@kernel
def _unlikeness(table: Floats, usual: Floats) -> float:
    """A factor from 1 up, by the cosine between the heights in the table and the usual ones."""
    both = found = expected = 0.0
    for k in range(len(usual)):
        both, found = both + table[k, -1] * usual[k], found + table[k, -1] ** 2
        expected += usual[k] ** 2
    return 1 + UNUSUAL * (1 - both / np.sqrt(found * expected)) if found * expected > 0 else 1.0


@kernel
def _tallest_maxima(t: Floats, y: Floats, maxima: Floats) -> int:
    """Fill in the times and heights of the smoothed trace's tallest maxima, and count them."""
    count, before, here = 0, np.inf, np.inf
    for i in range(1, len(t) - 1):
        after = (max(y[i - 1], 0.0) + 2 * max(y[i], 0.0) + max(y[i + 1], 0.0)) / 4
        if before < here >= max(after, LEAST_FLOORS):
            # The top of the parabola through three points.
            beside = 0.5 * (after - before) / (2 * here - before - after)
            place = count
            while place > 0 and maxima[place - 1, 1] < here:
                if place < MAXIMA:
                    maxima[place, 0], maxima[place, 1] = maxima[place - 1, 0], maxima[place - 1, 1]
                place -= 1
            if place < MAXIMA:
                maxima[place, 0], maxima[place, 1] = t[i - 1] + beside * (t[i] - t[i - 1]), here
            count = min(count + 1, MAXIMA)
        before, here = here, after
    return count


@kernel
def _fit_heights(t: Floats, y: Floats, weights: Floats, room: _Room) -> tuple[float, float]:
    """Non-negative least squares on the components and a level baseline.

    The heights go into the last column of the table. Returns the sums of squares left, and in all.
    """
    forms, spans, table, _, _, components = room
    count, n = len(components), len(t)
    for k in range(count):
        start, end = extent(components, k, HALVINGS)
        spans[k, 0] = first_at(t, index(0), n, start)
        spans[k, 1] = first_at(t, index(0), n, end)
        for i in range(unsigned(spans[k, 0]), unsigned(spans[k, 1])):
            forms[k, i] = weights[i] * height_at(components, k, t[i])
    spans[count, 0], spans[count, 1], whole = 0, n, 0.0
    for i in range(n):
        forms[count, i] = weights[i]
        whole += (max(y[i] - PEDESTAL, 0.0) * weights[i]) ** 2
    for a in range(count + 1):
        for b in range(a + 1):
            total = 0.0
            low, high = max(spans[a, 0], spans[b, 0]), min(spans[a, 1], spans[b, 1])
            for i in range(unsigned(low), unsigned(high)):
                total += forms[a, i] * forms[b, i]
            table[a, b] = table[b, a] = total
        table[a, -1] = table[a, -2] = 0.0
        for i in range(unsigned(spans[a, 0]), unsigned(spans[a, 1])):
            table[a, -2] += forms[a, i] * max(y[i] - PEDESTAL, 0.0) * weights[i]
    left = whole
    for _ in range(SWEEPS):
        before = left
        for a in range(count + 1):
            if table[a, a] > 0:
                slope = table[a, -2]
                for b in range(count + 1):
                    slope -= table[a, b] * table[b, -1]
                change = max(slope / table[a, a], -table[a, -1])
                table[a, -1] += change
                left -= change * (2 * slope - change * table[a, a])
        if before - left < 0.01 * left:
            break
    return max(left, 0.0), whole
