"""Rivals that took one peak, or each other's, are assigned again: in the study, then in each run.

An analyte and its standard move together, as one compound. Isomers drift together too, so their
peaks are compared in the time of the one that most runs show.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, product

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.mrm.align.assign import Clash, Contender, Move, Option, assign
from isopair.assays.mrm.align.consensus import Candidates, Consensus, agree
from isopair.assays.mrm.align.expected import CONFIDENT, MIN_RUNS, TOLERANCE_SDS, Spread
from isopair.assays.mrm.rivals import Rivals, same_peak
from isopair.assays.mrm.tables import CONTESTS
from isopair.assays.mrm.targets import Target

# The peaks that are tried for one compound. A limit for time.
MOST_OPTIONS = 6
# A peak's quality in the study is its mean in this share of the runs, where it is best. A guess.
BEST_RUNS = 0.2
# The distance of two isomers may be off by this share of what their times may be. A guess.
SPACING_SHARE = 0.5

Compound = tuple[int, ...]
"""A feature, and its partner if it has one."""


@dataclass
class Contest:
    targets: Sequence[Target]
    rivals: Rivals
    candidates: Mapping[int, Candidates]
    agreed: dict[int, Consensus]
    spread: Spread
    fitted: Floats
    """Each feature's fitted shift in each run."""
    unknown: Floats
    """The SD that each run adds to that."""
    lost: dict[int, int] = field(default_factory=dict)
    """For a feature that gave up its peak, the one that took it."""
    outcomes: list[tuple[int, int, bool]] = field(default_factory=list)
    """The rows of `CONTESTS`."""

    def settled(self) -> list[Consensus]:
        timed = {k for k in self.candidates if np.isfinite(self.spread.expected[k])}
        pairs = [p for p, rivalry in self.rivals.items() if timed >= set(p) and not rivalry.repeat]
        for group in _groups([(self._compound(a), self._compound(b)) for a, b in pairs]):
            self._in_study(sorted(group, key=lambda one: (self._expected(one), one)))
        distinct = [(a, b) for a, b in pairs if self.rivals[a, b].exclusive and self._differ(a, b)]
        for group in _groups([((a,), (b,)) for a, b in distinct]):
            self._in_runs(sorted((k for (k,) in group), key=lambda k: (self.agreed[k].centre, k)))
        return [self.agreed[target.feature] for target in self.targets]

    def taken(self) -> dict[int, list[float]]:
        """The aligned times of the peaks that each feature must leave to its rivals."""
        owners = list(self.lost.items())
        for (a, b), rivalry in self.rivals.items():
            owned = self.agreed[b].support.max() >= CONFIDENT and np.isfinite(self.targets[a].rt)
            if rivalry.exclusive and not rivalry.repeat and owned and self._differ(a, b):
                owners.append((a, b))
        times: dict[int, list[float]] = {}
        for k, owner in owners:
            if np.isfinite(centre := self.agreed[owner].centre):
                times.setdefault(k, []).append(centre)
        return times

    def table(self) -> pl.DataFrame:
        return pl.DataFrame(sorted(self.outcomes), dict(CONTESTS.columns), orient="row")

    def _compound(self, k: int) -> Compound:
        partner = self.targets[k].partner
        return (k,) if partner is None else (min(k, partner), max(k, partner))

    def _expected(self, compound: Compound) -> float:
        return float(np.nanmean(self.spread.expected[list(compound)]))

    def _fwhm(self, k: int) -> float:
        """Of the feature's best candidates near its consensus time."""
        if (found := self.candidates.get(k)) is None:
            return self.targets[k].width
        one = self.agreed[k]
        distance = abs(found.rt - one.shift[found.column] - one.centre)
        near = same_peak(distance, found.fwhm, found.fwhm)
        return float(np.median(found.fwhm[near])) if near.any() else self.targets[k].width

    def _differ(self, a: int, b: int) -> bool:
        gap = self.agreed[a].centre - self.agreed[b].centre
        return not same_peak(gap, self._fwhm(a), self._fwhm(b))

    def _in_study(self, group: Sequence[Compound]) -> None:
        features = [k for compound in group for k in compound]
        pairs = [(a, b) for a, b in combinations(features, 2) if (a, b) in self.rivals]
        centre, expected = {k: self.agreed[k].centre for k in features}, self.spread.expected
        crossed = [
            k
            for a, b in pairs
            if not self._differ(a, b) or (centre[a] - centre[b]) * (expected[a] - expected[b]) < 0
            for k in (a, b)
        ]
        if not crossed:
            return
        guide = self.agreed[max(crossed, key=lambda k: self.agreed[k].support.sum())].shift
        free = set(features).difference(crossed)
        contenders = [Contender(self._expected(c), self._options(c, guide, free)) for c in group]
        tolerance = self.spread.tolerance
        spacing = max(SPACING_SHARE * tolerance, self.targets[features[0]].width)
        clash = self._clash(group, contenders)
        chosen, moves, doubts = assign(contenders, clash, tolerance, spacing)
        for move in moves:
            self._move(move, group, contenders, chosen, guide)
        for pair in (pair for i, j in doubts for pair in product(group[i], group[j])):
            if pair in self.rivals and self.rivals[pair].apart:
                self.outcomes.append((*pair, False))

    def _options(self, compound: Compound, guide: Floats, free: set[int]) -> list[Option]:
        """The compound's peaks in the study. That of its contested feature comes first."""
        found = {k: self.candidates[k] for k in compound if k in self.candidates}
        lead = max(found, key=lambda k: (k not in free, self.agreed[k].support.sum()))
        times = {k: one.rt - guide[one.column] for k, one in found.items()}
        time, fwhm, score = map(
            np.concatenate,
            zip(*((times[k], one.fwhm, one.untimed) for k, one in found.items()), strict=True),
        )
        seeds = [(self.agreed[lead].centre, self._fwhm(lead))]
        left = ~same_peak(time - seeds[0][0], fwhm, seeds[0][1])
        while left.any() and len(seeds) < MOST_OPTIONS:
            best = np.lexsort((time, np.where(left, score, -1)))[-1]
            near = left & same_peak(time - time[best], fwhm, fwhm[best])
            seeds.append((float(np.median(time[near])), float(np.median(fwhm[near]))))
            left &= ~near
        runs, options = max(MIN_RUNS, round(BEST_RUNS * len(guide))), []
        for at, width in seeds:
            quality = {}
            for k, one in found.items():
                in_run = np.zeros(len(guide))
                np.maximum.at(
                    in_run, one.column, one.untimed * same_peak(times[k] - at, one.fwhm, width)
                )
                quality[k] = float(np.sort(in_run)[-runs:].mean())
            witnessed = any(quality[k] >= CONFIDENT for k in free.intersection(found) - {lead})
            options.append(Option(at, width, float(np.mean(list(quality.values()))), witnessed))
        return options

    def _clash(self, group: Sequence[Compound], contenders: Sequence[Contender]) -> Clash:
        relations = {
            (i, j): [self.rivals[p] for p in product(group[i], group[j]) if p in self.rivals]
            for i, j in product(range(len(group)), repeat=2)
        }

        def clash(i: int, one: Option, j: int, two: Option) -> bool:
            rivalries = [rivalry for rivalry in relations[i, j] if not rivalry.repeat]
            if any(rivalry.sees or rivalry.seen for rivalry in rivalries):
                return not (one.witnessed and two.witnessed)
            # Each has a signal of its own, which may be real if it is on time or has a witness.
            late = abs(one.time - contenders[i].expected) > abs(two.time - contenders[j].expected)
            witnessed = one.witnessed if late else two.witnessed
            return any(rivalry.apart for rivalry in rivalries) and not witnessed

        return clash

    def _move(
        self,
        move: Move,
        group: Sequence[Compound],
        contenders: Sequence[Contender],
        chosen: Sequence[Option | None],
        guide: Floats,
    ) -> None:
        """Without another peak, the loser is sought at its listed distance from the winner."""
        loser, winner, won = group[move.loser], group[move.winner], chosen[move.winner]
        assert won is not None
        listed = contenders[move.loser].expected - contenders[move.winner].expected
        start = move.to.time if move.to else won.time + listed
        left = {}
        for k in loser:
            self.lost[k] = next((j for j in winner if (k, j) in self.rivals), winner[0])
            if not move.to or move.to.quality < CONFIDENT:
                self.outcomes.append((k, self.lost[k], True))
            if move.to and (found := self.candidates.get(k)):
                time = found.rt - guide[found.column]
                own = abs(time - start) < abs(time - won.time)
                if (own & same_peak(time - start, found.fwhm, move.to.fwhm)).any():
                    left[k] = found.where(own)
        targets, guides = (
            [self.targets[k] for k in loser],
            np.broadcast_to(guide, self.fitted.shape),
        )
        for k, one in agree(targets, left, guides, self.unknown, self.spread.jitter, start).items():
            self.agreed[k] = one if k in left else replace(one, centre=start)

    def _in_runs(self, group: Sequence[int]) -> None:
        """In a run that has drifted or lacks one of them, two may still take one peak."""
        agreed, fwhm = [self.agreed[k] for k in group], [self._fwhm(k) for k in group]
        crossed = np.zeros(len(self.unknown), bool)
        pairs = set()
        for i, j in combinations(range(len(group)), 2):
            rivalry = self.rivals.get((group[i], group[j]))
            if rivalry and rivalry.exclusive and self._differ(group[i], group[j]):
                pairs |= {(i, j), (j, i)}
                gap = agreed[j].centre + agreed[j].shift - agreed[i].centre - agreed[i].shift
                both = (agreed[i].support > 0) & (agreed[j].support > 0)
                crossed |= both & ((gap < 0) | same_peak(gap, fwhm[i], fwhm[j]))
        wander, width = max(one.wander for one in agreed), float(np.mean(fwhm))
        for run in np.flatnonzero(crossed):
            contenders = []
            for k, one, usual in zip(group, agreed, fwhm, strict=True):
                found = self.candidates[k].where(self.candidates[k].column == run)
                first = Option(one.centre + one.shift[run], usual, 0.0)
                options = list(map(Option, found.rt, found.fwhm, found.untimed))
                options.sort(key=lambda peak: abs(peak.time - first.time))
                options = options if one.support[run] else [first]
                contenders.append(Contender(one.centre + self.fitted[k, run], options))
            doubt = np.hypot(wander * self.spread.jitter, self.unknown[run])
            tolerance = max(TOLERANCE_SDS * doubt, width)
            chosen, moves, _ = assign(
                contenders, lambda i, _, j, __: (i, j) in pairs, tolerance, width
            )
            for loser, winner, to, sure in moves:
                if sure and (won := chosen[winner]):
                    one = agreed[loser]
                    one.shift[run] = (
                        to.time - one.centre if to else won.time - agreed[winner].centre
                    )
                    one.support[run] = to.quality if to else 0.0
                    one.usual_time[run] = agreed[winner].usual_time[run] if to else 1.0


def _groups(pairs: Sequence[tuple[Compound, Compound]]) -> Iterator[set[Compound]]:
    """The sets that these pairs connect."""
    group_of: dict[Compound, set[Compound]] = {}
    for a, b in pairs:
        joined = group_of.get(a, {a}) | group_of.get(b, {b})
        group_of |= dict.fromkeys(joined, joined)
    return (group for member, group in sorted(group_of.items()) if member == min(group))
