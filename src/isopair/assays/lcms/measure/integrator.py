"""Kernels that measure every feature in one channel, on unthresholded points."""

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.tables import EVIDENCE as EVIDENCE_NAMES
from isopair.assays.lcms.tables import USUAL_SHARES
from isopair.kernels import index, kernel
from isopair.signal.area import baseline, peak_area, uncensor
from isopair.signal.censored import censored_area, scan_floors
from isopair.signal.extract import extract
from isopair.signal.shape import beta_fit, correlation
from isopair.signal.trace import (
    LEFT_VALLEY,
    PEAK_FIELDS,
    PROMINENCE,
    RIGHT_VALLEY,
    TIME,
    bridge,
    find_peaks,
    first_at,
    integrate,
    noise_at,
    roughness,
)
from isopair.signal.zones import background, occupancy, own_points, settle, sort_zones, stretches

# The columns of a feature. Each triple is a time, and the earliest and latest that a run may have.
FEATURE = (
    *("rt", "earliest", "latest"),
    *(f"{side}_{name}" for side in ("before", "after") for name in ("rt", "earliest", "latest")),
    *("rt_start", "rt_end", "span_start", "span_end", "left_half", "right_half", "integrator"),
    *USUAL_SHARES,
)
OWN, BEFORE, AFTER = 0, 3, 6
FROM, TO, SPAN_FROM, SPAN_TO, LEFT, RIGHT, VERSION, USUAL = range(9, 17)
MEASURE = ("area", "height", "rt", "detected", "rt_start", "rt_end", *EVIDENCE_NAMES)
AREA, TOP, APEX_RT, DETECTED, BOUND_FROM, BOUND_TO, COR, SNR, SIGNAL, CONTRAST = range(10)
SHAPE, SURROUND, EDGE, CORE, AROUND, POINTS, MISSED, MZ_ERROR, MZ_SCATTER = range(10, 19)
ISOTOPE_COR, ISOTOPE_AREA = 19, 20

APEX_DEPTH = 0.05
# Ripples are sought over so many peak widths beside a cluster.
SURROUND_WIDTHS = 5.0
NONE = -1


@kernel
def measure_channel(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    t: Floats,
    windows: Floats,
    features: Floats,
    weights: Floats,
    floor: float,
    subtract: bool,
    out: Floats,
    widening: float = 1.0,
) -> None:
    """Fill a row of `out` for each feature. `windows` has its m/z, reach and isotope's m/z.

    `widening` is how much wider this channel's peaks are than the study's.
    """
    scans = len(t)
    buffers, peaks = np.zeros((7, scans)), np.zeros((scans, PEAK_FIELDS))
    y, s, found_mz, a, b, c = buffers[0], buffers[1], buffers[2], buffers[3], buffers[4], buffers[5]
    cursors, heavy_cursors = offsets[:-1].copy(), offsets[:-1].copy()
    floors, points, zones = buffers[6], np.zeros(scans), np.zeros((scans, 3))
    counts, shares = np.zeros((len(USUAL_SHARES), 2)), np.zeros(len(USUAL_SHARES))
    scan_floors(offsets, intensity, floor, floors)
    for k in range(len(features)):
        feature, row = features[k], out[k]
        centre, reach, heavy = windows[k]
        width = feature[LEFT] + feature[RIGHT]
        margin = SURROUND_WIDTHS * width
        first = first_at(t, index(0), scans, min(feature[SPAN_FROM], feature[OWN + 1]) - margin)
        n = first_at(t, first, scans, max(feature[SPAN_TO], feature[OWN + 2]) + margin) - first
        if n < 2:
            continue
        times, shift, own = t[first:], 0.0, NONE
        start, end = feature[FROM], feature[TO]
        row[AREA] = row[TOP] = row[DETECTED] = 0.0
        any_points = extract(offsets, mz, intensity, cursors, first, n, centre, reach, y, found_mz)
        if any_points:
            bridge(times, y, n, floor)
            count = find_peaks(times, y, n, weights, floor, APEX_DEPTH, s, peaks)
            before, own, after = _match(peaks, count, feature)
            if own != NONE:
                shift = peaks[own, TIME] - feature[OWN]
                start, end = start + shift, end + shift
                if before != NONE:
                    start = max(start, times[int(peaks[before, RIGHT_VALLEY])])
                if after != NONE:
                    end = min(end, times[int(peaks[after, LEFT_VALLEY])])
        row[APEX_RT], row[BOUND_FROM], row[BOUND_TO] = feature[OWN] + shift, start, end
        low = first_at(times, index(0), n, start)
        high = first_at(times, low, n, end)
        if not any_points or high == low:
            continue
        outside = feature[SPAN_FROM] + shift, feature[SPAN_TO] + shift
        apex, line, lows, work = row[APEX_RT], (0.0, 0.0), floors[first:], buffers[3:6]
        if feature[VERSION] > 1:
            shape = apex, widening * feature[LEFT], widening * feature[RIGHT]
            parts = stretches(times, n, outside, shape)
            read, near = (parts[0][0], parts[2][1]), cursors[first:]
            sort_zones(offsets[first:], mz, intensity, near, read, (centre, reach), zones)
            occupancy(y, zones, parts, counts)
            settle(counts, feature[USUAL:], shares)
            own_points(y, found_mz, zones, lows, parts, shares, points)
            if subtract:
                line = background(times, zones, lows, parts, shares, apex)
            row[AREA] = censored_area(times, points, lows, read, (start, end), shape, line, work)
        if subtract:
            uncensor(times, y, n, outside[0], outside[1], floor)
        base, slope = baseline(times, y, n, outside[0], outside[1], width, apex)
        needed = own != NONE or feature[VERSION] == 1
        noise = noise_at(base, roughness(y, n, floor), floor) if needed else floor
        if feature[VERSION] == 1:
            line = (base, slope) if subtract else line
            shape = apex, feature[LEFT], feature[RIGHT]
            row[AREA] = peak_area(times, y, n, (start, end), shape, line, noise, work)
        for i in range(low, high):
            row[TOP] = max(row[TOP], y[i] - line[0])
        _score_points(times, y, found_mz, low, high, centre, a, b, c, row)
        _score_levels(times, y, n, feature, shift, floor, row)
        if own == NONE:
            continue
        row[DETECTED] = 1.0
        _score_peak(times, y, s, found_mz, n, low, high, feature, outside, base, noise, a, row)
        extract(offsets, mz, intensity, heavy_cursors, first + low, high - low, heavy, reach, a, b)
        bridge(times[low:], a, high - low, floor)
        row[ISOTOPE_COR] = correlation(y[low:], a, high - low)
        row[ISOTOPE_AREA] = integrate(times[low:], a, high - low, start, end)


