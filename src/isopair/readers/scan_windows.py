"""The scan windows of an LC-MS run: which ranges of m/z it recorded, and in which scans.

A method has a few windows, and most files state them. But some converters give each scan's first
and last peak as its limits, and some give none. Windows are then told apart only if they take
turns.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.readers.run import Scans

# In place of the window of a scan that has none.
NONE = -1
# Stated limits are a method's if this share of the scans have limits that recur so often. Guesses.
STATED_SHARE = 0.95
RECURRING_SCANS = 5
# Two stated windows are one if their limits differ by under this share of their width. A guess.
SAME_LIMITS = 0.01
# A limit within so many Da of a scan's last peak may be that peak, rounded. One that lies so many
# Da short of it is wrong. Guesses.
ROUNDED_DA = 1.0
WRONG_DA = 20.0
# Windows follow a method if this share of the scans have that of the scan a cycle before. A guess.
REGULAR_SHARE = 0.9
# A scan with so many points has some near both its limits. A guess.
DENSE_POINTS = 100
# A cycle of windows that are not stated has at most so many scans, and is read off so many
# cycles. Guesses.
LONGEST_CYCLE = 24
CYCLES_READ = 15
# Windows take turns if scans are more alike a cycle apart than in a row, by this share of their
# ranges. Two scans of the cycle have one window if they share that much. Guesses.
TURNS_GAIN = 0.12
SAME_RANGE = 0.8
# A window that is not stated ends beyond its last point, by half a mass unit and so many times the
# whole masses that are empty among its last so many. Guesses: sparse points say little of a limit.
EMPTY_FACTOR = 3
EDGE_MASSES = 10
# So many points are read for that. A limit for time.
SAMPLED_POINTS = 20_000


class Windows(NamedTuple):
    of_scan: Ints
    """The number of each scan's window, or `NONE`."""
    low: Floats
    high: Floats
    """The limits of each window, in m/z. They are sorted by `low`."""


def find_windows(scans: Scans) -> Windows:
    """The windows of the scans of one polarity, of which some must have points."""
    peaks = _first_and_last(scans)
    found = _stated(scans, peaks) or _taking_turns(peaks, scans.sizes) or _single(scans, peaks)
    order = np.lexsort((found.high, found.low))
    numbers = np.append(np.argsort(order), NONE)
    return Windows(numbers[found.of_scan], found.low[order], found.high[order])


def _first_and_last(scans: Scans) -> Floats:
    """A row for each scan, with the m/z of its first and last point, or NaN."""
    peaks, filled = np.full((len(scans), 2), np.nan), scans.sizes > 0
    peaks[filled, 0] = scans.mz[scans.offsets[:-1][filled]]
    peaks[filled, 1] = scans.mz[scans.offsets[1:][filled] - 1]
    return peaks


def _stated(scans: Scans, peaks: Floats) -> Windows | None:
    """The windows that the file states, unless they are its peaks or contradict them."""
    limits, filled = np.column_stack([scans.window_low, scans.window_high]), scans.sizes > 0
    room = (peaks - limits) * [1, -1]
    valid = (limits[:, 1] > limits[:, 0]) & ~(room < -WRONG_DA).any(axis=1)
    pairs, which, counts = np.unique(
        limits[valid, 0] + 1j * limits[valid, 1], return_inverse=True, return_counts=True
    )
    recurring = [k for k in np.argsort(-counts, kind="stable") if counts[k] >= RECURRING_SCANS]
    if filled[valid][np.isin(which, recurring)].sum() < STATED_SHARE * filled.sum():
        return None
    of_scan = np.full(len(scans), NONE)
    kept: list[Floats] = []
    for pair in pairs[recurring]:
        window = np.array([pair.real, pair.imag])
        same = (abs(limits - window) <= SAME_LIMITS * np.ptp(window)).all(axis=1)
        if (same := same & (of_scan == NONE)).any():
            of_scan[same] = len(kept)
            kept.append(window)
    at_peaks = (abs(room[filled]) <= ROUNDED_DA).all(axis=1).mean() >= STATED_SHARE
    if at_peaks and not _is_method(of_scan[filled], scans.sizes[filled]):
        return None
    return Windows(of_scan, *np.transpose(kept))


