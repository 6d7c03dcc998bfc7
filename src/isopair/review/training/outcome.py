"""What training gives back, and how models are judged: as in Kumler, Hazelton and Ingalls."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from isopair.analysis.decisions.match import Placed
from isopair.analysis.notes import listed
from isopair.arrays import Flags, Floats, Ints
from isopair.errors import InputError
from isopair.learn.models import Model
from isopair.storage.files import AnyPath

FOLDS = 5
# One of each class for every fold.
FEWEST = FOLDS

Progress = Callable[[float, str], None]
"""Takes the share that is done, and what is being done."""


@dataclass(frozen=True)
class Score:
    true_positives: int
    false_positives: int
    positives: int

    @classmethod
    def of(cls, truth: Flags, said: Flags) -> Self:
        return cls(int((said & truth).sum()), int((said & ~truth).sum()), int(truth.sum()))

    @property
    def false_discovery_rate(self) -> float:
        passed = self.true_positives + self.false_positives
        return self.false_positives / passed if passed else np.nan

    @property
    def found(self) -> float:
        return self.true_positives / self.positives if self.positives else np.nan

    @property
    def mistakes(self) -> int:
        return self.false_positives + self.positives - self.true_positives


@dataclass(frozen=True)
class Trained:
    setting: str
    """The key that can name the model."""
    model: Model
    heading: str
    scores: dict[str, Score]
    """The default model's comes first."""
    saved: str
    """The name of `model` among `scores`."""


@dataclass
class Outcome:
    models: list[Trained] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def check_classes(truth: Flags, source: AnyPath, what: str) -> None:
    good, bad = int(truth.sum()), int((~truth).sum())
    if min(good, bad) >= FEWEST:
        return
    cause = f"it gives {good} Good and {bad} Bad {what}"
    cause += ", and a model needs both kinds" if good + bad and not good * bad else ", too few"
    fix = f"Label at least {FEWEST} of each with `isopair review`; a hundred in all serve well."
    raise InputError(source, cause, fix)


def unmatched_remarks(placed: Placed, source: AnyPath) -> list[str]:
    lines = listed(str(one.line) for one, _ in placed.unmatched)
    remark = f"Rows of {source} that match nothing, or repeat another, were left out: {lines}."
    return [remark] * bool(lines)


def stratified_folds(truth: Flags, count: int = FOLDS) -> Ints:
    """The fold of each example. Every fold has its share of both classes."""
    order = np.lexsort((np.random.default_rng(0).random(len(truth)), truth))
    return np.argsort(order) % count


def held_out(folds: Ints, predict_from: Callable[[Flags], Floats]) -> Floats:
    """Each example's prediction by the other folds. `predict_from` fits some and predicts all."""
    probability = np.empty(len(folds))
    for fold in np.unique(folds):
        probability[folds == fold] = predict_from(folds != fold)[folds == fold]
    return probability
