"""Grouping the apexes of all injections at one mass, so that each group is one compound.

A group has at most one apex of each run. Its most prominent apex is its *leader*.

1. Each peak of the consensus gathers the apexes near it.
2. An apex that is left over gathers those near it, if it is strong or enough runs have one there.
3. Two groups close together that hardly any run is in both of are one compound whose time moved,
   and are joined.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints, Records
from isopair.kernels import index, kernel
from isopair.signal.trace import first_at

# The group of an apex that is in none, and the apex of a run that has none.
NONE = -1
# A left-over apex that is not strong founds a group with apexes of this share of the runs. A guess.
QUORUM = 0.3
# A compound may have moved by so many peak widths, or so many times `align.max_shift_s`. Guesses.
MOVED_WIDTHS = 3
MOVED_SHIFTS = 2
# A group takes in a weak one only from a third of that distance, since runs that lack the compound
# have only noise, which should not draw their bounds away. Weak means that its leader is under this
# share of the first group's usual prominence. A guess.
WEAK_SHARE = 0.5
# Two groups are one compound if at most this share of the smaller one's runs is in both. A guess.
MOST_SHARED = 0.1
# An apex is a ripple, and does not put its run in both groups, if it is under this share of both
# the run's other apex and its own group's leader. A guess.
RIPPLE_SHARE = 0.03


class Apexes(NamedTuple):
    """Sorted by mass and time."""

    mass: Ints
    run: Ints
    rt: Floats
    width: Floats
    prominence: Floats
    strong: Flags


class Groups(NamedTuple):
    leader: Ints
    """For each apex, its group's leader, or `NONE`."""
    of_run: Ints
    """For each run, its apex in the group that is being worked on. Between groups, all `NONE`."""


def group_apexes(
    apexes: pl.DataFrame, candidates: Records, runs: int, max_shift: float
) -> pl.DataFrame:
    """The apexes that are in a `group`, by mass and falling prominence.

    `apexes` are `APEXES` sorted by mass and time, with whether each is `strong` enough to be a
    feature alone. `candidates` are the peaks of their consensus. The study has so many `runs`, and
    a compound may lie `max_shift` seconds from where its run's alignment puts it.
    """
    order = pl.arg_sort_by("mass", "prominence", descending=[False, True], maintain_order=True)
    by_prominence = apexes.select(order).to_series().to_numpy().astype(np.int64)
    columns = Apexes(
        apexes["mass"].to_numpy().astype(np.int64),
        apexes["run"].to_numpy().astype(np.int64),
        apexes["rt"].to_numpy().astype(float),
        (apexes["left_half"] + apexes["right_half"]).to_numpy().astype(float),
        apexes["prominence"].to_numpy().astype(float),
        apexes["strong"].to_numpy(writable=True),
    )
    groups = Groups(np.full(len(apexes), NONE), np.full(columns.run.max() + 1, NONE))
    quorum = max(2, round(QUORUM * runs))
    _group(columns, by_prominence, candidates, float(max_shift), quorum, groups)
    return apexes.with_columns(group=groups.leader)[by_prominence].filter(pl.col("group") != NONE)


@kernel
def _group(
    apexes: Apexes,
    by_prominence: Ints,
    candidates: Records,
    max_shift: float,
    quorum: int,
    groups: Groups,
) -> None:
    mass, rt = apexes.mass, apexes.rt
    stop = k = 0
    while stop < len(mass):
        start = stop
        while stop < len(mass) and mass[stop] == mass[start]:
            stop += 1
        while k < len(candidates) and candidates[k].mass <= mass[start]:
            peak, k = candidates[k], k + 1
            if peak.mass == mass[start]:
                low = first_at(rt, start, stop, max(peak.left_valley, peak.half_start - max_shift))
                high = first_at(rt, start, stop, min(peak.right_valley, peak.half_end + max_shift))
                _gather(apexes, low, high, peak.time, index(1), groups)
        for apex in by_prominence[start:stop]:
            if groups.leader[apex] == NONE:
                near = 0.5 * max(apexes.width[apex], max_shift)
                low = first_at(rt, start, stop, rt[apex] - near)
                high = first_at(rt, start, stop, rt[apex] + near)
                needed = 1 if apexes.strong[apex] else quorum
                if high - low >= needed:
                    _gather(apexes, low, high, rt[apex], needed, groups)
        for apex in by_prominence[start:stop]:
            if groups.leader[apex] == apex:
                _join_moved(apexes, apex, start, stop, max_shift, groups)


