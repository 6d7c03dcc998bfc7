"""The side lobes that a Fourier transform puts beside a tall peak.

They are as steady as ions, so only their place and height give them away. How high they rise is
read from the tallest peaks of the study: most Orbitrap firmware removes them, and there a small
neighbour is an ion.
"""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.calibrate.scale import nearest
from isopair.chem.isotope_pairs import search_axis
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within

# Lobes are sought within so many peak widths of a tall peak, and under this share of it. Guesses.
MAX_WIDTHS = 40.0
MAX_SHARE = 0.25
# Lobes fall with the square of their distance. So a lobe's `level` is its share of the tall peak
# times the square of its distance in widths. No lobe's is above this. A guess.
MAX_LEVEL = 0.6
# An instrument has lobes if this share of its tallest ions have one: so many ions, each so many
# floors tall. Guesses.
RINGING_SHARE = 0.5
RINGING_PEAKS = 20
RINGING_SIGNAL = 100.0
# Its lobes then stay under this multiple of their median level. A guess.
LEVEL_MARGIN = 4.0
# A peak lower than this, in floors, was recorded only as the foot of its neighbour. A guess.
FOOT_SIGNAL = 0.8
# A lobe's mirror image lies within so many widths of its place, and within this factor of its
# height. Guesses.
MIRROR_WIDTHS = 0.25
MIRROR_RATIO = 2.0


def mark_side_lobes(
    consensus: pl.DataFrame, height: Floats, signal: Floats, monoisotopic: Ints
) -> Flags:
    """For each peak, from its height, that height in floors, and its monoisotopic row.

    Fine structure also lies low beside a tall peak. It is told from a lobe in that its
    monoisotopic ion is no lobe, and nothing mirrors it on the other side.
    """
    axis, rows = search_axis(consensus), np.arange(len(consensus))
    width = (consensus["mz"] * consensus["width_ppm"]).to_numpy() * PPM
    tall, low = pairs_within(axis, axis - MAX_WIDTHS * width, axis + MAX_WIDTHS * width)
    smaller = height[low] < MAX_SHARE * height[tall]
    tall, low = tall[smaller], low[smaller]
    level = height[low] / height[tall] * ((axis[low] - axis[tall]) / width[tall]) ** 2
    tall, low, level = (values[level < MAX_LEVEL] for values in (tall, low, level))
    feet = np.isin(rows, low) & (signal < FOOT_SIGNAL)
    under = level < _lobe_level(tall, level, np.where(monoisotopic == rows, signal, 0))
    tall, low = tall[under], low[under]
    opposite = 2 * axis[tall] - axis[low]
    image = nearest(axis, opposite)
    mirrored = abs(axis[image] - opposite) < MIRROR_WIDTHS * width[low]
    lower = np.minimum(height[image], height[low])
    mirrored &= abs(height[image] - height[low]) < (MIRROR_RATIO - 1) * lower
    lobes = np.isin(rows, low)
    return feet | (lobes & lobes[monoisotopic]) | np.isin(rows, low[mirrored])


def _lobe_level(tall: Ints, level: Floats, signal: Floats) -> float:
    """The level that this instrument's lobes stay under; 0 if it has none."""
    tallest = np.argsort(-signal, kind="stable")[:RINGING_PEAKS]
    highest = np.zeros(len(signal))
    np.maximum.at(highest, tall, level)
    highest = highest[tallest[signal[tallest] >= RINGING_SIGNAL]]
    if not len(highest) or np.mean(highest > 0) < RINGING_SHARE:
        return 0.0
    return LEVEL_MARGIN * float(np.median(highest[highest > 0]))
