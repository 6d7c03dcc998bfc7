"""The kinds of quality model: those of Kumler, Hazelton and Ingalls, and the default, adjusted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.lcms.score.model import PURPOSE
from isopair.learn.fitting import fit_forest, fit_logistic
from isopair.learn.models import Model
from isopair.review.training.validation import held_out, stratified_folds

# A penalty too weak to matter, which still keeps the weights finite where the classes separate.
UNPENALISED = {"C": 1e4}
# The elastic net's inverse penalties (scikit-learn's C), and the folds that choose one. Guesses.
PENALTIES = (0.03, 0.3, 3.0)
INNER_FOLDS = 3
# A guess.
FOREST = {"n_estimators": 100, "max_leaf_nodes": 200}
# How far labels are expected to move the default: log odds for each SD of an input. A guess.
PRIOR_SD = 1.0


def plain(examples: pl.DataFrame, inputs: Sequence[str], truth: Flags) -> Model:
    return fit_logistic(examples.to_dict(), inputs, truth, PURPOSE, **UNPENALISED)


def forest(examples: pl.DataFrame, inputs: Sequence[str], truth: Flags) -> Model:
    return fit_forest(examples.to_dict(), inputs, truth, PURPOSE, **FOREST)


def regularised(
    examples: pl.DataFrame, inputs: Sequence[str], truth: Flags, lasso_share: float = 0.5
) -> Model:
    """An elastic net, with the penalty that best predicts examples that it was not fitted to."""
    options = {"solver": "saga", "l1_ratio": lasso_share, "tol": 1e-3}

    def fit(rows: Flags, c: float) -> Model:
        columns = examples.filter(rows).to_dict()
        return fit_logistic(columns, inputs, truth[rows], PURPOSE, C=c, **options)

    def loss(c: float) -> float:
        folds = stratified_folds(truth, INNER_FOLDS)
        p = held_out(folds, lambda rows: fit(rows, c).predict(examples.to_dict()))
        return -np.log(np.where(truth, p, 1 - p).clip(1e-9)).sum()

    return fit(np.ones(len(truth), bool), min(PENALTIES, key=loss))


def adjusted(examples: pl.DataFrame, truth: Flags, prior: Model, study: pl.DataFrame) -> Model:
    """The logistic model `prior`, moved as far as the labels warrant.

    Labels of doubtful features say nothing of clear ones, which a fit from scratch would forget.
    The inputs of the whole `study` set the scale of a move.
    """
    from scipy.optimize import minimize
    from scipy.special import expit

    def filled(table: pl.DataFrame) -> Floats:
        x = table.select(prior.inputs).to_numpy()
        return np.where(np.isfinite(x), x, prior.fill)

    x, spread = filled(examples), filled(study).std(axis=0)
    centre, scale = x.mean(axis=0), np.where(spread > 0, spread, 1.0)
    design = np.column_stack([np.ones(len(x)), (x - centre) / scale])
    offset = prior.intercept + x @ prior.weights

    def cost(move: Floats) -> tuple[float, Floats]:
        odds = offset + design @ move
        loss = np.logaddexp(0, np.where(truth, -odds, odds)).sum() + move @ move / PRIOR_SD**2 / 2
        return loss, design.T @ (expit(odds) - truth) + move / PRIOR_SD**2

    move = minimize(cost, np.zeros(design.shape[1]), jac=True, method="L-BFGS-B").x
    change = move[1:] / scale
    intercept = float(prior.intercept + move[0] - change @ centre)
    return replace(prior, intercept=intercept, weights=(prior.weights + change).tolist())
