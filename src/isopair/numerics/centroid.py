"""Telling profile scans from centroid scans, and centroiding the former.

A peak is a local maximum. Its m/z and height are the vertex of a parabola through the logarithms of
its top three points, which is exact for a Gaussian (Caruana et al. 1986). Height stands for
intensity, as it does in the centroids that Thermo instruments store.
"""

import numpy as np

from isopair.numerics.arrays import Flags, Floats, Ints

# Wider than the sampling of a quadrupole, narrower than the isotopes of a triply charged ion.
WIDEST_STEP_MZ = 0.21
FEWEST_POINTS = 5


def looks_profile(mz: Floats, intensity: Floats) -> bool | None:
    """Whether a scan samples its peaks on a grid. None if it has too few points to tell.

    In a profile scan most signal lies in points with close, evenly spaced neighbours of like
    height. Centroids are spaced at random, or a whole mass apart, or padded with zeros.
    """
    if np.count_nonzero(intensity) < FEWEST_POINTS:
        return None
    step = np.diff(mz)
    left, right = step[:-1], step[1:]
    before, here, after = intensity[:-2], intensity[1:-1], intensity[2:]
    on_grid = (np.abs(left - right) < 0.1 * (left + right)) & (right < WIDEST_STEP_MZ)
    sampled = on_grid & (np.maximum(before, after) > 0.2 * here)
    weight = np.maximum(here, 0).astype(np.float64)
    return bool(weight[sampled].sum() > 0.5 * weight.sum())


def centroid_scans(
    offsets: Ints, mz: Floats, intensity: Floats, profile: Flags
) -> tuple[Ints, Floats, Floats]:
    """Offsets, m/z and intensity, with each profile scan replaced by its peaks."""
    if not len(mz):
        return offsets, mz, intensity
    in_profile = np.repeat(profile, np.diff(offsets))
    joined = _joined(offsets, mz) & (in_profile[1:])
    before = np.concatenate(([0], np.where(joined, intensity[:-1], 0)), dtype=intensity.dtype)
    after = np.concatenate((np.where(joined, intensity[1:], 0), [0]), dtype=intensity.dtype)
    tops = np.flatnonzero((intensity > np.maximum(before, 0)) & (intensity >= after))
    peak_mz, height = mz[tops], intensity[tops]
    full = (before[tops] > 0) & (after[tops] > 0)
    peak_mz[full], height[full] = _vertex(mz, intensity, tops[full])
    return np.searchsorted(tops, offsets), peak_mz, height


def _joined(offsets: Ints, mz: Floats) -> Flags:
    """Whether each point and the next are neighbours on the grid. Files may omit their zeros."""
    step = np.diff(mz)
    starts = offsets[(offsets > 0) & (offsets < len(mz))]
    step[starts - 1] = np.inf
    around = np.pad(np.where(step > 0, step, np.inf), 1, constant_values=np.inf)
    return (step < WIDEST_STEP_MZ) & (step < 1.8 * np.minimum(around[:-2], around[2:]))


def _vertex(mz: Floats, intensity: Floats, tops: Ints) -> tuple[Floats, Floats]:
    top = intensity[tops].astype(np.float64)
    left, right = mz[tops] - mz[tops - 1], mz[tops + 1] - mz[tops]
    with np.errstate(all="ignore"):
        rise = np.log(top / intensity[tops - 1]) / left
        fall = np.log(top / intensity[tops + 1]) / right
        curvature = (rise + fall) / (left + right)
        shift = np.nan_to_num(
            (rise * right - fall * left) / (2 * (rise + fall)), posinf=0, neginf=0
        )
        # A neighbour that is nearly zero would otherwise raise the vertex without bound.
        gain = np.exp(np.minimum(np.nan_to_num(curvature * shift**2), np.log(1.5)))
    return mz[tops] + shift, top * gain