@kernel
def _fit(peak: Floats, feature: Floats, which: int) -> float:
    """How well an apex suits the feature or its neighbour; zero outside the allowed times."""
    time, earliest, latest = feature[which], feature[which + 1], feature[which + 2]
    if not earliest <= peak[TIME] <= latest:
        return 0.0
    return np.sqrt(peak[PROMINENCE]) / (1 + (4 * (peak[TIME] - time) / (latest - earliest)) ** 2)


@kernel
def _match(peaks: Floats, count: int, feature: Floats) -> tuple[int, int, int]:
    """The apexes of the neighbour before, the feature and the neighbour after, in that order."""
    best, chosen = -1.0, (NONE, NONE, NONE)
    for own in range(NONE, count):
        fit = 0.0 if own == NONE else _fit(peaks[own], feature, index(OWN))
        if own != NONE and fit == 0:
            continue
        before = after = NONE
        fit_before = fit_after = 0.0
        for k in range(count):
            early = _fit(peaks[k], feature, index(BEFORE)) if own == NONE or k < own else 0.0
            late = _fit(peaks[k], feature, index(AFTER)) if k > own else 0.0
            if early > fit_before and early >= late:
                before, fit_before = k, early
            elif late > fit_after:
                after, fit_after = k, late
        if fit + fit_before + fit_after > best:
            best, chosen = fit + fit_before + fit_after, (before, own, after)
    return chosen


@kernel
def _score_points(
    t: Floats,
    y: Floats,
    mz: Floats,
    low: int,
    high: int,
    centre: float,
    times: Floats,
    values: Floats,
    scratch: Floats,
    row: Floats,
) -> None:
    """The evidence that lies in the recorded points alone."""
    count, weight, total, squares = 0, 0.0, 0.0, 0.0
    for i in range(low, high):
        if mz[i] > 0:
            times[count], values[count] = t[i], y[i]
            count += 1
            error = (mz[i] / centre - 1) * 1e6
            weight, total, squares = weight + y[i], total + y[i] * error, squares + y[i] * error**2
    row[POINTS] = count
    row[COR], row[SNR] = beta_fit(times, values, count, scratch)
    row[MZ_ERROR] = total / weight
    row[MZ_SCATTER] = np.sqrt(max(squares / weight - (total / weight) ** 2, 0.0))


@kernel
def _score_levels(
    t: Floats, y: Floats, n: int, feature: Floats, shift: float, floor: float, row: Floats
) -> None:
    first = first_at(t, index(0), n, feature[OWN] + shift - feature[LEFT])
    stop = first_at(t, first, n, feature[OWN] + shift + feature[RIGHT])
    row[CORE] = y[first:stop].sum() / (stop - first)
    # Capped, so that a taller isomer does not hide the peak.
    cap, around, count = max(row[CORE], 2 * floor), 0.0, 0
    for i in range(n):
        if not feature[FROM] <= t[i] - shift <= feature[TO]:
            around, count = around + min(y[i], cap), count + 1
    row[AROUND] = around / count


@kernel
def _score_peak(
    t: Floats,
    y: Floats,
    s: Floats,
    mz: Floats,
    n: int,
    low: int,
    high: int,
    feature: Floats,
    outside: tuple[float, float],
    base: float,
    noise: float,
    template: Floats,
    row: Floats,
) -> None:
    """The evidence of a detected peak against its usual shape and its surroundings."""
    top, core, missed = 0.0, 0, 0
    for i in range(low, high):
        x = t[i] - row[APEX_RT]
        x /= feature[LEFT] if x < 0 else feature[RIGHT]
        template[i - low] = 2.0 ** -(x * x)
        if abs(x) <= 1:
            top, core, missed = max(top, s[i]), core + 1, missed + (mz[i] == 0)
    # A tail only falls away from the cluster, so each rise on the way out is a ripple.
    rise, ripple = max(top - base, 0.0), 0.0
    before, after = first_at(t, index(0), n, outside[0]), first_at(t, index(0), n, outside[1])
    for first, stop, step in ((after, n, 1), (before - 1, -1, -1)):
        lowest = np.inf
        for i in range(first, stop, step):
            lowest = min(lowest, s[i])
            ripple = max(ripple, s[i] - lowest)
    row[EDGE] = max(s[low], s[high - 1]) / top
    row[SIGNAL], row[CONTRAST], row[SURROUND] = rise / noise, rise / top, min(ripple / rise, 10.0)
    row[SHAPE], row[MISSED] = correlation(y[low:], template, high - low), missed / core
