"""Mass locking, after isoLock (Hubbard et al.): every run's drift from the study's mass scale.

The masses that recur in the reference runs are the anchors. Each run is fitted to them, and the
median of the fits becomes the study's scale. Nothing here knows of true masses.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.calibrate.drift import Drift, correct_mz, measure_drift
from isopair.calibrate.reference_runs import Roles
from isopair.chem.masses import PPM

# Locked masses of different runs are one anchor if gaps of at most so many SDs join them. A guess.
ANCHOR_SDS = 1.5


@dataclass(frozen=True)
class MassLock:
    sd_ppm: float
    """How far one ion's mass scatters between runs, apart from drift."""
    search_ppm: float
    """The largest drift that is looked for; 0 turns locking off."""

    def fit(self, masses: Floats, anchors: Floats) -> Drift | None:
        if self.search_ppm == 0:
            return None
        return measure_drift(masses, anchors, sd_ppm=self.sd_ppm, search_ppm=self.search_ppm)

    def anchors(self, reference_runs: Sequence[Floats]) -> Floats:
        """The masses that recur in these sorted lists, on the scale of the first."""
        locked = [
            correct_mz(masses, drift.shift_ppm, drift.slope_ppm)
            for masses in reference_runs
            if (drift := self.fit(masses, reference_runs[0]))
        ]
        masses = np.concatenate(locked or reference_runs[:1])
        pooled, support = collapse(masses, ANCHOR_SDS * self.sd_ppm)
        return pooled[support >= min(2, len(locked) - 1)]

    def tabulate(self, drifts: Sequence[Drift | None], roles: Roles) -> tuple[pl.DataFrame, Floats]:
        """Each row's drift from the study's scale, and that scale's shift and slope in ppm.

        The columns are the fields of `Drift`, and `borrowed` for a row without a fit of its own.
        """
        fits = np.array([(d.shift_ppm, d.slope_ppm) if d else (np.nan, np.nan) for d in drifts])
        median = roles.median(fits)
        shift, slope = (roles.borrow(fits) - median).T
        columns = {
            "shift_ppm": shift,
            "slope_ppm": slope,
            "pairs": [d.pairs if d else 0 for d in drifts],
            "scatter_ppm": [d.scatter_ppm if d else np.nan for d in drifts],
            "borrowed": [bool(self.search_ppm) and d is None for d in drifts],
        }
        return pl.DataFrame(columns).fill_nan(None), median


def collapse(mz: Floats, tolerance_ppm: float) -> tuple[Floats, Floats]:
    """The median and size of each cluster of masses, in rising order."""
    mz = np.sort(mz)
    starts = np.flatnonzero(np.diff(mz, prepend=-np.inf) > mz * tolerance_ppm * PPM)
    sizes = np.diff(starts, append=len(mz))
    return (mz[starts + (sizes - 1) // 2] + mz[starts + sizes // 2]) / 2, sizes.astype(float)


def with_calibrated_mz(table: pl.LazyFrame, drift: pl.DataFrame, key: list[str]) -> pl.LazyFrame:
    """The rows whose `key` is in `drift`, with `mz` on the study's mass scale."""
    fits = drift.lazy().select(*key, "shift_ppm", "slope_ppm")
    mz = correct_mz(pl.col("mz"), pl.col("shift_ppm"), pl.col("slope_ppm"))  # type: ignore[arg-type]
    joined = table.join(fits, on=key, maintain_order="left")
    return joined.with_columns(mz=mz).drop("shift_ppm", "slope_ppm")
