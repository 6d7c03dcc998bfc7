"""Where each target lies in each run, by a consensus of the candidates of all runs.

Cross-correlation alone fails where the reference lacks the target, or where a run holds a taller
interference. So by default the target's time and ion ratio are those that most runs' candidates
support, and each run then takes the candidate that fits them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.mrm.align.expected import (
    CONFIDENT,
    MIN_RUNS,
    TOLERANCE_SDS,
    Spread,
    after_shift,
    measure_spread,
)
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.pick.candidates import loose_tolerance
from isopair.assays.mrm.pick.scores import closeness
from isopair.assays.mrm.tables import PLACES, SCORES, TIME_SCORES
from isopair.assays.mrm.targets import Target
from isopair.signal.robust import spread_over
from isopair.storage.blocks import blocks

# A candidate that fits the consensus this well sets its run's shift. A guess.
PLAUSIBLE = 0.1
# Ion ratios of one compound differ by about this share between runs. A guess.
RATIO_TOLERANCE = 0.4
# The most runs whose best candidate is tried as the target's time. A limit for memory.
MOST_TRIED = 200
# How many times further than most a compound's time may wander, and the prior of each. Guesses.
WANDERING = {1.0: 0.8, 2.0: 0.12, 3.5: 0.06, 6.0: 0.02}
# The odds that a run lacks its peak. A guess.
ABSENT_ODDS = 0.3
# The peak widths between two chance peaks that score well. A guess.
CHANCE_WIDTHS = 10.0
# A time score that neither helps nor harms a candidate. A guess.
FAIR_TIME = 0.85


def place_targets(
    targets: Sequence[Target],
    candidates: pl.LazyFrame,
    shifts: pl.DataFrame,
    picker: Picker,
    *,
    published: bool = False,
) -> tuple[pl.DataFrame, Floats, Spread]:
    """The `PLACES`, each feature's consensus time (aligned; NaN if none), and the `Spread`."""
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
        return PLACES.conform(places), np.full(len(targets), np.nan), spread
    of_feature = dict(_by_feature(candidates, places, picker, len(targets), runs))
    agreed = _agree(targets, of_feature, fitted, unknown, spread.jitter)
    columns = {
        name: np.concatenate([getattr(one, name) for one in agreed])
        for name in ("shift", "support", "usual_time")
    }
    wander = spread.jitter * np.sqrt([one.wander**2 - 1 for one in agreed])
    tolerance = np.hypot(tolerance, TOLERANCE_SDS * wander.repeat(len(runs)))
    places = places.with_columns(**columns, tolerance=tolerance)
    return PLACES.conform(places), np.array([one.centre for one in agreed]), spread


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


@dataclass(frozen=True)
class _Consensus:
    """One feature's aligned time. The arrays hold its `PLACES` in each run."""

    centre: float
    wander: float
    """How many times further it strays than most features do."""
    shift: Floats
    support: Floats
    usual_time: Floats


def _agree(
    targets: Sequence[Target],
    of_feature: dict[int, "_Candidates"],
    fitted: Floats,
    unknown: Floats,
    jitter: float,
) -> list[_Consensus]:
    """Standards go first, since they are in every run and show where their analytes are."""
    agreed: dict[int, _Consensus] = {}
    for target in sorted(targets, key=lambda t: not t.labelled):
        guide, least = fitted[target.feature], 1.0
        doubt = np.hypot(jitter, unknown)
        if target.partner is not None and not target.labelled:
            standard = agreed[target.partner]
            led, least = standard.support >= CONFIDENT, standard.wander
            guide = np.where(led, standard.shift, guide)
            doubt = np.where(led, min(jitter, target.width / 4), np.hypot(least * jitter, unknown))
        if target.feature in of_feature:
            one = of_feature[target.feature].consensus(guide, doubt)
        else:
            one = _Consensus(np.nan, 1.0, guide, np.zeros(len(guide)), np.ones(len(guide)))
        agreed[target.feature] = replace(one, wander=max(one.wander, least))
    return [agreed[target.feature] for target in targets]


