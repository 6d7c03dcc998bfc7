"""Kernels that follow ions from scan to scan within one channel."""

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import index, kernel, prefetch, unsigned
from isopair.signal.trace import (
    APEX,
    HEIGHT,
    LEFT_HALF,
    LEFT_VALLEY,
    NOISE,
    PEAK_FIELDS,
    PROMINENCE,
    RIGHT_HALF,
    RIGHT_VALLEY,
    TIME,
    bridge,
    find_peaks,
    first_at,
)

MIN_STREAK = 3
# A landmark stands this many floors and noise SDs high, with this share clear of its surroundings.
LANDMARK_FLOORS, LANDMARK_SDS, LANDMARK_DEPTH = 4.0, 8.0, 0.6
# Points this many floors high may come from a saturated detector, which displaces their m/z by up
# to so many tolerances.
SATURATION_FLOORS, SATURATION_REACH = 100.0, 6
PAD = 3
# The columns of a trace while it grows. The first four are what is kept of it.
MZ, TOP, LONGEST, POINTS, WEIGHT, STREAK, HEAD = range(7)
TRACE_FIELDS = 7
BIN, POINT, TRACE = range(3)
NONE = -1
# A trace this long that never doubles its mean is background.
FLAT_POINTS = 40
BINS_AHEAD, SCANS_AHEAD = 24, 4


@kernel
def link(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    tolerance: Floats,
    floor: float,
    following: Ints,
    traces: Floats,
) -> int:
    """Point each centroid to the same ion's in the next scan or the one after, and count traces.

    `tolerance` is in Da, by whole m/z. Masses are binned at that width, and each bin remembers its
    latest point and its trace, so a point's partner is in one of three bins.
    """
    per_da, saturated = 1 / tolerance, SATURATION_FLOORS * floor
    first_bin = np.cumsum(per_da) - per_da + SATURATION_REACH
    size = int(first_bin[-1] + per_da[-1]) + SATURATION_REACH + 1
    bins = np.full((size, 2), NONE, np.int32)
    placed, near = (
        np.empty((np.diff(offsets).max(), 3), np.int32),
        np.empty(np.diff(offsets).max() + 1, np.int32),
    )
    count = 0
    for scan in range(len(offsets) - 1):
        start, stop = offsets[scan], offsets[scan + 1]
        previous, oldest = offsets[max(scan - 1, 0)], offsets[max(scan - 2, 0)]
        n_placed = _place(mz, intensity, start, stop, tolerance, per_da, first_bin, placed)
        # Half of all points have no partner. Sifting them out apart spares a branch for each.
        n_near = 0
        for k in range(n_placed):
            prefetch(bins, 2 * index(placed[unsigned(min(k + BINS_AHEAD, n_placed - 1)), BIN]))
            own, tall = unsigned(placed[k, BIN] - 1), intensity[placed[k, POINT]] >= saturated
            newest = max(bins[own, 0], bins[own + unsigned(1), 0], bins[own + unsigned(2), 0])
            near[n_near] = k
            n_near += (newest >= oldest) | tall
        for at in range(n_near):
            k = unsigned(near[at])
            own, i = placed[k, BIN], unsigned(placed[k, POINT])
            reach, y = tolerance[unsigned(mz[i])], intensity[i]
            best = own - (bins[own - 1, 0] > bins[own, 0])
            best += (own + 1 - best) * (bins[own + 1, 0] > bins[best, 0])
            j = bins[best, 0]
            if j < previous or following[j] != NONE or abs(mz[j] - mz[i]) > 0.5 * reach:
                best = _nearest(mz, following, bins, own, mz[i], reach, previous, oldest)
                if y >= saturated and (best == NONE or bins[best, 0] < previous):
                    for b in range(own - SATURATION_REACH, own + SATURATION_REACH + 1):
                        j = bins[b, 0]
                        if j >= previous and following[j] == NONE and 0.2 < intensity[j] / y < 5:
                            # A near-isobar that goes on by itself is no displaced point.
                            rival = first_at(mz, start, stop, mz[j] - reach)
                            best = b if rival == stop or mz[rival] > mz[j] + reach else best
            if best == NONE:
                continue
            j, trace = bins[best, 0], bins[best, 1]
            if trace == NONE:
                trace, count = count, count + 1
                traces[trace, MZ], traces[trace, HEAD] = mz[j] * intensity[j], j
                traces[trace, TOP] = traces[trace, WEIGHT] = intensity[j]
                traces[trace, LONGEST] = traces[trace, POINTS] = traces[trace, STREAK] = 1
            following[j], placed[k, TRACE], row = i, trace, unsigned(trace)
            traces[row, STREAK] = traces[row, STREAK] * (j >= previous) + 1
            traces[row, LONGEST] = max(traces[row, LONGEST], traces[row, STREAK])
            traces[row, TOP] = max(traces[row, TOP], y)
            traces[row, MZ] += mz[i] * y
            traces[row, POINTS] += 1
            traces[row, WEIGHT] += y
        for k in range(n_placed):
            own = unsigned(placed[k, BIN])
            bins[own, 0], bins[own, 1] = placed[k, POINT], placed[k, TRACE]
    return count


