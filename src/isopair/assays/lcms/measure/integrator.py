"""The integrator: extract, locate, divide, area and evidence, for every cluster in one channel."""

import numpy as np

from isopair.arrays import Floats, Record, Records
from isopair.assays.lcms.measure.divide import fit_run, fitted_signal, share_out
from isopair.assays.lcms.measure.doubts import hold_to_record, note_cover, note_overlap
from isopair.assays.lcms.measure.evidence import height_above, note_evidence, note_place
from isopair.assays.lcms.measure.extract import Trace, extract_cluster, extract_trace
from isopair.assays.lcms.measure.fields import Channel, Options, Scratch, new_scratch, unmeasured
from isopair.assays.lcms.measure.ground import find_ground, plateau_under
from isopair.assays.lcms.measure.locate import APEX_DEPTH, Place, locate
from isopair.kernels import borrowed, index, kernel
from isopair.signal.baseline import Line, Span, fill_background
from isopair.signal.censored import Censored, area_above_limit, fit_area, ion_limit
from isopair.signal.clusters.profile import LEFT, RIGHT, TIME
from isopair.signal.peaks import Picker, new_picker
from isopair.signal.shape import Shape
from isopair.signal.trace import first_at, smooth
from isopair.signal.zones import ScanRange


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
    if not note_cover(channel, feature, shape, row) or not note_place(trace, place, row):
        return
    ion, low, ground = find_ground(channel, feature, trace, place.cluster, shape, options, scratch)
    row.area = fit_area(ion, place.bounds, shape, ground, scratch.rows)
    hold_to_record(ion, trace, low, place.bounds, channel.floor, row)
    if options.subtract_baseline:
        fill_background(trace.t, trace.y, place.cluster, channel.floor)
    row.height = height_above(trace, place, ground.level)
    note_evidence(channel, feature, trace, place, picker.smoothed, scratch.rows, row)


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
        if not note_cover(channel, member, shape, row) or not note_place(trace, place, row):
            continue
        line = Line(ground.level + ground.slope * (shape.apex - top.apex), ground.slope)
        own = Censored(ion.t, scratch.shares[: high - low], ion.floors)
        share_out(ion.t, ion.y, signal[k, low:high], signal[-1, low:high], line, shape.apex, own.y)
        row.area = area_above_limit(own, ion_limit(ion, bounds), bounds, shape, line, scratch.rows)
        hold_to_record(own, trace, low, bounds, channel.floor, row)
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
        note_overlap(division, signal, k, scans, row)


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
