"""A smooth, monotone time warp from pairs of landmarks, many of which are false."""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Floats
from isopair.signal.robust import bisquare, robust_sd

MIN_LANDMARKS = 5
# Time may be squeezed to this share, but never stopped or reversed.
MIN_SLOPE = 0.3
STIFFNESS = np.logspace(-1, 4, 6)


@dataclass(frozen=True)
class Warp:
    shifts: Floats
    """Observed minus reference time, at each knot of observed time."""
    landmarks: int
    residuals: Floats


def apply_warp(times: Floats, knots: Floats, shifts: Floats) -> Floats:
    return times - np.interp(times, knots, shifts)


def monotone(knots: Floats, shifts: Floats) -> Floats:
    slack = (1 - MIN_SLOPE) * knots - shifts
    return (1 - MIN_SLOPE) * knots - np.maximum.accumulate(slack)


def fit_warp(
    times: Floats, shifts: Floats, weights: Floats, knots: Floats, *, width: float, search: float
) -> Warp | None:
    """The curve through (`times`, `shifts`), or None if too few pairs agree on one."""
    if len(times) < MIN_LANDMARKS:
        return None
    curve = _best_path(times, shifts, weights, knots, width, search)
    scale = 0.5 * width
    for _ in range(3):
        residuals = shifts - np.interp(times, knots, curve)
        trust = weights * bisquare(residuals, scale)
        if np.count_nonzero(trust) < MIN_LANDMARKS:
            return None
        curve = _spline(times, shifts, trust, knots, width)
        residuals = shifts - np.interp(times, knots, curve)
        scale = min(max(robust_sd(residuals[trust > 0]), 0.1 * width), 0.7 * width)
    agreeing = abs(residuals) < 3 * scale
    chance = np.count_nonzero(~agreeing) * min(3 * scale / search, 1)
    if agreeing.sum() < max(MIN_LANDMARKS, chance + 3 * np.sqrt(chance)):
        return None
    return Warp(monotone(knots, curve), int(agreeing.sum()), residuals[abs(residuals) < 6 * scale])


def _best_path(
    times: Floats, shifts: Floats, weights: Floats, knots: Floats, width: float, search: float
) -> Floats:
    """The shift at each knot that gathers most pairs, less a cost for changing (Viterbi)."""
    step = max(width / 2, search / 100)
    reach = int(np.ceil(search / step))
    levels = np.arange(-reach, reach + 1) * step
    spacing = knots[1] - knots[0]
    votes = np.zeros((len(knots), len(levels)))
    rows = np.clip(np.rint((times - knots[0]) / spacing), 0, len(knots) - 1).astype(int)
    np.add.at(
        votes, (rows, np.clip(np.rint(shifts / step).astype(int) + reach, 0, 2 * reach)), weights
    )
    change = abs(levels[:, None] - levels)
    # The square root keeps one compound's many ions from outvoting several compounds.
    votes = np.sqrt(votes @ np.exp(-0.5 * (change / (1.5 * step)) ** 2))
    cost = 2 * change / spacing + 8 * (change / spacing) ** 2
    score, origins = votes[0] - 0.5 * abs(levels) / search, []
    for row in votes[1:]:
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
    # The slope term levels the curve off where there are no landmarks.
    penalty = bend.T @ bend + 0.05 * slope.T @ slope
    weighted = basis.T * w
    solvers = np.linalg.solve(weighted @ basis + STIFFNESS[:, None, None] * penalty, weighted)
    curves = solvers @ y
    leverage = np.einsum("ik,ski->si", basis, solvers)
    errors = abs((y - curves @ basis.T) / np.maximum(1 - leverage, 1e-6)) @ w
    return curves[errors.argmin()]
