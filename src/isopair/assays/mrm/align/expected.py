"""When each target is expected in each run, and how far from that its peak may lie."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.mrm.align.shifts import fit_trend
from isopair.assays.mrm.pick.candidates import loose_tolerance
from isopair.assays.mrm.pick.scores import closeness
from isopair.assays.mrm.targets import Target
from isopair.signal.robust import robust_sd

# A peak with this pick score is taken to be the target: the picker's even odds.
CONFIDENT = 0.5
# A peak so many SDs from where it is expected scores one half. A guess.
TOLERANCE_SDS = 2.5
# The fewest runs from which a usual time or ion ratio is taken. A guess.
MIN_RUNS = 3


@dataclass(frozen=True)
class Spread:
    """How the study's peaks lie about their listed times, in seconds."""

    expected: Floats
    """Each feature's listed time, corrected for the list's trend, in aligned time."""
    tolerance: float
    """The distance from that at which a peak's time scores one half."""
    jitter: float
    """The SD of one target's time about its run's fitted shift."""


def measure_spread(
    targets: Sequence[Target], candidates: pl.LazyFrame, shifts: pl.DataFrame
) -> Spread:
    best = (
        candidates.select("feature", "run", "rt", "pick_score")
        .filter(pl.col("pick_score") >= CONFIDENT)
        .sort("pick_score", "rt")
        .group_by("feature", "run")
        .last()
        .collect()
        .join(shifts.filter(pl.col("has_fit") | ~pl.col("has_fit").any()), on=["feature", "run"])
        .with_columns(time=pl.col("rt") - pl.col("fitted"))
        .with_columns(centre=pl.col("time").median().over("feature"), n=pl.len().over("feature"))
    )
    listed, centre = np.array([t.rt for t in targets]), np.full(len(targets), np.nan)
    centre[best["feature"].to_numpy()] = best["centre"].to_numpy()
    width = float(np.median([t.width for t in targets]))
    weight = np.array([t.independent for t in targets], float)
    offset, scatter = fit_trend(listed, centre - listed, weight, width / 10)
    repeated = best.filter(pl.col("n") >= MIN_RUNS, pl.col("time") != pl.col("centre"))
    jitter = max(robust_sd((repeated["time"] - repeated["centre"]).to_numpy()), width / 5)
    if np.isnan(scatter):
        return Spread(listed, loose_tolerance(width), jitter)
    # A few targets may agree by chance, so add a doubt that falls with the root of their number.
    doubt = loose_tolerance(width) / np.sqrt(weight[np.isfinite(centre)].sum()) / TOLERANCE_SDS
    sd = np.sqrt(scatter**2 + jitter**2 + doubt**2)
    return Spread(listed + offset, max(TOLERANCE_SDS * sd, width), jitter)


def timeliness(peaks: pl.DataFrame, expected: Floats, tolerance: Floats | float) -> Floats:
    """The score of each peak's time. Half its FWHM adds to the tolerance."""
    widened = np.hypot(tolerance, peaks["fwhm"].to_numpy() / 2)
    return closeness(peaks["rt"].to_numpy() - expected, widened)


def after_shift(peaks: pl.DataFrame, places: pl.DataFrame) -> pl.DataFrame:
    """The peaks with `shifted_time` scored against where `places` expects them."""
    known = places.select("feature", "run", "expected", "tolerance")
    both = peaks.join(known, on=["feature", "run"], how="left", maintain_order="left")
    score = timeliness(peaks, both["expected"].to_numpy(), both["tolerance"].to_numpy())
    return peaks.with_columns(shifted_time=pl.Series(score, dtype=pl.Float32))
