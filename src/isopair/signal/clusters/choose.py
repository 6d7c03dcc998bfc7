"""How many components a cluster has: as many as pay for themselves by a better fit."""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import index, kernel
from isopair.signal.baseline import Span
from isopair.signal.clusters.fit import fit
from isopair.signal.clusters.model import Leeway, Model, in_run, new_model
from isopair.signal.clusters.profile import TIME, height_at
from isopair.signal.clusters.proposals import (
    in_order,
    merged,
    nearest,
    of_tallest_run,
    unexplained,
    with_one_more,
    worst_fitted,
)
from isopair.signal.clusters.score import doubts, is_tail, misfit, price, too_close, total_height
from isopair.signal.clusters.shifts import find_shifts
from isopair.signal.clusters.traces import Traces

# The most components of a cluster, and the most steps of one fit. Limits for time.
MOST_COMPONENTS = 8
ROUNDS = 8
# A component may be redundant if another has this share of its height at its apex. A guess.
CONTESTED = 0.1
# From this share on, one that is small enough to be the other's tail is taken for that. A guess.
ON_TAIL = 0.25
# A choice is a close call if it was decided by under this share of the price. A guess.
CLOSE_CALL = 0.3
# A cluster stands out if both its ends are under this share of its top. A guess.
FALLEN = 0.35
# A component is split on trial only if the residuals under it have this correlation. One is added
# only if they promise so much for each run, plus so much. Fitted: nine in ten pairs pass one of
# the two tests, and one in ten simulated single peaks.
SMOOTH = -0.05
PROMISING = 0.7
LEAST_PROMISE = 4.0


class Trial(NamedTuple):
    model: Model
    left: Floats
    """Its residuals, in SDs."""
    variance: float
    score: float
    """The lower, the better; see `score`."""
    price: float
    """The part of that which is the components' price."""
    close_call: float
    """A time at which one component more, or one fewer, scored nearly as well. Otherwise NaN."""


class Search(NamedTuple):
    traces: Traces
    leeway: Leeway
    allowed: Span
    """The shifts that a run may have."""
    usual_width: float
    distrust: float
    ends: Floats
    """Of the stretches of time whose fit is judged apart; see `score.misfit`."""
    split: bool
    """Whether components may be added."""


@kernel
def choose(search: Search, seeds: Floats, moved: float) -> Trial:
    """The best model that is found from these components, or from the tallest run's own peaks.

    In that fresh start, the cluster may have `moved` by so many seconds in any run. It finds the
    one broad peak under a spray's ripples, and the one pair that two batches have at different
    times.
    """
    most = index(MOST_COMPONENTS if search.split and _stands_out(search.traces) else 0)
    best = _prune(search, _grow(search, try_out(search, seeds), most))
    count = len(best.model.components)
    fresh = of_tallest_run(search.traces, search.leeway) if len(seeds) > 1 else seeds[:0]
    if 0 < len(fresh) < count:
        traces, leeway, (early, late), width, distrust, ends, split = search
        far = Span(min(early, -moved), max(late, moved))
        wide = Search(traces, leeway, far, width, distrust, ends, split)
        rival = _grow(wide, try_out(wide, fresh), min(count - 1, most))
        if rival.score < best.score:
            return _grow(wide, rival, most)
    return best


@kernel
def try_out(search: Search, components: Floats) -> Trial:
    """Fit these components, and score them."""
    traces, leeway = search.traces, search.leeway
    model = new_model(in_order(components), len(traces.starts) - 1)
    find_shifts(traces, model, leeway, search.allowed, np.zeros(len(components)))
    penalty, left = fit(traces, model, leeway, index(ROUNDS))
    score, variance = misfit(traces, left, search.ends)
    paid = price(model, search.distrust)
    return Trial(model, left, variance, score + penalty + paid, paid, np.nan)


@kernel
def _better(old: Trial, new: Trial, time: float) -> Trial:
    """The better of two trials that differ by a component at this time."""
    model, left, variance, score, paid, _ = new if new.score < old.score else old
    close = abs(new.score - old.score) < CLOSE_CALL * abs(new.price - old.price)
    return Trial(model, left, variance, score, paid, time if close else old.close_call)


@kernel
def _stands_out(traces: Traces) -> bool:
    """Whether the signal falls off at both ends. If not, more components would only tile it."""
    starts, y = traces.starts, traces.y
    first = last = top = 0.0
    for run in range(len(starts) - 1):
        trace = y[starts[run] : starts[run + 1]]
        first, last = first + max(trace[0], trace[1], 0.0), last + max(trace[-1], trace[-2], 0.0)
        top += trace.max()
    return max(first, last) < FALLEN * top


@kernel
def _rival(model: Model, k: int, distrust: float) -> tuple[int, float]:
    """The component that has most signal at this one's apex where it is tallest, and the ratio.

    That is infinite if the two cannot both stay.
    """
    components, values = model
    run, rival, most = index(0), 1 - min(k, 1), 0.0
    for other in range(len(values)):
        if values[other, 2 * k] > values[run, 2 * k]:
            run = other
    placed = in_run(model, run)
    for j in range(len(components)):
        if j == k:
            continue
        if too_close(components, k, j) and total_height(model, j) >= total_height(model, k):
            return j, np.inf
        under = values[run, 2 * j] * height_at(placed, j, placed[k, TIME])
        if under > most:
            rival, most = j, under
    ratio = most / (values[run, 2 * k] + 1e-9)
    return rival, np.inf if ratio > ON_TAIL and is_tail(model, k, rival, distrust) else ratio


@kernel
def _prune(search: Search, best: Trial) -> Trial:
    """Merge the most contested component into its rival, for as long as that pays."""
    while len(best.model.components) > 1:
        weakest, into, most = index(0), index(0), 0.0
        for k in range(len(best.model.components)):
            rival, ratio = _rival(best.model, k, search.distrust)
            if ratio > most:
                weakest, into, most = k, rival, ratio
        if most < CONTESTED:
            break
        fewer = try_out(search, merged(best.model, weakest, into))
        count, time = len(best.model.components), best.model.components[weakest, TIME]
        best = fewer if most == np.inf else _better(best, fewer, time)
        if len(best.model.components) == count:
            break
    return best


@kernel
def _grow(search: Search, best: Trial, most: int) -> Trial:
    """Split a component or add one, where the residuals promise most, for as long as that pays."""
    traces, runs, distrust = search.traces, len(best.model.runs), search.distrust
    while len(best.model.components) < most:
        components, before = best.model.components, best
        worst, correlation = worst_fitted(traces, best.model, best.left)
        time, promise = unexplained(traces, best.model, best.left, search.usual_width)
        promising = promise > best.variance * (PROMISING * runs + LEAST_PROMISE)
        for k, at, worth_it in (
            (worst, components[worst, TIME], correlation > SMOOTH),
            (nearest(components, time), time, promising),
        ):
            if worth_it and best.score == before.score:
                more = try_out(search, with_one_more(components, k, at, search.leeway))
                if doubts(more.model, distrust) <= doubts(before.model, distrust):
                    best = _better(best, more, at)
        if best.score == before.score:
            break
    return best
