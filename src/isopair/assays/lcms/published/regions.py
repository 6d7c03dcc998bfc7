"""The kernels of anovAlign: bounds from correlated windows, and shifts from t-tests.

They work on one merged slice, whose points have a time `x` in scans, an intensity `y` and the
`column` of their injection. Points come sorted by column, then by rising intensity.
"""

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import kernel
from isopair.signal.shape import correlation

# A correlation across fewer injections than this says nothing: two always give 1 or -1.
MIN_COLUMNS = 3
# Critical values of t are tabulated at even steps of 1 / degrees of freedom, from 0 to 1. The
# number of steps is a guess.
CRITICAL_STEPS = 1000
# The moments of a group of times.
COUNT, SUM, SQUARES = range(3)


def critical_values(alpha: float) -> Floats:
    """The table of Student's two-sided t at this level, for `welch_shift`."""
    from scipy.special import stdtrit

    return stdtrit(1 / np.linspace(1e-9, 1, CRITICAL_STEPS + 1), 1 - alpha / 2)


@kernel
def correlated_regions(
    x: Floats,
    y: Floats,
    column: Ints,
    shape: tuple[int, int],
    window: int,
    min_correlation: float,
    min_ratio: float,
) -> Ints:
    """The peaks, as rows of first and last-plus-one scan. `shape` counts scans and injections.

    Adjacent windows of so many scans join if the injections' maxima in them correlate. A region of
    several is a peak if its mean intensity is over `min_ratio` times that of the rest of the slice.
    """
    scans, columns = shape
    windows = (scans + window - 1) // window
    maxima, totals = np.zeros((windows, columns)), np.zeros(windows)
    for i in range(len(x)):
        w = min(max(int(x[i] / window), 0), windows - 1)
        maxima[w, column[i]] = max(maxima[w, column[i]], y[i])
        totals[w] += y[i]
    regions, count, first, whole = np.empty((windows, 2), np.int64), 0, 0, totals.sum()
    for w in range(1, windows + 1):
        joins = w < windows and totals[w - 1] > 0 and totals[w] > 0
        if joins and columns >= MIN_COLUMNS:
            joins = correlation(maxima[w - 1], maxima[w], columns) > min_correlation
        if joins:
            continue
        if w - first > 1:
            inside, size = totals[first:w].sum(), w - first
            if size < windows and inside / size > min_ratio * (whole - inside) / (windows - size):
                regions[count, 0], regions[count, 1] = first * window, min(w * window, scans)
                count += 1
        first = w
    return regions[:count]


@kernel
def welch_shift(query: Floats, reference: Floats, critical: Floats) -> float:
    """The difference of two means if it is significant, by Welch's test on their moments."""
    n, m = query[COUNT], reference[COUNT]
    if n < 2 or m < 2:
        return 0.0
    a = max(query[SQUARES] - query[SUM] ** 2 / n, 0.0) / (n - 1) / n
    b = max(reference[SQUARES] - reference[SUM] ** 2 / m, 0.0) / (m - 1) / m
    if a + b == 0:
        return 0.0
    difference = query[SUM] / n - reference[SUM] / m
    inverse_freedom = (a * a / (n - 1) + b * b / (m - 1)) / (a + b) ** 2
    limit = critical[int(inverse_freedom * CRITICAL_STEPS + 0.5)]
    return difference if abs(difference) > limit * np.sqrt(a + b) else 0.0


@kernel
def align_regions(
    x: Floats,
    y: Floats,
    column: Ints,
    columns: int,
    regions: Ints,
    rank: int,
    groups: int,
    critical: Floats,
) -> tuple[Floats, Floats]:
    """The aligned `x`, and the shift of each injection's tallest group in each region.

    In a region, an injection's points are cut into `groups` by intensity. Each group is moved onto
    the same group of the reference, which is the injection with the `rank`-th tallest point there.
    """
    aligned, shifts = x.copy(), np.zeros((len(regions), columns))
    members, group = np.empty(len(x), np.int64), np.empty(len(x), np.int64)
    for r in range(len(regions)):
        sizes, signal, n = np.zeros(columns, np.int64), np.zeros(columns), 0
        for i in range(len(x)):
            if regions[r, 0] <= x[i] < regions[r, 1]:
                members[n], group[i] = i, sizes[column[i]]
                sizes[column[i]] += 1
                signal[column[i]] = y[i]
                n += 1
        moments = np.zeros((columns, groups, 3))
        for i in members[:n]:
            group[i] = group[i] * groups // sizes[column[i]]
            cell, time = moments[column[i], group[i]], x[i] - regions[r, 0]
            cell[COUNT] += 1
            cell[SUM] += time
            cell[SQUARES] += time * time
        reference = _ranked(signal, rank)
        for i in members[:n]:
            query, other = moments[column[i], group[i]], moments[reference, group[i]]
            shifts[r, column[i]] = welch_shift(query, other, critical)
            aligned[i] -= shifts[r, column[i]]
    return aligned, shifts


@kernel
def _ranked(signal: Floats, rank: int) -> int:
    """The index of the `rank`-th highest signal, or of the lowest above 0. Overwrites `signal`."""
    place = 0
    for _ in range(rank):
        if signal.max() > 0:
            place = int(signal.argmax())
            signal[place] = 0.0
    return place
