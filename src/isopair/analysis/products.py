"""Least squares from cross-products, for many features at once, each with gaps of its own.

The first axis of every array is the feature. A matrix of products has a row and a column for each
of the model's columns, and a last one for the feature's values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints

# A unit column of which less than this is left, squared, is determined by the columns before it. A
# numerical guard.
DETERMINED = 1e-10
# A smaller part of a column in such a dependence is rounding error. A numerical guard.
NO_PART = 1e-6
# The share of a feature's sum of squares that is always left unexplained. A numerical guard.
LEAST_RESIDUAL = 1e-12
# Features x samples x columns held at once. A limit for memory.
MOST_CELLS = 1_000_000


def slices(features: int, columns: Floats) -> Iterator[slice]:
    step = max(MOST_CELLS // max(columns.size, columns.shape[1] ** 2), 1)
    return (slice(first, first + step) for first in range(0, features, step))


def products(a: Floats, b: Floats) -> Floats:
    return a.transpose(0, 2, 1) @ b


class Sums:
    """The products of `columns` and `values`, split into those within and between subjects."""

    def __init__(self, values: Floats, columns: Floats, subjects: Ints) -> None:
        """`subjects` numbers each sample's subject from 0. NaN among the values is a gap."""
        order = np.argsort(subjects, kind="stable")
        starts = np.flatnonzero(np.diff(subjects[order], prepend=-1))
        present = ~np.isnan(values[:, order])
        rows = np.dstack([present[:, :, None] * columns[order], np.nan_to_num(values[:, order])])
        self.counts = np.add.reduceat(present.astype(float), starts, axis=1)
        """The values of each subject."""
        self.means = np.add.reduceat(rows, starts, axis=1) / np.maximum(self.counts, 1)[:, :, None]
        self.whole = products(rows, rows)
        rows -= present[:, :, None] * self.means[:, subjects[order]]
        self.within = products(rows, rows)
        for matrix in (self.within, self.whole):
            matrix[:, -1, -1] += LEAST_RESIDUAL * self.whole[:, -1, -1]


@dataclass(frozen=True)
class Basis:
    """Combinations of some columns that are orthonormal under a matrix of products."""

    vectors: Floats
    """A row for each column of the model, and a column for each that was asked for, or zeros."""
    kept: Flags
    """Those asked for that the ones before them do not determine."""
    estimable: Flags
    """The model's columns that take part in no dependence."""

    @classmethod
    def of(cls, matrix: Floats, columns: Sequence[int], kept: Flags | None = None) -> "Basis":
        """By Gram-Schmidt. `kept` takes the rank from another matrix of the same columns."""
        count, width = len(matrix), matrix.shape[1] - 1
        vectors, found = (
            np.zeros((count, width, len(columns))),
            np.zeros((count, len(columns)), bool),
        )
        estimable = np.ones((count, width), bool)
        for place, column in enumerate(columns):
            before = vectors[:, :, :place]
            left = -before @ products(before, matrix[:, :-1, column, None])
            left[:, column] += 1
            size = products(left, matrix[:, :-1, :-1] @ left)[:, 0, 0]
            found[:, place] = size > DETERMINED if kept is None else kept[:, place] & (size > 0)
            length = np.sqrt(np.where(found[:, place], size, np.inf))
            vectors[:, :, place] = left[:, :, 0] / length[:, None]
            estimable &= found[:, place, None] | (np.abs(left[:, :, 0]) < NO_PART)
        return cls(vectors, found, estimable)

    def along(self, matrix: Floats) -> Floats:
        """The values' coordinate on each vector. Its square is a sum of squares explained."""
        return products(self.vectors, matrix[:, :-1, -1:])[:, :, 0]

    def residual(self, matrix: Floats) -> Floats:
        total = matrix[:, -1, -1]
        return np.maximum(total - (self.along(matrix) ** 2).sum(axis=1), LEAST_RESIDUAL * total)


class Step(NamedTuple):
    """What a term adds to the columns that it is tested after."""

    explained: Floats
    freedom: Ints
    effects: Floats
    """The coefficient of each of its columns; NaN if it cannot be estimated."""
    vectors: Floats
    kept: Flags


def step(matrix: Floats, before: list[int], own: list[int], kept: Flags | None = None) -> Step:
    basis = Basis.of(matrix, before + own, kept)
    along, added = basis.along(matrix), slice(len(before), None)
    coefficients = (basis.vectors @ along[:, :, None])[:, :, 0]
    return Step(
        (along[:, added] ** 2).sum(axis=1),
        basis.kept[:, added].sum(axis=1),
        np.where(basis.estimable, coefficients, np.nan)[:, own],
        basis.vectors[:, :, added],
        basis.kept,
    )


class Layout:
    """A model's columns, centred and of unit length, after the intercept."""

    def __init__(self, terms: Sequence[tuple[str, ...]], columns: Sequence[Floats]) -> None:
        count = len(columns[0])
        stacked = np.hstack([np.ones((count, 1)), *(c - c.mean(axis=0) for c in columns)])
        lengths = np.linalg.norm(stacked, axis=0)
        self.lengths = np.where(lengths > 0, lengths, 1)
        self.columns = stacked / self.lengths
        self.all = list(range(stacked.shape[1]))
        ends = np.cumsum([1, *(c.shape[1] for c in columns)])
        self.own = [self.all[ends[k] : ends[k + 1]] for k in range(len(terms))]
        self.before = [
            [
                0,
                *(
                    c
                    for t, own in zip(terms, self.own, strict=True)
                    if not set(term) <= set(t)
                    for c in own
                ),
            ]
            for term in terms
        ]

    def largest(self, term: int, effects: Floats) -> dict[str, Floats]:
        """The largest `effect` of a term, in the values' unit, and which `contrast` it is."""
        effects = effects / self.lengths[self.own[term]]
        contrast = np.nan_to_num(np.abs(effects), nan=-1).argmax(axis=1)
        effect = effects[np.arange(len(effects)), contrast]
        return {"effect": effect, "contrast": np.where(np.isnan(effect), np.nan, contrast)}