@kernel
def _gather(apexes: Apexes, low: int, high: int, time: float, needed: int, groups: Groups) -> None:
    """Group each run's best free apex in `low:high`, if `needed` runs have one.

    The best is the most prominent, after a discount for its distance from `time`.
    """
    run, rt, width, prominence = apexes.run, apexes.rt, apexes.width, apexes.prominence
    best, count, leader = groups.of_run, 0, NONE
    for apex in range(low, high):
        if groups.leader[apex] == NONE:
            rival = best[run[apex]]
            if rival == NONE:
                count += 1
            else:
                discount = 1 + ((rt[apex] - time) / width[apex]) ** 2
                rivals_discount = 1 + ((rt[rival] - time) / width[rival]) ** 2
                if prominence[apex] * rivals_discount <= prominence[rival] * discount:
                    continue
            best[run[apex]] = apex
    for apex in range(low, high):
        if best[run[apex]] == apex and (leader == NONE or prominence[apex] > prominence[leader]):
            leader = apex
    for apex in range(low, high):
        if best[run[apex]] == apex:
            best[run[apex]] = NONE
            if count >= needed:
                groups.leader[apex] = leader


@kernel
def _join_moved(
    apexes: Apexes, leader: int, start: int, stop: int, max_shift: float, groups: Groups
) -> None:
    """Let a group take in the nearby ones that come from other runs. Its mass is `start:stop`."""
    run, rt, prominence = apexes.run, apexes.rt, apexes.prominence
    moved = max(MOVED_WIDTHS * apexes.width[leader], MOVED_SHIFTS * max_shift)
    low = first_at(rt, start, stop, rt[leader] - 2 * moved)
    high = first_at(rt, start, stop, rt[leader] + 2 * moved)
    size, logs = 0, 0.0
    for apex in range(low, high):
        if groups.leader[apex] == leader:
            groups.of_run[run[apex]] = apex
            size, logs = size + 1, logs + np.log(prominence[apex])
    usual = np.exp(logs / size)
    for other in range(low, high):
        if groups.leader[other] != other or other == leader:
            continue
        weak = prominence[other] < WEAK_SHARE * usual
        if abs(rt[other] - rt[leader]) > (moved / 3 if weak else moved):
            continue
        members, new, shared = _compare(apexes, leader, other, low, high, groups)
        if shared <= MOST_SHARED * min(size, members) and (
            members == new or prominence[other] > RIPPLE_SHARE * prominence[leader]
        ):
            for apex in range(start, stop):
                if groups.leader[apex] == other:
                    groups.leader[apex] = NONE
                    if low <= apex < high:
                        _offer(apexes, apex, leader, groups)
            size += new
    for apex in range(low, high):
        groups.of_run[run[apex]] = NONE


@kernel
def _compare(
    apexes: Apexes, leader: int, other: int, low: int, high: int, groups: Groups
) -> tuple[int, int, int]:
    """The `other` group's runs: all, those that the leader's lacks, and those truly in both."""
    prominence = apexes.prominence
    members = new = shared = 0
    for apex in range(low, high):
        if groups.leader[apex] == other:
            members += 1
            rival = groups.of_run[apexes.run[apex]]
            if rival == NONE:
                new += 1
            else:
                shared += not (
                    prominence[apex] < RIPPLE_SHARE * min(prominence[rival], prominence[other])
                    or prominence[rival] < RIPPLE_SHARE * min(prominence[apex], prominence[leader])
                )
    return members, new, shared


@kernel
def _offer(apexes: Apexes, apex: int, leader: int, groups: Groups) -> None:
    """Put the apex in the leader's group, unless its run has a more prominent one there."""
    rival = groups.of_run[apexes.run[apex]]
    if rival == NONE or apexes.prominence[apex] > apexes.prominence[rival]:
        if rival != NONE:
            groups.leader[rival] = NONE
        groups.of_run[apexes.run[apex]], groups.leader[apex] = apex, leader
