"""The mass error as a smooth function of m/z and height, and the ions' scatter around it.

Both are fitted by expectation-maximisation: each ion is shared among its possible formulas, and
none, by how well they fit. The curve is a sum of soft steps, whose size the data set for each
term (MacKay's evidence rule), so a term that the ions do not ask for shrinks to nothing.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.calibrate.true_mass.search import Matches

# Errors follow Student's law with 4 degrees of freedom, whose SD is this many times its scale, and
# which has 95% of them within two SDs. Its density at 0 is the second. From theory.
SD_PER_SCALE = 2**0.5
PEAK_DENSITY = 0.375
# The widths of the steps: of a broad and a fine term in log m/z, and of one in log height. The fine
# one follows the edges of scan windows. Guesses.
BROAD = 0.3
FINE = 0.05
TALL = 0.8
# The prior SDs in ppm of the offset, and of the slope in log m/z. Guesses.
OFFSET_PPM = 50.0
SLOPE_PPM = 5.0
# A step starts with this prior SD in ppm. It is held there as if by so many steps seen. Guesses.
STEP_PPM = 0.2
STEPS_SEEN = 0.5
# The log of the scatter is linear in log m/z, and in log height between these quantiles of the
# ions'. Each slope has this prior SD. Guesses.
SCATTER_KNOTS = (0.0, 0.35, 0.7, 0.9, 1.0)
SCATTER_SLOPE = 0.3
# The scatter is never under this, in ppm: about the best that a Fourier-transform analyser does.
LEAST_SCALE_PPM = 0.05
# Its start counts as much as so many ions. A guess.
SCATTER_SEEN = 2.0
# Rounds of the fit. More change the errors on the public studies by under 0.01 ppm.
ROUNDS = 12


class Ions(NamedTuple):
    mz: Floats
    height: Floats

    def take(self, rows: Ints | Flags) -> "Ions":
        return Ions(self.mz[rows], self.height[rows])


@dataclass(frozen=True)
class Basis:
    """The terms of the curve and the scatter. Both are level beyond the study's ions."""

    log_mz: tuple[float, float]
    log_heights: Floats
    """At `SCATTER_KNOTS`."""

    @classmethod
    def over(cls, ions: Ions) -> "Basis":
        heights = np.quantile(np.log(ions.height), SCATTER_KNOTS)
        return cls((float(np.log(ions.mz.min())), float(np.log(ions.mz.max()))), heights)

    def curve(self, ions: Ions) -> tuple[Floats, Ints]:
        """A column for each coefficient, and the term of each."""
        x, y = np.log(ions.mz).clip(*self.log_mz), np.log(ions.height)
        heights = self.log_heights[0], self.log_heights[-1]
        terms = [np.ones((len(x), 1)), x[:, None] - np.mean(self.log_mz)]
        terms += [_steps(x, *self.log_mz, width) for width in (BROAD, FINE)]
        terms.append(_steps(y.clip(*heights), *heights, TALL))
        return np.hstack(terms), np.repeat(np.arange(len(terms)), [t.shape[1] for t in terms])

    def scatter(self, ions: Ions) -> Floats:
        x, knots = np.log(ions.mz).clip(*self.log_mz), self.log_heights
        ramps = np.log(ions.height)[:, None].clip(knots[:-1], knots[1:])
        ramps -= np.mean(knots[1:3]).clip(knots[:-1], knots[1:])
        return np.column_stack([np.ones(len(x)), x - np.mean(self.log_mz), ramps])


def _steps(values: Floats, low: float, high: float, width: float) -> Floats:
    return np.tanh((values[:, None] - np.arange(low, high + width, width)) / width) / 2