def _is_method(of_scan: Ints, sizes: Ints) -> bool:
    """Whether windows that end at their scans' peaks come in a method's order all the same."""
    cycles = range(1, min(LONGEST_CYCLE + of_scan.max(), len(of_scan) // 2) + 1)
    same = np.array([(of_scan[n:] == of_scan[:-n]).mean() for n in cycles])
    # The limits of sparse scans stay the same for as long as a peak lasts.
    lasting = same[:1].sum() > 0.5 and np.median(sizes) < DENSE_POINTS
    return not lasting and bool((same >= REGULAR_SHARE).any())


def _taking_turns(peaks: Floats, sizes: Ints) -> Windows | None:
    """Windows that show in the points alone, since their ranges come back in a cycle."""
    filled = sizes > 0
    lags = range(1, min(LONGEST_CYCLE, len(peaks) // CYCLES_READ) + 1)
    alike = np.array([_mean_overlap(peaks[n:], peaks[:-n]) for n in lags])
    if not len(alike) or alike.max() - alike[0] < TURNS_GAIN:
        return None
    cycle = 1 + int(np.argmax(alike >= alike.max() - TURNS_GAIN / 4))
    # The stretch with the fewest empty scans and the most points shows the windows best.
    stretch = CYCLES_READ * cycle
    first = int(np.argmax(np.convolve(np.log1p(sizes), np.ones(stretch), "valid")))
    usual: list[Floats] = []
    for turn in range(cycle):
        scans = np.arange(first + turn, first + stretch, cycle)
        if len(scans := scans[filled[scans]]):
            window = np.median(peaks[scans], axis=0)
            if not any(_overlap(window, other) >= SAME_RANGE for other in usual):
                usual.append(window)
    nearest = abs(peaks[filled, None] - np.array(usual)).sum(axis=2).argmin(axis=1)
    used, nearest = np.unique(nearest, return_inverse=True)
    if len(used) < 2:
        return None
    of_scan = np.full(len(peaks), NONE)
    of_scan[filled] = nearest
    ranges = [peaks[of_scan == k] for k in range(len(used))]
    low, high = np.transpose([(one.min(), one.max()) for one in ranges])
    return Windows(of_scan, low - ROUNDED_DA / 2, high + ROUNDED_DA / 2)


def _overlap(one: Floats, other: Floats) -> Floats:
    """What two ranges share, as a part of what they cover together."""
    inner = np.minimum(one, other)[..., 1] - np.maximum(one, other)[..., 0]
    outer = np.maximum(one, other)[..., 1] - np.minimum(one, other)[..., 0]
    return np.maximum(inner + ROUNDED_DA, 0) / (outer + ROUNDED_DA)


def _mean_overlap(one: Floats, other: Floats) -> float:
    """A pair with an empty scan counts as half alike, so that a few pairs cannot decide."""
    return float(np.nan_to_num(_overlap(one, other), nan=0.5).mean())


def _single(scans: Scans, peaks: Floats) -> Windows:
    """One window, as wide as the points leave possible."""
    whole = np.unique(np.floor(scans.mz[:: max(len(scans.mz) // SAMPLED_POINTS, 1)]))
    margins = np.full(2, np.inf)
    if len(whole) >= EDGE_MASSES:
        spans = np.array([np.ptp(whole[:EDGE_MASSES]), np.ptp(whole[-EDGE_MASSES:])])
        margins = ROUNDED_DA / 2 + EMPTY_FACTOR * (spans + 1 - EDGE_MASSES)
    low, high = max(np.nanmin(peaks) - margins[0], 0.0), np.nanmax(peaks) + margins[1]
    return Windows(np.zeros(len(scans), np.int64), np.array([low]), np.array([high]))
