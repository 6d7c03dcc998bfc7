"""Where in each run a cluster lies. Its components move together, so a pair keeps its identity."""

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import index, kernel, unsigned
from isopair.signal.baseline import Span
from isopair.signal.clusters.model import LEFT_WIDER, RIGHT_WIDER, SHIFT, Leeway, Model
from isopair.signal.clusters.profile import (
    LEFT,
    RIGHT,
    TIME,
    extent,
    height_at,
    width_of,
)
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
# This share of the signal's sum of squares may be left at the right shift, which is not yet
# refined. A guess.
UNREFINED = 0.01
# For this search, a component ends where its height has halved so many times. A limit for time.
HALVINGS = 8.0
# So many floors are taken off each point, so that stray noise is like no point. A guess.
PEDESTAL = 0.4
# The sweeps of coordinate descent that give the heights. A limit for time.
SWEEPS = 12


@kernel
def find_shifts(traces: Traces, model: Model, leeway: Leeway, allowed: Span) -> Floats:
    """Set each run's values to the best of the `allowed` shifts, with the heights that suit it.

    Returns for each run how many times worse the best shift is that gives the peaks to other
    components; infinity if there is none.
    """
    components, values = model
    count, runs = len(components), len(values)
    narrowest = np.inf
    for k in range(count):
        narrowest = min(narrowest, width_of(components, k))
    forms = np.empty((count + 1, np.diff(traces.starts).max()))
    spans, table = np.empty((count + 1, 2), np.int64), np.empty((count + 1, count + 3))
    tried, maxima = np.empty((1 + MAXIMA * count, 2)), np.empty((MAXIMA, 2))
    margins, widened = np.full(runs, np.inf), components.copy()
    for run in range(runs):
        first, stop = traces.starts[run], traces.starts[run + 1]
        t, y, weights = traces.t[first:stop], traces.y[first:stop], traces.weights[first:stop]
        tried[0, 0], n = 0.0, 1
        for k in range(count):
            for side in (LEFT, RIGHT):
                widened[k, side] = components[k, side] * np.exp(traces.wider[run])
        for m in range(_tallest_maxima(t, y, maxima)):
            for k in range(count):
                shift = maxima[m, 0] - components[k, TIME]
                new = allowed.start <= shift <= allowed.end
                for earlier in range(n):
                    new &= abs(shift - tried[earlier, 0]) > SAME_WIDTHS * narrowest
                tried[n, 0] = shift
                n += new
        best = 0
        for j in range(n):
            shift = tried[j, 0]
            left, whole = _fit_heights(t, y, weights, widened, shift, forms, spans, table)
            reluctance = (1 + (shift / leeway.shift) ** 2) ** RELUCTANCE
            tried[j, 1] = (left + UNREFINED * whole + 1) * reluctance
            if j == 0 or tried[j, 1] < tried[best, 1]:
                best = j
                values[run] = 0.0
                for k in range(count):
                    values[run, 2 * k] = table[k, -1]
                values[run, 2 * count] = values[run, 2 * count + 1] = table[count, -1]
                values[run, 2 * count + SHIFT] = shift
                values[run, 2 * count + LEFT_WIDER] = traces.wider[run]
                values[run, 2 * count + RIGHT_WIDER] = traces.wider[run]
        for j in range(n):
            if abs(tried[j, 0] - tried[best, 0]) > 0.7 * narrowest:
                margins[run] = min(margins[run], tried[j, 1] / tried[best, 1])
    return margins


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
def _fit_heights(
    t: Floats,
    y: Floats,
    weights: Floats,
    components: Floats,
    shift: float,
    forms: Floats,
    spans: Floats,
    table: Floats,
) -> tuple[float, float]:
    """Non-negative least squares on the components and a level baseline.

    The heights go into the last column of `table`. Returns the sums of squares left, and in all.
    """
    count, n = len(components), len(t)
    for k in range(count):
        start, end = extent(components, k, HALVINGS)
        spans[k, 0] = first_at(t, index(0), n, start + shift)
        spans[k, 1] = first_at(t, index(0), n, end + shift)
        for i in range(unsigned(spans[k, 0]), unsigned(spans[k, 1])):
            forms[k, i] = weights[i] * height_at(components, k, t[i] - shift)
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
