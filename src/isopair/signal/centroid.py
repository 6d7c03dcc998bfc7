"""Telling profile scans from centroid scans, and centroiding the former.

A peak is a local maximum. Its m/z and height are the vertex of a parabola through the logarithms of
its top three points, which is exact for a Gaussian (Caruana et al. 1986). Height stands for
intensity, as it does in the centroids that Thermo instruments store.

Time-of-flight and quadrupole peaks span many noisy points, and so have several maxima. Such scans
are smoothed first, by half the width of their own peaks.
"""

from itertools import pairwise

import numpy as np

from isopair.arrays import Flags, Floats, Ints

# The widest step of a profile grid. From theory: it is wider than a quadrupole's sampling, and
# narrower than the isotope spacing of a triply charged ion.
WIDEST_STEP_MZ = 0.21
# A scan with fewer points above zero is not classified. A guess.
FEWEST_POINTS = 5
# A point lies on a grid if its two steps differ by less than this share of their sum. A guess.
UNEVEN_STEPS = 0.1
# It samples a peak if a neighbour has more than this share of its height. A guess.
NEIGHBOUR_SHARE = 0.2
# A step this many times as wide as the one beside it is a gap where zeros were left out. A guess,
# just under the 2 of one missing point.
GAP_STEPS = 1.8
# Scans are smoothed if their peaks have at least this sigma, in points. Fourier-transform peaks are
# narrower, and smooth already. A guess.
NARROWEST_SMOOTHED = 1.75
# The most passes of smoothing. A limit for time.
MOST_PASSES = 32
# The most that a vertex may exceed its top point, as a factor. A neighbour that is nearly zero
# would otherwise raise it without bound. A guess.
MOST_GAIN = 1.5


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
    on_grid = (np.abs(left - right) < UNEVEN_STEPS * (left + right)) & (right < WIDEST_STEP_MZ)
    sampled = on_grid & (np.maximum(before, after) > NEIGHBOUR_SHARE * here)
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
    smooth = _smoothed(offsets, intensity, joined)
    before, after = _neighbours(smooth, joined)
    tops = np.flatnonzero((smooth > np.maximum(before, 0)) & (smooth >= after))
    peak_mz, height = mz[tops], np.maximum(intensity[tops], smooth[tops])
    full = (before[tops] > 0) & (after[tops] > 0)
    slope, curvature = _parabola(mz, smooth, tops[full])
    shift = np.divide(-slope, 2 * curvature, out=np.zeros_like(slope), where=curvature < 0)
    if smooth is not intensity:
        slope, curvature = _parabola(mz, intensity, tops[full])
    gain = np.exp(np.clip(shift * (slope + curvature * shift), 0, np.log(MOST_GAIN)))
    peak_mz[full] += shift
    height[full] *= gain
    if (flat := np.flatnonzero(smooth[tops] == after[tops])).size:
        # A saturated peak is flat on top, and its first point is not its middle.
        ends = np.flatnonzero(smooth != after)
        peak_mz[flat] = (mz[tops[flat]] + mz[ends[np.searchsorted(ends, tops[flat])]]) / 2
    return np.searchsorted(tops, offsets), peak_mz, height


def _neighbours(values: Floats, joined: Flags) -> tuple[Floats, Floats]:
    before, after = np.zeros_like(values), np.zeros_like(values)
    np.multiply(values[:-1], joined, out=before[1:])
    np.multiply(values[1:], joined, out=after[:-1])
    return before, after


def _smoothed(offsets: Ints, intensity: Floats, joined: Flags) -> Floats:
    """Scans with wide peaks, smoothed by half their sigma.

    Each pass of the weights (1, 2, 1) adds a variance of half a point squared.
    """
    smooth = intensity
    for start, end in pairwise(offsets.tolist()):
        links = joined[start : max(start, end - 1)]
        variance = _peak_variance(intensity[start:end], links)
        if variance >= NARROWEST_SMOOTHED**2:
            smooth = intensity.copy() if smooth is intensity else smooth
            scan, rate = smooth[start:end], links * np.float32(0.25)
            for _ in range(min(round(variance / 2), MOST_PASSES)):
                flow = rate * (scan[1:] - scan[:-1])
                scan[:-1] += flow
                scan[1:] -= flow
    return smooth


def _peak_variance(intensity: Floats, joined: Flags) -> float:
    """The variance of a scan's tall peaks, in points squared, from its autocorrelation.

    For Gaussian peaks that falls as exp(-lag^2 / 4 variance). Noise adds only to lag 0.
    """
    signal = intensity[intensity > 0]
    if not (joined.any() and len(signal)):
        return 0
    # Subtract the lower quartile, since a baseline would pass for a very wide peak.
    baseline = np.partition(signal, len(signal) // 4)[len(signal) // 4]
    y = np.maximum(intensity - baseline, 0, dtype=np.float64)
    near = np.einsum("i,i", y[:-1] * joined, y[1:])
    far = np.einsum("i,i", y[:-2] * (joined[:-1] & joined[1:]), y[2:])
    return float(0.75 / np.log(near / far)) if near > far > 0 else 0


def _joined(offsets: Ints, mz: Floats) -> Flags:
    """Whether each point and the next are neighbours on the grid. Files may omit their zeros."""
    step = np.diff(mz)
    starts = offsets[(offsets > 0) & (offsets < len(mz))]
    step[starts - 1] = np.inf
    around = np.pad(np.where(step > 0, step, np.inf), 1, constant_values=np.inf)
    return (step < WIDEST_STEP_MZ) & (step < GAP_STEPS * np.minimum(around[:-2], around[2:]))


def _parabola(mz: Floats, intensity: Floats, tops: Ints) -> tuple[Floats, Floats]:
    """The linear and square terms of log intensity about each top, or 0 if it has no such curve."""
    top = intensity[tops].astype(np.float64)
    left, right = mz[tops] - mz[tops - 1], mz[tops + 1] - mz[tops]
    with np.errstate(all="ignore"):
        rise = np.log(top / intensity[tops - 1]) / left
        fall = np.log(top / intensity[tops + 1]) / right
        slope = (rise * right - fall * left) / (left + right)
        curvature = -(rise + fall) / (left + right)
    valid = np.isfinite(slope) & np.isfinite(curvature)
    return np.where(valid, slope, 0), np.where(valid, curvature, 0)
