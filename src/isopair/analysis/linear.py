"""One linear model, fitted to every feature at once.

A term is tested after all terms that do not contain it (type II), so the order of the formula does
not matter. Features that lack the same samples share one decomposition.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import prod

import numpy as np
from scipy.special import fdtrc

from isopair.analysis.factors import Factor
from isopair.analysis.formula import Formula, Term
from isopair.analysis.products import Basis, Layout, Sums, slices, step
from isopair.arrays import Flags, Floats, Ints
from isopair.signal.robust import row_mean

# A smaller singular value of unit columns is rounding error. A numerical guard.
RANK_TOLERANCE = 1e-9
# A feature whose variance is below this share of its mean square does not vary. It is the square of
# the precision of the 32-bit numbers that areas are stored in.
CONSTANT = 1e-14
# Features with gaps are fitted from their products if a model's columns have more cells than this,
# and a term with more levels than this is absorbed. Limits for time: the tests are the same.
LARGE_MODEL = 500
MANY_LEVELS = 30
# `f` has `df_term` and `df` degrees of freedom, and `variance` is its denominator.
RESULTS = (
    *("effect", "p", "r2", "contrast", "r2_model", "n"),
    *("f", "df_term", "df", "variance", "subject_share"),
)

Results = dict[str, Floats]


def benjamini_hochberg(p: Floats) -> Floats:
    """q values. NaN is no test, and stays."""
    # SciPy has this too, in a module that takes a third of a second to import.
    tested = np.flatnonzero(~np.isnan(p))
    falling, count = tested[np.argsort(p[tested])[::-1]], len(tested)
    scaled = np.clip(p[falling], 0, 1) * (count / np.arange(count, 0, -1, dtype=p.dtype))
    q = np.full(len(p), np.nan)
    q[falling] = np.minimum.accumulate(scaled)
    return q


def span(columns: Floats) -> Floats:
    """An orthonormal basis for the span of columns, each of which has a length of 1 or 0."""
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, sizes > RANK_TOLERANCE]


@dataclass(frozen=True)
class Added:
    """What a term adds to those that it is tested after."""

    before: Floats
    """An orthonormal basis of those terms."""
    basis: Floats
    """One of what this term adds to them."""
    contrasts: Ints
    """Those of its columns that can be estimated."""
    estimator: Floats
    """Turns the samples' values into the effect of each of those columns."""


@dataclass(frozen=True)
class Decomposition:
    full: Floats
    """An orthonormal basis of the whole model."""
    terms: list[Added]

    @property
    def freedom(self) -> int:
        """The residual degrees of freedom."""
        return self.full.shape[0] - self.full.shape[1]


