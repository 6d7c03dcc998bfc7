"""Whether scan windows that share ions read them on one scale of intensity."""

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.bands import Layout, take_scans
from isopair.readers.run import Scans

# Two windows are compared on the tallest point that they share, in so many pairs of scans at least.
# It must be so many floors high in both. Guesses.
FEWEST_PAIRS = 10
CLEAR_FLOORS = 10


def largest_gain(layout: Layout, floor: float) -> float:
    """How many times taller one window reads an ion than another, at most. 1 if that is unknown."""
    scans, low, high, gains = layout.scans, layout.windows.low, layout.windows.high, [1.0]
    for one, other in layout.coinciding():
        shared = low[[one.window, other.window]].max(), high[[one.window, other.window]].min()
        if shared[0] >= shared[1]:
            continue
        rare, often = sorted((one, other), key=lambda series: -series.interval)
        members = rare.members[(scans.rt[rare.members] >= often.start)]
        members = members[scans.rt[members] <= often.end]
        own = _tallest(scans, members, shared)
        theirs = _tallest(scans, often.members, shared)
        theirs = np.interp(scans.rt[members], scans.rt[often.members], theirs)
        if (clear := np.minimum(own, theirs) > CLEAR_FLOORS * floor).sum() >= FEWEST_PAIRS:
            gains.append(float(np.exp(abs(np.median(np.log(own[clear] / theirs[clear]))))))
    return max(gains)


def _tallest(scans: Scans, members: Ints, limits: tuple[float, float]) -> Floats:
    cut, _ = take_scans(scans, members, limits)
    tallest, filled = np.zeros(len(cut)), cut.sizes > 0
    if filled.any():
        tallest[filled] = np.maximum.reduceat(cut.intensity, cut.offsets[:-1][filled])
    return tallest
