"""Where each target lies in each run: first each by itself, and then rivals together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.mrm.align.consensus import Candidates, agree
from isopair.assays.mrm.align.contest import Contest
from isopair.assays.mrm.align.expected import (
    MIN_RUNS,
    TOLERANCE_SDS,
    Spread,
    after_shift,
    measure_spread,
)
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.pick.candidates import loose_tolerance
from isopair.assays.mrm.pick.scores import closeness
from isopair.assays.mrm.rivals import Rivals
from isopair.assays.mrm.tables import CONTESTS, PLACES, SCORES, TIME_SCORES
from isopair.assays.mrm.targets import Target
from isopair.storage.blocks import blocks

# A time score that neither helps nor harms a candidate. A guess.
FAIR_TIME = 0.85


@dataclass(frozen=True)
class Placement:
    places: pl.DataFrame
    centres: Floats
    """Each feature's consensus time, aligned; NaN if it has none."""
    spread: Spread
    taken: dict[int, list[float]]
    """The aligned times of the peaks that a feature must leave to its rivals."""
    contests: pl.DataFrame


def place_targets(
    targets: Sequence[Target],
    candidates: pl.LazyFrame,
    shifts: pl.DataFrame,
    picker: Picker,
    rivals: Rivals,
    *,
    published: bool = False,
) -> Placement:
    """Takes `CANDIDATES` and `SHIFTS`, and gives `PLACES` and `CONTESTS`."""
    shifts = shifts.sort("feature", "run")
    spread = measure_spread(targets, candidates, shifts)
    runs = shifts["run"].unique().sort().to_numpy()
    fitted, refined = (shifts[c].to_numpy().reshape(-1, len(runs)) for c in ("fitted", "refined"))
    fitted, unknown = _fill_unfitted(fitted, shifts["has_fit"][: len(runs)].to_numpy(), targets)
    tolerance = np.tile(np.hypot(spread.tolerance, TOLERANCE_SDS * unknown), len(targets))
    places = shifts.select("feature", "run").with_columns(
        expected=(spread.expected[:, None] + fitted).ravel(), tolerance=tolerance
    )
    if published:
        usual = closeness(refined - fitted, TOLERANCE_SDS * spread.jitter).ravel()
        places = places.with_columns(shift=refined.ravel(), support=1.0, usual_time=usual)
        centres = np.full(len(targets), np.nan)
        return Placement(PLACES.conform(places), centres, spread, {}, CONTESTS.empty())
    of_feature = dict(_by_feature(candidates, places, picker, len(targets), runs))
    alone = agree(targets, of_feature, fitted, unknown, spread.jitter)
    contest = Contest(targets, rivals, of_feature, alone, spread, fitted, unknown)
    agreed = contest.settled()
    columns = {
        name: np.concatenate([getattr(one, name) for one in agreed])
        for name in ("shift", "support", "usual_time")
    }
    wander = spread.jitter * np.sqrt([one.wander**2 - 1 for one in agreed])
    tolerance = np.hypot(tolerance, TOLERANCE_SDS * wander.repeat(len(runs)))
    places = places.with_columns(**columns, tolerance=tolerance)
    centres = np.array([one.centre for one in agreed])
    return Placement(PLACES.conform(places), centres, spread, contest.taken(), contest.table())


def _fill_unfitted(
    fitted: Floats, has_fit: Flags, targets: Sequence[Target]
) -> tuple[Floats, Floats]:
    """Give runs with no fitted shift the median one. Also gives each run's added SD."""
    if has_fit.sum() < MIN_RUNS:
        unknown = loose_tolerance(targets[0].width) / TOLERANCE_SDS
        return fitted, np.where(has_fit, 0.0, unknown)
    usual = np.median(fitted[:, has_fit], axis=1, keepdims=True)
    unknown = float(np.std(fitted[:, has_fit] - usual))
    return np.where(has_fit, fitted, usual), np.where(has_fit, 0.0, unknown)


def _by_feature(
    candidates: pl.LazyFrame, places: pl.DataFrame, picker: Picker, features: int, runs: Ints
) -> Iterator[tuple[int, Candidates]]:
    columns = ("rt", "fwhm", "pick_score", "untimed", "qualifier_ratio", "ratio_error")
    for block in blocks(features, len(runs) * len(SCORES)):
        rows = candidates.filter(pl.col("feature").is_between(block.start, block.stop - 1))
        peaks = picker.score(after_shift(rows.sort("feature", "run", "rt").collect(), places))
        fair = (pl.col(name) * 0 + FAIR_TIME for name in TIME_SCORES)
        peaks = peaks.with_columns(untimed=picker.score(peaks.with_columns(fair))["pick_score"])
        for (feature,), of_runs in peaks.partition_by("feature", as_dict=True).items():
            values = (of_runs[name].cast(pl.Float64).to_numpy() for name in columns)
            yield feature, Candidates(np.searchsorted(runs, of_runs["run"].to_numpy()), *values)