class Model:
    """Every factor must have a value for every sample."""

    def __init__(self, formula: Formula, factors: Mapping[str, Factor]) -> None:
        self.formula, self.factors = formula, factors
        self.names = [":".join(term) for term in formula.terms]
        coded = [self._code(term) for term in formula.terms]
        self.contrasts = [list(columns) for columns in coded]
        self.columns = [np.column_stack(list(columns.values())) for columns in coded]
        self._cached = lru_cache(maxsize=8)(self._decompose)

    @staticmethod
    def width(formula: Formula, factors: Mapping[str, Factor]) -> int:
        """The least number of coefficients, without building their columns."""
        return sum(prod(max(len(factors[n].levels) - 1, 1) for n in t) for t in formula.terms)

    def decompose(self, present: Flags) -> Decomposition:
        return self._cached(present.tobytes())

    def stratum(self, term: int, present: Flags) -> tuple[Floats | None, Decomposition]:
        """Where a term is tested: a matrix that averages the samples, if any, and the model."""
        return None, self.decompose(present)

    def fit(self, values: Floats) -> Results:
        """`RESULTS`, each with a row for each feature and a column for each term."""
        results, wanted = self._empty(values), np.arange(len(values))
        absorbed = self._absorbed()
        is_large = sum(columns.size for columns in self.columns) > LARGE_MODEL
        if (is_large or absorbed is not None) and (gaps := np.isnan(values).any(axis=1)).any():
            for name, found in self._fit_within(values[gaps], absorbed).items():
                results[name][gaps] = found
            wanted = wanted[~gaps]
        for alike, present in _patterns(values[wanted]):
            if present.sum() < 3 or (parts := self.decompose(present)).freedom < 1:
                continue
            rows = wanted[alike]
            measured = values[rows][:, present]
            centred = measured - measured.mean(axis=1, keepdims=True)
            total = (centred**2).sum(axis=1)
            varies = total > CONSTANT * (measured**2).sum(axis=1)
            rows, centred, total = rows[varies], centred[varies], total[varies]
            residual = np.maximum(total - ((centred @ parts.full) ** 2).sum(axis=1), 1e-16 * total)
            results["r2_model"][rows] = (1 - residual / total)[:, None]
            for term, added in enumerate(parts.terms):
                if not (freedom := added.basis.shape[1]):
                    continue
                explained = ((centred @ added.basis) ** 2).sum(axis=1)
                results["f"][rows, term] = explained / freedom / (residual / parts.freedom)
                results["df_term"][rows, term], results["df"][rows, term] = freedom, parts.freedom
                results["variance"][rows, term] = residual / parts.freedom
                results["r2"][rows, term] = explained / total
                if len(added.contrasts):
                    effects = centred @ added.estimator.T
                    largest = np.abs(effects).argmax(axis=1)
                    results["effect"][rows, term] = effects[np.arange(len(rows)), largest]
                    results["contrast"][rows, term] = added.contrasts[largest]
        return results | {"p": fdtrc(results["df_term"], results["df"], results["f"])}

    @np.errstate(divide="ignore", invalid="ignore")
    def fit_sums(
        self,
        values: Floats,
        layout: Layout,
        subjects: Factor,
        tests: Callable[[Sums], list[Results]],
    ) -> Results:
        """As `fit`, by a function that gives each term's results from the features' `Sums`."""
        results, centred = self._empty(values), values - row_mean(values)[:, None]
        varies = row_mean(centred**2) > CONSTANT * row_mean(values**2)
        wanted = np.flatnonzero(varies & (results["n"][:, 0] >= 3))
        for some in slices(len(wanted), layout.columns):
            sums = Sums(centred[wanted[some]], layout.columns, subjects.values.astype(int))
            for term, found in enumerate(tests(sums)):
                tested = (found["df_term"] > 0) & (found["df"] > 0) & np.isfinite(found["f"])
                for name, column in found.items():
                    results[name][wanted[some][tested], term] = column[tested]
        return results | {"p": fdtrc(results["df_term"], results["df"], results["f"])}

    def _empty(self, values: Floats) -> Results:
        results = {name: np.full((len(values), len(self.names)), np.nan) for name in RESULTS}
        results["n"][:] = np.count_nonzero(~np.isnan(values), axis=1)[:, None]
        return results

    def _absorbed(self) -> int | None:
        """A term with so many levels that it is quicker to take their means away."""
        terms = self.formula.terms
        for place, (name, *others) in enumerate(terms):
            alone = not others and sum(name in term for term in terms) == 1
            if alone and len(terms) > 1 and len(self.factors[name].levels) > MANY_LEVELS:
                return place
        return None

    def _fit_within(self, values: Floats, absorbed: int | None) -> Results:
        """The same tests as `fit`, from products. An absorbed term gets no effect."""
        others = [term for term in range(len(self.names)) if term != absorbed]
        layout = Layout([self.formula.terms[t] for t in others], [self.columns[t] for t in others])

        def tests(sums: Sums) -> list[Results]:
            full = Basis.of(sums.within, layout.all)
            rank = np.count_nonzero(sums.counts, axis=1) + full.kept.sum(axis=1)
            freedom, residual = sums.counts.sum(axis=1) - rank, full.residual(sums.within)
            total = sums.whole[:, -1, -1]

            def test(explained: Floats, count: Ints) -> Results:
                return {
                    "f": explained / count / (residual / freedom),
                    "df_term": count,
                    "df": freedom,
                    "variance": residual / freedom,
                    "r2": explained / total,
                    "r2_model": 1 - residual / total,
                }

            results = []
            for term, columns in enumerate(zip(layout.before, layout.own, strict=True)):
                added = step(sums.within, *columns)
                results.append(
                    test(added.explained, added.freedom) | layout.largest(term, added.effects)
                )
            if absorbed is not None:
                without = Basis.of(sums.whole, layout.all)
                explained = np.maximum(without.residual(sums.whole) - residual, 0)
                results.insert(absorbed, test(explained, rank - without.kept.sum(axis=1)))
            return results

        subjects = Factor("", np.zeros(values.shape[1]))
        if absorbed is not None:
            subjects = self.factors[self.formula.terms[absorbed][0]]
        return self.fit_sums(values, layout, subjects, tests)

    def _code(self, term: Term) -> dict[str, Floats]:
        """A term's columns, by the contrast that each estimates."""
        present = {frozenset(other) for other in (*self.formula.terms, ())}
        choices = []
        for factor in (self.factors[name] for name in term):
            if not factor.levels:
                labels, columns = [f"per unit of {factor.name}"], factor.indicators
            elif frozenset(term) - {factor.name} in present:
                labels = [f"{level} vs {factor.levels[0]}" for level in factor.levels[1:]]
                columns = factor.indicators[:, 1:]
            else:
                labels, columns = [f"in {level}" for level in factor.levels], factor.indicators
            choices.append(list(zip(labels, columns.T, strict=True)))
        return {
            " : ".join(label for label, _ in parts): np.prod([x for _, x in parts], axis=0)
            for parts in product(*choices)
        }

    def _decompose(self, pattern: bytes) -> Decomposition:
        present = np.frombuffer(pattern, bool)
        return decompose(self.formula.terms, [columns[present] for columns in self.columns])


