"""Cutting a long cluster at its deepest valleys, since a fit's time grows fast with its size."""

import numpy as np

from isopair.arrays import Floats, Records
from isopair.assays.lcms.detect.components import trace_of
from isopair.assays.lcms.detect.excerpts import Excerpts
from isopair.kernels import index, kernel
from isopair.signal.trace import first_at

# A part of more seeds than this is cut at a valley that is under the given share of the peaks on
# both sides. Guesses.
MANY, MANY_DEPTH = 6, 0.6
SEVERAL, SEVERAL_DEPTH = 4, 0.15
# The valley between two seeds is sought at so many times. A limit for time.
PROBES = 9


@kernel
def find_fences(excerpts: Excerpts, cluster: int, seeds: Records, moved: float) -> Floats:
    """For each seed but the last, the time at which the cluster is cut after it, or NaN.

    Seeds that are further apart than a compound may have `moved` need no common fit.
    """
    fences = np.full(len(seeds) - 1, np.nan)
    if len(seeds) == 1:
        return fences
    tops, valleys, times = np.empty(len(seeds)), np.full(len(fences), np.inf), np.empty(len(fences))
    for k in range(len(seeds)):
        tops[k] = _level(excerpts, cluster, seeds[k].rt)
    for k in range(len(fences)):
        # From the middle outwards, so that an empty stretch is cut in its middle.
        for probe in range(PROBES):
            along = 0.5 + (-1) ** probe * ((probe + 1) // 2) / (PROBES + 1)
            time = seeds[k].rt + along * (seeds[k + 1].rt - seeds[k].rt)
            level = _level(excerpts, cluster, time)
            if level < valleys[k]:
                valleys[k], times[k] = level, time
    for k in range(len(fences)):
        empty = valleys[k] < SEVERAL_DEPTH * min(tops[k], tops[k + 1])
        if empty and seeds[k + 1].rt - seeds[k].rt > moved:
            fences[k] = times[k]
    for _ in range(len(fences)):
        cut = _deepest(tops, valleys, fences)
        if cut < 0:
            break
        fences[cut] = times[cut]
    return fences


@kernel
def _deepest(tops: Floats, valleys: Floats, fences: Floats) -> int:
    """The valley to cut next, or -1."""
    cut, deepest, first = index(-1), np.inf, index(0)
    for last in range(len(tops)):
        if last < len(fences) and np.isnan(fences[last]):
            continue
        size = last + 1 - first
        enough = MANY_DEPTH if size > MANY else SEVERAL_DEPTH if size > SEVERAL else 0.0
        for k in range(first, last):
            depth = valleys[k] / min(tops[first : k + 1].max(), tops[k + 1 : last + 1].max())
            if depth < min(enough, deepest):
                cut, deepest = k, depth
        first = last + 1
    return cut


@kernel
def _level(excerpts: Excerpts, cluster: int, time: float) -> float:
    """The sum over the runs of the two points around this time."""
    total = 1e-3
    for run in range(len(excerpts.sizes)):
        t, y = trace_of(excerpts, run, cluster)
        after = first_at(t, index(0), len(t), time)
        if 0 < after < len(t):
            total += y[after - 1] + y[after]
    return total
