"""One feature's share of each fragment, from the traces of a few runs at one collision energy."""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.ms2.regression import Problem, Solution, regress

# The SD of a fragment's point has a part of so many floors, counting noise of this SD at the floor,
# a part that is this share of the point, and one that is this share of the run's tallest point,
# since no peak's foot is known well. Guesses, which each fit scales to its own residuals.
FLOOR_SD = 0.4
SHOT_SD = 0.25
POINT_CV = 0.1
FOOT_SHARE = 0.02
# How a fragment's ratio to its precursor varies between runs. A guess.
RUN_CV = 0.05
# A scan without a point is taken to have had the fitted intensity, up to so many floors. A guess.
UNSEEN_FLOORS = 0.6
# Twice the log odds against the tallest precursor's giving a fragment. A weaker one's odds fall
# with the root of its height. A guess.
PRICE = 10.0
# What is added for an ion that is not its compound's usual one. A guess.
ADDUCT_PRICE = 6.0
# What is added for each factor of e by which others give more of the fragment, since small faults
# of their traces then pass for a share. Set on simulated studies.
MINOR_PRICE = 8.0
# Precursors count as one if their traces differ by less than this share, beyond their noise. A
# guess. A shift by a twentieth of a peak's width makes that difference.
ALIKE = 0.08
# The same for ions that were grouped as one compound, which often have the same fragments. A guess.
ALIKE_IONS = 0.35
# The fit tries so many of the precursors that are most like the feature, if they have this share of
# its height, and as many of the tallest. Limits for time.
CANDIDATES = 25
WEAKEST_ALIKE = 0.2
# The counting noise that is left in a smoothed MS1 trace, as an SD at the floor. A guess.
TRACE_SD = 0.2
# A fragment needs so many points under its precursor's peak, above this share of the top. Guesses.
LEAST_POINTS = 3
UNDER_PEAK = 0.1
# It also needs a point in this share of those where its fit is over so many floors. Guesses.
RECORDED_SHARE = 0.8
DUE_FLOORS = 1.5
# A fragment that is fitted so many times worse than expected, and than most, has a precursor that
# is not a feature. It is kept only if its own precursor explains this share of it. Guesses.
MISFIT = 3.0
EXPLAINED = 0.8
# The chance that a fragment which fails these tests is the feature's after all. A guess.
DOUBTED = 0.25
# A run's sensitivity in MS2 is measured on a feature's tallest lines where they reach so many
# floors, and is expected to vary by so much. Guesses.
GAIN_LINES = 30
GAIN_CV = 0.15
CLEAR_FLOORS = 5.0
# A fragment with less evidence than this in the first fit has no second. A limit for time.
HOPELESS = -8.0


class Ions(NamedTuple):
    """What is known of each precursor."""

    compounds: Ints
    """A number that the ions of one compound share."""
    usual: Flags
    """Whether it is that compound's usual ion."""
    heaviest: Floats
    """The highest m/z that it can give."""


class Excerpt(NamedTuple):
    """The MS2 scans around a feature's apex. Those of `runs[k]` are `starts[k]:starts[k + 1]`.

    A run comes once for each of its windows that holds the feature.
    """

    runs: Ints
    starts: Ints
    precursors: Floats
    """Precursors by scans, in MS1 floors. The feature is the first."""
    fragments: Floats
    """Lines by scans, in MS2 floors."""
    ions: Ions
    lines: Floats


class Shares(NamedTuple):
    intensity: Floats
    """Of each line at the feature's tallest, in MS2 floors, if it is the feature's."""
    chance: Floats
    """That it is."""
    top: float
    """The feature's tallest in MS1 floors, with the precursors that cannot be told from it."""
    alone: float
    """Of the MS1 signal that cannot be told from the feature's, its compound's share."""
    among_ions: float
    """The feature's share of that."""


def rough_gains(excerpt: Excerpt) -> Floats:
    """The log of each run's sensitivity in MS2, but for a constant. NaN if no fragment is clear."""
    shapes, prices, _ = _candidates(excerpt)
    lines = np.argsort(-(excerpt.fragments @ shapes[0]), kind="stable")[:GAIN_LINES]
    y = excerpt.fragments[lines].astype(np.float64)
    fit = regress(_problem(excerpt.starts, shapes, y, None, prices[lines], GAIN_CV))
    return _gains(excerpt.starts, y, fit.amounts @ shapes, fit.misfit)


def unmix(excerpt: Excerpt, gains: Floats) -> Shares:
    """Fit twice: the first fit gives the second its weights. `gains` are as from `rough_gains`."""
    (shapes, prices, about), starts = _candidates(excerpt), excerpt.starts
    seen = (excerpt.fragments[:, shapes[0] > UNDER_PEAK] > 0).sum(axis=1) >= LEAST_POINTS
    intensity, chance = np.zeros((2, len(seen)))
    lines = np.flatnonzero(seen)
    if not len(lines):
        return Shares(intensity, chance, *about)
    y, shapes = (
        excerpt.fragments[lines].astype(np.float64),
        shapes * np.repeat(np.exp(gains), np.diff(starts)),
    )
    first = regress(_problem(starts, shapes, y, None, prices[lines], RUN_CV))
    again = first.evidence > HOPELESS
    if again.any():
        lines, fitted = lines[again], first.amounts[again] @ shapes
        problem = _problem(starts, shapes, y[again], fitted, prices[lines], RUN_CV)
        solution = regress(problem)
        intensity[lines] = solution.own
        others = solution.amounts[:, 1:] @ (shapes[1:] @ shapes[0]) / (shapes[0] @ shapes[0])
        evidence = solution.evidence - MINOR_PRICE * np.log1p(others / (solution.own + 1e-9))
        odds = np.exp(np.clip(evidence / 2, -50, 50))
        chance[lines] = (
            odds / (1 + odds) * np.where(_fitting(problem, solution, y[again] > 0), 1, DOUBTED)
        )
    return Shares(intensity, chance, *about)