def decompose(
    terms: Sequence[Term], columns: Sequence[Floats], given: Floats | None = None
) -> Decomposition:
    """Of each term's columns. All are tested after the `given` columns, or else an intercept."""
    lengths = [np.linalg.norm(of_term, axis=0) for of_term in columns]
    units = [
        x / np.where(length > 0, length, 1) for x, length in zip(columns, lengths, strict=True)
    ]
    given = np.ones((len(units[0]), 1)) if given is None else given
    given = given * (given**2).sum(axis=0) ** -0.5
    parts = []
    for term, unit, length in zip(terms, units, lengths, strict=True):
        pairs = zip(terms, units, strict=True)
        before = span(np.hstack([given, *(x for t, x in pairs if not set(term) <= set(t))]))
        filled = np.flatnonzero(length)
        added = (unit - before @ (before.T @ unit))[:, filled]
        left, sizes, right = np.linalg.svd(added, full_matrices=False)
        kept = sizes > RANK_TOLERANCE
        estimable = np.isclose((right[kept] ** 2).sum(axis=0), 1)
        estimator = right[kept].T / sizes[kept] @ left[:, kept].T / length[filled, None]
        parts.append(Added(before, left[:, kept], filled[estimable], estimator[estimable]))
    return Decomposition(span(np.hstack([given, *units])), parts)


def _patterns(values: Floats) -> Iterator[tuple[Ints, Flags]]:
    """The rows that have values for the same samples, and those samples."""
    present = ~np.isnan(values)
    rows: dict[bytes, list[int]] = {}
    for row, packed in enumerate(np.packbits(present, axis=1)):
        rows.setdefault(packed.tobytes(), []).append(row)
    return ((np.array(alike), present[alike[0]]) for alike in rows.values())
