"""Landmarks: the clear peaks of a channel's traces, by which it is later aligned in time.

The same pass finds the points whose m/z a saturated detector displaced, and their true m/z.
"""

from typing import Any, NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import point_arrays
from isopair.assays.lcms.survey.linking import (
    MIN_STREAK,
    NONE,
    SATURATION_FLOORS,
    Links,
    Points,
    Records,
)
from isopair.kernels import index, kernel, prefetch
from isopair.readers.run import Scans
from isopair.signal.peaks import Picker, new_picker, pick_peaks
from isopair.signal.trace import bridge, gaussian_weights

# The SD of the Gaussian that smooths a trace, in scans. A guess.
SMOOTHING_SCANS = 0.7
# A landmark stands this many floors and this many noise SDs above its surroundings, and the trace
# falls by this share of its height on both sides. Guesses.
LANDMARK_FLOORS = 4.0
LANDMARK_SDS = 8.0
LANDMARK_DEPTH = 0.6
# A trace is background if it has over so many points and never reaches this multiple of its mean.
# One that may be saturated, and so has a flat top, must also span this share of the run. Guesses.
FLAT_POINTS = 40
FLAT_RATIO = 2
FLAT_RUN_SHARE = 0.25
# Empty scans put on each side of a trace, so that a peak at its end comes down to zero.
PADDING = 3
# The flanks of a tall peak, which give its true m/z, lie between these shares of its height, and
# this many times above its valleys, where a background of another mass may lie. Guesses.
FLANK_LOW = 0.01
FLANK_HIGH = 0.25
FLANK_VALLEYS = 5
# A detector saturates at one level, so only peaks with this share of the tallest point can be
# displaced by it. A lower one whose m/z strays lies on a background of another mass. A guess.
SATURATED_SHARE = 0.2
# Points are fetched from memory this many scans before they are needed. It affects speed only.
SCANS_AHEAD = 4

LANDMARK = np.dtype(
    [
        ("mz", "f8"),  # the intensity-weighted mean above half height
        ("rt", "f8"),  # s
        ("height", "f8"),  # above its surroundings
        ("width", "f8"),  # at half height, after smoothing, in s
    ]
)


class Landmarks(NamedTuple):
    peaks: Records
    """`LANDMARK` records."""
    repaired: Floats
    """For each point, its true m/z if saturation displaced it, and otherwise 0."""
    trace_mz: Floats
    """The mean m/z of each trace, once its points are repaired."""


class _Limits(NamedTuple):
    floor: float
    saturated: float
    tolerance_da: Floats
    picker: Picker


class _Trace(NamedTuple):
    """Scratch that holds one trace, with a value for each scan from its start."""

    intensity: Floats
    point: Ints
    """The index among the channel's points, or `NONE`."""