@dataclass(frozen=True)
class Curve:
    basis: Basis
    coefficients: Floats
    covariance: Floats
    log_scale: Floats
    """The coefficients of the scatter."""

    def ppm(self, ions: Ions) -> Floats:
        """The observed less the true m/z."""
        return self.basis.curve(ions)[0] @ self.coefficients

    def own_sd(self, ions: Ions) -> Floats:
        """The SD of `ppm` itself."""
        columns = self.basis.curve(ions)[0]
        return np.sqrt(((columns @ self.covariance) * columns).sum(axis=1).clip(0))

    def scatter(self, ions: Ions) -> Floats:
        """The SD of ions around the curve, in ppm."""
        return SD_PER_SCALE * _scale(self.basis.scatter(ions), self.log_scale)

    def flattened(self) -> "Curve":
        return replace(self, coefficients=0 * self.coefficients, covariance=0 * self.covariance)


def _scale(columns: Floats, coefficients: Floats) -> Floats:
    return np.exp(columns @ coefficients).clip(LEAST_SCALE_PPM)


def shares(matches: Matches, ppm: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The probability of each match and the evidence of each ion, at its error and SD."""
    scale = (sd / SD_PER_SCALE)[matches.ion]
    spread = 1 + ((matches.ppm - ppm[matches.ion]) / scale) ** 2 / 4
    parts = matches.weight * PEAK_DENSITY / (scale * spread**2 * np.sqrt(spread))
    ratio = matches.rest + np.bincount(matches.ion, parts, len(ppm))
    return parts / ratio[matches.ion], np.log(ratio)


def fit_curve(
    basis: Basis, ions: Ions, matches: Matches, start: Floats, sd: float, *, fixed: bool = False
) -> Curve:
    """From each ion's error in `start`, and a scatter of `sd`. If `fixed`, only that is fitted."""
    (columns, term), spread = basis.curve(ions), basis.scatter(ions)
    prior = np.array([OFFSET_PPM, SLOPE_PPM, STEP_PPM, STEP_PPM, STEP_PPM]) ** 2
    first = np.r_[np.log(sd), np.zeros(spread.shape[1] - 1)]
    held = np.r_[SCATTER_SEEN, np.full(len(first) - 1, SCATTER_SLOPE**-2)]
    ppm, log_scale, ion = start, first, matches.ion
    coefficients, covariance = np.zeros(len(term)), np.zeros((len(term), len(term)))
    own = np.zeros(len(start))

    def total(values: Floats) -> Floats:
        return np.bincount(ion, values, len(start)).astype(float)

    for _ in range(ROUNDS):
        scale = _scale(spread, log_scale)
        share = shares(matches, ppm, SD_PER_SCALE * scale)[0]
        residual = matches.ppm - ppm[ion]
        # Student's law as a weighted Gaussian.
        weight = share * 5 / (4 * scale[ion] ** 2 + residual**2)
        pull, slope = total(weight), total(weight * residual)
        # The curve has taken some of each residual, which `own` gives back.
        excess = total(weight * (residual**2 + own[ion]) - share)
        log_scale = log_scale + np.linalg.solve(
            2 * (spread.T * total(share)) @ spread / 1.5 + np.diag(held),
            spread.T @ excess - held * (log_scale - first),
        ).clip(-1, 1)
        if fixed:
            continue
        precision = np.diag(1 / prior[term])
        normal = (columns.T * pull) @ columns + precision
        coefficients = np.linalg.solve(normal, columns.T @ (pull * ppm + slope))
        # An ion with several formulas tells less than its weight says.
        sure = total(share**2) / total(share).clip(np.finfo(float).tiny)
        covariance = np.linalg.inv((columns.T * (pull * sure)) @ columns + precision)
        ppm, own = columns @ coefficients, ((columns @ covariance) * columns).sum(axis=1)
        settled = np.bincount(term, 1 - np.diag(covariance) / prior[term]).clip(0)
        squares = np.bincount(term, coefficients**2)
        prior[2:] = ((squares + STEPS_SEEN * STEP_PPM**2) / (settled + STEPS_SEEN))[2:]
    return Curve(basis, coefficients, covariance, log_scale)
