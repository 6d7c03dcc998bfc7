"""The fit of the curve and the scatter, by expectation-maximisation.

Each ion is shared among its possible formulas, and none, by how well they fit. A heavy ion has
many, and a family of wrong ones may fit better than the right ones. So the fit starts from the
light ions, reaches up by the `differences` between ions, and only then lets heavier ones count.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Flags, Floats
from isopair.calibrate.true_mass.curve import (
    SD_PER_SCALE,
    STRAIGHT,
    Basis,
    Curve,
    Ions,
    scale_of,
    variance_of,
)
from isopair.calibrate.true_mass.differences import Differences
from isopair.calibrate.true_mass.search import Matches

# Student's law with 4 degrees of freedom: its density at 0, and what one value tells of the log of
# its scale (Fisher's information). From theory.
PEAK_DENSITY = 0.375
SCALE_INFORMATION = 8 / 7
# Formulas count up to these multiples of the light ions' top m/z, round by round. More rounds
# change the errors on the public studies by under 0.02 ppm.
ROUNDS = (1.0, 1.0, 1.0, 1.0, 1.2, 1.45, 1.75, 2.1, 2.6, np.inf, np.inf, np.inf)
# The steps start so many times their usual size, so that the ions can ask for large ones. A guess.
FIRST_SIZE = 4.0
# The prior SDs of the log of the scatter, and of each of its slopes. Guesses.
SCATTER_SD = 0.7
SCATTER_SLOPE = 0.3


def _density(residual: Floats, scale: Floats) -> Floats:
    spread = 1 + (residual / scale) ** 2 / 4
    return PEAK_DENSITY / (scale * spread**2 * np.sqrt(spread))


def _weight(residual: Floats, scale: Floats) -> Floats:
    """That of least squares, which makes it a fit of Student's law."""
    return 5 / (4 * scale**2 + residual**2)


@dataclass(frozen=True)
class Problem:
    ions: Ions
    basis: Basis
    matches: Matches
    rest: Floats
    """For each ion, the part of its likelihood ratio that no reference explains."""
    differences: Differences
    light: float
    """Up to this m/z, the search's path is trusted."""
    sd: float
    """The search's scatter."""

    def shares(self, ppm: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """The probability of each match and the evidence of each ion, at its error and SD."""
        ion = self.matches.ion
        density = _density(self.matches.ppm - ppm[ion], sd[ion] / SD_PER_SCALE)
        ratio = self.rest + self._total(self.matches.weight * density)
        return self.matches.weight * density / ratio[ion], np.log(ratio)

    def fit(self, start: Floats, used: Flags, *, fixed: bool = False) -> Curve:
        """To the `used` ions, from their errors in `start`. If `fixed`, only the scatter."""
        columns, spread = self.basis.curve(self.ions), self.basis.scatter(self.ions)
        pairs, ion = self.differences.among(used), self.matches.ion
        between = columns[pairs.heavy] - pairs.ratio[:, None] * columns[pairs.light]
        prior = self.basis.prior_sds(self.sd) ** 2
        usual = prior[STRAIGHT:].copy()
        prior[STRAIGHT:] *= FIRST_SIZE**2
        coefficients: Floats = np.zeros(len(prior))
        covariance: Floats = np.zeros((len(prior), len(prior)))
        log_scale = first = np.r_[np.log(self.sd), np.zeros(spread.shape[1] - 1)]
        held = np.r_[SCATTER_SD, np.full(len(first) - 1, SCATTER_SLOPE)] ** -2.0
        ppm, own = start, np.zeros_like(start)
        for number, top in enumerate(ROUNDS):
            scale = scale_of(spread, log_scale)
            counts = used & (fixed | (self.ions.mz <= top * self.light))
            share = self.shares(ppm, np.sqrt(2 * scale**2 + own))[0] * counts[ion]
            residual = self.matches.ppm - ppm[ion]
            weight = share * _weight(residual, scale[ion])
            explained = self._total(share)
            # The curve has taken some of each residual, which `own` gives back.
            excess = (
                self._total(weight * (residual**2 + np.minimum(own, scale**2)[ion])) - explained
            )
            log_scale = log_scale + np.linalg.solve(
                SCALE_INFORMATION * (spread.T * explained) @ spread + np.diag(held),
                spread.T @ excess - held * (log_scale - first),
            ).clip(-0.5, 0.5)
            if fixed:
                continue
            # An ion with several formulas tells less than its weight says.
            sure = self._total(share**2) / explained.clip(np.finfo(float).tiny)
            pull = sure * self._total(weight)
            # The first round only draws the curve through the light ions.
            tie = _ties(pairs, ppm, scale, variance_of(between, covariance)) * (number > 0)
            normal = (columns.T * pull) @ columns + (between.T * tie) @ between
            covariance = np.linalg.inv(normal + np.diag(1 / prior))
            aims = sure * self._total(weight * self.matches.ppm)
            coefficients = covariance @ (columns.T @ aims + between.T @ (tie * pairs.ppm))
            ppm, own = columns @ coefficients, variance_of(columns, covariance)
            # Steps follow Cauchy's law: most shrink to nothing, and a few may be large.
            prior[STRAIGHT:] = (usual + (coefficients**2 + np.diag(covariance))[STRAIGHT:]) / 2
        return Curve(self.basis, coefficients, covariance, log_scale)

    def _total(self, values: Floats) -> Floats:
        return np.bincount(self.matches.ion, values, len(self.rest)).astype(float)


def _ties(pairs: Differences, ppm: Floats, scale: Floats, own: Floats) -> Floats:
    """The weight of each difference. As many are taken to be chance as to be real."""
    residual = pairs.ppm - ppm[pairs.heavy] + pairs.ratio * ppm[pairs.light]
    scatter = np.hypot(scale[pairs.heavy], pairs.ratio * scale[pairs.light])
    density = _density(residual, np.sqrt(scatter**2 + own))
    share = density / (density + 1 / (2 * pairs.reach))
    # An ion's own error is in all of its pairs.
    pairs_of = np.bincount(np.r_[pairs.light, pairs.heavy], np.r_[share, share], len(ppm))
    shared = np.maximum(pairs_of[pairs.light], pairs_of[pairs.heavy]).clip(1)
    return share * _weight(residual, scatter) / shared
