"""The mass error as a smooth function of m/z, height and time, and the ions' scatter around it.

The curve is an offset, slopes in m/z, height and their logs, and soft steps along each axis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints

# Errors follow Student's law with 4 degrees of freedom. Its SD is this many times its scale, and
# 95% of errors are within two SDs. From theory.
SD_PER_SCALE = 2**0.5
# The prior SDs in ppm of the offset, and of the slope in log m/z. Guesses.
OFFSET_PPM = 50.0
SLOPE_PPM = 5.0
# That of the slope in m/z itself, in ppm for each 1,000, as space charge gives in a trap. A guess.
LINEAR_PPM = 15.0
# That of the slope in log height, in SDs of the scatter. A guess.
HEIGHT_SLOPE = 0.5
# That in ppm of the tallest ion's shift by space charge or dead time, which are in proportion to
# height. A guess.
SATURATION_PPM = 5.0
# The log of the scatter is linear in log m/z, and in log height between these quantiles of the
# ions', so that it can rise for weak ions and for saturated ones. A guess.
SCATTER_KNOTS = (0.0, 0.35, 0.7, 0.9, 1.0)
# The scatter's scale is never under this, in ppm: about the best that an analyser does.
LEAST_SCALE_PPM = 0.05


# The offset and the slopes, which come before the steps.
STRAIGHT = 5


class Steps(NamedTuple):
    axis: int
    """Log m/z, log height, or time as a share of its range."""
    width: float
    size: float
    """The usual one: in ppm along m/z, and else in SDs of the scatter."""


# Broad steps in m/z, fine ones for the edges of scan windows, then height and time. Guesses.
STEPS = (Steps(0, 0.3, 0.5), Steps(0, 0.06, 0.1), Steps(1, 1.0, 0.5), Steps(2, 0.15, 0.2))


class Ions(NamedTuple):
    mz: Floats
    height: Floats
    time: Floats
    """In seconds; all 0 for an infusion."""

    def take(self, rows: Ints | Flags) -> "Ions":
        return Ions(self.mz[rows], self.height[rows], self.time[rows])


class Basis:
    """The terms of the curve and of the scatter. Both are level beyond the study's ions."""

    def __init__(self, ions: Ions) -> None:
        self._duration = float(np.ptp(ions.time)) or 1.0
        axes = self._axes(ions)
        self._low, self._high = axes.min(axis=0), axes.max(axis=0)
        self._middle = np.median(axes, axis=0)
        self._knots = np.quantile(axes[:, 1], SCATTER_KNOTS)
        places = [np.arange(self._low[s.axis], self._high[s.axis], s.width) for s in STEPS]
        self._axis, self._width, self._size = np.repeat(STEPS, list(map(len, places)), axis=0).T
        self._place = np.concatenate(places) + self._width / 2

    def curve(self, ions: Ions) -> Floats:
        """A column for the offset, the four slopes, and each step."""
        axes = self._axes(ions).clip(self._low, self._high)
        tall = np.exp(axes[:, 1] - self._high[1])
        steps = np.tanh((axes[:, self._axis.astype(int)] - self._place) / self._width) / 2
        heavy = (np.exp(axes[:, 0]) - np.exp(self._middle[0])) / 1000
        slopes = (axes - self._middle)[:, :2], tall, heavy
        return np.column_stack([np.ones(len(axes)), *slopes, steps])

    def prior_sds(self, scatter: float) -> Floats:
        """Of each coefficient."""
        steps = self._size * np.where(self._axis == 0, 1, scatter)
        slopes = SLOPE_PPM, HEIGHT_SLOPE * scatter, SATURATION_PPM, LINEAR_PPM
        return np.r_[OFFSET_PPM, slopes, steps]

    def scatter(self, ions: Ions) -> Floats:
        axes, edges = (
            self._axes(ions).clip(self._low, self._high),
            (self._knots[:-1], self._knots[1:]),
        )
        ramps = axes[:, 1:2].clip(*edges) - self._middle[1].clip(*edges)
        return np.column_stack([np.ones(len(axes)), axes[:, 0] - self._middle[0], ramps])

    def _axes(self, ions: Ions) -> Floats:
        return np.column_stack([np.log(ions.mz), np.log(ions.height), ions.time / self._duration])


@dataclass(frozen=True)
class Curve:
    basis: Basis
    coefficients: Floats
    covariance: Floats
    log_scale: Floats
    """The coefficients of the scatter."""

    def ppm(self, ions: Ions) -> Floats:
        """The observed less the true m/z."""
        return self.basis.curve(ions) @ self.coefficients

    def own_sd(self, ions: Ions) -> Floats:
        """The SD of `ppm` itself."""
        return np.sqrt(variance_of(self.basis.curve(ions), self.covariance))

    def scatter(self, ions: Ions) -> Floats:
        """The SD of ions around the curve, in ppm."""
        return SD_PER_SCALE * scale_of(self.basis.scatter(ions), self.log_scale)


def variance_of(columns: Floats, covariance: Floats) -> Floats:
    return np.einsum("ij,ij->i", columns @ covariance, columns).clip(0)


def scale_of(columns: Floats, coefficients: Floats) -> Floats:
    return np.exp(columns @ coefficients).clip(LEAST_SCALE_PPM)
