"""The integrator: extract, locate, divide, area and evidence, for every cluster in one channel."""

import numpy as np

from isopair.arrays import Floats, Record, Records
from isopair.assays.lcms.measure.divide import Division, fit_run, fitted_signal, share_out
from isopair.assays.lcms.measure.evidence import height_above, note_evidence, note_place
from isopair.assays.lcms.measure.extract import Trace, extract_cluster, extract_trace
from isopair.assays.lcms.measure.fields import Channel, Options, Scratch, new_scratch, unmeasured
from isopair.assays.lcms.measure.ground import find_ground, plateau_under
from isopair.assays.lcms.measure.locate import APEX_DEPTH, Place, locate
from isopair.kernels import borrowed, index, kernel
from isopair.signal.baseline import Line, Span, fill_background
from isopair.signal.censored import Censored, area_above_limit, fit_area, ion_limit, scans_across
from isopair.signal.clusters.profile import LEFT, RIGHT, TIME
from isopair.signal.peaks import Picker, new_picker
from isopair.signal.shape import Shape
from isopair.signal.trace import first_at, smooth
from isopair.signal.zones import ScanRange

# A peak is cut off if the run, or its cluster, ends within so many half-widths of its apex. A
# Gaussian then loses 4% of its area.
CUT_HALF_WIDTHS = 1.5
# Missing points add at most this share to a peak that is well above the floor. If they would add
# as much again, its area is uncertain. A guess.
MADE_UP = 0.1
# An area is uncertain beyond this overlap. Fitted to planted and simulated pairs: from there on,
# over one area in six is off by more than 20%.
MOST_OVERLAP = 0.25
# It is also if the trace is fitted within this factor as well by other components. A guess.
LEAST_MARGIN = 1.5


def measure_features(channel: Channel, features: Records, options: Options) -> Records:
    """A `MEASUREMENT` for each `FEATURE`; all NaN for one whose apex the channel did not record.

    Areas are in intensity times aligned seconds. The members of a cluster must all be there, unless
    the bounds are fixed: a feature then has all the signal between them.
    """
    scans, rows = len(channel.t), unmeasured(len(features))
    picker = new_picker(channel.weights, channel.floor, APEX_DEPTH, scans)
    order = np.lexsort((features["rt"], features["cluster"], features["centre"]))
    _measure(channel, features[order], options, picker, new_scratch(scans), rows)
    return rows[np.argsort(order)]


@kernel
def _measure(
    channel: Channel,
    features: Records,
    options: Options,
    picker: Picker,
    scratch: Scratch,
    rows: Records,
) -> None:
    channel, picker, scratch = borrowed(channel), borrowed(picker), borrowed(scratch)
    stop = 0
    while stop < len(features):
        first, stop = stop, stop + 1
        if options.fixed_bounds or np.isnan(features[first].cluster):
            _measure_alone(channel, features[first], options, picker, scratch, rows[first])
            continue
        while stop < len(features) and features[stop].cluster == features[first].cluster:
            stop += 1
        _measure_cluster(channel, features[first:stop], options, picker, scratch, rows[first:stop])


@kernel
def _measure_alone(
    channel: Channel,
    feature: Record,
    options: Options,
    picker: Picker,
    scratch: Scratch,
    row: Record,
) -> None:
    trace = extract_trace(channel, feature, options, scratch)
    if len(trace.t) < 2:
        return
    place = locate(trace, feature, options, picker)
    shape = Shape(
        place.apex, channel.widening * feature.left_half, channel.widening * feature.right_half
    )
    if not _note_cover(channel, feature, shape, row) or not note_place(trace, place, row):
        return
    ion, low, ground = find_ground(channel, feature, trace, place.cluster, shape, options, scratch)
    row.area = fit_area(ion, place.bounds, shape, ground, scratch.rows)
    _hold_to_record(ion, trace, low, place.bounds, channel.floor * (shape.left + shape.right), row)
    if options.subtract_baseline:
        fill_background(trace.t, trace.y, place.cluster, channel.floor)
    row.height = height_above(trace, place, ground.level)
    note_evidence(channel, feature, trace, place, picker.smoothed, scratch.rows, row)


@kernel
def _hold_to_record(
    ion: Censored, trace: Trace, low: int, bounds: Span, hidden: float, row: Record
) -> None:
    """Limit what the area makes up for missing points. A floor alone can hide the area `hidden`.

    `ion` starts at the trace's scan `low`.
    """
    (first, stop), t, recorded = scans_across(ion.t, bounds), ion.t, 0.0
    for i in range(first, stop):
        # A point that is not the trace's own is a bridge over a gap, or a weak one from beside it.
        if trace.mz[low + i] > 0 or trace.y[low + i] == 0:
            recorded += ion.y[i] * 0.5 * (t[min(i + 1, len(t) - 1)] - t[max(i - 1, 0)])
    most = recorded + max(MADE_UP * recorded, hidden)
    if row.area > most:
        row.area, row.uncertain = most, max(row.uncertain, row.area > (1 + MADE_UP) * most)


