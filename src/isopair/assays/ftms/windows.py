"""Scan windows: which scans belong together, and which window speaks for an m/z."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.readers.run import Scans

# Stitched windows overlap by half at most, which is a third of their union.
SAME_WINDOW = 0.75
# Windows meet at this mass defect, where few ions lie, so no cut runs through fine structure.
SEAM_DEFECT = 0.7
# Some converters give a scan's first and last peak as its limits.
AT_LIMIT_MZ = 0.01
SOUND_SCANS = 3


@dataclass(frozen=True)
class Window:
    polarity: int
    low: float
    high: float
    members: Ints
    """Its scans, in time order."""


def find_windows(scans: Scans) -> list[Window]:
    """By polarity and m/z. Where a file states no limits, they are the range of the points."""
    low, high, stated = _limits(scans)
    windows = []
    for polarity in (1, -1):
        left = np.flatnonzero((scans.polarity == polarity) & (high >= low))
        while len(left):
            widest = left[np.argmax((high - low)[left])]
            shared = np.minimum(high[left], high[widest]) - np.maximum(low[left], low[widest])
            # The points of a sparse scan cover only part of its window.
            needed = np.where(stated[left], (high - low)[widest], (high - low)[left])
            same = shared >= SAME_WINDOW * needed
            members, left = left[same], left[~same]
            limits = float(low[members].min()), float(high[members].max())
            windows.append(Window(polarity, *limits, members))
    return sorted(windows, key=lambda w: (-w.polarity, w.low, w.high))


def _limits(scans: Scans) -> tuple[Floats, Floats, Flags]:
    first, last = np.full((2, len(scans)), np.nan)
    filled = scans.sizes > 0
    starts, ends = scans.offsets[:-1][filled], scans.offsets[1:][filled] - 1
    first[filled], last[filled] = scans.mz[starts], scans.mz[ends]
    echo = (abs(scans.window_low - first) < AT_LIMIT_MZ) & ~scans.profile
    echo &= abs(scans.window_high - last) < AT_LIMIT_MZ
    stated = (scans.window_high > scans.window_low) & ~echo
    stated &= ~(first > scans.window_high) & ~(last < scans.window_low)
    return (
        np.where(stated, scans.window_low, first),
        np.where(stated, scans.window_high, last),
        stated,
    )


def _owners(mz: Floats, low: Floats, high: Floats, sound: Flags) -> Ints:
    """For each m/z, the window in which it lies most centrally, since signal falls at the edges.

    A window that is not `sound` owns only what no sound one covers. -1 is outside all of them.
    """
    nominal = np.floor(mz - SEAM_DEFECT)[:, None] + SEAM_DEFECT + 0.5
    margin = np.minimum(nominal - low, high - nominal) / np.maximum(high - low, 1)
    # Mass drift may carry the outermost peak of a window just past its limit.
    inside = (mz[:, None] >= low - AT_LIMIT_MZ) & (mz[:, None] <= high + AT_LIMIT_MZ)
    merit = np.where(inside, margin + 2 * sound, -np.inf)
    return np.where(inside.any(axis=1), merit.argmax(axis=1), -1)


def segment_at(mz: Floats, segments: pl.DataFrame) -> Ints:
    """Which of one injection's `segments` of one polarity speaks for each m/z; -1 for none."""
    segments = segments.filter(pl.col("used") > 0)
    if segments.is_empty():
        return np.full(len(mz), -1)
    low, high, used = (segments[name].to_numpy() for name in ("low", "high", "used"))
    numbers = np.append(segments["segment"].to_numpy().astype(np.int64), -1)
    return numbers[_owners(mz, low, high, used >= SOUND_SCANS)]
