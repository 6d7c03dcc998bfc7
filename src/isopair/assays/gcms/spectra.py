"""Spectra on a grid of whole masses, where they are compared."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints

# The length of the grid. Heavier fragments are too rare in GC-MS to tell compounds apart.
MASSES = 1024
# Where a mass is rounded up: bromine takes up to 0.4 off a fragment's whole mass, and hydrogen adds
# up to 0.6.
ROUND_UP_FROM = 0.6
# However weak a spectrum, it must show the ions above this share of the base peak. A guess.
MOST_UNSEEN = 0.15


def nominal(mz: Floats) -> Ints:
    return np.floor(mz + (1 - ROUND_UP_FROM)).astype(np.int64)


def on_grid(mz: Sequence[Floats], intensity: Sequence[Floats]) -> Floats:
    """A row for each spectrum, a column for each whole mass."""
    rows = np.repeat(np.arange(len(mz)), [len(masses) for masses in mz]).astype(np.int64)
    whole, values = nominal(np.concatenate([[], *mz])), np.concatenate([[], *intensity])
    used = (whole >= 0) & (whole < MASSES)
    cells = np.bincount((rows * MASSES + whole)[used], values[used], len(mz) * MASSES)
    return cells.reshape(len(mz), MASSES).astype(np.float32)


def unit_rows(matrix: Floats) -> Floats:
    return matrix / np.maximum(np.linalg.norm(matrix, axis=-1, keepdims=True), 1e-30)


def directions(grid: Floats) -> Floats:
    """Rows whose dot product is the cosine of two spectra.

    Each ion counts as the root of its intensity times its mass. Otherwise m/z 73 and 147, which
    most TMS derivatives share, would decide the cosine.
    """
    return unit_rows(np.sqrt(grid * np.arange(MASSES, dtype=np.float32)))


def grid_of(table: pl.DataFrame) -> Floats:
    """From the list columns `mz` and `intensity`."""
    return on_grid(arrays(table["mz"]), arrays(table["intensity"]))


def arrays(lists: pl.Series) -> list[Floats]:
    """The rows of a list column."""
    ends = lists.list.len().cum_sum().to_numpy()
    return np.split(lists.explode().drop_nulls().to_numpy(), ends[:-1]) if len(ends) else []


def interference(
    grids: Floats, rt: Floats, width: Floats, runs: Floats, *, by_area: bool = False
) -> Floats:
    """For each analyte, the spectrum that its neighbours usually add at its apex.

    `width` is the FWHM, in the unit of `rt`. A neighbour that is in fewer `runs` counts for less.
    So does a narrower one, if `by_area`.
    """
    under = np.zeros_like(grids)
    for k in range(len(rt)):
        apart = (rt - rt[k]) / (width + width[k])
        near = np.flatnonzero((abs(apart) < 2) & (np.arange(len(rt)) != k))
        overlap = np.exp(-2 * apart[near] ** 2) * np.minimum(runs[near] / runs[k], 1)
        if by_area:
            overlap *= np.minimum(width[near] / width[k], 1)
        under[k] = overlap @ grids[near]
    return under


def likeness(a: Floats, b: Floats) -> Floats:
    """The cosine of each pair of rows, without ions that the weaker spectrum could not show."""
    a, b = (grid / np.maximum(grid.max(axis=-1, keepdims=True), 1e-30) for grid in (a, b))
    weakest = [np.where(grid > 0, grid, 1).min(axis=-1, keepdims=True) for grid in (a, b)]
    seen = np.maximum(a, b) >= np.minimum(np.maximum(*weakest), MOST_UNSEEN)
    return (directions(a * seen) * directions(b * seen)).sum(axis=-1)
