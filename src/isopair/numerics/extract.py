"""Extracting an ion's trace from scans whose points are sorted by m/z."""

from isopair.numerics.arrays import Floats, Ints
from isopair.numerics.jit import kernel
from isopair.numerics.trace import first_at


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
    for k in range(n):
        start, stop, i = offsets[first + k], offsets[first + k + 1], cursors[first + k]
        if i > start and mz[i - 1] >= low:
            i = first_at(mz, start, i, low)
        while i + 8 < stop and mz[i + 8] < low:
            i += 8
        while i < stop and mz[i] < low:
            i += 1
        cursors[first + k] = i
        tallest = where = 0.0
        while i < stop and mz[i] <= high:
            if intensity[i] > tallest:
                tallest, where, any_points = intensity[i], mz[i], True
            i += 1
        y[k], found_mz[k] = tallest, where
    return any_points