def find_landmarks(
    scans: Scans,
    links: Links,
    tolerance_da: Floats,
    floor: float,
    saturated_share: float = SATURATED_SHARE,
) -> Landmarks:
    """The clear peaks of the traces that `link_ions` gave for this tolerance and floor.

    Only peaks that have `saturated_share` of the channel's tallest point are repaired.
    """
    saturated = max(SATURATION_FLOORS * floor, saturated_share * float(scans.intensity.max()))
    size = len(scans.mz)
    room = np.empty(size // MIN_STREAK + 1, LANDMARK)
    found = Landmarks(room, np.zeros(size), links.traces["mz"].copy())
    picker = new_picker(gaussian_weights(SMOOTHING_SCANS), floor, LANDMARK_DEPTH, len(scans))
    limits = _Limits(floor, saturated, tolerance_da, picker)
    peaks = room[: _find_landmarks(point_arrays(scans), scans.rt, links, limits, found)]
    return found._replace(peaks=peaks[np.isfinite(peaks["mz"])])


@kernel
def _find_landmarks(
    points: Points, rt: Floats, links: Links, limits: _Limits, found: Landmarks
) -> int:
    """Fill `found` and count its peaks."""
    scans, mz, floor, repaired = len(rt), points[1], limits.floor, found.repaired
    trace = _Trace(np.zeros(scans), np.zeros(scans, np.int64))
    y, picker = trace.intensity, limits.picker
    count = 0
    for row in range(len(links.traces)):
        if not _may_peak(links.traces[row], scans, floor):
            continue
        low, n = _lay_out(points, links.following, links.traces[row]["first_point"], trace)
        bridge(rt[low:], y, n, floor)
        for peak in picker.peaks[: pick_peaks(rt[low:], y, n, picker)]:
            if peak.height >= limits.saturated:
                _repair(mz, repaired, trace, peak, limits.tolerance_da)
                found.trace_mz[row] = _mean_mz(mz, repaired, trace, (index(0), n), (0.0, np.inf))
            least = max(LANDMARK_FLOORS * floor, LANDMARK_SDS * peak.noise)
            if peak.prominence >= least and count < len(found.peaks):
                span = peak.left_valley, peak.right_valley + 1
                landmark = found.peaks[count]
                landmark["mz"] = _mean_mz(mz, repaired, trace, span, (peak.height / 2, np.inf))
                landmark["rt"], landmark["height"] = peak.time, peak.prominence
                landmark["width"] = peak.half_end - peak.half_start
                count += 1
    return count


@kernel
def _may_peak(trace: Any, scans: int, floor: float) -> bool:
    """Whether a trace is tall enough for a landmark, and is not a flat background."""
    height, points = trace["height"], trace["points"]
    long = FLAT_RUN_SHARE * scans if height >= SATURATION_FLOORS * floor else FLAT_POINTS
    flat = points > long and height < FLAT_RATIO * trace["total"] / points
    return height >= LANDMARK_FLOORS * floor and not flat


@kernel
def _lay_out(points: Points, following: Ints, first: int, trace: _Trace) -> tuple[int, int]:
    """Fill `trace` from its `first` point on. Returns the scan that it starts at and its length."""
    (offsets, mz, intensity), (y, point) = points, trace
    scans, i = len(offsets) - 1, int(first)
    scan = int(np.searchsorted(offsets, i, side="right")) - 1
    low = max(scan - PADDING, 0)
    y[: scan - low], point[: scan - low] = 0.0, NONE
    while i != NONE:
        if i >= offsets[scan + 1]:
            y[scan - low], point[scan - low] = 0.0, NONE
            scan += 1
        # An ion keeps about the same place within each scan, so this is where it will be.
        ahead = i + offsets[min(scan + SCANS_AHEAD, scans)] - offsets[scan]
        prefetch(following, ahead)
        prefetch(intensity, ahead)
        prefetch(mz, index(i))
        y[scan - low], point[scan - low] = intensity[i], i
        i, scan = following[i], scan + 1
    n = min(scan + PADDING, scans) - low
    y[scan - low : n], point[scan - low : n] = 0.0, NONE
    return low, n


@kernel
def _mean_mz(
    mz: Floats, repaired: Floats, trace: _Trace, span: tuple[int, int], levels: tuple[float, float]
) -> float:
    """The weighted mean m/z in a `span` of scans, of the points between two intensities."""
    y, point = trace
    total = weight = np.float64(0.0)
    for k in range(span[0], span[1]):
        if point[k] >= 0 and levels[0] <= y[k] <= levels[1]:
            displaced = repaired[point[k]] > 0
            total += y[k] * (repaired[point[k]] if displaced else mz[point[k]])
            weight += y[k]
    return total / weight


@kernel
def _repair(mz: Floats, repaired: Floats, trace: _Trace, peak: Any, tolerance_da: Floats) -> None:
    """If the top of a peak strays from the m/z that both flanks agree on, move it back there."""
    left, apex, right = peak.left_valley, peak.apex, peak.right_valley + 1
    low = max(FLANK_LOW * peak.height, FLANK_VALLEYS * (peak.height - peak.prominence))
    high = FLANK_HIGH * peak.height
    before = _mean_mz(mz, repaired, trace, (left, apex), (low, high))
    after = _mean_mz(mz, repaired, trace, (apex, right), (low, high))
    if np.isnan(before + after):
        return
    true_mz, (y, point) = 0.5 * (before + after), trace
    tolerance = tolerance_da[min(int(true_mz), len(tolerance_da) - 1)]
    if abs(before - after) < tolerance:
        for k in range(left, right):
            if point[k] >= 0 and y[k] > high and abs(mz[point[k]] - true_mz) > 0.5 * tolerance:
                repaired[point[k]] = true_mz