@dataclass(frozen=True)
class _Candidates:
    """The candidates of one feature in all runs."""

    column: Ints
    """The position of each one's run among the runs."""
    rt: Floats
    fwhm: Floats
    score: Floats
    untimed: Floats
    """The score that it would have at a fair distance from the listed time."""
    ratio: Floats
    error: Floats

    def consensus(self, guide: Floats, jitter: Floats) -> _Consensus:
        """Start at the mode of the candidates' times, and twice refine time, ratio and wander.

        `guide` is each run's shift as known so far, and `jitter` its SD.
        """
        time = self.rt - guide[self.column]
        base = np.maximum(jitter[self.column], self.fwhm / 8)
        centre, wander = self._mode(time, TOLERANCE_SDS * base), 1.0
        merit = self.untimed
        for _ in range(2):
            fit = merit * closeness(time - centre, TOLERANCE_SDS * wander * base) ** 2
            picks = self._best_of_each_run(fit)
            centre = _weighted_median(time[picks], fit[picks] ** 2)
            merit = self.untimed * self._usual_ratio(picks, fit[picks] ** 2)
            wander = self._wander(time - centre, base, merit)
        nearness = closeness(time - centre, TOLERANCE_SDS * wander * base)
        picks = self._best_of_each_run(merit * nearness)
        picks = picks[(merit * nearness)[picks] >= PLAUSIBLE]
        shift, support, usual = guide.copy(), np.zeros(len(guide)), np.ones(len(guide))
        at = self.column[picks]
        shift[at], usual[at] = self.rt[picks] - centre, nearness[picks]
        support[at] = merit[picks] * np.sqrt(nearness[picks])
        return _Consensus(centre, wander, shift, support, usual)

    def _wander(self, distance: Floats, sd: Floats, merit: Floats) -> float:
        """The multiple of `sd` that best explains where the good peaks are."""

        def plausibility(times: float) -> float:
            spread = times * sd
            density = np.exp(-0.5 * (distance / spread) ** 2) / (np.sqrt(2 * np.pi) * spread)
            odds = np.bincount(self.column, merit**2 * density * CHANCE_WIDTHS * self.fwhm)
            return float(np.log(WANDERING[times]) + np.log(ABSENT_ODDS + odds).sum())

        return max(WANDERING, key=plausibility)

    def _mode(self, time: Floats, tolerance: Floats) -> float:
        """The time that the runs' scores support most. Each run counts once."""
        best = self._best_of_each_run(self.score)
        tried = time[best[spread_over(len(best), MOST_TRIED)]]
        support = self.score**2 * closeness(time - tried[:, None], tolerance) ** 2
        firsts = np.flatnonzero(np.diff(self.column, prepend=-1))
        return float(tried[np.maximum.reduceat(support, firsts, axis=1).sum(axis=1).argmax()])

    def _best_of_each_run(self, merit: Floats) -> Ints:
        order = np.lexsort((-merit, self.column))
        return order[np.diff(self.column[order], prepend=-1) > 0]

    def _usual_ratio(self, picks: Ints, weight: Floats) -> Floats:
        known = np.isfinite(self.ratio[picks])
        if known.sum() < MIN_RUNS:
            return np.ones(len(self.ratio))
        usual = _weighted_median(self.ratio[picks][known], weight[known])
        gap = np.maximum(np.abs(self.ratio - usual) - self.error, 0)
        relative = gap / (np.sqrt(self.ratio * usual) + self.error + 1e-9)
        return np.nan_to_num(closeness(relative, RATIO_TOLERANCE), nan=1.0)


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values, kind="stable")
    passed = np.cumsum(weights[order] + 1e-12)
    return float(values[order][np.searchsorted(passed, passed[-1] / 2)])


def _by_feature(
    candidates: pl.LazyFrame, places: pl.DataFrame, picker: Picker, features: int, runs: Ints
) -> Iterator[tuple[int, _Candidates]]:
    columns = ("rt", "fwhm", "pick_score", "untimed", "qualifier_ratio", "ratio_error")
    for block in blocks(features, len(runs) * len(SCORES)):
        rows = candidates.filter(pl.col("feature").is_between(block.start, block.stop - 1))
        peaks = picker.score(after_shift(rows.sort("feature", "run", "rt").collect(), places))
        fair = (pl.col(name) * 0 + FAIR_TIME for name in TIME_SCORES)
        peaks = peaks.with_columns(untimed=picker.score(peaks.with_columns(fair))["pick_score"])
        for (feature,), of_runs in peaks.partition_by("feature", as_dict=True).items():
            values = (of_runs[name].cast(pl.Float64).to_numpy() for name in columns)
            yield feature, _Candidates(np.searchsorted(runs, of_runs["run"].to_numpy()), *values)
