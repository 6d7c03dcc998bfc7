"""A plain baseline under a cluster of peaks: the line through the mean levels of its two flanks.

A peak's evidence is read against it. Integrator 1 takes its areas above it too, so a change here
would change the areas of old reference studies. Integrator 2 uses `zones.background` for that.
"""

from typing import NamedTuple

from isopair.arrays import Floats
from isopair.kernels import index, kernel, unsigned
from isopair.signal.trace import first_at

# The baseline is read over so many peak widths on each side of a cluster. A guess.
FLANK_WIDTHS = 1.5
# A flank over so many times as high as the other holds a tail or another peak. A guess.
MOST_FLANK_RATIO = 2
# A background has points in over this share of scans. A guess.
SPARSE = 0.1
# Where a background has no point, it is taken to be this many floors high. A guess.
UNDER_FLOOR = 0.7


class Span(NamedTuple):
    """A stretch of time."""

    start: float
    end: float


class Line(NamedTuple):
    """A baseline: its level at a peak's apex, and its change per second."""

    level: float
    slope: float


@kernel
def fill_background(t: Floats, y: Floats, cluster: Span, floor: float) -> None:
    """Where a background hovers at the floor, raise its missing points from zero to just under."""
    n = len(t)
    before, after = first_at(t, index(0), n, cluster.start), first_at(t, index(0), n, cluster.end)
    # The emptier side counts, since a tail or a neighbour lies on one side only.
    present = 1.0 if before > 0 or after < n else 0.0
    for first, stop in ((0, before), (after, n)):
        count = 0
        for i in range(unsigned(first), unsigned(stop)):
            count += y[i] > 0
        if stop > first:
            present = min(present, count / (stop - first))
    if present > SPARSE:
        fill = UNDER_FLOOR * floor * min(2 * present, 1.0)
        for i in range(n):
            y[i] = y[i] if y[i] > 0 else fill


@kernel
def flank_line(t: Floats, y: Floats, cluster: Span, width: float, apex: float) -> Line:
    """The line through the flanks of a cluster of peaks of this FWHM. Level, if it has one only."""
    (start, end), flank = cluster, FLANK_WIDTHS * width
    left = right = 0.0
    n_left = n_right = 0
    for i in range(unsigned(first_at(t, index(0), len(t), start - flank)), unsigned(len(t))):
        if t[i] > end + flank:
            break
        if t[i] < start:
            left, n_left = left + y[i], n_left + 1
        elif t[i] > end:
            right, n_right = right + y[i], n_right + 1
    if n_left == 0 or n_right == 0:
        return Line((left + right) / max(n_left + n_right, 1), 0.0)
    left, right = left / n_left, right / n_right
    left, right = min(left, MOST_FLANK_RATIO * right), min(right, MOST_FLANK_RATIO * left)
    slope = (right - left) / (end - start + flank)
    return Line(left + slope * (apex - start + 0.5 * flank), slope)
