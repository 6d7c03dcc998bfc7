"""PCA, NMDS and PERMANOVA, all from the samples' inner products, which add up block by block.

PERMANOVA follows Anderson, "A new method for non-parametric multivariate analysis of variance".
"""

import math

import numpy as np
from scipy.optimize import isotonic_regression

from isopair.analysis.linear import Added, Decomposition
from isopair.arrays import Floats, Ints
from isopair.signal.robust import row_mean, row_sd

# Any fixed seed would do: it makes results repeat.
SEED = 0
# NMDS stops after this many rounds, or once a round lowers the stress by less than this. Guesses.
NMDS_ROUNDS = 200
NMDS_TOLERANCE = 1e-5
# How many cells of permuted matrices are held at once. A limit for memory.
PERMUTED_CELLS = 2_000_000
# A feature that is missing in more than this share of the samples is left out. A guess.
MOST_MISSING = 0.5


def at_most(count: int, most: int) -> Ints:
    """Up to `most` indices. They are random, since every second sample could be one group."""
    return np.sort(np.random.default_rng(SEED).permutation(count)[:most])


def standardised(values: Floats, fitted: Ints) -> Floats:
    """Each row as z scores of its `fitted` columns. A gap is 0; so is a row of mostly gaps."""
    reference = values[:, fitted]
    scale = row_sd(reference)
    usable = (scale > 1e-9 * np.abs(row_mean(reference))) & (
        np.isnan(reference).mean(axis=1) <= MOST_MISSING
    )
    return np.nan_to_num(
        (values - row_mean(reference)[:, None]) / np.where(usable, scale, np.nan)[:, None]
    )


def centred(products: Floats) -> Floats:
    products = products - products.mean(axis=0)
    return products - products.mean(axis=1, keepdims=True)


def pca(products: Floats, fitted: Ints) -> tuple[Floats, Floats]:
    """Two scores for each sample (row), from its products with the `fitted` samples (columns).

    Also the share of the variance that each axis holds.
    """
    variances, vectors = np.linalg.eigh(products[fitted])
    top = np.maximum(variances[:-3:-1], 1e-12 * variances[-1])
    scores = products @ vectors[:, :-3:-1] / np.sqrt(top)
    # An eigenvector's sign is arbitrary, so turn each axis to give its scores a positive skew.
    return scores * np.where((scores**3).sum(axis=0) < 0, -1, 1), top / variances.sum()


def nmds(products: Floats) -> tuple[Floats, float]:
    """Places in a plane, and Kruskal's stress, by majorisation from the PCA's places.

    A place is held as a complex number.
    """
    count = len(products)
    a, b = np.triu_indices(count, 1)
    order = np.argsort(products[a, a] + products[b, b] - 2 * products[a, b], kind="stable")
    a, b = a[order], b[order]
    start, _ = pca(centred(products), np.arange(count))
    places, stress = start[:, 0] + 1j * start[:, 1], np.inf
    for turn in range(NMDS_ROUNDS + 1):
        steps = places[a] - places[b]
        distances = np.abs(steps)
        wanted = isotonic_regression(distances).x
        misfit = distances - wanted
        previous, stress = stress, math.sqrt(misfit @ misfit / (distances @ distances))
        if previous - stress < NMDS_TOLERANCE or turn == NMDS_ROUNDS:
            break
        steps *= wanted / np.maximum(distances, 1e-12)
        x, y = (
            np.bincount(a, s, count) - np.bincount(b, s, count) for s in (steps.real, steps.imag)
        )
        places = (x + 1j * y) / np.sqrt(np.mean(x**2 + y**2))
    plane = np.column_stack([places.real, places.imag])
    return pca(plane @ plane.T, np.arange(count))[0], stress


def permanova(
    products: Floats, parts: Decomposition, term: Added, permutations: int
) -> dict[str, Floats]:
    """One term's `r2`, `f` and `p` for each matrix in a stack.

    What is permuted is the residual of the terms that it is tested after (Freedman and Lane).
    """
    count, freedom = products.shape[1], term.basis.shape[1]
    if not freedom or parts.freedom < 1:
        return dict.fromkeys(("r2", "f", "p"), np.full(len(products), np.nan))
    without = np.eye(count) - term.before @ term.before.T
    residuals = (without @ products @ without).reshape(len(products), -1)
    hats = (term.basis @ term.basis.T, np.eye(count) - parts.full @ parts.full.T)

    def ratios(orders: Ints) -> Floats:
        cells = (orders[:, :, None] * count + orders[:, None, :]).reshape(len(orders), -1)
        explained, left = (hat.take(cells) @ residuals.T for hat in hats)
        return explained / freedom / np.maximum(left / parts.freedom, 1e-300)

    observed = ratios(np.arange(count)[None])[0]
    orders = np.random.default_rng(SEED).random((permutations, count)).argsort(axis=1)
    step = max(PERMUTED_CELLS // count**2, 1)
    as_high = np.zeros(len(products))
    for first in range(0, permutations, step):
        as_high += (ratios(orders[first : first + step]) >= observed * (1 - 1e-9)).sum(axis=0)
    total = np.array([centred(matrix).trace() for matrix in products])
    p = (as_high + 1) / (permutations + 1 if permutations else np.nan)
    return {"r2": residuals @ hats[0].ravel() / total, "f": observed, "p": p}
