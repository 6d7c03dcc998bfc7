"""Evidence: what one channel says about whether a feature is a real peak.

The `score` step sums it up over the study. `columns.EVIDENCE` says what each number means.
"""

import numpy as np

from isopair.arrays import Floats, Record
from isopair.assays.lcms.measure.extract import Trace
from isopair.assays.lcms.measure.fields import Channel
from isopair.assays.lcms.measure.locate import Place
from isopair.kernels import index, kernel, unsigned
from isopair.signal.baseline import Line, Span, flank_line
from isopair.signal.extract import Window, extract
from isopair.signal.noise import TraceNoise, noise_at, proportional_noise
from isopair.signal.shape import beta_fit, correlation
from isopair.signal.trace import bridge, first_at, integrate

# The points around a peak are capped at its core, but at no fewer than so many floors. A guess.
LEAST_CAP_FLOORS = 2
# The most that `surround` may be, so that it stays finite for a peak without a rise. A guess.
MOST_SURROUND = 10.0


@kernel
def note_place(trace: Trace, place: Place, row: Record) -> bool:
    """Note the feature's place, with an area of 0. Returns whether there is anything to measure."""
    row.rt, row.rt_start, row.rt_end = place.apex, place.bounds.start, place.bounds.end
    row.area = row.height = row.detected = 0.0
    return trace.any_points and place.scans.stop > place.scans.first


@kernel
def baseline_and_noise(
    feature: Record, trace: Trace, place: Place, floor: float
) -> tuple[Line, float]:
    """The plain baseline under the feature's cluster, and the SD of a point on it."""
    line, noise = _baseline_and_roughness(feature, trace, place, floor)
    return line, noise_at(line.level, noise)


@kernel
def _baseline_and_roughness(
    feature: Record, trace: Trace, place: Place, floor: float
) -> tuple[Line, TraceNoise]:
    width = feature.left_half + feature.right_half
    line = flank_line(trace.t, trace.y, place.cluster, width, place.apex)
    return line, proportional_noise(trace.y, len(trace.y), floor)


@kernel
def height_above(trace: Trace, place: Place, level: float) -> float:
    """The tallest point between the bounds, less this level."""
    height = 0.0
    for i in range(unsigned(place.scans.first), unsigned(place.scans.stop)):
        height = max(height, trace.y[i] - level)
    return height


@kernel
def note_evidence(
    channel: Channel,
    feature: Record,
    trace: Trace,
    place: Place,
    smoothed: Floats,
    room: Floats,
    row: Record,
) -> None:
    """Fill in the row's evidence. `room` has three rows, each as long as the trace or longer."""
    _note_points(feature, trace, place, room, row)
    _note_levels(feature, trace, place, channel.floor, row)
    if place.detected:
        row.detected = 1.0
        baseline, noise = _baseline_and_roughness(feature, trace, place, channel.floor)
        top = _note_shape(feature, trace, place, smoothed, room[0], row)
        rise = max(top - baseline.level, 0.0)
        row.signal = np.divide(rise, noise_at(baseline.level, noise))
        row.contrast = np.divide(rise, top)
        floor = _local_floor(channel, feature, trace, place)
        row.raised_floor = floor / channel.floor
        local = TraceNoise(noise.roughness, floor, 0.0)
        row.local_signal = np.divide(rise, noise_at(baseline.level, local))
        ripple = _tallest_ripple(trace.t, smoothed, place.cluster)
        row.surround = min(np.divide(ripple, rise), MOST_SURROUND)
        _note_isotope(channel, feature, trace, place, room, row)


