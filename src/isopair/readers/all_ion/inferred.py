"""All-ion scans that are marked as MS1 and as nothing else, found from the signal.

Such scans take turns with the survey, in a short cycle. In them the survey's ions fall, and lighter
ones appear. There are three steps, and an ordinary run ends at the first or second:

1. Is there a rhythm in the scans' total signal, number of points or median m/z?
2. Where it is plainest, do the ions change with it?
3. The cycle is followed through the run, since it may skip a scan, and is judged as a whole.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.readers.all_ion.ions import Change, Ions
from isopair.readers.run import Scans

# A cycle of 2 is also one of 4, which noise does not imitate: neighbouring bends share a scan.
PERIODS = (3, 4, 5)
# A rhythm counts from this many standard errors. A guess: a false one costs only time.
RHYTHM_Z = 3.5
# The first look at the ions takes this many stretches and one more, of this many cycles. Guesses.
STRETCHES = 2
STRETCH_CYCLES = 5
# The most cycles on which the whole run is judged. A limit for speed.
CYCLES_JUDGED = 60
# Those count that show this share of the plainest one's changes, since a blank shows few. A guess.
PLAIN_SHARE = 0.5
# From scan to scan the ions must change as they did a cycle before, with this correlation. Fitted:
# the real runs of the tests, which have no all-ion scans, reach 0.31 at most.
REPEATING = 0.5
# So many cycles must show it plainly. A guess.
FEWEST_CYCLES = 8
# A skip in the cycle must explain as much as this many plain cycles do, and this many after a
# pause that is so many times longer than at that place in the cycles around it. Guesses.
SKIP_CYCLES = 10.0
PAUSED_SKIP_CYCLES = 1.0
PAUSE = 1.4

INFERRED = (
    "some scans that are marked MS1 were read as all-ion fragmentation, since they take turns with "
    "the others and the others' ions fall in them. The file itself does not say so"
)
UNEXPLAINED = {
    Change.OTHER_IONS: "MS1 scans take turns between different ions, as two polarities, sources or "
    "tunings would, and the file does not say which is which. They were read as one series, so "
    "areas may be wrong. Convert the instrument's own file to mzML, or split it by scan type",
    Change.WEAKENED: "MS1 scans take turns between stronger and weaker ones, and the file does not "
    "say why. They were read as one series, so areas are a mean of the two",
}


class Inferred(NamedTuple):
    all_ion: Flags
    doubtful: Flags
    """Those on each side of a skip, which could be of either kind."""
    warnings: list[str]


def fragmenting(scans: Scans, kept: Flags, *, centroided: bool) -> Inferred:
    """Which of the `kept` MS1 scans are all-ion scans, and what the user should be told."""
    found = Inferred(np.zeros(len(scans), np.bool_), np.zeros(len(scans), np.bool_), [])
    totals = _summaries(scans)
    for polarity in np.unique(scans.polarity[kept]):
        own = np.flatnonzero(kept & (scans.polarity == polarity))
        period, starts = _rhythm(np.log1p(totals[:, own]))
        ions = Ions(scans, centroided=centroided)
        for start in starts:
            stretch = own[start : start + STRETCH_CYCLES * period]
            ions.choose_tolerance(stretch[: 2 * period], period)
            firsts = stretch[:-period].reshape(-1, period), stretch[period:].reshape(-1, period)
            if _changes(ions, np.stack(firsts, axis=-1)):
                _judge(ions, own, scans.rt[own], period, start, found)
                break
    return found


def has_rhythm(scans: Scans) -> bool:
    """Whether the scans may take turns in a short cycle. It is quick, and errs towards yes."""
    return bool(_rhythm(np.log1p(_summaries(scans)))[0])


def _summaries(scans: Scans) -> Floats:
    """Three rows: each scan's total signal, its number of points, and its median m/z."""
    rows, sizes = np.zeros((3, len(scans))), scans.sizes
    if len(filled := np.flatnonzero(sizes)):
        starts = scans.offsets[filled]
        middles = scans.mz[starts + sizes[filled] // 2]
        rows[:, filled] = np.add.reduceat(scans.intensity, starts), sizes[filled], middles
    return rows


def _rhythm(series: Floats) -> tuple[int, list[int]]:
    """The period of any row of `series`, and where its plainest stretches begin, if it has one."""
    count = series.shape[1]
    if count < (STRETCH_CYCLES + 1) * max(PERIODS):
        return 0, []
    bends = np.diff(series, 2)
    signs = np.sign(bends)
    agreement = np.array([(signs[:, lag:] * signs[:, :-lag]).mean(1) for lag in (1, *PERIODS)])
    # Smooth peaks bend the same way for many scans, and so agree at any lag.
    excess = agreement[1:] - agreement[0].clip(0)
    if excess.max() * np.sqrt(count) < RHYTHM_Z:
        return 0, []
    which, row = np.unravel_index(excess.argmax(), excess.shape)
    period, length = PERIODS[which], STRETCH_CYCLES * PERIODS[which]
    now, later = bends[row, :-period], bends[row, period:]
    repeated = np.sign(now * later) * np.minimum(abs(now), abs(later))
    plainness = np.convolve(repeated, np.ones(length - period), "valid")
    # The rhythm may be plainest where there are too few ions to judge it, so try the richest too.
    richness = np.convolve(series[0, 1:-1], np.ones(length), "valid") * (plainness > 0)
    starts = [int(richness.argmax()) + 1]
    for _ in range(STRETCHES):
        if plainness[start := int(plainness.argmax())] > 0:
            starts.append(start + 1)
            plainness[max(start - length, 0) : start + length] = 0
    return period, starts


def _changes(ions: Ions, cycles: Ints) -> dict[tuple[int, int], Change]:
    """How each place in the cycle differs from each other one, where it does.

    `cycles` has a scan for each cycle and place, and beside it that of the next cycle.
    """
    found = {
        (survey, other): ions.change(cycles[:, survey], cycles[:, other])
        for survey, other in permutations(range(cycles.shape[1]), 2)
    }
    return {places: change for places, change in found.items() if change is not Change.NONE}


def _judge(ions: Ions, own: Ints, rt: Floats, period: int, start: int, found: Inferred) -> None:
    both = np.array([*map(ions.step, own, own[1:]), (0, 0)]).T
    if (repeating := _repeating(both, period)).max() < REPEATING:
        return
    steps = both[repeating >= REPEATING].T
    pattern = steps[start : start + STRETCH_CYCLES * period].reshape(STRETCH_CYCLES, period, -1)
    pattern = pattern.mean(0) - pattern.mean((0, 1))
    place = _places(steps, pattern, start, _pauses(rt, period))
    # Two whole cycles in a row, all over the run, and the plainest of each part of it.
    firsts = np.flatnonzero(place[: -2 * period] == 0)
    rows = firsts[:, None] + np.arange(2 * period)
    rows = rows[(place[rows] == np.arange(2 * period) % period).all(1)]
    plainness = (steps[rows] * np.tile(pattern, (2, 1))).sum((1, 2))
    plain = plainness > PLAIN_SHARE * plainness.max(initial=0)
    if np.count_nonzero(plain) < FEWEST_CYCLES:
        return
    parts = np.array_split(np.arange(len(rows)), min(CYCLES_JUDGED, len(rows)))
    chosen = np.array([part[plainness[part].argmax()] for part in parts])
    chosen = chosen[plain[chosen]]
    changes = _changes(ions, own[rows[chosen]].reshape(-1, 2, period).transpose(0, 2, 1))
    broken = {other for (_, other), change in changes.items() if change is Change.FRAGMENTED}
    if len(broken) == period:
        broken = set()
    found.all_ion[own] = np.isin(place, list(broken))
    if broken:
        skips = np.flatnonzero(np.diff(place) % period != 1)
        found.doubtful[own[skips]] = found.doubtful[own[skips + 1]] = True
    left = {change for places, change in changes.items() if broken.isdisjoint(places)}
    found.warnings.extend([INFERRED] * bool(broken))
    found.warnings.extend([text for change, text in UNEXPLAINED.items() if change in left][:1])


def _repeating(steps: Floats, period: int) -> Floats:
    """How much better each row correlates with itself one cycle on than one scan on.

    An unsteady spray can look like a cycle for a few turns, but not through a run.
    """
    steps = steps - steps.mean(1, keepdims=True)
    near, cycle = ((steps[:, lag:] * steps[:, :-lag]).sum(1) for lag in (1, period))
    return (cycle - near.clip(0)) / np.maximum((steps**2).sum(1), np.finfo(float).tiny)


def _pauses(rt: Floats, period: int) -> Flags:
    """The scans that come late, as if one before them were lost."""
    waits = np.pad(np.diff(rt, prepend=rt[0]), period)
    return waits[period:-period] > PAUSE * np.maximum(waits[: -2 * period], waits[2 * period :])


def _places(steps: Floats, pattern: Floats, start: int, pauses: Flags) -> Ints:
    """Each scan's place in the cycle: the shifts of `pattern` that best fit `steps` (Viterbi).

    Scan `start` has the first place, unless the cycle is seen to have skipped.
    """
    period, scans = len(pattern), np.arange(len(steps)) - start
    expected = pattern[(scans[:, None] + np.arange(period)) % period]
    fit = (steps[:, None] * expected).sum(-1)
    # A step tells of the scans on both of its sides.
    fit += np.vstack((np.zeros(period), fit[:-1]))
    costs = 2 * np.sum(pattern**2) * np.where(pauses, PAUSED_SKIP_CYCLES, SKIP_CYCLES)
    score, came_from = np.zeros(period), np.empty(fit.shape, np.int64)
    for scan, (row, skip) in enumerate(zip(fit, costs, strict=True)):
        best = score.argmax()
        skips = score < score[best] - skip
        came_from[scan] = np.where(skips, best, np.arange(period))
        score = np.where(skips, score[best] - skip, score) + row
    shifts, shift = np.empty(len(steps), np.int64), score.argmax()
    for scan in reversed(range(len(steps))):
        shifts[scan], shift = shift, came_from[scan, shift]
    return (scans + shifts) % period
