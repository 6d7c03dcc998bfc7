"""From points to regions that may hold signal, and from regions to peaks (sections 4.4 and 4.6).

Positions are in tiles. Noise falls anywhere and ions fall in the same place in every scan, so
counting tells them apart whatever their height.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Flags, Floats, Ints

# From the paper: the width of a sliding window, the windows of a block, and the cut-off as a
# multiple of the blocks' typical upper quantile.
WINDOW_TILES = 10
BLOCK_WINDOWS = 2000
CUTOFF_FACTOR = 1.5
# From the authors' code: a peak must be in one of so many scans, within these limits.
SCANS_PER_NEEDED = 10
MIN_NEEDED = 3
MAX_NEEDED = 25
# A centroid belongs to a mode within this many tiles, which is about half the width of a peak.
HALF_WIDTH_TILES = 1.6
# The bins of the centroids' histogram, and the SD of the Gaussian that smooths it. Guesses.
BINS_PER_TILE = 4
BANDWIDTH_TILES = 0.6
# The label of a centroid that belongs to no peak.
NONE = -1


def needed_scans(scans: int) -> int:
    """How many of a segment's scans a peak must be in."""
    return min(int(np.clip(round(scans / SCANS_PER_NEEDED), MIN_NEEDED, MAX_NEEDED)), scans)


class Density:
    """How many points with signal, over all scans, each sliding window holds."""

    def __init__(self, positions: Floats) -> None:
        self.origin = positions.min() - WINDOW_TILES
        tiles = (positions - self.origin).astype(np.int64)
        total = np.bincount(tiles, minlength=tiles.max() + WINDOW_TILES + 1).cumsum()
        self.counts = total[WINDOW_TILES:] - total[:-WINDOW_TILES]

    def cutoff(self, quantile: float) -> int:
        """The count that noise stays at or below: most blocks of a spectrum hold nothing else."""
        size = min(BLOCK_WINDOWS, len(self.counts))
        blocks = self.counts[: len(self.counts) // size * size].reshape(-1, size)
        return int(np.ceil(CUTOFF_FACTOR * np.median(np.quantile(blocks, quantile, axis=1))))

    def holds(self, positions: Floats, cutoff: int) -> Flags:
        """Whether each position lies in a window with more points than `cutoff`."""
        dense = np.concatenate(([0], np.cumsum(self.counts > cutoff)))
        tile = (positions - self.origin).astype(np.int64).clip(WINDOW_TILES, len(self.counts))
        return dense[tile] > dense[tile - WINDOW_TILES]


def split_at_gaps(positions: Floats, source: Ints) -> Ints:
    """As published: an empty tile ends a peak, and a scan with two centroids in it loses both."""
    order = np.argsort(positions, kind="stable")
    tiles = np.floor(positions[order])
    labels = np.empty(len(order), np.int64)
    labels[order] = np.cumsum(np.diff(tiles, prepend=tiles[:1]) > 1)
    _, cell, count = np.unique(
        labels * (source.max(initial=0) + 1) + source, return_inverse=True, return_counts=True
    )
    return np.where(count[cell] > 1, NONE, labels)


def split_at_valleys(positions: Floats, source: Ints, least: int = 1) -> Ints:
    """A label for each position, rising with it: the mode of their density that it belongs to.

    Unlike gaps, valleys do not close as scans are added. Of the positions of one `source` (a scan,
    or an injection), a mode takes only the nearest. The others get `NONE`, as do those in an
    isolated group of fewer than `least`.
    """
    labels = np.full(len(positions), NONE)
    order = np.lexsort((source, positions))
    group = np.cumsum(np.diff(positions[order], prepend=-np.inf) > 2 * HALF_WIDTH_TILES)
    order = order[np.bincount(group)[group] >= least]
    if not len(order):
        return labels
    basin, distance = _basins(positions[order])
    ranked = np.lexsort((distance, source[order], basin))
    first = np.diff(basin[ranked], prepend=-1) != 0
    first |= np.diff(source[order][ranked].astype(np.int64), prepend=-1) != 0
    kept = ranked[first & (distance[ranked] <= HALF_WIDTH_TILES)]
    labels[order[kept]] = basin[kept]
    return labels


def _basins(positions: Floats) -> tuple[Ints, Floats]:
    """For sorted positions: the basin that each lies in, and how far from that basin's mode."""
    half = int(4 * BANDWIDTH_TILES * BINS_PER_TILE)
    # Empty stretches are cut out, so that the histogram grows with the peaks and not the axis.
    steps = np.minimum(np.diff(positions, prepend=-np.inf) * BINS_PER_TILE, 2 * half + 2)
    packed = np.cumsum(steps)
    bins = packed.astype(np.int64)
    bell = np.exp(-0.5 * (np.arange(-half, half + 1) / (BANDWIDTH_TILES * BINS_PER_TILE)) ** 2)
    density = np.convolve(np.bincount(bins, minlength=bins[-1] + half + 2), bell, "same")
    rising = np.diff(density) > 0
    valleys = np.flatnonzero(rising[1:] & ~rising[:-1]) + 1
    modes = np.flatnonzero(~rising[1:] & rising[:-1]) + 1
    basin = np.searchsorted(valleys, bins, "right") - 1
    return basin, abs(packed - 0.5 - modes[basin]) / BINS_PER_TILE


def renumber(labels: Ints, least: int) -> tuple[Ints, int]:
    """Labels with `least` members or more, counted from 0, and how many there are."""
    enough = np.bincount(labels + 1, minlength=1) >= least
    enough[0] = False
    return np.where(enough, np.cumsum(enough) - 1, NONE)[labels + 1], int(enough.sum())


@dataclass(frozen=True)
class Groups:
    """Sums over the centroids of each peak."""

    labels: Ints
    count: int

    def sum(self, values: Floats) -> Floats:
        return np.bincount(self.labels, values, self.count).astype(np.float64)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.labels, minlength=self.count)

    def mean(self, values: Floats, weights: Floats | None = None) -> Floats:
        if weights is None:
            return self.sum(values) / self.sizes
        return self.sum(values * weights) / self.sum(weights)

    def sd(self, values: Floats) -> Floats:
        squares = self.sum((values - self.mean(values)[self.labels]) ** 2)
        return np.sqrt(squares / np.where(self.sizes > 1, self.sizes - 1, np.nan))

    def matrix(self, values: Floats, columns: Ints, width: int) -> Floats:
        matrix = np.full((self.count, width), np.nan)
        matrix[self.labels, columns] = values
        return matrix
