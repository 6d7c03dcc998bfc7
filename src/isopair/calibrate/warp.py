"""A smooth, monotone time warp from pairs of landmarks, many of which are false.

Times are in seconds, and `width` is always the typical peak width at half height.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Floats
from isopair.signal.robust import bisquare, robust_sd

# The fewest pairs that must agree on a curve, and on one shift for a whole run. Guesses.
MIN_LANDMARKS = 5
MIN_LANDMARKS_FOR_SHIFT = 3
# Time may be squeezed to this share, but never stopped or reversed. A guess.
MIN_SLOPE = 0.3
# The scatter of pairs about the curve, in peak widths: at first, at least and at most. Guesses.
FIRST_SCATTER = 0.5
LEAST_SCATTER = 0.1
MOST_SCATTER = 0.7
# Rounds of reweighting in the robust fit. A guess.
ROUNDS = 3
# Pairs within the first many SDs agree with the curve, and within the second they count towards
# its residuals. Those that agree must exceed chance by the third many Poisson SDs. Guesses.
AGREEING_SDS = 3
RESIDUAL_SDS = 6
SIGNIFICANCE = 3
# The first, coarse path has at most so many steps of shift on each side of zero. A limit for time.
MOST_STEPS = 100
# A pair also supports the shifts near its own, by a Gaussian with this SD in steps. A guess.
BLUR_STEPS = 1.5
# What that path loses in support for its slope, for the square of its slope, and for starting at
# the limit of the search. Guesses.
SLOPE_COST = 2
STEEPNESS_COST = 8
OFFSET_COST = 0.5
# The penalties on bending among which the spline chooses. A guess.
STIFFNESS = np.logspace(-1, 4, 6)
# The penalty on slope beside that on bending, which levels the curve off where it has no
# landmarks. A guess.
LEVELLING = 0.05


@dataclass(frozen=True)
class Warp:
    """Converts between a run's own times and aligned ones."""

    knots: Floats
    """In the run's own time."""
    shifts: Floats
    """Observed minus aligned time, at each knot."""

    def aligned(self, times: Floats) -> Floats:
        return apply_warp(times, self.knots, self.shifts)

    def observed(self, times: Floats) -> Floats:
        return times + self.shift_at_aligned(times)

    def shift_at_aligned(self, times: Floats) -> Floats:
        return np.interp(times, self.knots - self.shifts, self.shifts)


@dataclass(frozen=True)
class FittedWarp(Warp):
    landmarks: int
    """How many pairs agree with it."""
    scatter_s: float
    """The robust SD of the pairs about it."""


def apply_warp(times: Floats, knots: Floats, shifts: Floats) -> Floats:
    return times - np.interp(times, knots, shifts)


def monotone(knots: Floats, shifts: Floats) -> Floats:
    """The shifts, lowered where aligned time would otherwise run slower than `MIN_SLOPE`."""
    slack = (1 - MIN_SLOPE) * knots - shifts
    return (1 - MIN_SLOPE) * knots - np.maximum.accumulate(slack)


def fit_warp(
    times: Floats, shifts: Floats, weights: Floats, knots: Floats, *, width: float, search: float
) -> FittedWarp | None:
    """The curve through (`times`, `shifts`), or None if too few pairs agree on one.

    A coarse path finds the true pairs among the false, and a robust spline then follows them.
    The `knots` must be evenly spaced, and no shift may exceed `search`.
    """
    if len(times) < MIN_LANDMARKS:
        return None
    curve = _best_path(times, shifts, weights, knots, width, search)
    scale = FIRST_SCATTER * width
    for _ in range(ROUNDS):
        residuals = shifts - np.interp(times, knots, curve)
        trust = weights * bisquare(residuals, scale)
        if np.count_nonzero(trust) < MIN_LANDMARKS:
            return None
        curve = _spline(times, shifts, trust, knots, width)
        residuals = shifts - np.interp(times, knots, curve)
        scale = robust_sd(residuals[trust > 0])
        scale = min(max(scale, LEAST_SCATTER * width), MOST_SCATTER * width)
    agreeing = abs(residuals) < AGREEING_SDS * scale
    chance = np.count_nonzero(~agreeing) * min(AGREEING_SDS * scale / search, 1)
    if agreeing.sum() < max(MIN_LANDMARKS, chance + SIGNIFICANCE * np.sqrt(chance)):
        return None
    scatter = robust_sd(residuals[abs(residuals) < RESIDUAL_SDS * scale])
    return FittedWarp(knots, monotone(knots, curve), int(agreeing.sum()), scatter)


