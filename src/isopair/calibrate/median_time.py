"""The study's time scale is that of its median run, so no single run is the standard."""

from collections.abc import Sequence

import numpy as np

from isopair.arrays import Floats
from isopair.calibrate.reference_runs import Roles
from isopair.calibrate.warp import Warp, monotone

# A compound may always stray from its run's warp by this share of a peak width. A guess.
MIN_SHIFT_WIDTHS = 0.6


def to_median_time(
    warps: Sequence[Warp | None], knots: Floats, roles: Roles, *, exact: bool
) -> tuple[Floats, Floats]:
    """Turn warps onto common anchors into warps onto the median run.

    Returns a row of shifts at `knots` for each run, and the median run's shifts from the anchors.
    A run that has no warp and borrows none is not shifted. If `exact`, runs are compared at equal
    anchor times; otherwise at equal times of their own, which is the same for gentle warps.
    """
    curves = np.full((len(warps), len(knots)), np.nan)
    for curve, warp in zip(curves, warps, strict=True):
        if warp:
            curve[:] = warp.shift_at_aligned(knots) if exact else warp.shifts
    median, shifts = roles.median(curves), np.zeros_like(curves)
    for row, curve in zip(shifts, roles.borrow(curves), strict=True):
        if not np.isnan(curve).any():
            left = curve - median
            row[:] = monotone(knots, np.interp(knots, knots + curve, left) if exact else left)
    return shifts, median


def max_shift(scatter_s: float, width_s: float, *, sds: float) -> float:
    """How far one compound may stray from its run's warp, given how far the landmarks do."""
    return max(sds * scatter_s, MIN_SHIFT_WIDTHS * width_s)
