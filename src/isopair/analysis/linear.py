"""One linear model, fitted to every feature at once.

A term is tested after all terms that do not contain it (type II), so the order of the formula does
not matter. Features that lack the same samples share one decomposition.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import prod

import numpy as np
from scipy.special import fdtrc

from isopair.analysis.factors import Factor
from isopair.analysis.formula import Formula, Term
from isopair.arrays import Flags, Floats, Ints

# A smaller singular value of unit columns is rounding error. A numerical guard.
RANK_TOLERANCE = 1e-9
# A feature whose variance is below this share of its mean square does not vary. It is the square of
# the precision of the 32-bit numbers that areas are stored in.
CONSTANT = 1e-14
RESULTS = ("effect", "p", "r2", "contrast", "r2_model", "n")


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
        self._columns = [np.column_stack(list(columns.values())) for columns in coded]
        self._cached = lru_cache(maxsize=8)(self._decompose)

    @staticmethod
    def width(formula: Formula, factors: Mapping[str, Factor]) -> int:
        """The least number of coefficients, without building their columns."""
        return sum(prod(max(len(factors[n].levels) - 1, 1) for n in t) for t in formula.terms)

    def decompose(self, present: Flags) -> Decomposition:
        return self._cached(present.tobytes())

    def fit(self, values: Floats) -> dict[str, Floats]:
        """`RESULTS`, each with a row for each feature and a column for each term."""
        results = {name: np.full((len(values), len(self.names)), np.nan) for name in RESULTS}
        for rows, present in _patterns(values):
            results["n"][rows] = present.sum()
            if present.sum() < 3 or (parts := self.decompose(present)).freedom < 1:
                continue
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
                ratio = explained / freedom / (residual / parts.freedom)
                results["p"][rows, term] = fdtrc(freedom, parts.freedom, ratio)
                results["r2"][rows, term] = explained / total
                if len(added.contrasts):
                    effects = centred @ added.estimator.T
                    largest = np.abs(effects).argmax(axis=1)
                    results["effect"][rows, term] = effects[np.arange(len(rows)), largest]
                    results["contrast"][rows, term] = added.contrasts[largest]
        return results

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
        lengths = [np.linalg.norm(columns[present], axis=0) for columns in self._columns]
        units = [
            columns[present] / np.where(length > 0, length, 1)
            for columns, length in zip(self._columns, lengths, strict=True)
        ]
        intercept = np.full((present.sum(), 1), present.sum() ** -0.5)
        terms = []
        for term, unit, length in zip(self.formula.terms, units, lengths, strict=True):
            pairs = zip(self.formula.terms, units, strict=True)
            before = span(np.hstack([intercept, *(x for t, x in pairs if not set(term) <= set(t))]))
            filled = np.flatnonzero(length)
            added = (unit - before @ (before.T @ unit))[:, filled]
            left, sizes, right = np.linalg.svd(added, full_matrices=False)
            kept = sizes > RANK_TOLERANCE
            estimable = np.isclose((right[kept] ** 2).sum(axis=0), 1)
            estimator = right[kept].T / sizes[kept] @ left[:, kept].T / length[filled, None]
            terms.append(Added(before, left[:, kept], filled[estimable], estimator[estimable]))
        return Decomposition(span(np.hstack([intercept, *units])), terms)


def _patterns(values: Floats) -> Iterator[tuple[Ints, Flags]]:
    """The rows that have values for the same samples, and those samples."""
    present = ~np.isnan(values)
    rows: dict[bytes, list[int]] = {}
    for row, packed in enumerate(np.packbits(present, axis=1)):
        rows.setdefault(packed.tobytes(), []).append(row)
    return ((np.array(alike), present[alike[0]]) for alike in rows.values())
