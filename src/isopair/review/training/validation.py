"""Cross-validation: predicting each label with a model that was fitted without it."""

from collections.abc import Callable

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.errors import InputError
from isopair.storage.files import AnyPath

# A usual choice.
FOLDS = 5
# The fewest examples of each class: one for every fold.
FEWEST = FOLDS


def check_classes(truth: Flags, source: AnyPath, what: str) -> None:
    good, bad = int(truth.sum()), int((~truth).sum())
    if min(good, bad) >= FEWEST:
        return
    cause = f"it gives {good} Good and {bad} Bad {what}"
    cause += ", and a model needs both kinds" if good + bad and not good * bad else ", too few"
    fix = f"Label at least {FEWEST} of each with `isopair review`; a hundred in all serve well."
    raise InputError(source, cause, fix)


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
