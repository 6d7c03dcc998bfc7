"""ADAP's chromatogram builder (Du, Smirnov and Sumner).

The most intense point founds a chromatogram with a fixed m/z range around it. Each later point
joins the range that it falls in, or founds another that stops short of its neighbours.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import kernel
from isopair.signal.trace import first_at


@dataclass(frozen=True)
class Chromatograms:
    """In rising m/z. The points of chromatogram `c` are `offsets[c]:offsets[c + 1]`, by scan."""

    mz: Floats
    """The intensity-weighted mean of each."""
    offsets: Ints
    scan: Ints
    intensity: Floats
    scans: int

    def __len__(self) -> int:
        return len(self.mz)

    def block(self, rows: Ints, first: int, stop: int) -> Floats:
        """Some chromatograms in the scans `first:stop`. Beyond the run, its ends are repeated."""
        out = np.zeros((len(rows), stop - first))
        _fill(self.offsets, self.scan, self.intensity, rows.astype(np.int64), first, out)
        if first < 0:
            out[:, :-first] = out[:, [-first]]
        if stop > self.scans:
            out[:, self.scans - stop :] = out[:, [self.scans - stop - 1]]
        return out

    def present(self, first: int, stop: int, least: int) -> Ints:
        """The chromatograms with at least so many points in the scans `first:stop`."""
        return np.flatnonzero(_count(self.offsets, self.scan, first, stop) >= least)


def mass_ranges(
    mz: Floats, intensity: Floats, tolerance: float, start_intensity: float
) -> tuple[Floats, Floats]:
    """The low and high ends of the ranges, in rising order."""
    strong = np.flatnonzero(intensity >= start_intensity)
    if not len(strong):
        return np.empty(0), np.empty(0)
    founders = mz[strong[np.argsort(-intensity[strong], kind="stable")]]
    origin = founders.min() - 3 * tolerance
    # Founders lie over a tolerance apart, so a cell of that width holds at most one.
    low, high = np.full((2, int((founders.max() - origin) / tolerance) + 4), np.nan)
    _found(founders, tolerance, origin, low, high)
    return low[~np.isnan(low)], high[~np.isnan(low)]


def build_chromatograms(
    scan: Ints, mz: Floats, intensity: Floats, scans: int, low: Floats, high: Floats
) -> Chromatograms:
    """Sort points, given by scan, into ranges. Those of one scan in one range add up."""
    row = np.searchsorted(low, mz, "right") - 1
    inside = (row >= 0) & (mz <= np.append(high, 0.0)[row])
    row, scan, mz, intensity = row[inside], scan[inside], mz[inside], intensity[inside]
    total = np.bincount(row, intensity, len(low))
    mean = np.bincount(row, mz * intensity, len(low)) / np.where(total > 0, total, np.nan)
    # NumPy sorts 16-bit keys by radix, several times faster.
    order = np.argsort(row.astype(np.uint16 if len(low) < 2**16 else np.int64), kind="stable")
    row, scan = row[order], scan[order]
    starts = np.flatnonzero(np.diff(row * scans + scan, prepend=-1))
    return Chromatograms(
        np.where(total > 0, mean, (low + high) / 2),
        np.searchsorted(row[starts], np.arange(len(low) + 1)),
        scan[starts].astype(np.int32),
        np.add.reduceat(intensity[order], starts).astype(np.float32),
        scans,
    )


@kernel
def _found(founders: Floats, tolerance: float, origin: float, low: Floats, high: Floats) -> None:
    for mz in founders:
        cell = int((mz - origin) / tolerance)
        bottom, top, taken = mz - tolerance, mz + tolerance, False
        for other in range(cell - 2, cell + 3):
            if low[other] <= mz <= high[other]:
                taken = True
            elif high[other] < mz:
                bottom = max(bottom, high[other])
            elif low[other] > mz:
                top = min(top, low[other])
        if not taken:
            low[cell], high[cell] = bottom, top


@kernel
def _fill(
    offsets: Ints, scan: Ints, intensity: Floats, rows: Ints, first: int, out: Floats
) -> None:
    for k in range(len(rows)):
        stop = offsets[rows[k] + 1]
        i = first_at(scan, offsets[rows[k]], stop, first)
        while i < stop and scan[i] - first < out.shape[1]:
            out[k, scan[i] - first] = intensity[i]
            i += 1


@kernel
def _count(offsets: Ints, scan: Ints, first: int, stop: int) -> Ints:
    counts = np.zeros(len(offsets) - 1, np.int64)
    for c in range(len(counts)):
        start = first_at(scan, offsets[c], offsets[c + 1], first)
        counts[c] = first_at(scan, start, min(offsets[c + 1], start + stop - first), stop) - start
    return counts
