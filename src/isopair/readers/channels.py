"""Channels: the scans of one kind in one injection.

An instrument may take turns between polarities, and between scan windows, as in stitched SIM. Only
scans of one kind can be compared with each other, so an assay first splits a run by kind. A further
way in which scans differ is a further field of `Channel`.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.readers.run import Scans

# Scans have the same window if they share this much of the wider one. A guess, well above the half
# by which stitched windows overlap at most.
SAME_WINDOW = 0.75
# An m/z this near a window's limit lies at it. A guess at how limits are rounded.
AT_LIMIT_MZ = 0.01


@dataclass(frozen=True)
class Channel:
    members: Ints
    """The indices of its scans, in time order."""
    polarity: int
    low: float = 0.0
    high: float = np.inf
    """The limits of its scan window, in m/z. Unbounded if the run was not split by window."""


def find_channels(scans: Scans, *, by_window: bool) -> list[Channel]:
    """Positive channels first, then by m/z. Scans of unknown polarity belong to none.

    With `by_window`, a scan whose file states no limits has those of its points, and belongs to no
    channel if it has no points either.
    """
    channels = [Channel(np.flatnonzero(scans.polarity == sign), sign) for sign in (1, -1)]
    if by_window:
        limits = _limits(scans)
        channels = [part for whole in channels for part in _split_by_window(whole, *limits)]
    return [channel for channel in channels if len(channel.members)]


def _split_by_window(whole: Channel, low: Floats, high: Floats, stated: Flags) -> list[Channel]:
    """The widest scan that is left gathers those of its window, until none is left."""
    left, width, parts = whole.members[(high >= low)[whole.members]], high - low, []
    while len(left):
        widest = left[np.argmax(width[left])]
        shared = np.minimum(high[left], high[widest]) - np.maximum(low[left], low[widest])
        # The points of a sparse scan cover only part of its window.
        same = shared >= SAME_WINDOW * np.where(stated[left], width[widest], width[left])
        members, left = left[same], left[~same]
        limits = float(low[members].min()), float(high[members].max())
        parts.append(Channel(members, whole.polarity, *limits))
    return sorted(parts, key=lambda channel: (channel.low, channel.high))


def _limits(scans: Scans) -> tuple[Floats, Floats, Flags]:
    """The lowest and highest m/z of each scan's window, and whether the file states them."""
    first, last = np.full((2, len(scans)), np.nan)
    filled = scans.sizes > 0
    starts, ends = scans.offsets[:-1][filled], scans.offsets[1:][filled] - 1
    first[filled], last[filled] = scans.mz[starts], scans.mz[ends]
    # Some converters give a scan's first and last peak as its limits.
    from_peaks = (abs(scans.window_low - first) < AT_LIMIT_MZ) & ~scans.profile
    from_peaks &= abs(scans.window_high - last) < AT_LIMIT_MZ
    stated = (scans.window_high > scans.window_low) & ~from_peaks
    stated &= ~(first > scans.window_high) & ~(last < scans.window_low)
    low, high = np.where(stated, scans.window_low, first), np.where(stated, scans.window_high, last)
    return low, high, stated
