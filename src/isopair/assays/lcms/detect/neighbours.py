"""Dropping the second copy of an ion that two overlapping windows both found."""

import numpy as np
import polars as pl

from isopair.arrays import Ints
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within

# An analyser does not resolve ions so few tolerances apart, so what co-elutes there is one ion.
# A guess.
UNRESOLVED = 1.5
# A peak co-elutes with another if it lies within so many half-widths of its apex. A guess.
CO_ELUTING = 1.3
# Further out, it is a piece of the other if it has at most this share of its support. A guess.
PIECE_SUPPORT = 1 / 3
# Of two windows that see one ion, the more central wins. Its merit falls to zero when the ion
# is so many tolerances from its centre. A guess.
NO_MERIT_AT = 1.2


def _pairs(features: pl.DataFrame, tolerances: float) -> tuple[Ints, Ints]:
    """Every two features that lie within so many tolerances of the first, in both orders."""
    mz = features["mz"].to_numpy()
    apart = tolerances * mz * features["tolerance_ppm"].to_numpy() * PPM
    i, j = pairs_within(mz, mz - apart, mz + apart)
    return i[i != j], j[i != j]


def drop_duplicates(features: pl.DataFrame) -> pl.DataFrame:
    """Keep each ion once, from the window that saw most of it. `features` is sorted by m/z."""
    i, j = _pairs(features, UNRESOLVED)
    mass, rt, left, right = (
        features[n].to_numpy() for n in ("mass", "rt", "left_half", "right_half")
    )
    # A window that holds only part of an ion's points breaks its peak into pieces.
    inside = (rt[i] > rt[j] - CO_ELUTING * left[j]) & (rt[i] < rt[j] + CO_ELUTING * right[j])
    inside &= mass[i] != mass[j]
    off_centre = (pl.col("mz") / pl.col("centre") - 1).abs() / PPM / pl.col("tolerance_ppm")
    merit = pl.col("support").sqrt() * pl.col("prominence") * (NO_MERIT_AT - off_centre) ** 2
    rank = features.select(merit.rank("ordinal")).to_series().to_numpy()
    start, end, support = (features[name].to_numpy() for name in ("rt_start", "rt_end", "support"))
    # On a flank, such a fragment shows in few runs only.
    on_flank = (start[j] < rt[i]) & (rt[i] < end[j]) & (support[i] <= PIECE_SUPPORT * support[j])
    beaten = (inside | (on_flank & (mass[i] != mass[j]))) & (rank[j] > rank[i])
    keep = np.ones(len(features), bool)
    keep[i[beaten]] = False
    # A peak that still covers another's apex has merged two that the other's window parts.
    covering = inside & keep[i] & keep[j]
    keep[j[covering]] = False
    return features.filter(keep)
