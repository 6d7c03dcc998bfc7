"""From the seeds of one cluster, which are the features that apexes gave, to its components."""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Record, Records, record
from isopair.assays.lcms.detect.excerpts import Excerpts
from isopair.kernels import index, kernel
from isopair.signal.baseline import Span
from isopair.signal.censored import Censored
from isopair.signal.clusters.choose import MOST_COMPONENTS, Search, choose
from isopair.signal.clusters.model import SHIFT, Leeway, Model, in_run
from isopair.signal.clusters.profile import (
    LEFT,
    LEFT_TAIL,
    RIGHT,
    RIGHT_TAIL,
    SHAPE,
    TIME,
    height_at,
)
from isopair.signal.clusters.proposals import set_component
from isopair.signal.clusters.score import LEAST_APART, SHOULDERED
from isopair.signal.clusters.traces import Traces, add_run, discount_saturation, new_traces
from isopair.signal.trace import first_at

# A cluster is fitted in so many runs at most. A limit for time.
FITTED_RUNS = 12
# A trace takes part if it is so many floors high, and has so many scans. Guesses.
LEAST_FLOORS = 2.0
LEAST_SCANS = 6
# A seed is seen if some trace has this share of its prominence at its time. A guess.
SEEN = 0.4
# The components explain a seed if they give this share of the signal at its time. A guess.
EXPLAINED = 0.15
# Smoothing widened the seeds by about this factor. See `trace.SMOOTHING_WIDTHS`.
WIDENED = 1.1
# A blend of two peaks without a valley is up to so many times as wide as each. A guess.
BLENDED = 1.7
# A close call concerns the components within so many of their widths. A guess.
CALLED_WIDTHS = 1.3
# A component may well be two if the log of its right over its left half-width is this far from the
# usual one. A guess.
LOPSIDED = 1.2
# Seeds hardly overlap from so many times the sum of their facing half-widths. A guess.
APART_HALF_WIDTHS = 1.6
# A run tells when the cluster elutes if its heights add up to so many floors, or to this share of
# the tallest run's. Guesses.
TELLING_FLOORS = 30.0
TELLING_SHARE = 0.2
# A seed is wide from so many usual peak widths. A guess.
WIDE = 3.0
# A run's shift may lie so many usual peak widths beyond those that were seen. A guess.
BEYOND_WIDTHS = 0.25
# No component is narrower than this share of the usual peak. A guess.
NARROWEST = 0.4

SEED = record(
    **dict.fromkeys(["rt", "left_half", "right_half", "prominence", "support"], np.float64),
    **dict.fromkeys(["earliest", "latest", "first", "last", "free_from", "free_until"], np.float64),
)
COMPONENT = record(
    seed=np.int64,  # the nearest one
    fitted=np.bool_,  # if not, it is that seed unchanged
    **dict.fromkeys(["rt", "left_half", "right_half", "left_tail", "right_tail"], np.float64),
    **dict.fromkeys(["early", "late"], np.float64),  # the shifts that a run may have
    close_call=np.bool_,  # it may be two, or one with its neighbour
    usual_share=np.float64,
    variance=np.float64,  # of the fit's residuals
    **dict.fromkeys(["fence_start", "fence_end"], np.float64),
)


class Study(NamedTuple):
    """What the study's peaks are like, in seconds."""

    width: float
    max_shift: float
    offset: float
    moved: float
    split: bool
    """Whether components may be added to the seeds."""
    distrust: float
    """See `clusters.score`."""
    shapes: Floats
    """As in `Leeway`."""


