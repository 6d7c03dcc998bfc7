"""Variances that borrow from the other features', for small groups.

After Smyth, "Linear models and empirical Bayes methods for assessing differential expression in
microarray experiments": the features' true variances are taken to follow a scaled inverse
chi-square distribution, which is fitted by the moments of the log variances.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma

from isopair.arrays import Floats

# Fewer features say too little of how variances differ. A guess.
LEAST_FEATURES = 10
# No variance counts as less than this share of the median, so that a perfect fit cannot decide the
# prior. A numerical guard.
LEAST_VARIANCE = 1e-5
# A feature with less than this share of the usual degrees of freedom does not shape the prior. Its
# log variance is too noisy, and in a mixed model that noise is only roughly known. A guess.
WELL_KNOWN = 0.9
# The prior's degrees of freedom are sought from here up. A numerical guard.
LEAST_FREEDOM = 1e-3


class Prior(NamedTuple):
    variance: float
    freedom: float

    def shrunk(self, variance: Floats, freedom: Floats) -> Floats:
        return (self.variance * self.freedom + variance * freedom) / (self.freedom + freedom)


def fit_prior(variance: Floats, freedom: Floats) -> Prior | None:
    """From residual variances and their degrees of freedom. None for too few features."""
    known = (variance > 0) & (freedom > 0)
    if known.sum() < LEAST_FEATURES:
        return None
    known &= freedom >= WELL_KNOWN * np.median(freedom[known])
    variance, half = variance[known], freedom[known] / 2
    logs = np.log(np.maximum(variance, LEAST_VARIANCE * np.median(variance)))
    logs += np.log(half) - digamma(half)
    excess = logs.var(ddof=1) - polygamma(1, half).mean()
    # The prior cannot know more than all the features together.
    prior_half = half.sum()
    if excess > polygamma(1, prior_half):
        prior_half = brentq(lambda x: polygamma(1, x) - excess, LEAST_FREEDOM, prior_half)
    scale = np.exp(logs.mean() + digamma(prior_half) - np.log(prior_half))
    return Prior(float(scale), float(2 * prior_half))
