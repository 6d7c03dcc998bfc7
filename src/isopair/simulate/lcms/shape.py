"""Exponentially modified Gaussians, tabulated with unit height and unit FWHM.

A shape is a row of the table, which tails. Its negative is the mirror image, which fronts.
"""

from functools import cache

import numpy as np

from isopair.arrays import Floats, Ints

# The tabulated ratios of the tail's time constant to the Gaussian's SD. The range is a guess.
TAILS = np.geomspace(0.15, 4.0, 24)
# The table's columns, as distances from the apex in FWHM, and the column of the apex.
STEP = 0.01
APEX = 300
GRID = np.arange(-APEX, 1400) * STEP


@cache
def _table() -> Floats:
    step = 0.02
    time = np.arange(-500, 5000) * step
    gaussian = np.fft.rfft(np.exp(-0.5 * time**2))
    rows = []
    for tail in TAILS:
        curve = np.fft.irfft(gaussian * np.fft.rfft(np.exp(-(time - time[0]) / tail)))
        curve = np.maximum(curve / curve.max(), 0)
        fwhm = np.count_nonzero(curve >= 0.5) * step
        rows.append(np.interp(GRID * fwhm + time[curve.argmax()], time, curve))
    return np.array(rows)


def shape_of(tailing: Floats) -> Ints:
    """The shape for each ratio of tail to Gaussian width. A negative ratio fronts."""
    row = np.minimum(np.searchsorted(TAILS, np.abs(tailing)), len(TAILS) - 1)
    return np.where(tailing < 0, -row, row)


def profile(shape: Ints, widths: Floats) -> Floats:
    """The height at a distance from the apex, given in FWHM."""
    row, widths = np.abs(shape), np.where(shape < 0, -widths, widths)
    position = np.clip((widths - GRID[0]) / STEP, 0, len(GRID) - 1.001)
    left = position.astype(np.int64)
    part = position - left
    return _table()[row, left] * (1 - part) + _table()[row, left + 1] * part


def unit_area(shape: Ints) -> Floats:
    return _table().sum(axis=1)[np.abs(shape)] * STEP


def extent(shape: Ints, level: Floats) -> tuple[Floats, Floats]:
    """Where each peak rises through a share of its height and falls through it, in FWHM."""
    first, last = np.zeros(len(shape)), np.zeros(len(shape))
    for row, curve in enumerate(_table()):
        these = np.abs(shape) == row
        first[these] = np.interp(level[these], curve[: APEX + 1], GRID[: APEX + 1])
        last[these] = np.interp(level[these], curve[: APEX - 1 : -1], GRID[: APEX - 1 : -1])
    return np.where(shape < 0, -last, first), np.where(shape < 0, -first, last)


def gradient(place: Floats) -> Floats:
    """The solvent's make-up, from -1 to 1, at a share of the run's length."""
    return np.tanh(4 * (place - 0.5))
