"""Which scans count: those of the sample plug in flow injection, less any failed ones."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from isopair.arrays import Flags, Floats, Ints
from isopair.readers.run import Scans

FEWEST_SCANS, DIP_SCANS = 8, 1
# The plug ends where the current has fallen to this share of its rise.
EDGE = 1 / 3
# A rise beyond this is no wandering spray. A smaller one needs a changed spectrum as well.
PLAIN_RISE, LEAST_RISE, LEAST_CHANGE = 8.0, 1.5, 0.2
COMPARED_SCANS = 20
# A scan has failed if its current is this many times below its neighbours'.
FAILED_DROP = 4.0


def ion_current(scans: Scans, members: Ints) -> Floats:
    return np.array([scans.points(scan)[1].sum(dtype=np.float64) for scan in members])


def running_median(values: Floats, reach: int) -> Floats:
    padded = np.pad(values, min(reach, len(values) - 1), mode="reflect")
    return np.median(sliding_window_view(padded, len(padded) - len(values) + 1), axis=1)


def find_plug(scans: Scans, members: Ints, tic: Floats) -> Flags | None:
    """The scans in which the sample passes. None for a steady infusion."""
    if len(members) < FEWEST_SCANS:
        return None
    smooth = running_median(tic, 1 + len(tic) // 100)
    top = smooth.max()
    outside = ~_around_top(smooth, (top + np.quantile(smooth, 0.1)) / 2)
    if outside.sum() < 2:
        return None
    carrier = np.median(smooth[outside])
    if top < LEAST_RISE * carrier:
        return None
    plug = _around_top(smooth, carrier + EDGE * (top - carrier))
    if top < PLAIN_RISE * carrier and _change(scans, members[plug], members[~plug]) < LEAST_CHANGE:
        return None
    return plug


def _around_top(smooth: Floats, level: float) -> Flags:
    """The largest stretch above `level`, and any that rival it."""
    padded = np.pad(smooth >= level, 2 * DIP_SCANS)
    # Salts at the front of a plug suppress the spray for a scan or two.
    widened = sliding_window_view(padded, 2 * DIP_SCANS + 1).any(axis=1)
    above = sliding_window_view(widened, 2 * DIP_SCANS + 1).all(axis=1)
    stretch = np.cumsum(~above)
    excess = np.bincount(stretch, np.where(above, smooth, 0))
    # A spray that stalls for a while cuts an infusion in two, and both parts count.
    return above & (excess[stretch] >= 0.5 * excess.max())


def _change(scans: Scans, inside: Ints, outside: Ints) -> float:
    """The share of the ion current that lies at other masses inside the plug than outside."""
    if not len(outside):
        return 0.0
    bins, weights = [], []
    for sign, part in ((1, inside), (-1, outside)):
        chosen = part[:: max(len(part) // COMPARED_SCANS, 1)]
        mz, intensity = (np.concatenate(a) for a in zip(*map(scans.points, chosen), strict=True))
        bins.append((mz * 100).astype(np.int64))
        weights.append(sign * intensity / intensity.sum())
    return float(abs(np.bincount(np.concatenate(bins), np.concatenate(weights))).sum() / 2)


def failed_scans(tic: Floats) -> Flags:
    return tic * FAILED_DROP < running_median(tic, 3)
