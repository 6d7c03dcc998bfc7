"""Decoy scans: a channel's own noise and background, in which no compound elutes.

The points of the likely peaks and of their tails are taken out. Two things are left that look like
peaks by chance, and each has its decoy.

- A *background* has a point in most scans, and ripples about its running median. The ripple is
  turned upside down by rank, the lowest point trading places with the highest, and is moved in
  time. It keeps its heights and its pace, but a peak that was left in it becomes a trough.
- Other points are *strays*, which now and then fall in a row. Their scans are shuffled.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.random import Generator

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.channels import AlignedChannel, point_arrays
from isopair.assays.lcms.windows import feature_windows
from isopair.signal.baseline import UNDER_FLOOR
from isopair.signal.censored import scan_floors
from isopair.signal.robust import pairs_within, row_median

# A stretch is so many peak widths long: far longer than a peak, and short enough to follow the
# gradient. A guess.
STRETCH_WIDTHS = 6
# A background lasts for at least so many stretches, and so a run needs as many. A guess.
LEAST_STRETCHES = 3
# A peak is taken out with so many of its widths before and after its bounds. Guesses.
WIDTHS_BEFORE = 1
WIDTHS_AFTER = 3
# Floors within this factor are alike. A guess.
FLOOR_FACTOR = 3.0


class Points(NamedTuple):
    scan: Ints
    mz: Floats
    intensity: Floats

    def where(self, rows: Flags | Ints) -> "Points":
        return Points(self.scan[rows], self.mz[rows], self.intensity[rows])


class Cuts(NamedTuple):
    """The boxes of m/z and scans that hold a peak."""

    low: Floats
    high: Floats
    first: Ints
    stop: Ints


def count_stretches(duration_s: float, width_s: float) -> int:
    return max(round(duration_s / (STRETCH_WIDTHS * width_s)), 1)


def decoy_channel(
    channel: AlignedChannel,
    sampled: Flags,
    masses: pl.DataFrame,
    likely: pl.DataFrame,
    width_s: float,
    rng: Generator,
) -> AlignedChannel:
    """The decoy of the channel's `sampled` points.

    Backgrounds are sought at the `masses`. The `likely` peaks are rows of `PEAKS`. The study's
    usual peak is `width_s` wide.
    """
    scans, (offsets, mz, intensity) = channel.scans, point_arrays(channel.scans)
    rows = np.flatnonzero(sampled)
    points = Points(np.searchsorted(offsets, rows, "right") - 1, mz[rows], intensity[rows])
    points = points.where(np.argsort(points.mz))
    floors = np.maximum(scan_floors(offsets, intensity, channel.floor), channel.floor)
    count = min(count_stretches(len(scans) * channel.scan_interval_s, width_s), len(scans))
    stretch = np.arange(len(scans)) * count // len(scans)
    windows, cuts = feature_windows(channel, masses), _cuts(channel, likely)
    inverted, taken = _inverted(points, windows, cuts, stretch, floors, rng)
    cut, point = pairs_within(points.mz, cuts.low, cuts.high)
    scan = points.scan[point]
    taken[point[(cuts.first[cut] <= scan) & (scan < cuts.stop[cut])]] = True
    strays = _shuffled(points.where(~taken), stretch, floors, rng)
    decoy = Points._make(map(np.concatenate, zip(inverted, strays, strict=True)))
    decoy = decoy.where(np.lexsort((decoy.mz, decoy.scan)))
    scans = replace(
        scans,
        offsets=np.searchsorted(decoy.scan, np.arange(len(scans) + 1)),
        mz=decoy.mz.astype(np.float64),
        intensity=decoy.intensity.astype(np.float32),
    )
    return replace(channel, scans=scans)


def cut_times(peaks: pl.DataFrame) -> Floats:
    """Two rows: when the cut of each of these `PEAKS` starts, and when it ends."""
    width = pl.col("left_half") + pl.col("right_half")
    start, end = pl.col("rt_start") - WIDTHS_BEFORE * width, pl.col("rt_end") + WIDTHS_AFTER * width
    return peaks.select(start, end).to_numpy().T


def _cuts(channel: AlignedChannel, peaks: pl.DataFrame) -> Cuts:
    first, stop = np.searchsorted(channel.aligned_rt, cut_times(peaks))
    windows = feature_windows(channel, peaks)
    centre, tolerance = windows["centre"], windows["tolerance"]
    return Cuts(centre - tolerance, centre + tolerance, first, stop)


def _shuffled(points: Points, stretch: Ints, floors: Floats, rng: Generator) -> Points:
    """Scans trade places within a stretch, and only with those whose floor is about as high."""
    level = np.floor(np.log(floors / floors.min()) / np.log(FLOOR_FACTOR))
    scan = np.empty(len(stretch), np.int64)
    scan[np.lexsort((level, stretch))] = np.lexsort((rng.random(len(stretch)), level, stretch))
    return points._replace(scan=scan[points.scan])


def _inverted(
    points: Points,
    windows: dict[str, Floats],
    cuts: Cuts,
    stretch: Ints,
    floors: Floats,
    rng: Generator,
) -> tuple[Points, Flags]:
    """The backgrounds upside down, and which of the `points` they replace."""
    full, point, row = _full_windows(points, windows, LEAST_STRETCHES * (stretch == 0).sum() / 2)
    cell = row, points.scan[point]
    y, mz = np.zeros((2, len(full), len(stretch)))
    y[cell], mz[cell] = points.intensity[point], points.mz[point]
    free = ~_covered(windows["centre"][full], cuts, len(stretch))
    log = np.log(np.where(y > 0, y, UNDER_FLOOR * floors))
    level = _running_median(np.where(free, log, np.nan), stretch)
    present = _lasting(y > 0, free, stretch)
    ripple = log - level
    # Scans without a point rank lowest, in no order.
    below = ripple.min(initial=0, where=y > 0) - 1 - rng.random(len(stretch))
    ranked = np.where(y > 0, ripple, below)
    row, scan, source = _turn_over(ranked, present, present & free, rng)
    decoy = Points(scan, mz[row, source], np.exp(level[row, scan] + ripple[row, source]))
    taken = np.zeros(len(points.mz), bool)
    taken[point] = present[cell]
    # The floor may hide a point, but one as low as its scan did record is kept.
    lowest = floors[scan] * np.minimum(y[row, source] / floors[source], 1)
    return decoy.where((decoy.mz > 0) & (decoy.intensity >= lowest)), taken


def _full_windows(
    points: Points, windows: dict[str, Floats], least: float
) -> tuple[Ints, Ints, Ints]:
    """The windows of over so many points; those points, the tallest last; and each one's row.

    Windows overlap, and a point belongs to the fullest.
    """
    centre, tolerance = windows["centre"], windows["tolerance"]
    window, point = pairs_within(points.mz, centre - tolerance, centre + tolerance)
    order = np.argsort(np.bincount(window)[window], kind="stable")
    owner = np.full(len(points.mz), len(centre))
    owner[point[order]] = window[order]
    full = np.flatnonzero(np.bincount(owner)[: len(centre)] > least)
    point = np.flatnonzero(np.isin(owner, full))
    point = point[np.argsort(points.intensity[point], kind="stable")]
    return full, point, np.searchsorted(full, owner[point])


def _covered(centres: Floats, cuts: Cuts, scans: int) -> Flags:
    """For each of these rising m/z and each scan, whether a cut holds it."""
    cut, row = pairs_within(centres, cuts.low, cuts.high)
    edges = np.zeros((len(centres), scans + 1), np.int32)
    np.add.at(edges, (row, cuts.first[cut]), 1)
    np.add.at(edges, (row, cuts.stop[cut]), -1)
    return edges.cumsum(axis=1)[:, :-1] > 0


def _lasting(recorded: Flags, free: Flags, stretch: Ints) -> Flags:
    """The stretches with a point in most `free` scans, where `LEAST_STRETCHES` lie in a row."""
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    points, scans = (np.add.reduceat(m, starts, axis=1) for m in (recorded & free, free))
    dense = _carried(np.where(scans > 0, points / np.maximum(scans, 1), np.nan)) > 0.5
    lasting = np.zeros_like(dense)
    for first in range(len(starts) - LEAST_STRETCHES + 1):
        these = slice(first, first + LEAST_STRETCHES)
        lasting[:, these] |= dense[:, these].all(axis=1, keepdims=True)
    return lasting[:, stretch]


def _turn_over(
    ripple: Floats, present: Flags, usable: Flags, rng: Generator
) -> tuple[Ints, Ints, Ints]:
    """The row and scan of each `present` cell, and the `usable` scan whose ripple it is given."""
    counts = usable.sum(axis=1)
    by_rank = np.argsort(np.where(usable, ripple, np.inf), axis=1)
    opposite = np.empty_like(by_rank)
    mirrored = np.take_along_axis(by_rank, counts[:, None] - 1 - np.arange(usable.shape[1]), axis=1)
    np.put_along_axis(opposite, by_rank, mirrored, axis=1)
    row, scan = np.nonzero(present & (counts > 0)[:, None])
    # All masses move together, as an ion and its isotopologues ripple together.
    place = (scan + rng.integers(usable.shape[1])) % counts[row]
    in_time = np.argsort(~usable, axis=1, kind="stable")
    return row, scan, opposite[row, in_time[row, place]]


def _running_median(matrix: Floats, stretch: Ints) -> Floats:
    """Each row's median in each stretch of its columns, joined by straight lines."""
    parts = np.split(matrix, np.flatnonzero(np.diff(stretch)) + 1, axis=1)
    medians = _carried(np.stack([row_median(part) for part in parts], axis=1))
    last = len(parts) - 1
    place = ((np.arange(len(stretch)) + 0.5) * len(parts) / len(stretch) - 0.5).clip(0, last)
    first = place.astype(np.int64)
    share = place - first
    return medians[:, first] * (1 - share) + medians[:, np.minimum(first + 1, last)] * share


def _carried(matrix: Floats) -> Floats:
    """Each NaN is replaced by the last value before it in its row, or else by the first after."""
    known = ~np.isnan(matrix)
    columns = np.where(known, np.arange(matrix.shape[1]), known.argmax(axis=1, keepdims=True))
    return np.take_along_axis(matrix, np.maximum.accumulate(columns, axis=1), axis=1)
