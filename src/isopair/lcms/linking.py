"""Kernels that follow ions from scan to scan within one lane."""

import numpy as np

from isopair.numerics.arrays import Flags, Floats, Ints
from isopair.numerics.jit import index, kernel
from isopair.numerics.trace import (
    APEX,
    HEIGHT,
    LEFT_HALF,
    LEFT_VALLEY,
    PEAK_FIELDS,
    PROMINENCE,
    RIGHT_HALF,
    RIGHT_VALLEY,
    TIME,
    bridge,
    find_peaks,
)

MIN_STREAK = 3
# A landmark stands this many floors high, and this share of it is clear of its surroundings.
LANDMARK_FLOORS, LANDMARK_DEPTH = 4.0, 0.6
# Points this many floors high may come from a saturated detector, which displaces their m/z by up
# to so many tolerances.
SATURATION_FLOORS, SATURATION_REACH = 100.0, 6.0
PAD = 3


@kernel
def link(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    tolerance: Floats,
    floor: float,
    following: Ints,
    continues: Flags,
) -> None:
    """Point each centroid to the same ion's in the next scan, or in the one after.

    `tolerance` is in Da, by whole m/z.
    """
    for scan in range(1, len(offsets) - 1):
        start, stop = offsets[scan], offsets[scan + 1]
        for attempt in range(3 if scan > 1 else 2):
            earlier = scan - 2 if attempt == 2 else scan - 1
            j, last = offsets[earlier], offsets[earlier + 1] - 1
            if j > last:
                continue
            least = SATURATION_FLOORS * floor if attempt == 1 else 0.0
            for i in range(start, stop):
                if continues[i] or intensity[i] < least:
                    continue
                while j < last and mz[j + 1] + mz[j] < 2 * mz[i]:
                    j += 1
                gap = abs(mz[j] - mz[i])
                reach = tolerance[min(int(mz[i]), len(tolerance) - 1)]
                if attempt == 1:
                    reach *= SATURATION_REACH if 0.2 < intensity[j] / intensity[i] < 5 else 0.0
                if gap > reach or following[j] >= 0:
                    continue
                if i + 1 == stop or abs(mz[i + 1] - mz[j]) >= gap:
                    following[j], continues[i] = i, True


@kernel
def follow(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    rt: Floats,
    following: Ints,
    continues: Flags,
    tolerance: Floats,
    weights: Floats,
    floor: float,
    traces: Floats,
    landmarks: Floats,
    repaired: Floats,
) -> tuple[int, int]:
    """Fill and count `traces` (m/z, height, streak, points), `landmarks` (m/z, rt, height, FWHM).

    `repaired` gets the true m/z of saturated points.
    """
    scans = len(rt)
    y, s, point = np.zeros(scans), np.zeros(scans), np.zeros(scans, np.int64)
    peaks = np.zeros((scans, PEAK_FIELDS))
    n_traces = n_landmarks = 0
    for first in range(scans - MIN_STREAK + 1):
        for head in range(offsets[first], offsets[first + 1]):
            if continues[head] or following[head] < 0:
                continue
            low = max(first - PAD, 0)
            for k in range(first - low):
                y[k], point[k] = 0.0, -1
            i, scan, streak, longest, points, top = head, first, 0, 0, 0, 0.0
            while i >= 0:
                if i >= offsets[scan + 1]:
                    y[scan - low], point[scan - low], streak = 0.0, -1, 0
                    scan += 1
                y[scan - low], point[scan - low] = intensity[i], i
                streak, points, scan = streak + 1, points + 1, scan + 1
                longest, top = max(longest, streak), max(top, intensity[i])
                i = following[i]
            if longest < MIN_STREAK:
                continue
            n = min(scan + PAD, scans) - low
            for k in range(scan - low, n):
                y[k], point[k] = 0.0, -1
            found = 0
            if top >= LANDMARK_FLOORS * floor:
                bridge(rt[low:], y, n, floor)
                found = find_peaks(rt[low:], y, n, weights, floor, LANDMARK_DEPTH, s, peaks)
            for peak in peaks[:found]:
                left, right = int(peak[LEFT_VALLEY]), int(peak[RIGHT_VALLEY]) + 1
                if peak[HEIGHT] >= SATURATION_FLOORS * floor:
                    _repair(mz, y, point, peak, tolerance, repaired)
                if peak[PROMINENCE] >= LANDMARK_FLOORS * floor and n_landmarks < len(landmarks):
                    row = landmarks[n_landmarks]
                    row[0] = _mean_mz(mz, repaired, y, point, left, right, peak[HEIGHT] / 2, np.inf)
                    row[1], row[2] = peak[TIME], peak[PROMINENCE]
                    row[3] = peak[RIGHT_HALF] - peak[LEFT_HALF]
                    n_landmarks += 1
            row = traces[n_traces]
            row[0] = _mean_mz(mz, repaired, y, point, index(0), n, 0.0, np.inf)
            row[1], row[2], row[3] = top, longest, points
            n_traces += 1
    return n_traces, n_landmarks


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
