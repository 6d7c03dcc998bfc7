"""Satellites: the false ions that an analyser puts beside a tall one.

They are the side lobes of a Fourier transform, or the ringing of a detector. Most follow their
origin in a steady ratio. Beside the very tallest ions, others come and go from scan to scan.
`side_bands` finds those that lie farther off. (An infusion has no elution to go by, so FT-MS finds
side lobes by their place and height instead.)
"""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Ints
from isopair.chem.isotope_links import is_steady
from isopair.chem.isotope_pairs import search_axis
from isopair.signal.pairs import blocks_of_pairs

# A satellite lies within so many Da of its origin, and is under this share of it. Guesses.
SATELLITE_DA = 0.3
MAX_RATIO = 0.03
# Satellites fall with distance: their ratio times their distance is under this. A guess.
ENVELOPE_DA = 0.001
# They follow their origin more closely than another compound would: this is their greatest
# `spread`. A guess.
MAX_SPREAD = 0.35
# An erratic one misses over this share of its scans, and is under that share of its origin.
# Guesses.
ERRATIC_MISSED = 0.1
ERRATIC_RATIO = 0.005


def steady_satellites(pairs: pl.DataFrame, monoisotopic: Ints) -> Flags:
    """For each feature, from the pairs of `measure_pairs` and each one's monoisotopic row."""
    ratio, step = pl.col("ratio"), pl.col("step")
    close = pairs.filter(
        step < SATELLITE_DA,
        step * pl.min_horizontal(ratio, 1 / ratio) < ENVELOPE_DA,
        is_steady(MAX_SPREAD),
    )
    satellite = np.zeros(len(monoisotopic), bool)
    satellite[close.filter(ratio < MAX_RATIO)["heavy"]] = True
    satellite[close.filter(ratio > 1 / MAX_RATIO)["light"]] = True
    # A 15N peak also lies low beside the 13C peak. So a family is what its monoisotopic ion is.
    return satellite[monoisotopic]


def erratic_satellites(features: pl.DataFrame) -> Flags:
    """Features with gaps in their trace that elute within the bounds of a far taller neighbour."""
    mz = search_axis(features)
    height, rt, start, end = (
        features[name].to_numpy() for name in ("height", "rt", "rt_start", "rt_end")
    )
    patchy = np.flatnonzero(features["top_missed"].to_numpy() > ERRATIC_MISSED)
    satellite = np.zeros(len(mz), bool)
    for query, tall in blocks_of_pairs(mz, mz[patchy] - SATELLITE_DA, mz[patchy] + SATELLITE_DA):
        low = patchy[query]
        under = (start[tall] <= rt[low]) & (rt[low] <= end[tall])
        satellite[low[under & (height[low] < ERRATIC_RATIO * height[tall])]] = True
    return satellite