@kernel
def find_components(
    excerpts: Excerpts, cluster: int, seeds: Records, fences: Span, study: Study, found: Records
) -> int:
    """Fill in and count the `COMPONENT`s of the cluster's part between the fences."""
    levels = levels_at(excerpts, cluster, seeds)
    seen = np.zeros(len(seeds), np.bool_)
    for k in range(len(seeds)):
        seen[k] = levels[:, k].max() >= max(SEEN * seeds[k].prominence, LEAST_FLOORS)
    while seen.sum() > MOST_COMPONENTS:
        seen[np.argmin(np.where(seen, seeds["prominence"], np.inf))] = False
    main = seeds[np.argmax(seeds["prominence"] * seeds["support"])]
    early, late = main.earliest - main.rt, main.latest - main.rt
    narrowest = (seeds["left_half"] + seeds["right_half"]).min() / WIDENED
    width = max(min(narrowest, study.width), narrowest / BLENDED)
    span = Span(max(seeds["first"].min(), fences.start), min(seeds["last"].max(), fences.end))
    traces = _traces(excerpts, cluster, _best_runs(levels), span, width)
    count, explained = 0, np.zeros(len(seeds), np.bool_)
    if seen.any() and len(traces.starts) > 1:
        leeway = Leeway(study.max_shift, study.offset, 0.5 * NARROWEST * study.width, study.shapes)
        start = _as_components(seeds, seen, leeway)
        search = Search(
            traces,
            leeway,
            Span(early, late),
            study.width,
            study.distrust,
            _ends(start),
            study.split,
        )
        best = choose(search, start, study.moved)
        model, count = best.model, _describe(best.model, seeds, fences, found)
        for k in range(count):
            near = CALLED_WIDTHS * (found[k].left_half + found[k].right_half)
            found[k].variance = best.variance
            lean = np.log(found[k].right_half / found[k].left_half) - study.shapes[2, 0]
            found[k].close_call = abs(found[k].rt - best.close_call) < near or abs(lean) > LOPSIDED
        for k in range(count - 1 if study.distrust > 0 else 0):
            one, other = found[k], found[k + 1]
            both = one.left_half + one.right_half + other.left_half + other.right_half
            if other.rt - one.rt < 0.5 * SHOULDERED * both:
                one.close_call = other.close_call = True
        for k in range(len(seeds)):
            visible = levels[:, k].max() >= SEEN * seeds[k].prominence
            # A wide one that the model did without is a swell of the baseline.
            swell = (
                count > 0
                and seen[k]
                and seeds[k].left_half + seeds[k].right_half > WIDE * study.width
            )
            explained[k] = swell or (visible and _explains(traces, model, seeds[k].rt))
        for k in range(count):
            explained[found[k].seed] |= abs(found[k].rt - seeds[found[k].seed].rt) < width
    for k in range(len(seeds)):
        if not explained[k] and not _on_top(seeds[k], found[:count]):
            one, seed, count = found[count], seeds[k], count + 1
            one.seed, one.fitted, one.close_call, one.rt = k, False, False, seed.rt
            one.left_half, one.right_half = seed.left_half, seed.right_half
            one.left_tail, one.right_tail = study.shapes[0, 0], study.shapes[1, 0]
            one.early, one.late, one.usual_share, one.variance = 0.0, 0.0, 0.0, np.nan
    beyond = BEYOND_WIDTHS * study.width
    for k in range(count):
        early, late = min(early, found[k].early - beyond), max(late, found[k].late + beyond)
    for k in range(count):
        found[k].early, found[k].late = early, late
        found[k].fence_start, found[k].fence_end = fences
    return count


@kernel
def _on_top(seed: Record, found: Records) -> bool:
    """Whether a component is so like this seed, in time and width, that no run could part them."""
    width = seed.left_half + seed.right_half
    for one in found:
        narrower, wider = (
            min(width, one.left_half + one.right_half),
            max(width, one.left_half + one.right_half),
        )
        if abs(one.rt - seed.rt) < LEAST_APART * narrower and wider < WIDE * narrower:
            return True
    return False


@kernel
def levels_at(excerpts: Excerpts, cluster: int, seeds: Records) -> Floats:
    """Runs by seeds: the tallest point within half a half-width of each seed's time."""
    levels = np.zeros((len(excerpts.sizes), len(seeds)))
    for run in range(len(levels)):
        t, y = trace_of(excerpts, run, cluster)
        for k in range(len(seeds)):
            seed = seeds[k]
            first = first_at(t, index(0), len(t), seed.rt - 0.5 * seed.left_half)
            stop = first_at(t, first, len(t), seed.rt + 0.5 * seed.right_half)
            for i in range(first, min(stop + 1, len(t))):
                levels[run, k] = max(levels[run, k], y[i])
    return levels


@kernel
def trace_of(excerpts: Excerpts, run: int, cluster: int) -> tuple[Floats, Floats]:
    scan, point = excerpts.first_scan[run, cluster], excerpts.first_point[run, cluster]
    n = excerpts.sizes[run, cluster]
    return excerpts.t[scan : scan + n], excerpts.y[point : point + n]


