"""Where each target lies in each run, judged from the candidates of all runs together.

Cross-correlation alone fails where the reference lacks the target, or where a run holds a taller
interference. So by default the runs vote on the target's time and ion ratio, and each then takes
the candidate that fits the vote.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.mrm.align.align import fit_trend
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.pick.candidates import loose_tolerance
from isopair.assays.mrm.pick.scores import closeness
from isopair.assays.mrm.signals import Target
from isopair.assays.mrm.tables import PLACES, SCORES, TIME_SCORES
from isopair.signal.robust import robust_sd, spread_over
from isopair.storage.blocks import blocks

# Pick scores from which a peak helps to measure the study, and from which it sets its run's shift.
CONFIDENT, PLAUSIBLE = 0.5, 0.1
# A peak so many SDs from where it is expected scores one half.
TOLERANCE_SDS = 2.5
# Ion ratios of one compound differ by about this much between runs.
RATIO_TOLERANCE = 0.4
MOST_VOTERS = 200
MIN_VOTERS = 3
# A compound may wander so many times further than most do, with these chances beforehand.
WANDERING = {1.0: 0.8, 2.0: 0.12, 3.5: 0.06, 6.0: 0.02}
# The odds that a run lacks its peak, and the widths between two chance peaks that score well.
ABSENT_ODDS, CHANCE_WIDTHS = 0.3, 10.0
# A time score that neither helps nor harms.
FAIR_TIME = 0.85


@dataclass(frozen=True)
class Spread:
    """What the study says of the listed times."""

    expected: Floats
    """Each feature's listed time on the study's clock."""
    tolerance: float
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
    votes = np.array([not (t.labelled and t.partner is not None) for t in targets], float)
    offset, scatter = fit_trend(listed, centre - listed, votes, width / 10)
    repeated = best.filter(pl.col("n") >= MIN_VOTERS, pl.col("time") != pl.col("centre"))
    jitter = max(robust_sd((repeated["time"] - repeated["centre"]).to_numpy()), width / 5)
    if np.isnan(scatter):
        return Spread(listed, loose_tolerance(width), jitter)
    # Few targets measure their scatter poorly, so the loose tolerance counts as one more.
    doubt = loose_tolerance(width) / np.sqrt(votes[np.isfinite(centre)].sum()) / TOLERANCE_SDS
    sd = np.sqrt(scatter**2 + jitter**2 + doubt**2)
    return Spread(listed + offset, max(TOLERANCE_SDS * sd, width), jitter)


def timeliness(peaks: pl.DataFrame, expected: Floats, tolerance: Floats | float) -> Floats:
    """A broad peak's time is known less well, by half its width."""
    reach = np.hypot(tolerance, peaks["fwhm"].to_numpy() / 2)
    return closeness(peaks["rt"].to_numpy() - expected, reach)


def after_shift(peaks: pl.DataFrame, places: pl.DataFrame) -> pl.DataFrame:
    """The peaks with `shifted_time` scored against where `places` expects them."""
    known = places.select("feature", "run", "expected", "tolerance")
    both = peaks.join(known, on=["feature", "run"], how="left", maintain_order="left")
    score = timeliness(peaks, both["expected"].to_numpy(), both["tolerance"].to_numpy())
    return peaks.with_columns(shifted_time=pl.Series(score, dtype=pl.Float32))


def place_targets(
    targets: Sequence[Target],
    candidates: pl.LazyFrame,
    shifts: pl.DataFrame,
    picker: Picker,
    *,
    published: bool = False,
) -> tuple[pl.DataFrame, Floats, Spread]:
    """The `PLACES`, and each feature's time on the study's clock as the runs voted (or NaN)."""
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
    ballots = dict(_ballots(candidates, places, picker, len(targets), runs))
    votes = _count_ballots(targets, ballots, fitted, unknown, spread.jitter)
    columns = {
        name: np.concatenate([getattr(vote, name) for vote in votes])
        for name in ("shift", "support", "usual_time")
    }
    wander = spread.jitter * np.sqrt([vote.wander**2 - 1 for vote in votes])
    tolerance = np.hypot(tolerance, TOLERANCE_SDS * wander.repeat(len(runs)))
    places = places.with_columns(**columns, tolerance=tolerance)
    return PLACES.conform(places), np.array([vote.centre for vote in votes]), spread


def _fill_unfitted(
    fitted: Floats, has_fit: Flags, targets: Sequence[Target]
) -> tuple[Floats, Floats]:
    """Runs with no fit take the usual one. Also gives the SD of what is unknown of each run's."""
    if has_fit.sum() < MIN_VOTERS:
        unknown = loose_tolerance(targets[0].width) / TOLERANCE_SDS
        return fitted, np.where(has_fit, 0.0, unknown)
    usual = np.median(fitted[:, has_fit], axis=1, keepdims=True)
    unknown = float(np.std(fitted[:, has_fit] - usual))
    return np.where(has_fit, fitted, usual), np.where(has_fit, 0.0, unknown)


@dataclass(frozen=True)
class _Vote:
    """What the runs made of one feature. The arrays hold a value for each run."""

    centre: float
    wander: float
    """How many times further it strays than most features do."""
    shift: Floats
    support: Floats
    usual_time: Floats