def _candidates(excerpt: Excerpt) -> tuple[Floats, Floats, tuple[float, float, float]]:
    """The precursors' shapes, the price of each for each line, and the last fields of `Shares`.

    Precursors that rise and fall as one are added up, and a last shape is what is always there.
    """
    precursors = excerpt.precursors.astype(np.float64)
    ions = excerpt.ions
    groups = _alike(precursors, ions.compounds)
    groups = groups[_likeliest(groups @ precursors)]
    merged, heaviest = groups @ precursors, (groups * ions.heaviest).max(axis=1)
    top, adduct = merged.max(axis=1), ~(groups & ions.usual).any(axis=1)
    price = PRICE + np.log(top.max() / top) + ADDUCT_PRICE * adduct
    prices = np.where(excerpt.lines[:, None] <= heaviest, price, np.inf)
    amounts = groups[0] * precursors.sum(axis=1)
    compound = amounts[ions.compounds == ions.compounds[0]].sum()
    return (
        np.vstack([merged / top[:, None], np.ones(merged.shape[1])]),
        np.column_stack([prices, np.full(len(prices), PRICE)]),
        (top[0], compound / amounts.sum(), amounts[0] / compound),
    )


def _likeliest(precursors: Floats) -> Ints:
    """The first, those most like it that are not much weaker, and those tallest under its peak."""
    along = precursors @ precursors[0]
    likeness = along / np.linalg.norm(precursors, axis=1) * (along >= WEAKEST_ALIKE * along[0])
    ranks = (np.argsort(-score, kind="stable")[:CANDIDATES] for score in (likeness, along))
    return np.unique(np.concatenate([[0], *ranks]))


def _alike(precursors: Floats, compounds: Ints) -> Flags:
    """Groups by precursors. The tallest gathers those like it, and the first's group is first."""
    products = precursors @ precursors.T
    squares = np.diag(products) + 1e-30
    noise = TRACE_SD**2 * precursors.sum(axis=1) / squares
    limit = np.where(compounds == compounds[:, None], ALIKE_IONS, ALIKE)
    alike = 1 - products**2 / np.outer(squares, squares) < limit**2 + noise + noise[:, None]
    leader = np.full(len(squares), -1)
    for k in np.argsort(-squares, kind="stable"):
        if leader[k] < 0 and precursors[k].any():
            leader[alike[k] & (leader < 0) & precursors.any(axis=1)] = k
    return leader == np.array(list(dict.fromkeys(leader[leader >= 0])))[:, None]


def _problem(
    runs: Ints, shapes: Floats, y: Floats, fitted: Floats | None, prices: Floats, run_cv: float
) -> Problem:
    """The noise follows the level, which is taken from the smoothed trace and any earlier fit."""
    sizes, scan = np.diff(runs), np.arange(runs[-1])
    first, last = np.repeat(runs[:-1], sizes), np.repeat(runs[1:] - 1, sizes)
    before, after = y[:, np.maximum(scan - 1, first)], y[:, np.minimum(scan + 1, last)]
    level = (before + 2 * y + after) / 4
    # A gap between two tall points is a lost point, and says nothing.
    lost = (y == 0) & (np.minimum(before, after) > CLEAR_FLOORS)
    lowest, tallest = (
        np.repeat(extreme.reduceat(level, runs[:-1], axis=1), sizes, axis=1)
        for extreme in (np.minimum, np.maximum)
    )
    if fitted is not None:
        level, y = (level + fitted) / 2, np.where(y > 0, y, np.minimum(fitted, UNSEEN_FLOORS))
    variance = (
        FLOOR_SD**2 + SHOT_SD**2 * level + (POINT_CV * level) ** 2 + (FOOT_SHARE * tallest) ** 2
    )
    # The baseline has a level and a slope in each run, of about the size of its lowest point.
    slope = (scan - first) / np.maximum(last - first, 1) - 0.5
    effects = np.stack([run_cv * level, lowest, lowest * slope])
    points = (level > UNSEEN_FLOORS / 2).sum(axis=1).astype(np.float64)
    arrays = (shapes.T, y, ~lost / variance, effects, points, prices)
    return Problem(runs, *map(np.ascontiguousarray, arrays))


def _gains(runs: Ints, y: Floats, fitted: Floats, misfit: Floats) -> Floats:
    """The log of each run's recorded over fitted intensity, by the clear lines that fit best."""
    clear = (fitted > CLEAR_FLOORS) & (y > 0)
    recorded, expected = (np.add.reduceat(a * clear, runs[:-1], axis=1) for a in (y, fitted))
    weights = (expected > 0) / misfit[:, None] ** 2
    ratios = np.log((recorded + 1e-9) / (expected + 1e-9))
    return (weights * ratios).sum(axis=0) / np.where(
        weights.any(axis=0), weights.sum(axis=0), np.nan
    )


def _fitting(problem: Problem, solution: Solution, recorded: Flags) -> Flags:
    """Whether each line is there when it should be, and is fitted well or nearly all explained."""
    own = solution.own[:, None] * problem.precursors[:, 0]
    explained = (problem.weights * own**2).sum(axis=1)
    unexplained = solution.misfit * problem.points
    good = solution.misfit <= MISFIT * np.clip(np.median(solution.misfit), 1.0, MISFIT)
    due = (own > DUE_FLOORS) & (problem.precursors[:, 0] > UNDER_PEAK)
    there = (due & recorded).sum(axis=1) >= RECORDED_SHARE * due.sum(axis=1)
    return there & (good | (explained >= EXPLAINED * (explained + unexplained)))
