"""Peaks that the analyser splits in two.

When an ion cloud loses coherence its peak grows a notch, and comes out as two centroids of like
height. Two real ions keep their places; the halves of one close up into a single peak in other
scans. Nothing is joined unless many of the tall peaks of an injection do that.
"""

from dataclasses import replace

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.assays.ftms.characterise.centroids import Centroids
from isopair.calibrate.scale import Scale
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within, spread_over

# Two neighbouring centroids of a scan may be the halves of one peak if they are this close, and
# within this factor in height. Guesses.
WIDEST = Scale(25.0, 0.5)
LIKE_HEIGHT = 3.0
# Centroids above this quantile of height are tall. A guess.
TALL_QUANTILE = 0.8
# How many tall pairs are checked against the other scans. A limit for time.
MAX_CHECKED = 500
# An analyser splits peaks if this share of the tall centroids begin a pair, and that share of the
# pairs close up in another scan, at so many nominal masses. Guesses.
MIN_PAIRED = 0.05
MIN_CLOSING = 0.15
MIN_MASSES = 8
# Pairs are then joined up to this multiple of the median gap of those that close up. A guess.
GAP_MARGIN = 1.6


def join_split_peaks(found: Centroids) -> Centroids:
    """The centroids with the halves of each split peak as one. A pair is known by its `left`."""
    gap = np.diff(found.mz) / found.mz[1:] / PPM / WIDEST.at(found.mz[1:])
    alike = abs(np.diff(np.log(found.height))) < np.log(LIKE_HEIGHT)
    close = np.pad((np.diff(found.scan) == 0) & (gap < 1) & alike, 1)
    # Three or more such centroids in a row are an artefact, not a split peak.
    left = np.flatnonzero(close[1:-1] & ~close[:-2] & ~close[2:])
    tall = found.height >= np.quantile(found.height, TALL_QUANTILE)
    checked = left[tall[left]]
    if len(checked) < MIN_PAIRED * tall.sum() or not len(checked):
        return found
    checked = checked[spread_over(len(checked), MAX_CHECKED)]
    closing = checked[_closes(found, checked)]
    masses = len(np.unique(found.mz[closing].round()))
    if len(closing) < MIN_CLOSING * len(checked) or masses < MIN_MASSES:
        return found
    return _joined(found, left[gap[left] < GAP_MARGIN * np.median(gap[closing])])


def _closes(found: Centroids, left: Ints) -> Ints:
    """Those pairs that another scan has as one peak of like height, midway and alone."""
    order = np.argsort(found.mz)
    middle, gap = (found.mz[left] + found.mz[left + 1]) / 2, found.mz[left + 1] - found.mz[left]
    pair, other = pairs_within(found.mz[order], middle - gap / 4, middle + gap / 4)
    other = order[other]
    steps = abs(np.diff(found.mz, prepend=0, append=0))
    alone = np.minimum(steps[other], steps[other + 1]) > 2 * gap[pair]
    return np.unique(pair[alone & (found.height[other] * LIKE_HEIGHT > found.height[left[pair]])])


def _joined(found: Centroids, left: Ints) -> Centroids:
    def changed(values: Floats, new: Floats) -> Floats:
        values = values.copy()
        values[left] = new
        return values

    a, b = found.height[left], found.height[left + 1]
    centre = (a * found.mz[left] + b * found.mz[left + 1]) / (a + b)
    # The taller half follows the heights of the unsplit scans better than the sum does.
    height = changed(found.height, np.maximum(a, b))
    whole = replace(found, mz=changed(found.mz, centre), height=height)
    return whole.take(np.delete(np.arange(len(found)), left + 1))