@kernel
def _note_points(feature: Record, trace: Trace, place: Place, room: Floats, row: Record) -> None:
    """The evidence that lies in the recorded points alone."""
    times, values = room[0], room[1]
    count, weight, total, squares = 0, 0.0, 0.0, 0.0
    streak = longest = 0
    for i in range(unsigned(place.scans.first), unsigned(place.scans.stop)):
        streak = streak + 1 if trace.mz[i] > 0 else 0
        longest = max(longest, streak)
        if streak:
            y, error = trace.y[i], (trace.mz[i] / feature.centre - 1) * 1e6
            times[count], values[count] = trace.t[i], y
            count += 1
            weight, total, squares = weight + y, total + y * error, squares + y * error**2
    row.points, row.streak = count, longest
    row.cor, row.snr = beta_fit(times, values, count, room[2])
    row.mz_error = np.divide(total, weight)
    row.mz_scatter = np.sqrt(max(np.divide(squares, weight) - row.mz_error**2, 0.0))


@kernel
def _note_levels(feature: Record, trace: Trace, place: Place, floor: float, row: Record) -> None:
    """The mean intensities in the peak's core and around it."""
    t, y = trace.t, trace.y
    first = first_at(t, index(0), len(t), place.apex - feature.left_half)
    stop = first_at(t, first, len(t), place.apex + feature.right_half)
    row.core = y[first:stop].sum() / (stop - first)
    # Capped, so that a taller isomer does not hide the peak.
    cap, around, count = max(row.core, LEAST_CAP_FLOORS * floor), 0.0, 0
    for i in range(len(t)):
        if not feature.rt_start <= t[i] - place.shift <= feature.rt_end:
            around, count = around + min(y[i], cap), count + 1
    row.around = np.divide(around, count)


@kernel
def _local_floor(channel: Channel, feature: Record, trace: Trace, place: Place) -> float:
    """The mean floor of the scans in the peak's core, and at least the channel's.

    A trap fills for a shorter time while a tall ion elutes, and the intensities are scaled up to
    match. The weakest points of those scans may then be tens of times the channel's floor.
    """
    t = trace.t
    first = first_at(t, index(0), len(t), place.apex - feature.left_half)
    stop = first_at(t, first, len(t), place.apex + feature.right_half)
    floors = channel.scan_floors[trace.first + first : trace.first + stop]
    return max(floors.sum() / max(len(floors), 1), channel.floor)


@kernel
def _note_shape(
    feature: Record, trace: Trace, place: Place, smoothed: Floats, template: Floats, row: Record
) -> float:
    """How like the feature's usual shape the peak is. Returns the smoothed top of its core."""
    low, high = place.scans
    top, core, missed = 0.0, 0, 0
    for i in range(low, high):
        x = trace.t[i] - place.apex
        x /= feature.left_half if x < 0 else feature.right_half
        template[i - low] = 2.0 ** -(x * x)
        if abs(x) <= 1:
            top, core, missed = max(top, smoothed[i]), core + 1, missed + (trace.mz[i] == 0)
    row["shape"] = correlation(trace.y[low:], template, high - low)
    row.edge, row.missed = max(smoothed[low], smoothed[high - 1]) / top, np.divide(missed, core)
    return top


@kernel
def _tallest_ripple(t: Floats, smoothed: Floats, cluster: Span) -> float:
    """A tail only falls away from the cluster, so each rise on the way out is a ripple."""
    n, ripple = len(t), 0.0
    before, after = first_at(t, index(0), n, cluster.start), first_at(t, index(0), n, cluster.end)
    for first, stop, step in ((after, n, 1), (before - 1, -1, -1)):
        lowest = np.inf
        for i in range(first, stop, step):
            lowest = min(lowest, smoothed[i])
            ripple = max(ripple, smoothed[i] - lowest)
    return ripple


@kernel
def _note_isotope(
    channel: Channel, feature: Record, trace: Trace, place: Place, room: Floats, row: Record
) -> None:
    """The area of the trace one 13C heavier, and how well it follows the feature's."""
    low, high = place.scans
    t, heavy, n = trace.t[low:], room[0], high - low
    window = Window(feature.isotope_centre, feature.tolerance)
    extract(channel.isotope_spectra, trace.first + low, n, window, heavy, room[1])
    bridge(t, heavy, n, channel.floor)
    row.isotope_cor = correlation(trace.y[low:], heavy, n)
    row.isotope_area = integrate(t, heavy, n, place.bounds.start, place.bounds.end)
