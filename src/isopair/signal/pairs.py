"""Pairs of neighbours a block at a time, since their number grows with the square of the values."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.signal.robust import pairs_within

# About so many pairs are held at a time. A limit for memory.
BLOCK_PAIRS = 500_000


def blocks_of_pairs(values: Floats, low: Floats, high: Floats) -> Iterator[tuple[Ints, Ints]]:
    """What `pairs_within` gives, in one block or more. All pairs of one `i` are in the same."""
    counts = np.searchsorted(values, high, "right") - np.searchsorted(values, low)
    cuts = np.flatnonzero(np.diff(counts.clip(0).cumsum() // BLOCK_PAIRS)) + 1
    for first, stop in pairwise([0, *cuts, len(low)]):
        i, j = pairs_within(values, low[first:stop], high[first:stop])
        yield first + i, j
