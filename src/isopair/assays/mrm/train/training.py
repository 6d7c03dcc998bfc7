"""Fitting the two forests to a review: the picker to its bounds, the other to its labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.mrm.forests import (
    ACCEPT,
    ACCEPT_INPUTS,
    PICK,
    PICK_INPUTS,
    Picker,
    predict,
    with_percentiles,
)
from isopair.assays.mrm.targets import by_feature
from isopair.errors import InputError
from isopair.learn.fitting import fit_forest
from isopair.learn.models import Model

# The labels of a review, and the share that is held out for validation (Eilertz et al.).
REJECT = 0
SKIP = 1
REPORT = 2
HELD_OUT = 0.2
# The fewest right peaks, and wrong ones, that a forest is fitted to. A guess.
MIN_EXAMPLES = 5
# Stands for a missing score. Scores run from 0 to 1, so a tree can tell it from any real one.
NOT_APPLICABLE = -1.0
# Options of scikit-learn's random forest. Guesses.
FOREST = {
    "n_estimators": 60,
    "criterion": "entropy",
    "max_leaf_nodes": 300,
    "min_samples_leaf": 2,
    "max_features": 0.3,
}
KEY = ["feature", "run"]


@dataclass(frozen=True)
class Evidence:
    """What the two forests decide on, and are trained on."""

    transitions: pl.DataFrame
    candidates: pl.DataFrame
    """With `shifted_time` as it was once the shifts were known."""
    scored: pl.DataFrame


@dataclass(frozen=True)
class Fit:
    model: Model
    """Fitted to all examples."""
    held_out: dict[str, float]
    """What a model of four fifths of the targets scored on the other fifth; NaN if undefined."""


@dataclass(frozen=True)
class Trained:
    """Either is None if the review held nothing for it."""

    pick: Fit | None
    accept: Fit | None


def train(
    evidence: Evidence, bounds: pl.DataFrame, labels: pl.DataFrame, fitted_to: str
) -> Trained:
    """Both forests.

    `bounds` has `feature`, `run`, `rt_start` and `rt_end` in seconds; null times say that there is
    no peak. `labels` has `feature`, `run` and `label`: 0 reject, 1 skip, 2 report.
    """
    pick = accept = None
    scored = evidence.scored
    if len(bounds):
        pick = fit(pick_examples(evidence, bounds), PICK, fitted_to)
        scored = Picker(pick.model).score(scored)
    if (labels["label"] != SKIP).any():
        examples = accept_examples(replace(evidence, scored=scored), labels)
        accept = fit(examples, ACCEPT, fitted_to)
    return Trained(pick, accept)


def pick_examples(evidence: Evidence, bounds: pl.DataFrame) -> pl.DataFrame:
    """The reviewed candidates. One is right if its apex is within the reviewed bounds."""
    reviewed = bounds.select(pl.col(KEY).cast(pl.UInt32), low="rt_start", high="rt_end")
    right = pl.col("rt").is_between("low", "high").fill_null(False)
    return _by_target(
        evidence, evidence.candidates.join(reviewed, on=KEY).with_columns(truth=right)
    )


def accept_examples(evidence: Evidence, labels: pl.DataFrame) -> pl.DataFrame:
    decided = labels.filter(pl.col("label") != SKIP)
    decided = decided.select(pl.col(KEY).cast(pl.UInt32), truth=pl.col("label") == REPORT)
    return _by_target(evidence, with_percentiles(evidence.scored).join(decided, on=KEY))


def _by_target(evidence: Evidence, examples: pl.DataFrame) -> pl.DataFrame:
    targets = by_feature(evidence.transitions).select("feature", "target")
    return examples.join(targets, on="feature").sort(*KEY, "rt")


def fit(examples: pl.DataFrame, purpose: str, fitted_to: str, **options: Any) -> Fit:
    """A forest for examples that have the inputs, a `truth` and a `target` to split by."""
    truth = examples["truth"].to_numpy()
    if min(truth.sum(), (~truth).sum()) < MIN_EXAMPLES:
        cause = f"it gives {truth.sum()} right and {(~truth).sum()} wrong peaks for {purpose}"
        raise InputError("the review", cause, f"Review at least {MIN_EXAMPLES} of each.")
    targets = np.random.default_rng(0).permutation(examples["target"].unique().sort().to_numpy())
    held = np.isin(examples["target"].to_numpy(), targets[: round(HELD_OUT * len(targets))])
    if not held.any() or len(np.unique(truth[~held])) < 2:
        scores = classification_scores(truth[:0], np.empty(0))
    else:
        trial = fit_model(examples.filter(~held), purpose, **options)
        scores = classification_scores(truth[held], predict(trial, examples.filter(held)))
    return Fit(replace(fit_model(examples, purpose, **options), fitted_to=fitted_to), scores)


def fit_model(examples: pl.DataFrame, purpose: str, **options: Any) -> Model:
    inputs: Sequence[str] = PICK_INPUTS if purpose == PICK else ACCEPT_INPUTS
    known = examples.select(pl.col(inputs).fill_nan(None).fill_null(NOT_APPLICABLE))
    columns = {name: known[name].to_numpy() for name in inputs}
    model = fit_forest(columns, inputs, examples["truth"].to_numpy(), purpose, **FOREST | options)
    return replace(model, fill=[NOT_APPLICABLE] * len(inputs))


def classification_scores(truth: Flags, probability: Floats) -> dict[str, float]:
    said = probability >= 0.5
    hits, false_alarms = int((said & truth).sum()), int((said & ~truth).sum())
    right, wrong = int(truth.sum()), int((~truth).sum())
    ranks = pl.Series(probability).rank().to_numpy()

    def share(part: float, whole: float) -> float:
        return float(part / whole) if whole else np.nan

    return {
        "examples": len(truth),
        "accuracy": share(hits + wrong - false_alarms, len(truth)),
        "sensitivity": share(hits, right),
        "specificity": share(wrong - false_alarms, wrong),
        "f1": share(2 * hits, hits + false_alarms + right),
        "auc": share(ranks[truth].sum() - right * (right + 1) / 2, right * wrong),
    }
