"""An analyte: one compound as the runs of a study saw it, and the spectrum that they agree on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.gcms.ions import Instrument
from isopair.assays.gcms.spectra import arrays, on_grid

SHAPE = ("left_half", "right_half", "tail", "snr")
# Beyond this ratio a spectrum gets no better, and may be saturated. A guess.
FULL_SNR = 150.0
# A run's ion is pulled to within so many errors, and this share, of the median of the runs.
# Guesses.
OUTLIER_ERRORS = 3.0
OUTLIER_SHARE = 0.25
# The weight of a run's zero for an ion that it should have shown, since deconvolution may have
# given that ion to a neighbour. A guess.
MISSED_WEIGHT = 0.3
# Among so many runs, an ion that only one shows is noise. A guess.
RUNS_TO_RECUR = 4


@dataclass(frozen=True, eq=False)
class Sighting:
    """One run's component."""

    shape: Floats
    """The values of `SHAPE`."""
    mz: Floats
    intensity: Floats
    error: Floats
    purity: Floats


@dataclass(frozen=True, eq=False)
class Evidence:
    """Sightings side by side: a row for each, and a column for each ion."""

    sightings: Sequence[Sighting]
    mz: Floats
    intensity: Floats
    error: Floats
    """Where a run lacks an ion, an estimate."""
    purity: Floats

    @classmethod
    def of(cls, sightings: Sequence[Sighting], instrument: Instrument) -> Self:
        mz, intensity, error, purity = (
            np.concatenate([getattr(one, name) for one in sightings])
            for name in ("mz", "intensity", "error", "purity")
        )
        row = np.repeat(np.arange(len(sightings)), [len(one.mz) for one in sightings])
        order, column = np.argsort(mz, kind="stable"), np.empty(len(mz), np.int64)
        apart = np.diff(mz[order], prepend=mz.min()) > instrument.drift_da(mz[order])
        column[order] = np.cumsum(apart)
        heights, errors, purities = np.zeros((3, len(sightings), column.max() + 1))
        np.add.at(heights, (row, column), intensity)
        errors[row, column], purities[row, column] = error, purity
        weakest = np.array([one.error.min() for one in sightings])[:, None]
        # A run may lack an ion because a neighbour or the baseline hid it. So its zero is as
        # uncertain as the worst such interference in the other runs.
        hidden = (errors * (1 - purities)).max(axis=0)
        errors = np.where(heights > 0, errors, np.maximum(weakest, hidden))
        masses = np.bincount(column, mz * intensity) / np.bincount(column, intensity)
        return cls(sightings, np.round(masses, 6), heights, errors, purities)

    @cached_property
    def shapes(self) -> Floats:
        return np.array([one.shape for one in self.sightings])

    @cached_property
    def weights(self) -> Floats:
        weights = 1 / (self.shapes[:, -1] ** -2 + FULL_SNR**-2)
        return weights / weights.sum()

    def amounts(self, spectrum: Floats) -> Floats:
        """How many times each run holds a spectrum, by the ions that the run shows."""
        shown = (self.intensity > 0) @ np.sqrt(spectrum)
        roots = (np.sqrt(self.intensity) * (spectrum > 0)).sum(axis=1)
        return np.maximum((roots / np.maximum(shown, 1e-30)) ** 2, 1e-30)

    def spectrum(self) -> Floats:
        """The runs' weighted mean, robust to a neighbour's ions in a few, at the usual height."""
        amounts = self.amounts(self.weights @ (self.intensity / self.intensity.sum(1)[:, None]))
        values, errors = self.intensity / amounts[:, None], self.error / amounts[:, None]
        middle = weighted_median(values, self.weights)
        slack = OUTLIER_ERRORS * errors + OUTLIER_SHARE * middle
        credible = (values > 0) | (middle < errors)
        weights = self.weights[:, None] * np.where(credible, 1, MISSED_WEIGHT)
        mean = (weights * np.clip(values, middle - slack, middle + slack)).sum(0) / weights.sum(0)
        recurs = (np.count_nonzero(values, axis=0) > 1) | (middle > 0)
        if len(values) >= RUNS_TO_RECUR and (mean * recurs).any():
            mean *= recurs
        return mean * np.median(amounts)


@dataclass(frozen=True, eq=False)
class Analyte:
    evidence: Evidence
    spectrum: Floats
    """At the masses of its evidence."""
    rt: float
    runs: int
    components: dict[int, int]
    """Which of each run's components it is."""
    split: bool = False

    @classmethod
    def of(cls, evidence: Evidence, rt: float, runs: int, components: dict[int, int]) -> Self:
        return cls(evidence, evidence.spectrum(), rt, runs, components)

    @cached_property
    def shape(self) -> dict[str, float]:
        middle = weighted_median(self.evidence.shapes, self.evidence.weights)
        return dict(zip(SHAPE, middle.tolist(), strict=True))

    @property
    def width(self) -> float:
        return self.shape["left_half"] + self.shape["right_half"]

    @cached_property
    def clarity(self) -> Floats:
        """How many standard errors high each ion of the spectrum usually is."""
        expected = self.evidence.amounts(self.spectrum)[:, None] * np.maximum(self.spectrum, 1e-30)
        return self.evidence.weights @ (expected / self.evidence.error)

    @cached_property
    def grid(self) -> Floats:
        return on_grid([self.evidence.mz], [self.spectrum])[0]


def weighted_median(matrix: Floats, weights: Floats) -> Floats:
    """Of each column. `weights` sum to 1."""
    order = np.argsort(matrix, axis=0, kind="stable")
    place = (np.cumsum(weights[order], axis=0) < 0.5).sum(axis=0)
    columns = np.arange(matrix.shape[1])
    return matrix[order[place, columns], columns]


def consensus(components: pl.DataFrame, instrument: Instrument) -> Iterator[Evidence]:
    """The evidence for each `analyte`, from components that are sorted by it."""
    lists = [arrays(components[name]) for name in ("mz", "intensity", "error", "purity")]
    sightings = list(map(Sighting, components.select(SHAPE).to_numpy(), *lists))
    first = 0
    for count in components["analyte"].rle().struct.field("len"):
        yield Evidence.of(sightings[first : first + count], instrument)
        first += count
