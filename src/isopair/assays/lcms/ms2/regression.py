"""Which precursors explain a fragment's traces, and how sure it is that the first is among them.

It is stepwise non-negative regression by generalised least squares. Besides the noise of each
point, each run has random effects of its own, such as a baseline. A model costs its log residual
sum of squares, times the number of points, plus a price for each precursor in it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.kernels import index, kernel
from isopair.signal.nnls import COLLINEAR, sweep

# The expected noise counts as so many points towards the noise that a fit measures. A guess.
PRIOR_POINTS = 6.0
# The most precursors that share a fragment, and the most steps of a search. Limits for time.
MOST_SHARES = 6
MOST_STEPS = 16


class Problem(NamedTuple):
    """Traces have a column for each scan. The scans of run `k` are `runs[k]:runs[k + 1]`."""

    runs: Ints
    precursors: Floats
    """Scans by precursors."""
    fragments: Floats
    weights: Floats
    """Inverse variances."""
    effects: Floats
    """Effects by fragments by scans: what one SD of each random effect adds."""
    points: Floats
    """How many scans say anything of each fragment."""
    prices: Floats
    """Fragments by precursors: twice the log odds against. Infinite if it cannot give it."""


class Solution(NamedTuple):
    amounts: Floats
    """Fragments by precursors, in the best model."""
    own: Floats
    """The first precursor's amount, in the best model that has it."""
    evidence: Floats
    """Twice the log odds of that model against the best one without it."""
    misfit: Floats
    """The best model's residual variance, over that which the weights expect."""


def regress(problem: Problem) -> Solution:
    return _solve(_products(problem), problem.prices, problem.points + PRIOR_POINTS)


def _products(problem: Problem) -> Floats:
    """For each fragment, the weighted products of the precursors and, last, of itself.

    The runs' effects are taken out by Woodbury's identity.
    """
    runs, x, y, weights, effects, *_ = problem
    count, size = len(y), x.shape[1]
    table, (a, b) = np.empty((count, size + 1, size + 1)), np.triu_indices(size)
    table[:, a, b] = table[:, b, a] = weights @ (x[:, a] * x[:, b])
    table[:, size, :size] = table[:, :size, size] = (weights * y) @ x
    table[:, size, size] = (weights * y * y).sum(axis=1)
    # Runs by effects by fragments by the columns of the table.
    crossed = np.empty((len(runs) - 1, len(effects), count, size + 1))
    weighted = weights * effects
    for run, (first, stop) in enumerate(pairwise(runs)):
        crossed[run, ..., :size] = weighted[..., first:stop] @ x[first:stop]
    crossed[..., size] = _by_run(weighted * y, runs)
    # A Cholesky factorisation makes each run's effects independent of each other.
    inner = _by_run(weighted[:, None] * effects, runs)
    for k in range(len(effects)):
        root = np.sqrt(inner[:, k, k] + 1)
        column = inner[:, k + 1 :, k] / root[:, None]
        crossed[:, k] /= root[..., None]
        crossed[:, k + 1 :] -= column[..., None] * crossed[:, k, None]
        inner[:, k + 1 :, k + 1 :] -= column[:, None] * column[:, :, None]
    taken = np.ascontiguousarray(crossed.reshape(-1, count, size + 1).transpose(1, 0, 2))
    return table - taken.transpose(0, 2, 1) @ taken


def _by_run(values: Floats, runs: Ints) -> Floats:
    """Sums over the last axis, with the runs as a first axis."""
    return np.moveaxis(np.add.reduceat(values, runs[:-1], axis=-1), -1, 0)


@kernel
def _solve(tables: Floats, all_prices: Floats, all_points: Floats) -> Solution:
    count, size = all_prices.shape
    amounts, own = np.zeros((count, size)), np.zeros(count)
    evidence, misfit = np.full(count, -np.inf), np.ones(count)
    for line in range(count):
        without, prices, points = tables[line], all_prices[line], all_points[line]
        table, scale = without.copy(), np.diag(without).copy()
        others, used = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
        cost = _search(without, others, scale, prices, points)
        if scale[0] > 0 and np.isfinite(prices[0]):
            _toggle(table, used, index(0))
            gain = cost - _search(table, used, scale, prices, points)
            # The search without it may have missed this model's other precursors.
            rest = table[size, size] + PRIOR_POINTS
            left_out = points * np.log1p(table[0, size] ** 2 / -table[0, 0] / rest) - prices[0]
            if table[0, size] > 0:
                own[line], evidence[line] = table[0, size], min(gain, left_out)
        if evidence[line] <= 0:
            table, used = without, others
        misfit[line] = (table[size, size] + PRIOR_POINTS) / points
        for k in range(size):
            amounts[line, k] = max(table[k, size], 0.0) if used[k] else 0.0
    return Solution(amounts, own, evidence, misfit)


@kernel
def _search(table: Floats, used: Flags, scale: Floats, prices: Floats, points: float) -> float:
    """Take in or leave out one precursor after another, but never the first. Returns the cost."""
    size = len(used)
    for _ in range(MOST_STEPS):
        rest, best, lowest = table[size, size] + PRIOR_POINTS, index(0), -1e-6
        room = used.sum() < MOST_SHARES
        for k in range(1, size):
            if used[k] and table[k, size] <= 0:
                change = -np.inf
            elif used[k]:
                change = points * np.log1p(table[k, size] ** 2 / -table[k, k] / rest) - prices[k]
            elif room and table[k, size] > 0 and table[k, k] > COLLINEAR * scale[k]:
                change = points * np.log1p(-(table[k, size] ** 2) / table[k, k] / rest) + prices[k]
            else:
                continue
            if change < lowest:
                best, lowest = k, change
        if best == 0:
            break
        _toggle(table, used, best)
    return points * np.log(table[size, size] + PRIOR_POINTS) + prices[used].sum()


@kernel
def _toggle(table: Floats, used: Flags, k: int) -> None:
    sweep(table, k, -1.0 if used[k] else 1.0)
    used[k] = not used[k]
