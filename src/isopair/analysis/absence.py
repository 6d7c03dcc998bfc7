"""A test for a feature that has no value in any sample of some level.

The linear model cannot use such a level. Up to three tests can, and the least p is multiplied by
their number (Bonferroni):

- Which samples have a value. It takes the larger p of Fisher's exact test, which is right for small
  counts, and of the model fitted to ones and zeros, which allows for the other terms.
- The model, with the signal that was measured in place of each missing peak, if there is one.
- The model on the other levels, if two remain.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from isopair.analysis.factors import Factor
from isopair.analysis.linear import Model, Results
from isopair.arrays import Flags, Floats, Ints

# A level lacks a feature only if it was sought in so many of its samples: one gap is no pattern.
LEAST_SOUGHT = 2


@dataclass(frozen=True)
class Gaps:
    """For features by samples."""

    absent: Flags
    """Where the feature was sought and not found. Other gaps say nothing of its amount."""
    filled: Floats
    """The values, with a low one wherever the feature is absent."""
    measured: bool
    """Whether those low values were measured, and not made up."""


def lacking_levels(values: Floats, gaps: Gaps, factor: Factor) -> Flags:
    """For each feature and level. A feature without any value lacks none."""
    found, members = ~np.isnan(values), factor.indicators
    lacking = (found @ members == 0) & (gaps.absent @ members >= LEAST_SOUGHT)
    return lacking & found.any(axis=1, keepdims=True)


def absence_test(
    model: Model, term: int, values: Floats, gaps: Gaps, others: Floats, units: Ints
) -> Results:
    """`p`, `effect` and `contrast` of features that all lack a level of this term.

    `others` is the model's p without those levels. Samples of one of the `units` count as one.
    """
    factor = model.factors[model.formula.terms[term][0]]
    found = ~np.isnan(values)
    ones = np.where(found | gaps.absent, found, np.nan)
    exact = _exact(found, gaps.absent, lacking_levels(values, gaps, factor), factor, units)
    filled = {name: result[:, term] for name, result in model.fit(gaps.filled).items()}
    tests = [np.maximum(exact, model.fit(ones)["p"][:, term]), others]
    each = np.array([*tests, filled["p"]] if gaps.measured else tests)
    p = np.minimum(np.fmin.reduce(each) * np.count_nonzero(~np.isnan(each), axis=0), 1)
    return {"p": p, "effect": filled["effect"], "contrast": filled["contrast"]}


def _exact(found: Flags, absent: Flags, lacking: Flags, factor: Factor, units: Ints) -> Floats:
    """The chance that all finds miss these levels, times the ways to choose so many levels."""
    members = (units[:, None] == np.unique(units)).astype(float)
    sought, finds = (found | absent) @ members > 0, (found @ members > 0).sum(axis=1)
    by_level = sought @ (members.T @ factor.indicators > 0).astype(float)
    elsewhere = (by_level * ~lacking).sum(axis=1)
    ways = _log_choose((by_level > 0).sum(axis=1), lacking.sum(axis=1))
    chance = _log_choose(elsewhere, finds) - _log_choose(sought.sum(axis=1), finds)
    return np.minimum(np.exp(ways + chance), 1)


def _log_choose(n: Floats, k: Floats) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
