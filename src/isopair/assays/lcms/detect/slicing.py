"""Sorting the points of one channel into a slice for each window of m/z. Windows may overlap."""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints, Records, record
from isopair.kernels import kernel, unsigned
from isopair.signal.extract import Spectra
from isopair.signal.trace import first_at

# The steps of the table that gives the first window at or above an m/z. For speed only.
LOOKUP_PER_DA = 128.0
# No more windows than this overlap, since masses lie most of a tolerance apart.
MOST_WINDOWS = 4

# `offset` is the point's m/z above the low end of its window, which single precision can hold.
POINT = record(scan=np.int32, intensity=np.float32, offset=np.float32)
# A point of the channel, and a window that holds it.
HIT = record(point=np.int32, window=np.int32)


class Slices(NamedTuple):
    points: Records
    """The `POINT`s of one window after another, each window's in order of scan."""
    ends: Ints
    """Where each window's points end."""


class _Windows(NamedTuple):
    low: Floats
    high: Floats
    """The last two windows lie at infinity."""
    lookup: Ints
    least: float


def slice_spectra(spectra: Spectra, low: Floats, high: Floats, least: float = 0.0) -> Slices:
    """The points of `least` intensity in each window from `low` to `high`, which both rise."""
    steps = (high * LOOKUP_PER_DA).astype(np.int64)
    lookup = np.concatenate(([0], np.bincount(steps).cumsum())).astype(np.int32)
    lows, highs = (np.append(edge, [np.inf, np.inf]) for edge in (low, high))
    windows = _Windows(lows, highs, lookup, float(least))
    hits, stops = np.empty(len(spectra.mz) + 64, HIT), np.empty(len(spectra.cursors), np.int64)
    while not _find_hits(spectra, windows, hits, stops):
        hits = np.empty(2 * len(hits), HIT)
    slices = Slices(np.empty(stops[-1], POINT), np.zeros(len(low), np.int64))
    _sort_hits(spectra, low, hits, stops, slices)
    return slices


@kernel
def _find_hits(spectra: Spectra, windows: _Windows, hits: Records, stops: Ints) -> bool:
    """List each point with each window that holds it; false if `hits` is too short.

    `stops` gets the row at which each scan's hits end.
    """
    offsets, mz, intensity = spectra.offsets, spectra.mz, spectra.intensity
    low, high, lookup, least = windows
    highest = high[max(len(high) - 3, 0)]
    count, one = unsigned(0), unsigned(1)
    for scan in range(len(offsets) - 1):
        first = first_at(mz, offsets[scan], offsets[scan + 1], low[0])
        stop = first_at(mz, first, offsets[scan + 1], np.nextafter(highest, np.inf))
        for i in range(unsigned(first), unsigned(stop)):
            if least and intensity[i] < least:
                continue
            if count + MOST_WINDOWS > len(hits):
                return False
            mass = mz[i]
            k = unsigned(lookup[unsigned(min(mass * LOOKUP_PER_DA, len(lookup) - 1))])
            # A processor cannot predict whether a point is in a window. Adding the outcome of
            # such a test is faster than branching on it.
            k += unsigned(high[k] < mass)
            while high[k] < mass:
                k += one
            for _ in range(MOST_WINDOWS):
                hits[count].point, hits[count].window = i, k
                count += unsigned(low[k] <= mass)
                k += one
                if low[k] > mass:
                    break
        stops[scan] = count
    return True


@kernel
def _sort_hits(spectra: Spectra, low: Floats, hits: Records, stops: Ints, slices: Slices) -> None:
    """Fill the slices by a counting sort on the window."""
    (points, ends), mz, intensity = slices, spectra.mz, spectra.intensity
    for hit in range(unsigned(stops[-1])):
        ends[unsigned(hits[hit].window)] += 1
    ends[:] = np.cumsum(ends) - ends
    for scan in range(len(stops)):
        for hit in range(unsigned(stops[scan - 1] if scan else 0), unsigned(stops[scan])):
            i, k = unsigned(hits[hit].point), unsigned(hits[hit].window)
            point = points[unsigned(ends[k])]
            point.scan, point.intensity, point.offset = scan, intensity[i], mz[i] - low[k]
            ends[k] += 1
