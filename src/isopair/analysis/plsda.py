"""Partial least squares discriminant analysis, judged on samples that it was not fitted to.

PLS is computed from the samples' inner products, which add up block by block, and for all
permutations of the classes at once. Folds and permutations keep to subjects. Where a subject is in
several classes, each sample counts as its difference from its subject's mean, as in Westerhuis et
al., "Multivariate paired data analysis: multilevel PLSDA versus OPLSDA".

Where the model has `batch`, each batch is centred, and permutations keep to batches. A correction
from the samples keeps the groups' chance differences, which would otherwise be found again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.analysis.design import Design
from isopair.analysis.factors import Factor
from isopair.analysis.multivariate import LEAST_FEATURES, MOST_IN_DISTANCES
from isopair.analysis.notes import Notes
from isopair.analysis.ordination import SEED, standardised
from isopair.analysis.subjects import is_between
from isopair.arrays import Floats, Ints
from isopair.sheet.factors import MOST_DESIGNED_LEVELS
from isopair.storage.findings import PLSDA, PLSDA_SCORES, SIGNIFICANT_Q

# The folds of the cross-validation: the custom in chemometrics.
FOLDS = 7
# The fewest subjects in a class. With fewer, a model would be fitted to one. From theory.
LEAST_IN_CLASS = 3
# A score that holds less than this share of the variance is rounding error. A numerical guard.
NO_SCORE = 1e-12
# Samples x permutations x classes held at once. A limit for memory.
MOST_CELLS = 200_000


class Component(NamedTuple):
    """Arrays have a row for each sample, and a column for each set of classes."""

    dual: Floats
    """The features' weights are their products with this, over the training samples."""
    scores: Floats
    predicted: Floats
    """By the components so far. It has a third axis, as the targets have."""


def components(products: Floats, targets: Floats, train: Ints, count: int) -> Iterator[Component]:
    """PLS of the `targets` of the `train` samples, applied to all samples."""
    kernel = products[:, train] - products[:, train].mean(axis=1, keepdims=True)
    kernel -= kernel[train].mean(axis=0)
    predicted = np.broadcast_to(targets[train].mean(axis=0), targets.shape)
    earlier: list[Floats] = []
    for _ in range(count):
        left = targets[train] - predicted[train]
        mapped = np.tensordot(kernel, left, 1)
        covariances = left.transpose(1, 2, 0) @ mapped[train].transpose(1, 0, 2)
        direction = np.linalg.eigh(covariances)[1][:, :, -1]
        scores = np.einsum("spc,pc->sp", mapped, direction)
        for other in earlier:
            scores -= other * (other[train] * scores[train]).sum(axis=0)
        size = (scores[train] ** 2).sum(axis=0)
        earlier.append(
            scores / np.sqrt(np.where(size > NO_SCORE * products.trace() ** 2, size, np.inf))
        )
        predicted = predicted + earlier[-1][:, :, None] * np.einsum(
            "sp,spc->pc", earlier[-1][train], left
        )
        yield Component(np.einsum("spc,pc->sp", left, direction), scores, predicted)