def _count_ballots(
    targets: Sequence[Target],
    ballots: dict[int, "_Ballot"],
    fitted: Floats,
    unknown: Floats,
    jitter: float,
) -> list[_Vote]:
    """Standards go first, since they are in every run and show where their analytes are."""
    votes: dict[int, _Vote] = {}
    for target in sorted(targets, key=lambda t: not t.labelled):
        guide, least = fitted[target.feature], 1.0
        doubt = np.hypot(jitter, unknown)
        if target.partner is not None and not target.labelled:
            standard = votes[target.partner]
            led, least = standard.support >= CONFIDENT, standard.wander
            guide = np.where(led, standard.shift, guide)
            doubt = np.where(led, min(jitter, target.width / 4), np.hypot(least * jitter, unknown))
        if target.feature in ballots:
            vote = ballots[target.feature].count(guide, doubt)
        else:
            vote = _Vote(np.nan, 1.0, guide, np.zeros(len(guide)), np.ones(len(guide)))
        votes[target.feature] = replace(vote, wander=max(vote.wander, least))
    return [votes[target.feature] for target in targets]


@dataclass(frozen=True)
class _Ballot:
    """The candidates of one feature in all runs."""

    column: Ints
    rt: Floats
    fwhm: Floats
    score: Floats
    untimed: Floats
    """The score that it would have at a fair distance from the listed time."""
    ratio: Floats
    error: Floats

    def count(self, guide: Floats, jitter: Floats) -> _Vote:
        """`guide` is each run's shift as known so far, and `jitter` its SD."""
        time = self.rt - guide[self.column]
        base = np.maximum(jitter[self.column], self.fwhm / 8)
        centre, wander = self._mode(time, TOLERANCE_SDS * base), 1.0
        merit = self.untimed
        for _ in range(2):
            fit = merit * closeness(time - centre, TOLERANCE_SDS * wander * base) ** 2
            chosen = self._best_of_each_run(fit)
            centre = _weighted_median(time[chosen], fit[chosen] ** 2)
            merit = self.untimed * self._usual_ratio(chosen, fit[chosen] ** 2)
            wander = self._wander(time - centre, base, merit)
        nearness = closeness(time - centre, TOLERANCE_SDS * wander * base)
        chosen = self._best_of_each_run(merit * nearness)
        chosen = chosen[(merit * nearness)[chosen] >= PLAUSIBLE]
        shift, support, usual = guide.copy(), np.zeros(len(guide)), np.ones(len(guide))
        at = self.column[chosen]
        shift[at], usual[at] = self.rt[chosen] - centre, nearness[chosen]
        support[at] = merit[chosen] * np.sqrt(nearness[chosen])
        return _Vote(centre, wander, shift, support, usual)

    def _wander(self, distance: Floats, sd: Floats, merit: Floats) -> float:
        """The multiple of `sd` that best explains where the good peaks are."""

        def plausibility(times: float) -> float:
            spread = times * sd
            density = np.exp(-0.5 * (distance / spread) ** 2) / (np.sqrt(2 * np.pi) * spread)
            odds = np.bincount(self.column, merit**2 * density * CHANCE_WIDTHS * self.fwhm)
            return float(np.log(WANDERING[times]) + np.log(ABSENT_ODDS + odds).sum())

        return max(WANDERING, key=plausibility)

    def _mode(self, time: Floats, reach: Floats) -> float:
        """The time that the runs' scores favour most, with one vote a run."""
        best = self._best_of_each_run(self.score)
        tried = time[best[spread_over(len(best), MOST_VOTERS)]]
        votes = self.score**2 * closeness(time - tried[:, None], reach) ** 2
        firsts = np.flatnonzero(np.diff(self.column, prepend=-1))
        return float(tried[np.maximum.reduceat(votes, firsts, axis=1).sum(axis=1).argmax()])

    def _best_of_each_run(self, merit: Floats) -> Ints:
        order = np.lexsort((-merit, self.column))
        return order[np.diff(self.column[order], prepend=-1) > 0]

    def _usual_ratio(self, chosen: Ints, weight: Floats) -> Floats:
        known = np.isfinite(self.ratio[chosen])
        if known.sum() < MIN_VOTERS:
            return np.ones(len(self.ratio))
        usual = _weighted_median(self.ratio[chosen][known], weight[known])
        gap = np.maximum(np.abs(self.ratio - usual) - self.error, 0)
        relative = gap / (np.sqrt(self.ratio * usual) + self.error + 1e-9)
        return np.nan_to_num(closeness(relative, RATIO_TOLERANCE), nan=1.0)


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values, kind="stable")
    passed = np.cumsum(weights[order] + 1e-12)
    return float(values[order][np.searchsorted(passed, passed[-1] / 2)])


def _ballots(
    candidates: pl.LazyFrame, places: pl.DataFrame, picker: Picker, features: int, runs: Ints
) -> Iterator[tuple[int, _Ballot]]:
    columns = ("rt", "fwhm", "pick_score", "untimed", "qualifier_ratio", "ratio_error")
    for block in blocks(features, len(runs) * len(SCORES)):
        rows = candidates.filter(pl.col("feature").is_between(block.start, block.stop - 1))
        peaks = picker.score(after_shift(rows.sort("feature", "run", "rt").collect(), places))
        fair = (pl.col(name) * 0 + FAIR_TIME for name in TIME_SCORES)
        peaks = peaks.with_columns(untimed=picker.score(peaks.with_columns(fair))["pick_score"])
        for (feature,), own in peaks.partition_by("feature", as_dict=True).items():
            values = (own[name].cast(pl.Float64).to_numpy() for name in columns)
            yield feature, _Ballot(np.searchsorted(runs, own["run"].to_numpy()), *values)
