"""Putting scans in order and moving them between levels, with few copies of their points."""

import numpy as np

from isopair.arrays import Ints
from isopair.readers.run import PER_SCAN, Scans


def rearranged(scans: Scans, order: Ints) -> Scans:
    """The scans in `order`. Points are moved in place, since they may fill most of the memory."""
    is_forward = (np.diff(order) > 0).all()
    if is_forward and len(order) == len(scans):
        return scans
    offsets = np.concatenate(([0], scans.sizes[order].cumsum()))
    # Reordering needs a copy to read from. To keep that small, m/z is moved as two 32-bit halves.
    mz_parts = [scans.mz] if is_forward else scans.mz.view(np.uint32).reshape(-1, 2).T
    for array in (*mz_parts, scans.intensity):
        source = array if is_forward else array.copy()
        for scan, start, end in zip(order, offsets, offsets[1:], strict=False):
            array[start:end] = source[scans.offsets[scan] : scans.offsets[scan + 1]]
        del source
    return Scans.build(
        offsets,
        scans.mz[: offsets[-1]],
        scans.intensity[: offsets[-1]],
        **{name: getattr(scans, name)[order] for name in PER_SCAN},
    )


def merged(one: Scans, other: Scans) -> Scans:
    """The scans of both, in time order."""
    if not len(one) or not len(other):
        return one if len(one) else other
    both = Scans.build(
        np.concatenate((one.offsets, other.offsets[1:] + one.offsets[-1])),
        **{
            name: np.concatenate((getattr(one, name), getattr(other, name)))
            for name in ("mz", "intensity", *PER_SCAN)
        },
    )
    return rearranged(both, np.argsort(both.rt, kind="stable"))
