"""Kernels that sort the apexes of all injections at one mass into features.

The maxima of the consensus trace are the candidates, and each run's own apexes are votes. Votes
that no candidate explains can found a feature. Two candidates that no run has both of are one
compound whose time has moved.
"""

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.detect.slicing import LEVELS_PER_FLOOR
from isopair.assays.lcms.tables import TILE
from isopair.kernels import kernel
from isopair.signal.trace import (
    LEFT_HALF,
    LEFT_VALLEY,
    PEAK_FIELDS,
    RIGHT_HALF,
    RIGHT_VALLEY,
    TIME,
    find_peaks,
    first_at,
)

UNEXPLAINED = -1
# Two groups of votes are one compound if no more than this share of the smaller is in both.
MOST_SHARED = 0.1
# A vote this small beside its run's other one, and beside its own group's best, is a ripple.
TRACE_SHARE = 0.03
LIKE_SHARE = 0.5


@kernel
def consensus_peaks(
    mass: Ints, tile: Ints, levels: Floats, grid: Floats, weights: Floats, depth: float, out: Floats
) -> int:
    """Fill rows of mass, time, left and right valley, and left and right half height."""
    y, s, peaks = np.zeros(len(grid)), np.zeros(len(grid)), np.zeros((len(grid), PEAK_FIELDS))
    row = count = 0
    while row < len(mass):
        first = row
        while (
            row < len(mass) and mass[row] == mass[first] and tile[row] - tile[first] == row - first
        ):
            for j in range(TILE):
                y[(row - first) * TILE + j] = levels[row, j]
            row += 1
        t = grid[tile[first] * TILE :]
        n = (row - first) * TILE
        for k in range(find_peaks(t, y, n, weights, LEVELS_PER_FLOOR, depth, s, peaks)):
            peak, found = peaks[k], out[count]
            found[0], found[1] = mass[first], peak[TIME]
            found[2], found[3] = t[int(peak[LEFT_VALLEY])], t[int(peak[RIGHT_VALLEY])]
            found[4], found[5] = peak[LEFT_HALF], peak[RIGHT_HALF]
            count += 1
    return count


@kernel
def label_votes(
    mass: Ints,
    run: Ints,
    rt: Floats,
    width: Floats,
    strength: Floats,
    strong: Flags,
    by_strength: Ints,
    candidates: Floats,
    max_shift: float,
    quorum: int,
    label: Ints,
) -> None:
    """Give each vote the index of its feature's leading vote, or leave it unexplained.

    Votes are sorted by mass and time; `by_strength` orders them by mass and falling strength.
    """
    best = np.full(run.max() + 1, UNEXPLAINED)
    stop = candidate = 0
    while stop < len(mass):
        start = stop
        while stop < len(mass) and mass[stop] == mass[start]:
            stop += 1
        while candidate < len(candidates) and candidates[candidate, 0] <= mass[start]:
            at, time, left, right, left_half, right_half = candidates[candidate]
            if at == mass[start]:
                low = first_at(rt, start, stop, max(left, left_half - max_shift))
                high = first_at(rt, start, stop, min(right, right_half + max_shift))
                _gather(run, rt, width, strength, low, high, time, 1, best, label)
            candidate += 1
        for vote in by_strength[start:stop]:
            if label[vote] == UNEXPLAINED:
                reach = max(0.5 * width[vote], 0.5 * max_shift)
                low = first_at(rt, start, stop, rt[vote] - reach)
                high = first_at(rt, start, stop, rt[vote] + reach)
                needed = 1 if strong[vote] else quorum
                if high - low >= needed:
                    _gather(run, rt, width, strength, low, high, rt[vote], needed, best, label)
        leaders = by_strength[start:stop]
        _join_drifted(run, rt, width, strength, leaders, start, stop, max_shift, best, label)


@kernel
def count_rivals(
    rt: Floats, strength: Floats, low: Ints, high: Ints, spans: Floats, least: Floats, out: Floats
) -> None:
    """For each feature, the votes in `low:high` of `least` strength that lie outside its span."""
    for k in range(len(out)):
        for vote in range(low[k], high[k]):
            out[k] += strength[vote] >= least[k] and not spans[k, 0] <= rt[vote] <= spans[k, 1]


@kernel
def _gather(
    run: Ints,
    rt: Floats,
    width: Floats,
    strength: Floats,
    low: int,
    high: int,
    time: float,
    needed: int,
    best: Ints,
    label: Ints,
) -> None:
    """Make a feature of each run's best free vote in `low:high`, if `needed` runs have one."""
    count, leader = 0, UNEXPLAINED
    for vote in range(low, high):
        if label[vote] == UNEXPLAINED:
            rival = best[run[vote]]
            if rival == UNEXPLAINED:
                count += 1
            elif strength[vote] * (1 + ((rt[rival] - time) / width[rival]) ** 2) <= strength[
                rival
            ] * (1 + ((rt[vote] - time) / width[vote]) ** 2):
                continue
            best[run[vote]] = vote
    for vote in range(low, high):
        if best[run[vote]] == vote and (leader == UNEXPLAINED or strength[vote] > strength[leader]):
            leader = vote
    for vote in range(low, high):
        if best[run[vote]] == vote:
            best[run[vote]] = UNEXPLAINED
            if count >= needed:
                label[vote] = leader


@kernel
def _is_trace(strength: float, beside: float, group_best: float) -> bool:
    return strength < TRACE_SHARE * min(beside, group_best)


@kernel
def _join_drifted(
    run: Ints,
    rt: Floats,
    width: Floats,
    strength: Floats,
    by_strength: Ints,
    start: int,
    stop: int,
    max_shift: float,
    seen: Ints,
    label: Ints,
) -> None:
    """Let each feature, strongest first, take in nearby ones that come from other runs."""
    for leader in by_strength:
        if label[leader] != leader:
            continue
        reach = max(3 * width[leader], 2 * max_shift)
        low = first_at(rt, start, stop, rt[leader] - 2 * reach)
        high = first_at(rt, start, stop, rt[leader] + 2 * reach)
        size, logs = 0, 0.0
        for vote in range(low, high):
            if label[vote] == leader:
                seen[run[vote]] = vote
                size, logs = size + 1, logs + np.log(strength[vote])
        usual = np.exp(logs / size)
        for other in range(low, high):
            if label[other] != other or other == leader or abs(rt[other] - rt[leader]) > reach:
                continue
            # Runs that lack the compound have only noise, which must not lure their bounds away.
            if strength[other] < LIKE_SHARE * usual and abs(rt[other] - rt[leader]) > reach / 3:
                continue
            members = shared = apart = 0
            for vote in range(low, high):
                if label[vote] == other:
                    members += 1
                    own = seen[run[vote]]
                    apart += own == UNEXPLAINED
                    if own != UNEXPLAINED:
                        shared += not (
                            _is_trace(strength[vote], strength[own], strength[other])
                            or _is_trace(strength[own], strength[vote], strength[leader])
                        )
            if shared <= MOST_SHARED * min(size, members) and (
                members == apart or strength[other] > TRACE_SHARE * strength[leader]
            ):
                for vote in range(start, stop):
                    if label[vote] == other:
                        own, label[vote] = seen[run[vote]], UNEXPLAINED
                        if low <= vote < high and (own < 0 or strength[vote] > strength[own]):
                            if own != UNEXPLAINED:
                                label[own] = UNEXPLAINED
                            seen[run[vote]], label[vote] = vote, leader
                size += apart
        for vote in range(low, high):
            seen[run[vote]] = UNEXPLAINED
