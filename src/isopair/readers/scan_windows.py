"""The scan windows of an LC-MS run: which ranges of m/z it recorded, and in which scans.

A method has a few windows, and most files state them. But some converters give each scan's first
and last peak as its limits, and some give none: see `unstated_windows` for those.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.readers import unstated_windows
from isopair.readers.run import Scans
from isopair.readers.unstated_windows import LONGEST_CYCLE, NARROW_SHARE, NONE

# Stated limits are a method's if this share of the wide scans have limits that recur so often.
# Guesses.
STATED_SHARE = 0.95
RECURRING_SCANS = 5
# Two stated windows are one if their limits differ by under this share of their width, or by the
# second share if they come in no order. Guesses.
SAME_LIMITS = 0.01
WANDERING_LIMITS = 0.2
# A limit within the first distance of a scan's last peak is that peak, and within the second it may
# be that peak, rounded. One that lies the third short of it is wrong. Guesses, in Da.
AT_PEAK_DA = 0.01
ROUNDED_DA = 1.0
WRONG_DA = 20.0
# Windows follow a method if this share of the scans have that of the scan a cycle before, and
# half of those of each window. A guess.
REGULAR_SHARE = 0.9
# A scan with so many points has some near both its limits. A guess.
DENSE_POINTS = 100


class Windows(NamedTuple):
    of_scan: Ints
    """The number of each scan's window, or `NONE`."""
    low: Floats
    high: Floats
    """The limits of each window, in m/z. They are sorted by `low`."""
    stated: bool


def find_windows(scans: Scans) -> Windows:
    """The windows of the scans of one polarity, of which some must have points."""
    peaks = np.full((len(scans), 2), np.nan)
    filled = scans.sizes > 0
    peaks[filled, 0] = scans.mz[scans.offsets[:-1][filled]]
    peaks[filled, 1] = scans.mz[scans.offsets[1:][filled] - 1]
    stated = _stated(scans, peaks)
    of_scan, limits = stated or unstated_windows.from_points(scans, peaks)
    order = np.lexsort(limits.T[::-1])
    numbers = np.append(np.argsort(order), NONE)
    return Windows(numbers[of_scan], limits[order, 0], limits[order, 1], bool(stated))


def _stated(scans: Scans, peaks: Floats) -> tuple[Ints, Floats] | None:
    """Each scan's window and each window's limits, unless the file gives only its peaks.

    `peaks` has the m/z of each scan's first and last point, or NaN.
    """
    limits, filled = np.column_stack([scans.window_low, scans.window_high]), scans.sizes > 0
    width, room = limits[:, 1] - limits[:, 0], abs(peaks - limits)
    given = (width > 0) & ~(room < AT_PEAK_DA).all(axis=1)
    if 2 * given[filled].sum() < filled.sum():
        return None
    of_scan, windows = _gather(limits, width > 0, SAME_LIMITS)
    wide = filled & ~(width < NARROW_SHARE * np.nanmax(width))
    near, regular = room <= ROUNDED_DA, _is_regular(of_scan[wide])
    # The limits of sparse scans that end at their peaks stay the same for as long as a peak lasts.
    lasting = np.mean(np.diff(of_scan[filled]) == 0) > 0.5
    if near[filled].all(axis=1).mean() >= STATED_SHARE:
        if not regular or (lasting and np.median(scans.sizes[filled]) < DENSE_POINTS):
            return None
    elif not regular:
        if near[wide].mean(axis=0).max() >= STATED_SHARE:
            return None
        of_scan, windows = _gather(limits, width > 0, WANDERING_LIMITS)
    if (of_scan[wide] != NONE).mean() < STATED_SHARE:
        return None
    return of_scan, _with_all_points(of_scan, windows, peaks)


def _gather(limits: Floats, given: Flags, tolerance: float) -> tuple[Ints, Floats]:
    """The first scan that is left gathers those with its limits, until none is left."""
    of_scan, left = np.full(len(limits), NONE), np.flatnonzero(given)
    windows: list[Floats] = []
    while len(left):
        first = limits[left[0]]
        same = (abs(limits[left] - first) <= tolerance * np.ptp(first)).all(axis=1)
        if same.sum() >= RECURRING_SCANS:
            of_scan[left[same]] = len(windows)
            windows.append(np.median(limits[left[same]], axis=0))
        left = left[~same]
    return of_scan, np.reshape(windows, (-1, 2))


def _is_regular(of_scan: Ints) -> bool:
    """Whether the windows come in a method's order: by time segment, or in a cycle."""
    for n in range(1, min(LONGEST_CYCLE + of_scan.max(), len(of_scan) // 2) + 1):
        now = of_scan[n:] - NONE
        same, counts = (now == of_scan[:-n] - NONE) & (now > 0), np.bincount(now)[1:]
        if same.mean() >= REGULAR_SHARE and (2 * np.bincount(now, same)[1:] >= counts).all():
            return True
    return False


def _with_all_points(of_scan: Ints, windows: Floats, peaks: Floats) -> Floats:
    """The limits, moved out to any points that they would lose or that prove them wrong."""
    outward = windows * [-1, 1]
    farthest = np.full((len(windows) + 1, 2), -np.inf)
    np.fmax.at(farthest, of_scan, peaks * [-1, 1] + AT_PEAK_DA)
    beyond = farthest[:-1] - outward
    moved = (beyond > WRONG_DA) | (beyond > AT_PEAK_DA) & (outward == outward.max(axis=0))
    return np.where(moved, farthest[:-1], outward) * [-1, 1]