@kernel
def _place(
    mz: Floats,
    intensity: Floats,
    start: int,
    stop: int,
    tolerance: Floats,
    per_da: Floats,
    first_bin: Floats,
    placed: Ints,
) -> int:
    """Fill and count a row for each point of a scan, with its bin."""
    count = 0
    for i in range(start, stop):
        if mz[i] >= len(tolerance):
            break
        whole = unsigned(mz[i])
        # Of a centroid that was split or written twice, the taller part stands for the ion.
        close = 0.7 * tolerance[whole]
        if i > start and mz[i] - mz[i - 1] < close and intensity[i - 1] >= intensity[i]:
            continue
        if i + 1 < stop and mz[i + 1] - mz[i] < close and intensity[i + 1] > intensity[i]:
            continue
        placed[count, BIN] = int(first_bin[whole] + (mz[i] - whole) * per_da[whole])
        placed[count, POINT], placed[count, TRACE] = i, NONE
        count += 1
    return count


@kernel
def _nearest(
    mz: Floats,
    following: Ints,
    bins: Ints,
    own: int,
    mass: float,
    reach: float,
    previous: int,
    oldest: int,
) -> int:
    """The bin of the nearest free point within `reach`, from the previous scan if there is one."""
    best, least = NONE, np.inf
    for b in range(own - 1, own + 2):
        j = bins[b, 0]
        if j >= oldest and following[j] == NONE and abs(mz[j] - mass) <= reach:
            cost = abs(mz[j] - mass) + reach * (j < previous)
            if cost < least:
                best, least = b, cost
    return best


@kernel
def find_landmarks(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    rt: Floats,
    following: Ints,
    tolerance: Floats,
    weights: Floats,
    floor: float,
    traces: Floats,
    landmarks: Floats,
    repaired: Floats,
) -> int:
    """Fill and count `landmarks` (m/z, rt, height, FWHM), the clear peaks of the traces.

    `repaired` gets the true m/z of saturated points, and so do their traces.
    """
    scans = len(rt)
    y, s, point = np.zeros(scans), np.zeros(scans), np.zeros(scans, np.int64)
    peaks = np.zeros((scans, PEAK_FIELDS))
    count = 0
    for trace in traces:
        long = scans / 4 if trace[TOP] >= SATURATION_FLOORS * floor else FLAT_POINTS
        flat = trace[POINTS] > long and trace[TOP] < 2 * trace[WEIGHT] / trace[POINTS]
        if trace[TOP] < LANDMARK_FLOORS * floor or flat:
            continue
        i = int(trace[HEAD])
        scan = int(np.searchsorted(offsets, i, side="right")) - 1
        low = max(scan - PAD, 0)
        y[: scan - low], point[: scan - low] = 0.0, NONE
        while i != NONE:
            if i >= offsets[scan + 1]:
                y[scan - low], point[scan - low] = 0.0, NONE
                scan += 1
            # The ion has about the same rank in the scans to come.
            ahead = i + offsets[min(scan + SCANS_AHEAD, scans)] - offsets[scan]
            prefetch(following, ahead)
            prefetch(intensity, ahead)
            prefetch(mz, index(i))
            y[scan - low], point[scan - low] = intensity[i], i
            i, scan = following[i], scan + 1
        n = min(scan + PAD, scans) - low
        y[scan - low : n], point[scan - low : n] = 0.0, NONE
        bridge(rt[low:], y, n, floor)
        for peak in peaks[: find_peaks(rt[low:], y, n, weights, floor, LANDMARK_DEPTH, s, peaks)]:
            if peak[HEIGHT] >= SATURATION_FLOORS * floor:
                _repair(mz, y, point, peak, tolerance, repaired)
                trace[MZ] = _mean_mz(mz, repaired, y, point, index(0), n, 0.0, np.inf)
            least = max(LANDMARK_FLOORS * floor, LANDMARK_SDS * peak[NOISE])
            if peak[PROMINENCE] >= least and count < len(landmarks):
                left, right = int(peak[LEFT_VALLEY]), int(peak[RIGHT_VALLEY]) + 1
                row = landmarks[count]
                row[0] = _mean_mz(mz, repaired, y, point, left, right, peak[HEIGHT] / 2, np.inf)
                row[1], row[2] = peak[TIME], peak[PROMINENCE]
                row[3] = peak[RIGHT_HALF] - peak[LEFT_HALF]
                count += 1
    return count


@kernel
def _mean_mz(
    mz: Floats,
    repaired: Floats,
    y: Floats,
    point: Ints,
    start: int,
    stop: int,
    least: float,
    most: float,
) -> float:
    total = weight = 0.0
    for k in range(start, stop):
        if point[k] >= 0 and least <= y[k] <= most:
            saturated = repaired[point[k]] > 0
            total += y[k] * (repaired[point[k]] if saturated else mz[point[k]])
            weight += y[k]
    return total / weight


@kernel
def _repair(
    mz: Floats, y: Floats, point: Ints, peak: Floats, tolerance: Floats, repaired: Floats
) -> None:
    """If the top of a peak strays from the m/z that both flanks agree on, move it back there."""
    left, apex, right = int(peak[LEFT_VALLEY]), int(peak[APEX]), int(peak[RIGHT_VALLEY]) + 1
    # Flanks well above the valleys are the ion itself, not a background of another mass.
    least = max(0.01 * peak[HEIGHT], 5 * (peak[HEIGHT] - peak[PROMINENCE]))
    most = 0.25 * peak[HEIGHT]
    before = _mean_mz(mz, repaired, y, point, left, apex, least, most)
    after = _mean_mz(mz, repaired, y, point, apex, right, least, most)
    if np.isnan(before + after):
        return
    true_mz = 0.5 * (before + after)
    limit = 0.5 * tolerance[min(int(true_mz), len(tolerance) - 1)]
    if abs(before - after) < 2 * limit:
        for k in range(left, right):
            if point[k] >= 0 and y[k] > most and abs(mz[point[k]] - true_mz) > limit:
                repaired[point[k]] = true_mz
