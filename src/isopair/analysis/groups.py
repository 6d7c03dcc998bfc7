"""Tests between the levels of one factor that assume neither equal variances nor a distribution.

These are Welch's t test and ANOVA, and the Kruskal-Wallis test with Dunn's comparisons. Rows are
features, and NaN is a missing value. All tests are two-sided.
"""

from itertools import combinations

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, stdtr

from isopair.analysis.factors import Factor
from isopair.arrays import Floats
from isopair.signal.robust import row_mean

# With more levels than this, each is compared only with the reference. A limit for memory.
MOST_PAIRED_LEVELS = 8
# The least variance of a group, as a share of the feature's. It keeps the group's weight finite
# when all its values are the same, as absent ones are. A numerical guard.
LEAST_VARIANCE = 1e-12


def ranks(values: Floats) -> Floats:
    """Within each row, from 1. Ties share their mean rank."""
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    starts = np.ones(values.shape, bool)
    starts[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    first = np.flatnonzero(starts)
    sizes = np.diff(first, append=values.size)
    shared = np.repeat(first % values.shape[1] + (sizes + 1) / 2, sizes).reshape(values.shape)
    ranked = np.empty(values.shape)
    np.put_along_axis(ranked, order, shared, axis=1)
    return np.where(np.isnan(values), np.nan, ranked)


class Groups:
    def __init__(self, factor: Factor) -> None:
        self.factor, self._members = factor, factor.indicators
        count = len(factor.levels)
        pairs = [
            p for p in combinations(range(count), 2) if count <= MOST_PAIRED_LEVELS or not p[0]
        ]
        self.references, self.levels = np.array(pairs).T

    @np.errstate(divide="ignore", invalid="ignore")
    def test(self, values: Floats, ranked: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """A value for each feature, and a value for each feature and pair of levels."""
        sizes = ~np.isnan(values) @ self._members
        p_welch, by_means = self._welch(values - row_mean(values)[:, None], sizes)
        p_kruskal, by_ranks = self._kruskal(ranked - row_mean(ranked)[:, None], sizes)
        overall, pairs = {"p_welch": p_welch, "p_kruskal": p_kruskal}, by_means | by_ranks
        constant = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
        for result in (*overall.values(), *pairs.values()):
            result[constant] = np.nan
        return overall, pairs

    def _welch(self, centred: Floats, sizes: Floats) -> tuple[Floats, dict[str, Floats]]:
        means = np.nan_to_num(centred) @ self._members / sizes
        squares = np.nan_to_num(centred - means[:, self.factor.values.astype(int)]) ** 2
        least = LEAST_VARIANCE * row_mean(centred**2)[:, None]
        variances = np.maximum(squares @ self._members / (sizes - 1), least)
        errors = np.where(sizes > 1, variances / sizes, np.nan)
        a, b = self.levels, self.references
        effect, error = means[:, a] - means[:, b], errors[:, a] + errors[:, b]
        spread = errors**2 / (sizes - 1)
        p = 2 * stdtr(error**2 / (spread[:, a] + spread[:, b]), -np.abs(effect) / np.sqrt(error))
        overall = p[:, 0] if len(a) == 1 else _welch_anova(means, errors, sizes)
        return overall, {"effect": effect, "p_welch": p}

    def _kruskal(self, centred: Floats, sizes: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Dividing by the observed variance of the ranks makes the usual correction for ties."""
        variance = np.nansum(centred**2, axis=1) / (sizes.sum(axis=1) - 1)
        means = np.nan_to_num(centred) @ self._members / sizes
        groups = np.count_nonzero(sizes, axis=1)
        statistic = np.nansum(sizes * means**2, axis=1) / variance
        a, b = self.levels, self.references
        error = np.sqrt(variance[:, None] * (1 / sizes[:, a] + 1 / sizes[:, b]))
        z = (means[:, a] - means[:, b]) / error
        overall = chdtrc(np.where(groups > 1, groups - 1, np.nan), statistic)
        return overall, {"z_dunn": z, "p_dunn": 2 * ndtr(-np.abs(z))}


def _welch_anova(means: Floats, errors: Floats, sizes: Floats) -> Floats:
    """Welch's p value, over the groups that have two values or more."""
    count = np.count_nonzero(~np.isnan(errors), axis=1).astype(float)
    count[count < 2] = np.nan
    shares = 1 / errors / np.nansum(1 / errors, axis=1, keepdims=True)
    centre = np.nansum(shares * means, axis=1, keepdims=True)
    between = np.nansum((means - centre) ** 2 / errors, axis=1) / (count - 1)
    correction = np.nansum((1 - shares) ** 2 / (sizes - 1), axis=1) / (count**2 - 1)
    return fdtrc(count - 1, 1 / (3 * correction), between / (1 + 2 * (count - 2) * correction))