@kernel
def _best_runs(levels: Floats) -> Flags:
    """Each seed in turn takes the run in which it is tallest, of those that are left."""
    runs, seeds = levels.shape
    taken, count = np.zeros(runs, np.bool_), 0
    for turn in range(runs * seeds):
        best, k = -1, turn % seeds
        for run in range(runs):
            if not taken[run] and (best < 0 or levels[run, k] > levels[best, k]):
                best = run
        if best < 0 or count == FITTED_RUNS:
            break
        if levels[best, k] >= LEAST_FLOORS:
            taken[best], count = True, count + 1
    return taken


@kernel
def _traces(excerpts: Excerpts, cluster: int, runs: Flags, span: Span, width: float) -> Traces:
    traces, count = new_traces(len(runs), excerpts.sizes[:, cluster].sum()), index(0)
    for run in range(len(runs)):
        t, y = trace_of(excerpts, run, cluster)
        first = first_at(t, index(0), len(t), span.start)
        stop = first_at(t, first, len(t), span.end)
        if runs[run] and stop - first >= LEAST_SCANS:
            floors = excerpts.floors[excerpts.first_scan[run, cluster] + first :]
            trace = Censored(t[first:stop], y[first:stop].astype(np.float64), floors)
            add_run(traces, count, trace, 1.0, width)
            discount_saturation(traces, count, excerpts.ceilings[run])
            traces.wider[count] = np.log(excerpts.widenings[run])
            count += 1
    return Traces(traces.starts[: count + 1], traces.t, traces.y, traces.weights, traces.wider)


@kernel
def _as_components(seeds: Records, seen: Flags, leeway: Leeway) -> Floats:
    components = np.empty((seen.sum(), SHAPE))
    for row, k in enumerate(np.flatnonzero(seen)):
        left, right = seeds[k].left_half / WIDENED, seeds[k].right_half / WIDENED
        set_component(components[row], seeds[k].rt, left, right, leeway)
    return components


@kernel
def _ends(components: Floats) -> Floats:
    """The times midway between those components that hardly overlap, and then infinity."""
    ends, count = np.full(len(components), np.inf), 0
    for k in range(len(components) - 1):
        halves = components[k, RIGHT] + components[k + 1, LEFT]
        gap = components[k + 1, TIME] - components[k, TIME]
        if gap > APART_HALF_WIDTHS * halves:
            ends[count], count = (
                components[k, TIME] + gap * components[k, RIGHT] / halves,
                count + 1,
            )
    return ends[: count + 1]


@kernel
def _describe(model: Model, seeds: Records, fences: Span, found: Records) -> int:
    """Fill in and count the components that have a height and an apex between the fences."""
    components, values = model
    heights = values[:, : 2 * len(components) : 2].sum(axis=1)
    telling = heights >= min(TELLING_FLOORS, TELLING_SHARE * heights.max())
    shifts = np.sort(values[telling, 2 * len(components) + SHIFT])
    middle, count = 0.5 * (shifts[len(shifts) // 4] + shifts[-1 - len(shifts) // 4]), 0
    for k in range(len(components)):
        one, component = found[count], components[k]
        one.rt, one.fitted = component[TIME] + middle, True
        one.left_half, one.right_half = component[LEFT], component[RIGHT]
        one.left_tail, one.right_tail = component[LEFT_TAIL], component[RIGHT_TAIL]
        one.early, one.late = shifts[0] - middle, shifts[-1] - middle
        one.usual_share = (values[:, 2 * k] / (heights + 1)).mean()
        one.seed = np.argmin(np.abs(seeds["rt"] - one.rt))
        count += values[:, 2 * k].max() >= 1 and fences.start < one.rt < fences.end
    return count


@kernel
def _explains(traces: Traces, model: Model, time: float) -> bool:
    """Whether the components give the signal at this time, in the run that has most there."""
    starts, t, y, _, _ = traces
    tallest, at, most = index(0), time, -1.0
    for run in range(len(model.runs)):
        i = min(first_at(t, starts[run], starts[run + 1], time), starts[run + 1] - 1)
        i -= i > starts[run] and time - t[i - 1] < t[i] - time
        if y[i] > most:
            tallest, at, most = run, t[i], y[i]
    placed, fitted = in_run(model, tallest), 0.0
    for k in range(len(placed)):
        fitted += model.runs[tallest, 2 * k] * height_at(placed, k, at)
    return fitted >= EXPLAINED * most
