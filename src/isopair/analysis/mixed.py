"""A linear model with a random intercept for each subject, fitted to every feature at once.

The variances are found by restricted maximum likelihood (REML). A term gets a type II F test, with
the covariance of Kenward and Roger ("Small sample inference for fixed effects from restricted
maximum likelihood") and Satterthwaite's degrees of freedom from the expected information.

`ratio` is the subjects' variance over the residual one. Under it, the mean of a subject with k
samples has a weight of k / (1 + ratio k), so subjects with equally many samples are summed once,
and the search for the ratio does not depend on the size of the study.
"""

from collections.abc import Callable, Mapping

import numpy as np

from isopair.analysis.factors import Factor
from isopair.analysis.formula import Formula
from isopair.analysis.linear import Decomposition, Model, Results, decompose
from isopair.analysis.products import Basis, Layout, Sums, products, step
from isopair.arrays import Flags, Floats

# The ratio is sought from 0 up to this, on a scale that is logarithmic above `SMALL_RATIO`. Beyond
# either, no test changes.
LARGEST_RATIO = 1e6
SMALL_RATIO = 1e-3
# A grid finds the best region, and golden sections narrow it to a hundred-thousandth.
GRID_POINTS = 22
SECTIONS = 25
GOLDEN = (5**0.5 - 1) / 2
# With less than this share of the information on the ratio, the data cannot part the two variances.
# A numerical guard.
NO_INFORMATION = 1e-7


class MixedModel(Model):
    def __init__(self, formula: Formula, factors: Mapping[str, Factor], subjects: Factor) -> None:
        super().__init__(formula, factors)
        self.subjects = subjects

    def fit(self, values: Floats) -> Results:
        layout = Layout(self.formula.terms, self.columns)
        return self.fit_sums(values, layout, self.subjects, lambda sums: _tests(sums, layout))

    def stratum(self, term: int, present: Flags) -> tuple[Floats | None, Decomposition]:
        """Within subjects if the term varies there, and otherwise between the subjects' means."""
        members = self.subjects.among(present).indicators
        columns = [of_term[present] for of_term in self.columns]
        within = decompose(self.formula.terms, columns, members)
        if within.terms[term].basis.shape[1]:
            return None, within
        means = members / members.sum(axis=0)
        return means, decompose(self.formula.terms, [means.T @ of_term for of_term in columns])


class _Weighted:
    """The products of generalised least squares at any ratio."""

    def __init__(self, sums: Sums) -> None:
        self.within, self.sizes = sums.within, np.unique(sums.counts[sums.counts > 0])
        of_size = [sums.counts == size for size in self.sizes]
        self.subjects = np.column_stack([these.sum(axis=1) for these in of_size])
        between = [products(sums.means * these[:, :, None], sums.means) for these in of_size]
        self._between = np.stack(between, axis=1).reshape(len(self.within), len(self.sizes), -1)

    def weights(self, ratio: Floats) -> Floats:
        return self.sizes / (1 + ratio[:, None] * self.sizes)

    def between(self, weights: Floats) -> Floats:
        return (weights[:, None] @ self._between).reshape(self.within.shape)

    def best_ratio(self, kept: Flags, freedom: Floats) -> Floats:
        """By REML, of a model of the `kept` columns."""
        used = np.column_stack([kept, np.ones(len(kept), bool)])
        both, unused = used[:, :, None] & used[:, None], np.eye(used.shape[1]) * ~used[:, None]

        def deviance(place: Floats) -> Floats:
            weights = self.weights(np.exp(place) - SMALL_RATIO)
            matrix = (self.within + self.between(weights)) * both + unused
            whole, model = (np.linalg.slogdet(m)[1] for m in (matrix, matrix[:, :-1, :-1]))
            spread = (self.subjects * np.log(self.sizes / weights)).sum(axis=1)
            return freedom * (whole - model) + model + spread

        grid = np.linspace(np.log(SMALL_RATIO), np.log(LARGEST_RATIO), GRID_POINTS)
        return np.maximum(np.exp(_minimum(deviance, grid, len(kept))) - SMALL_RATIO, 0)


def _minimum(cost: Callable[[Floats], Floats], grid: Floats, count: int) -> Floats:
    """Where each of `count` functions is least, within the grid."""
    best = np.argmin([cost(np.full(count, place)) for place in grid], axis=0)
    near, far = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    # The inner point is always the golden section that is farther from `near`.
    inner = near + GOLDEN * (far - near)
    least = cost(inner)
    for _ in range(SECTIONS):
        trial = near + GOLDEN * (inner - near)
        value = cost(trial)
        better = value < least
        near, far = np.where(better, near, far), np.where(better, inner, trial)
        inner, least = np.where(better, trial, inner), np.minimum(value, least)
    return inner


def _trace(matrices: Floats) -> Floats:
    return np.trace(matrices, axis1=1, axis2=2)


def _squares(matrices: Floats) -> Floats:
    return (matrices**2).sum(axis=(1, 2))


def _tests(sums: Sums, layout: Layout) -> list[Results]:
    total, weighted = sums.whole[:, -1, -1], _Weighted(sums)
    ordinary = Basis.of(sums.whole, layout.all)
    freedom = sums.counts.sum(axis=1) - ordinary.kept.sum(axis=1)
    ratio = weighted.best_ratio(ordinary.kept, freedom)
    weights = weighted.weights(ratio)
    matrix = sums.within + weighted.between(weights)
    full = Basis.of(matrix, layout.all, ordinary.kept)
    variance = full.residual(matrix) / freedom
    # The products' first derivative by the ratio, negated, and half of their second.
    first, second = (weighted.between(weights**power)[:, :-1, :-1] for power in (2, 3))
    slopes, bends = (products(full.vectors, d @ full.vectors) for d in (first, second))
    usual = ((weighted.subjects * weights).sum(axis=1) - _trace(slopes)) / freedom
    scale = (weighted.subjects * weights**2).sum(axis=1)
    information = scale - 2 * _trace(bends) + _squares(slopes) - freedom * usual**2
    parted = information > NO_INFORMATION * scale
    # Half the sampling variance of the ratio.
    doubt = np.where(parted, 1 / information, 0)
    results = []
    for term, (before, own) in enumerate(zip(layout.before, layout.own, strict=True)):
        plain = step(sums.whole, before, own)
        added = step(matrix, before, own, plain.kept)
        vectors, count = added.vectors, added.freedom
        # How fast the log variance of each of the term's contrasts grows with the ratio.
        growth = products(vectors, first @ vectors)
        departure = (_squares(growth) - 2 * usual * _trace(growth)) / count + usual**2
        unsettled = _trace(products(vectors, second @ vectors))
        unsettled -= _squares(products(full.vectors, first @ vectors))
        inflation = 1 + 4 * doubt * np.maximum(unsettled, 0) / count
        # One subject in each group leaves nothing to judge a difference between groups by.
        testable = parted | (departure <= NO_INFORMATION * scale)
        dilution = _trace(products(vectors, sums.whole[:, :-1, :-1] @ vectors)) / count
        tests = {
            "f": np.where(testable, added.explained / count / (variance * inflation), np.nan),
            "df_term": count,
            "df": 1 / (1 / freedom + departure * doubt),
            "variance": variance * dilution,
            "r2": plain.explained / total,
            "r2_model": 1 - ordinary.residual(sums.whole) / total,
            "subject_share": np.where(parted, ratio / (1 + ratio), np.nan),
        }
        results.append(tests | layout.largest(term, added.effects))
    return results
