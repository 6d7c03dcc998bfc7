"""Runs whose compounds have each moved by their own amount, as on a new column.

The usual fit cannot see that: a compound that moved by over a peak width becomes two anchors, and
each batch fits its own. Here only *lone* masses are used, which have one landmark in a run. They
pair at any distance in time, so they show the true scatter, and a shift beyond the usual search.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.calibrate.reference_runs import per_run, reference_runs, usable_samples
from isopair.calibrate.warp import FittedWarp, fit_warp
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within, robust_sd

# A run is judged on at least so many lone masses, and refitted to at least so many. Guesses.
PAIRS_TO_JUDGE = 20
PAIRS_TO_REFIT = 8
# A run strays if `max_shift_s` covers under so many SDs of its compounds' scatter. A guess.
COVERED_SDS = 2.5
# A batch is so many runs, or one in so many of a small study. Guesses.
BATCH_RUNS = 3
RUNS_PER_BATCH_RUN = 4
# The refit takes peaks to be so many SDs of that scatter wide. It is made so many times, since the
# scatter is known only once the warp is. Guesses.
WIDTH_SDS = 2.5
ROUNDS = 3

Warps = Sequence[FittedWarp | None]


class Fits(NamedTuple):
    """Of each channel of one polarity."""

    warps: Warps
    scatter_s: Floats
    """NaN for a channel without a warp."""
    max_shift_s: float


class _Pairs(NamedTuple):
    """The times of a run's lone masses: in the run, and as a rule."""

    own: Floats
    usual: Floats

    def scatter(self, warp: FittedWarp | None, least: int = PAIRS_TO_JUDGE) -> float:
        """One SD, in s; NaN with too few pairs."""
        if len(self.own) < least:
            return np.nan
        return robust_sd((warp.aligned(self.own) if warp else self.own) - self.usual)


@dataclass(frozen=True)
class LoneMasses:
    landmarks: pl.LazyFrame
    """In calibrated m/z."""
    channels: pl.DataFrame
    tolerance_ppm: float
    given: pl.DataFrame | None
    """The anchors of a reference study, which then have the usual times."""

    def pairs(self, warps: Warps, most_runs: int | None = None) -> Iterator[_Pairs]:
        """For each channel, against the first reference runs as these warps align them."""
        usual = self._usual(self.aligned(warps, most_runs) if self.given is None else [self.given])
        masses, times, window = (
            usual["mz"].to_numpy(),
            usual["rt"].to_numpy(),
            self.tolerance_ppm * PPM,
        )
        for rows in self._of(self.channels["run"].to_list()):
            mz, rt = rows["mz"].to_numpy(), rows["rt"].to_numpy()
            i, j = pairs_within(masses, mz * (1 - window), mz * (1 + window))
            once = np.bincount(j)[j] == 1
            yield _Pairs(rt[i[once]], times[j[once]])

    def _of(self, runs: list[int]) -> Iterator[pl.DataFrame]:
        return per_run(self.landmarks, self.channels["polarity"][0], runs)

    def aligned(self, warps: Warps, most: int | None = None) -> list[pl.DataFrame]:
        """The landmarks of the reference runs that have a warp, in aligned time."""
        fitted = {run: warp for run, warp in zip(self.channels["run"], warps, strict=True) if warp}
        runs = [run for run in reference_runs(self.channels) if run in fitted][:most]
        return [
            rows.with_columns(rt=fitted[run].aligned(rows["rt"].to_numpy()))
            for run, rows in zip(runs, self._of(runs), strict=True)
        ]

    def _usual(self, runs: list[pl.DataFrame]) -> pl.DataFrame:
        """The `mz` and `rt` of the masses that most of these runs have, and none of them twice."""
        parts = [rows.select("mz", "rt", run=k) for k, rows in enumerate(runs)]
        if not parts:
            return pl.DataFrame(schema={"mz": pl.Float64, "rt": pl.Float64})
        new_mass = pl.col("mz").diff() > pl.col("mz") * self.tolerance_ppm * PPM / 2
        return (
            pl.concat(parts)
            .sort("mz")
            .group_by(mass=new_mass.fill_null(False).cum_sum())
            # Midway between the terciles, since the median of two equal batches falls on either.
            .agg(
                pl.col("mz").median(),
                rt=(pl.col("rt").quantile(1 / 3, "linear") + pl.col("rt").quantile(2 / 3, "linear"))
                / 2,
                landmarks=pl.len(),
                runs=pl.col("run").n_unique(),
            )
            .filter(pl.col("landmarks") == pl.col("runs"), 2 * pl.col("runs") > len(parts))
            .sort("mz")
        )


def fit_new_column(
    fits: Fits, lone: LoneMasses, knots: Floats, *, width: float, search: float, sds: float
) -> Fits | None:
    """New fits if a batch strays from these, and otherwise None.

    The runs that stray are fitted again, within `search` seconds, and `max_shift_s` becomes
    `sds` times the batch's scatter.
    """
    samples, covered = usable_samples(lone.channels), fits.max_shift_s / COVERED_SDS
    if _batch_scatter(_scatter(lone, fits.warps)[samples]) <= covered:
        return None
    warps, residual = list(fits.warps), fits.scatter_s.copy()
    # Against a single run, since the others' warps are now in doubt.
    for k, pairs in enumerate(lone.pairs(fits.warps, most_runs=1)):
        strays = pairs.scatter(warps[k], PAIRS_TO_REFIT) > covered
        if strays and (warp := _refit(pairs, knots, width, search)):
            warps[k], residual[k] = warp, warp.scatter_s
    scatter = _scatter(lone, warps)
    scatter[np.isnan(residual)] = np.nan
    limit = max(fits.max_shift_s, sds * _batch_scatter(scatter[samples]))
    return Fits(warps, np.where(np.isnan(scatter), residual, scatter), limit)


def _scatter(lone: LoneMasses, warps: Warps) -> Floats:
    return np.array([p.scatter(warp) for p, warp in zip(lone.pairs(warps), warps, strict=True)])


def _batch_scatter(scatter: Floats) -> float:
    """The scatter that a batch's worth of these runs reach. One odd run is no batch."""
    runs = min(BATCH_RUNS, int(np.ceil(len(scatter) / RUNS_PER_BATCH_RUN)))
    return float(np.sort(np.nan_to_num(scatter))[-runs])


def _refit(pairs: _Pairs, knots: Floats, width: float, search: float) -> FittedWarp | None:
    shifts = pairs.own - pairs.usual
    scatter, near = robust_sd(shifts - np.median(shifts)), abs(shifts) <= search
    times, shifts, warp = pairs.own[near], shifts[near], None
    for _ in range(ROUNDS):
        wide = max(width, WIDTH_SDS * scatter)
        warp = fit_warp(times, shifts, np.ones(len(times)), knots, width=wide, search=search)
        if warp is None:
            break
        scatter = warp.scatter_s
    return warp
