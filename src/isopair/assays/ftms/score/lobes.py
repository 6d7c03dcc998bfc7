"""The side lobes that a Fourier transform puts beside a tall peak.

They are as steady as ions, so only their place and height give them away. How high they reach is
read from the tallest peaks of the study: most Orbitrap firmware removes them, and there a small
neighbour is an ion.
"""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.ftms.score.pairs import one_axis
from isopair.calibrate.scale import nearest
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within

# A lobe's `reach` is its share of the tall peak times the square of its distance in widths.
MOST_REACH, REACH_MARGIN, MOST_SHARE, MOST_WIDTHS = 0.6, 4.0, 0.25, 40.0
# An instrument rings if this share of its tallest ions have a lobe.
RINGING_PEAKS, RINGING_SHARE, RINGING_SIGNAL = 20, 0.5, 100.0
# What lies below the floor was recorded only as part of its neighbour.
FOOT_SIGNAL = 0.8
MIRROR_WIDTHS, MIRROR_RATIO = 0.25, 2.0


def mark_side_lobes(consensus: pl.DataFrame, height: Floats, signal: Floats, root: Ints) -> Flags:
    """Fine structure lies low beside a peak too, but has an ion as `root` and no mirror image."""
    axis, rows = one_axis(consensus), np.arange(len(consensus))
    width = (consensus["mz"] * consensus["width_ppm"]).to_numpy() * PPM
    tall, low = pairs_within(axis, axis - MOST_WIDTHS * width, axis + MOST_WIDTHS * width)
    smaller = height[low] < MOST_SHARE * height[tall]
    tall, low = tall[smaller], low[smaller]
    reach = height[low] / height[tall] * ((axis[low] - axis[tall]) / width[tall]) ** 2
    tall, low, reach = (values[reach < MOST_REACH] for values in (tall, low, reach))
    feet = np.isin(rows, low) & (signal < FOOT_SIGNAL)
    under = reach < _ringing(tall, reach, np.where(root == rows, signal, 0))
    tall, low = tall[under], low[under]
    opposite = 2 * axis[tall] - axis[low]
    image = nearest(axis, opposite)
    mirrored = abs(axis[image] - opposite) < MIRROR_WIDTHS * width[low]
    mirrored &= abs(height[image] - height[low]) < (MIRROR_RATIO - 1) * np.minimum(
        height[image], height[low]
    )
    lobes = np.isin(rows, low)
    return feet | (lobes & lobes[root]) | np.isin(rows, low[mirrored])


def _ringing(tall: Ints, reach: Floats, signal: Floats) -> float:
    """The reach that this instrument's lobes stay under; 0 if it has none."""
    tallest = np.argsort(-signal, kind="stable")[:RINGING_PEAKS]
    furthest = np.zeros(len(signal))
    np.maximum.at(furthest, tall, reach)
    furthest = furthest[tallest[signal[tallest] >= RINGING_SIGNAL]]
    if not len(furthest) or np.mean(furthest > 0) < RINGING_SHARE:
        return 0.0
    return REACH_MARGIN * float(np.median(furthest[furthest > 0]))