@kernel
def _note_cover(channel: Channel, feature: Record, shape: Shape, row: Record) -> bool:
    """Note whether the peak is cut off. Returns whether the channel was recording at its apex."""
    if not channel.t[0] <= shape.apex <= channel.t[-1]:
        return False
    start, end = (
        shape.apex - CUT_HALF_WIDTHS * shape.left,
        shape.apex + CUT_HALF_WIDTHS * shape.right,
    )
    row.cut_off = start < channel.t[0] or end > channel.t[-1]
    row.uncertain = start < feature.fence_start or end > feature.fence_end
    row.overlap = 0.0
    return True


@kernel
def _measure_cluster(
    channel: Channel,
    members: Records,
    options: Options,
    picker: Picker,
    scratch: Scratch,
    rows: Records,
) -> None:
    trace = extract_cluster(channel, members, scratch)
    t, n = trace.t, len(trace.t)
    if n < 2:
        return
    division = fit_run(channel, members, trace)
    span, tallest = Span(np.inf, -np.inf), np.argmax(division.heights)
    for k in range(len(members)):
        bounds = _bounds(members[k], division.placed[k])
        span = Span(min(span.start, bounds.start), max(span.end, bounds.end))
    top = _shape(division.placed[tallest])
    ion, low, ground = find_ground(channel, members[tallest], trace, span, top, options, scratch)
    if options.subtract_baseline:
        fill_background(t, trace.y, span, channel.floor)
    signal, high = fitted_signal(division, t), low + len(ion.t)
    for k in range(len(members)):
        member, row, shape = members[k], rows[k], _shape(division.placed[k])
        bounds = _bounds(member, division.placed[k])
        first = first_at(t, index(0), n, bounds.start)
        scans = ScanRange(first, first_at(t, first, n, bounds.end))
        place = Place(division.detected[k], shape.apex - member.rt, shape.apex, bounds, span, scans)
        if not _note_cover(channel, member, shape, row) or not note_place(trace, place, row):
            continue
        line = Line(ground.level + ground.slope * (shape.apex - top.apex), ground.slope)
        own = Censored(ion.t, scratch.shares[: high - low], ion.floors)
        share_out(ion.t, ion.y, signal[k, low:high], signal[-1, low:high], line, shape.apex, own.y)
        row.area = area_above_limit(own, ion_limit(ion, bounds), bounds, shape, line, scratch.rows)
        _hold_to_record(own, trace, low, bounds, channel.floor * (shape.left + shape.right), row)
        alone = Trace(trace.first, t, scratch.own[:n], trace.mz, trace.any_points)
        share_out(t, trace.y, signal[k], signal[-1], line, shape.apex, alone.y)
        row.height = height_above(alone, place, line.level)
        # Shares would give even the ripples of a background the look of peaks.
        plateau = plateau_under(t, trace.y, shape)
        if plateau > line.level + channel.floor:
            share_out(t, trace.y, signal[k], signal[-1], Line(plateau, 0.0), shape.apex, alone.y)
        if place.detected:
            smooth(alone.y, n, picker.weights, picker.smoothed)
        note_evidence(channel, member, alone, place, picker.smoothed, scratch.rows, row)
        _note_overlap(division, signal, k, scans, row)


@kernel
def _shape(placed: Floats) -> Shape:
    return Shape(placed[TIME], placed[LEFT], placed[RIGHT])


@kernel
def _bounds(member: Record, placed: Floats) -> Span:
    """The study's bounds, moved and widened with the component, and held within the fences."""
    start = placed[TIME] - (member.rt - member.rt_start) * placed[LEFT] / member.left_half
    end = placed[TIME] + (member.rt_end - member.rt) * placed[RIGHT] / member.right_half
    start = min(max(start, member.fence_start), member.fence_end)
    return Span(start, min(max(end, start), member.fence_end))


@kernel
def _note_overlap(
    division: Division, signal: Floats, k: int, scans: ScanRange, row: Record
) -> None:
    """The share of the component's signal that lies under the others."""
    shared = own = 0.0
    for i in range(scans.first, scans.stop):
        own += signal[k, i]
        shared += signal[k, i] * (1 - signal[k, i] / max(signal[-1, i], 1e-300))
    row.overlap = shared / max(own, 1e-300)
    row.uncertain = max(row.uncertain, row.overlap > MOST_OVERLAP, division.margin < LEAST_MARGIN)
