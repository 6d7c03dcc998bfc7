"""Where each target lies in each run, by a consensus of the candidates of all runs.

Cross-correlation alone fails where the reference lacks the target, or where a run holds a taller
interference. So by default the target's time and ion ratio are those that most runs' candidates
support, and each run then takes the candidate that fits them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.mrm.align.expected import (
    CONFIDENT,
    MIN_RUNS,
    TOLERANCE_SDS,
)
from isopair.assays.mrm.pick.scores import closeness
from isopair.assays.mrm.targets import Target
from isopair.signal.robust import spread_over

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


@dataclass(frozen=True)
class Consensus:
    """One feature's aligned time. The arrays hold its `PLACES` in each run."""

    centre: float
    wander: float
    """How many times further it strays than most features do."""
    shift: Floats
    support: Floats
    usual_time: Floats


def agree(
    targets: Sequence[Target],
    of_feature: Mapping[int, "Candidates"],
    fitted: Floats,
    unknown: Floats,
    jitter: float,
    start: float | None = None,
) -> dict[int, Consensus]:
    """Standards go first, since they are in every run and show where their analytes are.

    `start` is their aligned time, if the peak has been chosen.
    """
    agreed: dict[int, Consensus] = {}
    for target in sorted(targets, key=lambda t: not t.labelled):
        guide, least = fitted[target.feature], 1.0
        doubt = np.hypot(jitter, unknown)
        if target.partner is not None and not target.labelled:
            standard = agreed[target.partner]
            led, least = standard.support >= CONFIDENT, standard.wander
            guide = np.where(led, standard.shift, guide)
            doubt = np.where(led, min(jitter, target.width / 4), np.hypot(least * jitter, unknown))
        if target.feature in of_feature:
            one = of_feature[target.feature].consensus(guide, doubt, start)
        else:
            one = Consensus(np.nan, 1.0, guide, np.zeros(len(guide)), np.ones(len(guide)))
        agreed[target.feature] = replace(one, wander=max(one.wander, least))
    return agreed


@dataclass(frozen=True)
class Candidates:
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

    def where(self, kept: Flags) -> "Candidates":
        return Candidates(*(values[kept] for values in vars(self).values()))

    def consensus(self, guide: Floats, jitter: Floats, start: float | None = None) -> Consensus:
        """Start at the mode of the candidates' times, and twice refine time, ratio and wander.

        `guide` is each run's shift as known so far, and `jitter` its SD. A `start` replaces the
        mode.
        """
        time = self.rt - guide[self.column]
        base = np.maximum(jitter[self.column], self.fwhm / 8)
        centre = self._mode(time, TOLERANCE_SDS * base) if start is None else start
        merit, wander = self.untimed, 1.0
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
        return Consensus(centre, wander, shift, support, usual)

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