def fit_one_shift(shifts: Floats, knots: Floats, *, width: float, peaks: int) -> FittedWarp | None:
    """The shift that at least half the pairs agree on, where `peaks` are too few for a curve."""
    support = (abs(shifts[:, None] - shifts) <= width).sum(axis=1)
    agreeing = shifts[abs(shifts - shifts[np.lexsort((abs(shifts), -support))[0]]) <= width]
    if len(agreeing) < min(MIN_LANDMARKS_FOR_SHIFT, peaks) or 2 * len(agreeing) < len(shifts):
        return None
    shift = np.median(agreeing)
    return FittedWarp(knots, np.full(len(knots), shift), len(agreeing), robust_sd(agreeing - shift))


def _best_path(
    times: Floats, shifts: Floats, weights: Floats, knots: Floats, width: float, search: float
) -> Floats:
    """The shift at each knot that gathers most pairs, less a cost for changing (Viterbi)."""
    step = max(width / 2, search / MOST_STEPS)
    steps = int(np.ceil(search / step))
    levels = np.arange(-steps, steps + 1) * step
    spacing = knots[1] - knots[0]
    support = np.zeros((len(knots), len(levels)))
    rows = np.clip(np.rint((times - knots[0]) / spacing), 0, len(knots) - 1).astype(int)
    columns = np.clip(np.rint(shifts / step).astype(int) + steps, 0, 2 * steps)
    np.add.at(support, (rows, columns), weights)
    change = abs(levels[:, None] - levels)
    # The square root keeps one compound's many ions from outweighing several compounds.
    support = np.sqrt(support @ np.exp(-0.5 * (change / (BLUR_STEPS * step)) ** 2))
    cost = SLOPE_COST * change / spacing + STEEPNESS_COST * (change / spacing) ** 2
    score, origins = support[0] - OFFSET_COST * abs(levels) / search, []
    for row in support[1:]:
        options = score - cost
        origins.append(options.argmax(axis=1))
        score = row + options[np.arange(len(levels)), origins[-1]]
    path = [int(score.argmax())]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return levels[path[::-1]]


def _spline(times: Floats, shifts: Floats, weights: Floats, knots: Floats, width: float) -> Floats:
    """A penalised linear spline, as stiff as leave-one-out prediction likes best."""
    # Ions of one compound stray together, so landmarks that co-elute count as one observation.
    used = weights > 0
    _, group = np.unique(np.floor(times[used] / width), return_inverse=True)
    total = np.bincount(group, weights[used])
    x = np.bincount(group, (weights * times)[used]) / total
    y = np.bincount(group, (weights * shifts)[used]) / total
    w = np.sqrt(total) / np.sqrt(total).mean()
    spacing = knots[1] - knots[0]
    basis = np.clip(1 - abs(np.clip(x, knots[0], knots[-1])[:, None] - knots) / spacing, 0, None)
    slope, bend = (np.diff(np.eye(len(knots)), order, axis=0) for order in (1, 2))
    penalty = bend.T @ bend + LEVELLING * slope.T @ slope
    weighted = basis.T * w
    solvers = np.linalg.solve(weighted @ basis + STIFFNESS[:, None, None] * penalty, weighted)
    curves = solvers @ y
    leverage = np.einsum("ik,ski->si", basis, solvers)
    errors = abs((y - curves @ basis.T) / np.maximum(1 - leverage, 1e-6)) @ w
    return curves[errors.argmin()]
