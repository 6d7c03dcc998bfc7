"""Stitching: which of an injection's overlapping scan windows an m/z is read from."""

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.readers.channels import AT_LIMIT_MZ

# Windows meet at this mass defect, so that no cut runs through fine structure. A guess at where
# the fewest organic ions lie.
SEAM_DEFECT = 0.7
# A window with fewer usable scans is read only where no better one lies. A guess.
ENOUGH_SCANS = 3
# A SIM window, which has at most this share of a full scan's width, is read before the full scan
# but for this share at each of its edges. Guesses.
SIM_WIDTH = 0.5
SIM_EDGE = 0.1


def segment_at(mz: Floats, segments: pl.DataFrame, *, sim_first: bool = True) -> Ints:
    """The `segment` that each m/z is read from, of those of one injection and polarity; else -1.

    It is the one in whose window the m/z lies most centrally, since signal falls at the edges. With
    `sim_first`, a full scan only fills in what SIM windows leave: they are more sensitive, and
    their heights are not on the full scan's scale.
    """
    segments = segments.filter(pl.col("used") > 0)
    if segments.is_empty():
        return np.full(len(mz), -1)
    low, high, used = (segments[name].to_numpy() for name in ("low", "high", "used"))
    nominal = np.floor(mz - SEAM_DEFECT)[:, None] + SEAM_DEFECT + 0.5
    margin = np.minimum(nominal - low, high - nominal) / np.maximum(high - low, 1)
    # Mass drift may carry the outermost peak of a window just past its limit.
    inside = (mz[:, None] >= low - AT_LIMIT_MZ) & (mz[:, None] <= high + AT_LIMIT_MZ)
    widest = np.where(inside, high - low, 0).max(axis=1, keepdims=True)
    sim = sim_first & (high - low <= SIM_WIDTH * widest) & (margin >= SIM_EDGE)
    # Margins lie between -1 and 1, so each of the other two outweighs all that comes before it.
    best = np.where(inside, margin + 2 * sim + 4 * (used >= ENOUGH_SCANS), -np.inf).argmax(axis=1)
    return np.where(inside.any(axis=1), segments["segment"].to_numpy().astype(np.int64)[best], -1)
