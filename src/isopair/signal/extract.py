"""Extracting an ion's trace from scans whose points are sorted by m/z."""

from isopair.arrays import Floats, Ints
from isopair.kernels import index, kernel, prefetch, unsigned
from isopair.signal.trace import first_at

SCANS_AHEAD = 10


@kernel
def extract(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    cursors: Ints,
    first: int,
    n: int,
    centre: float,
    reach: float,
    y: Floats,
    found_mz: Floats,
) -> bool:
    """Fill `y` and `found_mz` with the tallest point within `reach` in `n` scans; 0 for none.

    `cursors` starts as each scan's offset and remembers the last place in it, which makes a series
    of calls fast if their masses rise. Returns whether there was any point.
    """
    low, high, any_points = centre - reach, centre + reach, False
    one, leap = unsigned(1), unsigned(8)
    for k in range(n):
        # Each scan lies elsewhere in memory.
        ahead = cursors[unsigned(first + min(k + SCANS_AHEAD, n - 1))]
        prefetch(mz, ahead)
        prefetch(mz, ahead + 8)
        prefetch(intensity, ahead)
        scan = unsigned(first + k)
        start, stop = unsigned(offsets[scan]), unsigned(offsets[scan + one])
        i = unsigned(cursors[scan])
        if i > start and mz[i - one] >= low:
            i = unsigned(first_at(mz, index(start), index(i), low))
        while i + leap < stop and mz[i + leap] < low:
            i += leap
        while i < stop and mz[i] < low:
            i += one
        cursors[scan] = i
        tallest = where = 0.0
        while i < stop and mz[i] <= high:
            if intensity[i] > tallest:
                tallest, where, any_points = intensity[i], mz[i], True
            i += one
        y[k], found_mz[k] = tallest, where
    return any_points
