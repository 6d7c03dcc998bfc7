"""Integrator 2, which measures each feature by itself: extract, locate, area and evidence.

`method: published` uses it, and so do studies whose reference release 0.2.1 made. Its areas must
never change.
"""

from isopair.arrays import Records
from isopair.assays.lcms.measure.area import take_area
from isopair.assays.lcms.measure.evidence import height_above, note_evidence, note_place
from isopair.assays.lcms.measure.extract import extract_trace
from isopair.assays.lcms.measure.fields import Channel, Options, Scratch, new_scratch, unmeasured
from isopair.assays.lcms.measure.locate import APEX_DEPTH, locate
from isopair.kernels import borrowed, kernel
from isopair.signal.baseline import fill_background
from isopair.signal.peaks import Picker, new_picker


def measure_features(channel: Channel, features: Records, options: Options) -> Records:
    """A `MEASUREMENT` for each `FEATURE`; all NaN for one outside the channel's time range.

    Areas are in intensity times aligned seconds. Features in rising m/z are measured fastest.
    """
    scans, rows = len(channel.t), unmeasured(len(features))
    picker = new_picker(channel.weights, channel.floor, APEX_DEPTH, scans)
    _measure(channel, features, options, picker, new_scratch(scans), rows)
    return rows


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
    for k in range(len(features)):
        feature, row = features[k], rows[k]
        trace = extract_trace(channel, feature, options, scratch)
        if len(trace.t) < 2:
            continue
        place = locate(trace, feature, options, picker)
        if not note_place(trace, place, row):
            continue
        row.area, background = take_area(channel, feature, trace, place, options, scratch)
        if options.subtract_baseline:
            fill_background(trace.t, trace.y, place.cluster, channel.floor)
        row.height = height_above(trace, place, background.level)
        note_evidence(channel, feature, trace, place, picker.smoothed, scratch.rows, row)
