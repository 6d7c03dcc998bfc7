"""Extracting an ion's trace from scans whose points are sorted by m/z."""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import index, kernel, prefetch, unsigned
from isopair.signal.trace import first_at

# Memory is asked for the points of a scan so many scans before they are read. For speed only.
SCANS_AHEAD = 10


class Spectra(NamedTuple):
    """Centroided scans. The points of scan `k` are `offsets[k]:offsets[k + 1]`, in rising m/z."""

    offsets: Ints
    mz: Floats
    intensity: Floats
    cursors: Ints
    """Where `extract` last was in each scan, which makes a series of rising masses fast."""
    piece_from: float
    """The least intensity of a piece of a split centroid, which is added to the tallest."""
    piece_ppm: float
    """How far from the tallest it may lie."""


class Window(NamedTuple):
    """The m/z within `tolerance` Da of `centre`."""

    centre: float
    tolerance: float


def open_spectra(
    offsets: Ints, mz: Floats, intensity: Floats, piece_from: float = np.inf, piece_ppm: float = 0.0
) -> Spectra:
    """The scans, with each cursor at its scan's first point. Each thread needs its own."""
    return Spectra(offsets, mz, intensity, offsets[:-1].copy(), float(piece_from), float(piece_ppm))


@kernel
def extract(
    spectra: Spectra, first: int, n: int, window: Window, y: Floats, found_mz: Floats
) -> bool:
    """Fill `y` and `found_mz` with the window's tallest centroid in `n` scans from `first`.

    Both are 0 for a scan without one. Returns whether there was any point.
    """
    offsets, mz, intensity, cursors, piece_from, _ = spectra
    low, high = window.centre - window.tolerance, window.centre + window.tolerance
    one, leap, any_points = unsigned(1), unsigned(8), False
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
        if tallest > piece_from and i > unsigned(cursors[scan]) + one:
            tallest += _pieces(spectra, cursors[scan], index(i), tallest, where)
        y[k], found_mz[k] = tallest, where
    return any_points


@kernel
def _pieces(spectra: Spectra, first: int, stop: int, tallest: float, where: float) -> float:
    """The sum of the points close beside the tallest. One as tall is that point, written twice."""
    total = 0.0
    for i in range(first, stop):
        close = abs(spectra.mz[i] - where) <= 1e-6 * spectra.piece_ppm * where
        if close and spectra.piece_from <= spectra.intensity[i] < tallest:
            total += spectra.intensity[i]
    return total
