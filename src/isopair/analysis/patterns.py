"""Factor analysis: the patterns in which many features vary together, and what is left to each.

A pattern counts if its eigenvalue is beyond the reach of independent noise (Marchenko and Pastur).
Noise also inflates an eigenvalue, which is undone by the formula of Baik and Silverstein.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats
from isopair.signal.robust import SD_PER_MAD, row_median

# The most patterns, and the rounds in which they and the features' own variances are fitted in
# turn. Limits for time.
MOST_PATTERNS = 40
ROUNDS = 3
# There must be so many injections for each pattern. A guess.
INJECTIONS_PER_PATTERN = 3
# A value is clipped to so many robust SDs, but to no fewer plain SDs than the second figure, since
# a feature that a few samples hold is no outlier. Guesses.
CLIP_SDS = 4
CLIP_PLAIN_SDS = 1.2
# Patterns explain at most all but this share of a feature's variance, and a feature at most all
# but the second share of its own fit. Guards against dividing by zero.
LEAST_OWN_SHARE = 0.02
LEAST_FREEDOM = 0.2
# The variance of a log area is at least this: a CV of 0.1%, which no instrument reaches.
LEAST_VARIANCE = 1e-6


class Patterns(NamedTuple):
    weights: Floats
    """Injections x patterns. Any feature's `centred` values times these give its loadings."""
    loadings: Floats
    """Features x patterns: how far a feature moves with one SD of the pattern."""
    own: Floats
    """The variance of each feature that no pattern explains."""


def centred(values: Floats) -> Floats:
    """Each row about its mean, with outliers clipped and gaps as zeros."""
    departure = values - row_median(values)[:, None]
    robust = CLIP_SDS * SD_PER_MAD * np.nan_to_num(row_median(np.abs(departure)))
    departure = np.nan_to_num(departure)
    limit = np.maximum(robust, CLIP_PLAIN_SDS * departure.std(axis=1))[:, None]
    clipped = np.clip(departure, -limit, limit)
    return clipped - clipped.mean(axis=1, keepdims=True)


def find_patterns(values: Floats) -> Patterns:
    """Of `centred` log areas, a row a feature."""
    features, freedom = len(values), values.shape[1] - 1
    total = (values**2).sum(axis=1) / freedom + LEAST_VARIANCE
    own, ratio = total, features / freedom
    most = min(MOST_PATTERNS, values.shape[1] // INJECTIONS_PER_PATTERN)
    for _ in range(ROUNDS):
        scaled = values / np.sqrt(own * freedom)[:, None]
        sizes, scores = _components(scaled, (1 + np.sqrt(ratio)) ** 2, most)
        leverage = ((scaled @ scores) ** 2 / sizes).sum(axis=1)
        left = ((values - values @ scores @ scores.T) ** 2).sum(axis=1) / (freedom - len(sizes))
        own = np.maximum(left / np.maximum(1 - leverage, LEAST_FREEDOM), LEAST_OWN_SHARE * total)
    excess = sizes - 1 - ratio
    true_sizes = (excess + np.sqrt(np.maximum(excess**2 - 4 * ratio, 0))) / 2
    weights = scores * np.sqrt(true_sizes / sizes / freedom)
    return Patterns(weights, values @ weights, own)


def _components(scaled: Floats, least: float, most: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues, and their unit vectors over the injections."""
    wide = scaled.shape[1] > len(scaled)
    sizes, vectors = np.linalg.eigh(scaled @ scaled.T if wide else scaled.T @ scaled)
    kept = np.flatnonzero(sizes > least)[::-1][:most]
    sizes, vectors = sizes[kept], vectors[:, kept]
    return sizes, scaled.T @ vectors / np.sqrt(sizes) if wide else vectors
