"""Where each target lies in each run, judged from the candidates of all runs together.

Cross-correlation alone fails where the reference lacks the target, or where a run holds a taller
interference. So by default the runs vote on the target's time and ion ratio, and each then takes
the candidate that fits the vote.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.mrm.align import fit_trend
from isopair.mrm.candidates import loose_tolerance
from isopair.mrm.forests import Picker
from isopair.mrm.scores import closeness
from isopair.mrm.signals import Target
from isopair.mrm.tables import PLACES, SCORES
from isopair.numerics.arrays import Floats, Ints
from isopair.numerics.robust import robust_sd, spread_over
from isopair.study.blocks import blocks

# Pick scores from which a peak helps to measure the study, and from which it sets its run's shift.
CONFIDENT, PLAUSIBLE = 0.5, 0.1
# A peak so many SDs from where it is expected scores one half.
TOLERANCE_SDS = 2.5
# Ion ratios of one compound differ by about this much between runs.
RATIO_TOLERANCE = 0.4
MOST_VOTERS = 200
MIN_VOTERS = 3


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
        .join(shifts, on=["feature", "run"])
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


def after_shift(peaks: pl.DataFrame, places: pl.DataFrame) -> pl.DataFrame:
    """The peaks with `shifted_time` scored against where `places` expects them."""
    known = places.select("feature", "run", "expected", "tolerance")
    both = peaks.join(known, on=["feature", "run"], how="left", maintain_order="left")
    score = closeness((both["rt"] - both["expected"]).to_numpy(), both["tolerance"].to_numpy())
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
    places = shifts.select("feature", "run").with_columns(
        expected=(spread.expected[:, None] + fitted).ravel(), tolerance=spread.tolerance
    )
    centres = np.full(len(targets), np.nan)
    if published:
        shift, support = refined, np.ones_like(refined)
        usual = closeness(refined - fitted, TOLERANCE_SDS * spread.jitter)
    else:
        ballots = dict(_ballots(candidates, places, picker, len(targets), runs))
        shift, support, usual = fitted.copy(), np.zeros_like(fitted), np.ones_like(fitted)
        # Standards go first, since they are in every run and show where their analytes are.
        for target in sorted(targets, key=lambda t: not t.labelled):
            k, partner = target.feature, target.partner
            jitter = np.full(len(runs), spread.jitter)
            if partner is not None and not target.labelled:
                led = support[partner] >= CONFIDENT
                shift[k, led], jitter[led] = shift[partner, led], min(jitter[0], target.width / 4)
            if k in ballots:
                centres[k], stray, support[k], usual[k] = ballots[k].count(shift[k], jitter)
                shift[k] += stray
    columns = {"shift": shift.ravel(), "support": support.ravel(), "usual_time": usual.ravel()}
    return PLACES.conform(places.with_columns(**columns)), centres, spread


@dataclass(frozen=True)
class _Ballot:
    """The candidates of one feature in all runs."""

    column: Ints
    rt: Floats
    fwhm: Floats
    score: Floats
    ratio: Floats
    error: Floats

    def count(self, guide: Floats, jitter: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The voted time; and for each run its peak's distance from it, support and time score."""
        time = self.rt - guide[self.column]
        reach = TOLERANCE_SDS * np.maximum(jitter[self.column], self.fwhm / 8)
        centre, merit = self._mode(time, reach), self.score
        for _ in range(2):
            chosen = self._best_of_each_run(merit * closeness(time - centre, reach) ** 2)
            weight = (merit * closeness(time - centre, reach))[chosen] ** 2
            centre = _weighted_median(time[chosen], weight)
            # Some compounds wander more than the rest.
            wander = 1.5 * _weighted_median(np.abs(time[chosen] - centre), merit[chosen] ** 2)
            if (merit[chosen] >= CONFIDENT).sum() > MIN_VOTERS:
                reach = np.maximum(reach, TOLERANCE_SDS * wander)
            merit = self.score * self._usual_ratio(chosen, weight)
        nearness = closeness(time - centre, reach)
        chosen = self._best_of_each_run(merit * nearness**2)
        chosen = chosen[(merit * nearness)[chosen] >= PLAUSIBLE]
        stray, support, usual = np.zeros(len(guide)), np.zeros(len(guide)), np.ones(len(guide))
        at = self.column[chosen]
        stray[at], usual[at] = time[chosen] - centre, nearness[chosen]
        support[at] = merit[chosen] * np.sqrt(nearness[chosen])
        return centre, stray, support, usual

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
    columns = ("rt", "fwhm", "pick_score", "qualifier_ratio", "ratio_error")
    for block in blocks(features, len(runs) * len(SCORES)):
        rows = candidates.filter(pl.col("feature").is_between(block.start, block.stop - 1))
        peaks = picker.score(after_shift(rows.sort("feature", "run", "rt").collect(), places))
        for (feature,), own in peaks.partition_by("feature", as_dict=True).items():
            values = (own[name].cast(pl.Float64).to_numpy() for name in columns)
            yield feature, _Ballot(np.searchsorted(runs, own["run"].to_numpy()), *values)
