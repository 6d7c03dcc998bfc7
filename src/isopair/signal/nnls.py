"""Non-negative least squares for many traces over a few shapes, each with its own weights."""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import index, kernel

# A shape is left out if the others explain all but this share of its sum of squares, since its
# amount would be rounding error. A guess.
COLLINEAR = 1e-6


@dataclass(frozen=True)
class Fit:
    amounts: Floats
    """Traces by shapes."""
    errors: Floats
    """Standard errors, widened where the fit is worse than the weights expect."""


def fit_nonnegative(
    traces: Floats, shapes: Floats, weights: Floats | None = None, least_t: Floats | None = None
) -> Fit:
    """Each row of `traces` as a sum of the rows of `shapes`.

    `weights` are inverse variances. A shape whose amount is under its `least_t` standard errors is
    left out of that trace's fit.
    """
    weights = np.ones_like(traces) if weights is None else weights
    amounts, errors = np.zeros((2, len(traces), len(shapes)))
    least = np.zeros(len(shapes)) if least_t is None else least_t
    arrays = (np.ascontiguousarray(a, np.float64) for a in (traces, shapes, weights, least))
    _fit(*arrays, amounts, errors)  # type: ignore[call-arg]
    return Fit(amounts, errors)


@kernel
def _fit(
    traces: Floats, shapes: Floats, weights: Floats, least: Floats, amounts: Floats, errors: Floats
) -> None:
    k, n = shapes.shape
    table, scale, state = np.empty((k + 1, k + 1)), np.empty(k), np.empty(k, np.int64)
    for row in range(len(traces)):
        for a in range(k + 1):
            one = shapes[a] if a < k else traces[row]
            for b in range(a + 1):
                other, total = shapes[b] if b < k else traces[row], 0.0
                for j in range(n):
                    total += weights[row, j] * one[j] * other[j]
                table[a, b] = table[b, a] = total
        for a in range(k):
            scale[a], state[a] = table[a, a], 0
        misfit = _solve(table, scale, state, least, n)
        for a in range(k):
            if state[a] == 1 and table[a, k] > 0:
                amounts[row, a], errors[row, a] = table[a, k], np.sqrt(-table[a, a] * misfit)


@kernel
def _solve(table: Floats, scale: Floats, state: Ints, least: Floats, points: int) -> float:
    """Pivot shapes in (`state` 1) and out (0, or -1 for good). Returns the reduced chi-square."""
    k, misfit, used = len(scale), 1.0, 0
    for _ in range(12 * k):
        misfit = max(table[k, k] / max(points - used, 1), 1.0)
        negative, entering, weakest = index(-1), index(-1), index(-1)
        most_negative, most_gain, lowest = 0.0, 1e-12 * table[k, k], 1.0
        for a in range(k):
            if state[a] == 1:
                t = table[a, k] / np.sqrt(-table[a, a] * misfit)
                if t < most_negative:
                    negative, most_negative = a, t
                elif t < lowest * least[a]:
                    weakest, lowest = a, t / least[a]
            elif state[a] == 0 and table[a, k] > 0 and table[a, a] > COLLINEAR * scale[a]:
                gain = table[a, k] ** 2 / table[a, a]
                if gain > most_gain:
                    entering, most_gain = a, gain
        pivot = negative if negative >= 0 else entering if entering >= 0 else weakest
        if pivot < 0:
            break
        joins = state[pivot] == 0
        sweep(table, pivot, 1.0 if joins else -1.0)
        state[pivot] = 1 if joins else 0 if negative >= 0 else -1
        used += 1 if joins else -1
    return misfit


@kernel
def sweep(table: Floats, pivot: int, sign: float) -> None:
    """The sweep operator of regression, or with `sign` -1 its inverse."""
    diagonal = table[pivot, pivot]
    for a in range(len(table)):
        if a != pivot:
            share = table[a, pivot] / diagonal
            for b in range(len(table)):
                if b != pivot:
                    table[a, b] -= share * table[pivot, b]
    for a in range(len(table)):
        table[a, pivot] = table[pivot, a] = sign * table[a, pivot] / diagonal
    table[pivot, pivot] = -1 / diagonal
