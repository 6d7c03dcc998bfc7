"""Giving peaks to targets that compete for them, all at once.

An assignment is scored by how well each peak suits its target, how near it lies to the expected
time, and how well the peaks keep the expected order and spacing. A target may go without. Two may
have one peak if they are expected together.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from isopair.assays.mrm.rivals import same_peak

# The odds, against a perfect peak on time, that a target has no peak of its own, which often leaves
# a peak unexplained; that two targets which are expected together make one peak; and that two have
# changed places. Guesses.
ABSENT = 0.04
MERGED = 0.3
SWAPPED = 0.2
# A peak is so many times likelier if the target's standard or analyte, which is not contested,
# elutes there too. A guess.
WITNESSED = 10.0
# Added to a peak's quality, since the picker may be wrong. A guess.
LEAST_QUALITY = 0.02
# The odds at which the data have decided. A guess.
DECISIVE = 5.0
# The partial assignments that are kept. A limit for time.
BEAM = 300


class Option(NamedTuple):
    """A peak that a target could have. Times are seconds."""

    time: float
    fwhm: float
    quality: float
    """From 0 to 1, by its shape, ion ratios and standard, whatever its time."""
    witnessed: bool = False

    def is_at(self, other: "Option | None") -> bool:
        return other is not None and bool(same_peak(self.time - other.time, self.fwhm, other.fwhm))


Held = tuple[Option | None, ...]
"""The peak of each contender."""


class Contender(NamedTuple):
    expected: float
    options: Sequence[Option]
    """The first is the peak that it takes when alone."""


class Move(NamedTuple):
    """A contender gives up its first peak to the `winner`."""

    loser: int
    winner: int
    to: Option | None
    sure: bool


class Assignment(NamedTuple):
    peaks: Held
    moves: list[Move]
    doubts: list[tuple[int, int]]
    """A contender, and another that could have its peak nearly as well."""


Clash = Callable[[int, Option, int, Option], bool]
"""Whether two contenders cannot both have these peaks, should they be one."""


def _near(distance: float, tolerance: float) -> float:
    """1 at no distance, and a half at `tolerance`."""
    return 1 / (1 + (distance / tolerance) ** 2)


def assign(
    contenders: Sequence[Contender], clash: Clash, tolerance: float, spacing: float
) -> Assignment:
    """Each contender's peak in the best assignment, and the moves that this calls for.

    A peak's time scores a quarter at `tolerance` from the expected one, and the distance of two
    peaks at `spacing` from theirs. A move must be sure if it leads nowhere. Contenders that are
    expected together stay on one peak, unless one surely has another.
    """

    def with_others(k: int, peak: Option, held: Sequence[Option | None]) -> float:
        odds, merged, expected = 1.0, 1.0, contenders[k].expected
        others = [(j, other) for j, other in enumerate(held) if other and clash(k, peak, j, other)]
        for j, other in others:
            listed, found = expected - contenders[j].expected, peak.time - other.time
            if peak.is_at(other):
                merged = min(merged, MERGED * _near(listed, (peak.fwhm + other.fwhm) / 4) ** 2)
            elif listed * found < 0 and not same_peak(listed, peak.fwhm, other.fwhm):
                odds *= SWAPPED
        if others:
            j, other = min(others, key=lambda pair: abs(contenders[pair[0]].expected - expected))
            # Neighbours are late together, which counts against them only once.
            mine, theirs = peak.time - expected, other.time - contenders[j].expected
            odds /= _near(mine, tolerance) * _near(theirs, tolerance)
            odds *= 1 if peak.is_at(other) else _near(mine - theirs, spacing) ** 2
        return odds * merged

    states: list[tuple[float, Held]] = [(0.0, ())]
    for k, (expected, options) in enumerate(contenders):
        grown = [(score + np.log(ABSENT), (*held, None)) for score, held in states]
        for peak in options:
            odds = (peak.quality + LEAST_QUALITY) * _near(peak.time - expected, tolerance) ** 2
            odds *= WITNESSED if peak.witnessed else 1
            grown += [
                (score + np.log(odds * with_others(k, peak, held)), (*held, peak))
                for score, held in states
            ]
        states = sorted(grown, key=lambda state: -state[0])[:BEAM]
    close = [held for score, held in states if states[0][0] - score < np.log(DECISIVE)]
    return Assignment(close[0], _moves(contenders, clash, close), _doubts(close))


def _moves(contenders: Sequence[Contender], clash: Clash, close: Sequence[Held]) -> list[Move]:
    """`close` are the best assignment, and those that the data do not rule out."""
    best, moves = close[0], []
    for k, (expected, (first, *_)) in enumerate(contenders):
        takers = (j for j, peak in enumerate(best) if peak and first.is_at(peak))
        winners = [j for j in takers if j != k and clash(k, first, j, best[j] or first)]
        if winners and not first.is_at(best[k]):
            sure = not any(first.is_at(held[k]) for held in close)
            together = same_peak(expected - contenders[winners[0]].expected, first.fwhm, first.fwhm)
            if sure + (best[k] is not None) > together:
                moves.append(Move(k, winners[0], best[k], sure))
    return moves


def _doubts(close: Sequence[Held]) -> list[tuple[int, int]]:
    pairs = {
        (k, j)
        for k, peak in enumerate(close[0])
        for held in close[1:]
        if peak and not peak.is_at(held[k])
        for j, other in enumerate(held)
        if peak.is_at(other)
    }
    return sorted(pairs)