class Plsda:
    """Of the first category of interest in the model. Only batches are adjusted for."""

    def __init__(
        self, classes: Factor, subjects: Factor | None, batches: Factor | None, names: pl.Series
    ) -> None:
        self.subject = subjects.name if subjects else None
        self.paired = bool(subjects and not is_between(classes, subjects))
        alone = Factor("", np.arange(len(names), dtype=float), tuple(names))
        units = subjects or alone
        codes = units.values.astype(int)
        # A subject of one class has no difference between classes to show.
        sizes = np.bincount(codes)
        if self.paired:
            sizes *= np.count_nonzero(units.indicators.T @ classes.indicators, axis=1) > 1
        drawn = np.random.default_rng(SEED).permutation(np.flatnonzero(sizes))
        used = np.isin(codes, drawn[sizes[drawn].cumsum() <= MOST_IN_DISTANCES])
        self.samples, self.names = np.flatnonzero(used), names.filter(used)
        self.classes, self.units = classes.among(used), units.among(used)
        self.batches = batches and batches.among(used)
        self.products, self.features = np.zeros((used.sum(), used.sum())), 0
        self._weights = np.zeros((used.sum(), 0))

    @classmethod
    def of(cls, design: Design, names: pl.Series) -> "Plsda | None":
        """None unless the model has a category with enough subjects in each of a few classes."""
        terms = (design.model.formula.terms[k] for k in design.of_interest)
        factors = (design.model.factors[term[0]] for term in terms if len(term) == 1)
        classes = next((f for f in factors if 1 < len(f.levels) <= MOST_DESIGNED_LEVELS), None)
        if classes is None:
            return None
        batches = design.model.factors.get("batch")
        batches = batches if batches and batches.levels and batches is not classes else None
        model = cls(classes, design.subjects, batches, names)
        if len(model.classes.levels) < 2 or (
            model.batches and is_between(model.classes, model.batches)
        ):
            return None
        subjects = np.count_nonzero(model.classes.indicators.T @ model.units.indicators, axis=1)
        return model if subjects.min() >= LEAST_IN_CLASS else None

    def add(self, values: Floats) -> None:
        scaled = self._scaled(values)
        self.products += scaled.T @ scaled
        self.features += int(scaled.any(axis=1).sum())

    def fit(self, count: int, permutations: int, notes: Notes) -> tuple[pl.DataFrame, pl.DataFrame]:
        """`PLSDA` for 1 to `count` components, and the `PLSDA_SCORES` of the last."""
        if self.features < LEAST_FEATURES:
            return PLSDA.empty(), PLSDA_SCORES.empty()
        rng, units = np.random.default_rng(SEED), len(self.units.levels)
        folds = rng.permutation(units)[self.units.values.astype(int)] % FOLDS
        codes, levels = self.classes.values.astype(int), len(self.classes.levels)
        count = min(count, self.features, len(codes) - np.bincount(folds).max() - 1)
        # The corners of a simplex: the indicators of the classes, less their constant sum.
        corners = np.linalg.eigh(np.eye(levels) - 1 / levels)[1][:, 1:]
        targets = corners[codes[:, None]]
        q2, predicted = self._validate(targets, folds, count)
        orders, as_high = self._permuted(rng, permutations), np.zeros(count)
        step = max(MOST_CELLS // targets.size, 1)
        for first in range(0, permutations, step):
            by_chance, _ = self._validate(corners[orders[:, first : first + step]], folds, count)
            as_high += (by_chance >= q2 - 1e-9).sum(axis=1)
        targets = self._within(targets, np.arange(len(codes)))
        fitted = list(components(self.products, targets, np.arange(len(codes)), count))
        r2 = np.array([_explained(targets, one.predicted)[0] for one in fitted])
        duals = np.hstack([one.dual for one in fitted])
        lengths = np.sqrt(np.maximum((duals * (self.products @ duals)).sum(axis=0), 1e-300))
        shares = np.maximum(np.diff(r2, prepend=0), 0) / max(r2[-1], 1e-300)
        self._weights = duals / lengths * np.sqrt(shares * self.features)
        called = (predicted[:, :, 0] @ corners.T).argmax(axis=2)
        members = self.classes.indicators
        summary = pl.DataFrame(
            {
                "components": np.arange(1, count + 1),
                "r2": r2,
                "q2": q2[:, 0],
                "accuracy": ((called == codes) @ members / members.sum(axis=0)).mean(axis=1),
                "p": (as_high + 1) / (permutations + 1 if permutations else np.nan),
            }
        ).with_columns(
            term=pl.lit(self.classes.name),
            samples=len(codes),
            features=self.features,
            folds=min(FOLDS, units),
            permutations=permutations,
            subject=pl.lit(self.subject, pl.String),
        )
        summary = PLSDA.conform(summary)
        notes.say(_outcome(summary.row(-1, named=True)))
        places = np.hstack([one.scores for one in fitted]) / lengths
        # A component's sign is arbitrary, so turn each to put the reference class below zero.
        places *= np.where(places[codes == 0].sum(axis=0) > 0, -1, 1)
        words = pl.Series(self.classes.levels)
        scores = {"sample": self.names, "level": words.gather(codes), "x": places[:, 0]}
        scores |= {"predicted": words.gather(called[-1]), "y": places[:, 1] if count > 1 else None}
        return summary, PLSDA_SCORES.conform(pl.DataFrame(scores))

    def importance(self, values: Floats) -> Floats:
        """The VIP of a block's features, after `fit`; NaN for those that took no part."""
        scaled = self._scaled(values)
        took_part = scaled.any(axis=1) & bool(self._weights.size)
        return np.where(took_part, np.linalg.norm(scaled @ self._weights, axis=1), np.nan)

    def _scaled(self, values: Floats) -> Floats:
        """None of this looks at the classes, so it need not be repeated for each permutation."""
        values = values[:, self.samples]
        for factor in filter(None, (self.batches, self.units if self.paired else None)):
            means = factor.means(values)
            overall = np.nanmean(np.nan_to_num(means), axis=1, keepdims=True)
            values = values - means[:, factor.values.astype(int)] + overall
        return standardised(values, np.arange(len(self.samples)))

    def _validate(self, targets: Floats, folds: Ints, count: int) -> tuple[Floats, Floats]:
        """For each number of components, Q2, and the predictions less their training mean."""
        centred, misses = np.zeros((2, count, *targets.shape))
        for fold in np.unique(folds):
            train, left_out = np.flatnonzero(folds != fold), folds == fold
            products = self._within(self._within(self.products, train).T, train)
            wanted = self._within(targets, train)
            for place, one in enumerate(components(products, wanted, train, count)):
                centred[place, left_out] = one.predicted[left_out] - wanted[train].mean(axis=0)
                misses[place, left_out] = (wanted - one.predicted)[left_out]
        whole = self._within(targets, np.arange(len(targets)))
        return np.array([_explained(whole, whole - miss) for miss in misses]), centred

    def _within(self, rows: Floats, train: Ints) -> Floats:
        """Each sample's row less the mean of those of its batch in `train`, or else of them all."""
        if not self.batches:
            return rows
        weights = self.batches.indicators[train].T
        weights = np.where(weights.any(axis=1, keepdims=True), weights, 1)
        means = np.tensordot(weights / weights.sum(axis=1, keepdims=True), rows[train], 1)
        return rows - means[self.batches.values.astype(int)]

    def _permuted(self, rng: np.random.Generator, count: int) -> Ints:
        """The classes, shuffled within each subject if paired, and else between whole subjects."""
        codes, units = self.classes.values.astype(int), self.units.values.astype(int)
        if self.paired:
            return _shuffled(codes, units, rng, count)
        firsts = np.unique(units, return_index=True)[1]
        batches = self.batches.values[firsts] if self.batches else np.zeros(len(firsts))
        return _shuffled(codes[firsts], batches.astype(int), rng, count)[units]


def _shuffled(codes: Ints, strata: Ints, rng: np.random.Generator, count: int) -> Ints:
    """A column for each of `count` permutations of the codes within their strata."""
    shuffled = np.empty((len(codes), count), int)
    orders = (strata[:, None] + rng.random(shuffled.shape)).argsort(axis=0)
    shuffled[np.argsort(strata, kind="stable")] = codes[orders]
    return shuffled


def _explained(targets: Floats, predicted: Floats) -> Floats:
    total = ((targets - targets.mean(axis=0)) ** 2).sum(axis=(0, 2))
    return 1 - ((targets - predicted) ** 2).sum(axis=(0, 2)) / total


def _outcome(row: dict) -> str:
    text = (
        f"PLS-DA of {row['term']} classes {row['accuracy']:.0%} of left-out samples rightly "
        f"(Q² = {row['q2']:.2f}"
    )
    if row["p"] is None:
        return f"{text})."
    verdict = "" if row["p"] < SIGNIFICANT_Q else ", which may be chance"
    return f"{text}, p = {row['p']:.2g}){verdict}."
