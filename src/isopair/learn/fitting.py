"""Fitting the classifiers of `models` with scikit-learn, which only training imports."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from isopair.arrays import Flags, Floats
from isopair.learn.models import LEAF, Model
from isopair.signal.robust import row_median


def _design(columns: Mapping[str, Any], inputs: Sequence[str]) -> tuple[Floats, list[float]]:
    """The inputs as a matrix, with each gap filled by its column's median, and those medians."""
    x = np.stack([np.asarray(columns[name], float) for name in inputs], axis=1)
    x[~np.isfinite(x)] = np.nan
    fill = np.nan_to_num(row_median(x.T))
    return np.where(np.isnan(x), fill, x), fill.tolist()


def fit_logistic(
    columns: Mapping[str, Any], inputs: Sequence[str], truth: Flags, purpose: str, **options: Any
) -> Model:
    """`options` go to scikit-learn's LogisticRegression, which sees standardised inputs."""
    from sklearn.linear_model import LogisticRegression

    x, fill = _design(columns, inputs)
    centre, scale = x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
    fitted = LogisticRegression(**{"max_iter": 5000, "random_state": 0} | options)
    fitted.fit((x - centre) / scale, truth)
    weights = fitted.coef_[0] / scale
    intercept = float(fitted.intercept_[0] - weights @ centre)
    return Model(purpose, list(inputs), fill, intercept=intercept, weights=weights.tolist())


def fit_forest(
    columns: Mapping[str, Any], inputs: Sequence[str], truth: Flags, purpose: str, **options: Any
) -> Model:
    """`options` go to scikit-learn's RandomForestClassifier."""
    from sklearn.ensemble import RandomForestClassifier

    x, fill = _design(columns, inputs)
    forest = RandomForestClassifier(**{"random_state": 0} | options).fit(x, truth)
    return Model(purpose, list(inputs), fill, trees=[_plain(e.tree_) for e in forest.estimators_])


def _plain(tree: Any) -> dict[str, list[Any]]:
    leaf = tree.children_left < 0
    share = tree.value[:, 0, -1] / tree.value[:, 0].sum(axis=1)
    return {
        "input": np.where(leaf, LEAF, tree.feature).tolist(),
        "value": [float(f"{v:.6g}") for v in np.where(leaf, share, tree.threshold)],
        "left": np.maximum(tree.children_left, 0).tolist(),
        "right": np.maximum(tree.children_right, 0).tolist(),
    }
