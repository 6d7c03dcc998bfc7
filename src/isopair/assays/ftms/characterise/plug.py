"""Which scans count: those of the sample plug in flow injection, less any failed ones."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from isopair.arrays import Flags, Floats, Ints
from isopair.readers.run import Scans

# No plug is sought in fewer scans. A guess.
MIN_SCANS = 8
# Salts at the front of a plug suppress the spray. A dip of up to twice so many scans does not end
# the plug. A guess.
DIP_SCANS = 1
# This quantile of the ion current is a first estimate of the carrier's. A guess.
CARRIER_QUANTILE = 0.1
# The plug ends where the current has fallen to this share of its rise. A guess.
EDGE = 1 / 3
# A spray that stalls for a while cuts an infusion in two. So every stretch counts that has this
# share of the largest one's ions. A guess.
RIVAL_SHARE = 0.5
# A current of this many times the carrier's is a plug. A smaller rise may be a wandering spray, and
# also needs this share of the current to lie at other masses. Guesses.
CLEAR_RISE = 8.0
MIN_RISE = 1.5
MIN_CHANGE = 0.2
# Spectra are compared in bins of 0.01 m/z, a guess, from about so many scans, a limit for time.
BINS_PER_MZ = 100
COMPARED_SCANS = 20
# A scan has failed if its current is this many times below the median of so many scans on each
# side. Guesses.
FAILED_DROP = 4.0
FAILED_NEIGHBOURS = 3


def ion_current(scans: Scans, members: Ints) -> Floats:
    return np.array([scans.points(scan)[1].sum(dtype=np.float64) for scan in members])


def running_median(values: Floats, half_width: int) -> Floats:
    padded = np.pad(values, min(half_width, len(values) - 1), mode="reflect")
    return np.median(sliding_window_view(padded, len(padded) - len(values) + 1), axis=1)


def find_plug(scans: Scans, members: Ints, tic: Floats) -> Flags | None:
    """The scans in which the sample passes. None for a steady infusion."""
    if len(members) < MIN_SCANS:
        return None
    smooth = running_median(tic, 1 + len(tic) // 100)
    top = smooth.max()
    outside = ~_around_top(smooth, (top + np.quantile(smooth, CARRIER_QUANTILE)) / 2)
    if outside.sum() < 2:
        return None
    carrier = np.median(smooth[outside])
    if top < MIN_RISE * carrier:
        return None
    plug = _around_top(smooth, carrier + EDGE * (top - carrier))
    if top < CLEAR_RISE * carrier and _change(scans, members[plug], members[~plug]) < MIN_CHANGE:
        return None
    return plug


def _around_top(smooth: Floats, level: float) -> Flags:
    """The largest stretch above `level`, and any that rival it."""
    padded = np.pad(smooth >= level, 2 * DIP_SCANS)
    widened = sliding_window_view(padded, 2 * DIP_SCANS + 1).any(axis=1)
    above = sliding_window_view(widened, 2 * DIP_SCANS + 1).all(axis=1)
    stretch = np.cumsum(~above)
    excess = np.bincount(stretch, np.where(above, smooth, 0))
    return above & (excess[stretch] >= RIVAL_SHARE * excess.max())


def _change(scans: Scans, inside: Ints, outside: Ints) -> float:
    """The share of the ion current that lies at other masses inside the plug than outside."""
    if not len(outside):
        return 0.0
    bins, weights = [], []
    for sign, part in ((1, inside), (-1, outside)):
        some = part[:: max(len(part) // COMPARED_SCANS, 1)]
        mz, intensity = (np.concatenate(a) for a in zip(*map(scans.points, some), strict=True))
        bins.append((mz * BINS_PER_MZ).astype(np.int64))
        weights.append(sign * intensity / intensity.sum())
    return float(abs(np.bincount(np.concatenate(bins), np.concatenate(weights))).sum() / 2)


def failed_scans(tic: Floats) -> Flags:
    return tic * FAILED_DROP < running_median(tic, FAILED_NEIGHBOURS)
