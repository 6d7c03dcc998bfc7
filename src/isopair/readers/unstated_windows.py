"""Scan windows that show in the points alone, in a file that does not state them.

Each function gives the number of each scan's window, and a row with the limits of each window.
`peaks` has the m/z of each scan's first and last point, or NaN.
"""

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.readers.run import Scans

# In place of the window of a scan that has none.
NONE = -1
# A window is narrow under this share of the widest, and a scan is full over that share. Guesses.
NARROW_SHARE = 0.25
FULL_SHARE = 0.6
# Narrow scans are SIM among full ones if the run goes from full to narrow so often, and under this
# share of its scans are neither. Guesses: sparse scans have every width, and keep it for a while.
FEWEST_TURNS = 10
NEITHER_SHARE = 0.05
# With fewer points than this, a SIM scan does not show its limits. A guess.
SIM_POINTS = 10
# A cycle of windows has at most so many scans, and is read off so many cycles. Guesses.
LONGEST_CYCLE = 24
CYCLES_READ = 15
# Windows take turns if scans are more alike a cycle apart than in a row, by this share of their
# ranges. Two scans have one window if they share that much. Guesses.
TURNS_GAIN = 0.12
SAME_RANGE = 0.8
# A window reaches so many Da beyond its points. From theory: half a mass unit.
BEYOND_DA = 0.5
# A lone window ends at its points if its last so many Da hold so many masses, told apart to so many
# Da. Guesses: only noise has that many, and sparse points say nothing of a limit.
EDGE_DA = 20.0
EDGE_MASSES = 40
MASS_STEP_DA = 0.02
# So many points are read for that. A limit for time.
SAMPLED_POINTS = 100_000

Found = tuple[Ints, Floats]


def from_points(scans: Scans, peaks: Floats) -> Found:
    return _sim_among_full(scans, peaks) or _taking_turns(peaks, scans.sizes) or _one(scans, peaks)


def _sim_among_full(scans: Scans, peaks: Floats) -> Found | None:
    """Narrow scans between full ones, at any time. Those with unclear limits get no window."""
    width = peaks[:, 1] - peaks[:, 0]
    share = width / max(np.nanquantile(width, 0.95), BEYOND_DA)
    narrow, full = share < NARROW_SHARE, share > FULL_SHARE
    kinds = narrow[narrow | full]
    if np.count_nonzero(kinds[1:] & ~kinds[:-1]) < FEWEST_TURNS:
        return None
    if np.count_nonzero((share >= NARROW_SHARE) & ~full) > NEITHER_SHARE * np.count_nonzero(full):
        return None
    of_scan, windows = np.where(share >= NARROW_SHARE, 0, NONE), [_limits(peaks[~narrow])]
    rows = np.flatnonzero(narrow)
    rows = rows[np.argsort(peaks[rows, 0], kind="stable")]
    apart = peaks[rows[1:], 0] > np.maximum.accumulate(peaks[rows[:-1], 1]) + BEYOND_DA
    for group in np.split(rows, np.flatnonzero(apart) + 1):
        window = _limits(peaks[group])
        outside = window[0] > windows[0][1] or window[1] < windows[0][0]
        steady = np.median(_overlap(peaks[group], window)) >= SAME_RANGE
        if outside or (steady and np.median(scans.sizes[group]) >= SIM_POINTS):
            of_scan[group] = len(windows)
            windows.append(window)
    return of_scan, np.array(windows)


def _taking_turns(peaks: Floats, sizes: Ints) -> Found | None:
    """Windows whose ranges come back in a cycle."""
    filled = sizes > 0
    lags = range(1, min(LONGEST_CYCLE, len(peaks) // CYCLES_READ) + 1)
    # A pair with an empty scan counts as half alike, so that a few pairs cannot decide.
    alike = np.array([np.nan_to_num(_overlap(peaks[n:], peaks[:-n]), nan=0.5).mean() for n in lags])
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
    return of_scan, np.array([_limits(peaks[of_scan == k]) for k in range(len(used))])


def _one(scans: Scans, peaks: Floats) -> Found:
    """One window. It is unbounded on a side where its points are too sparse to show a limit."""
    limits, mz = _limits(peaks), scans.mz[:: max(len(scans.mz) // SAMPLED_POINTS, 1)]
    for side, unbounded in enumerate((0.0, np.inf)):
        masses = np.unique(np.round(mz[abs(mz - limits[side]) < EDGE_DA] / MASS_STEP_DA))
        if len(masses) < EDGE_MASSES:
            limits[side] = unbounded
    return np.zeros(len(scans), np.int64), limits[None]


def _limits(peaks: Floats) -> Floats:
    return np.array([np.nanmin(peaks) - BEYOND_DA, np.nanmax(peaks) + BEYOND_DA])


def _overlap(one: Floats, other: Floats) -> Floats:
    """What two ranges share, as a part of what they cover together."""
    inner = np.minimum(one, other)[..., 1] - np.maximum(one, other)[..., 0]
    outer = np.maximum(one, other)[..., 1] - np.minimum(one, other)[..., 0]
    return np.maximum(inner + 2 * BEYOND_DA, 0) / (outer + 2 * BEYOND_DA)
