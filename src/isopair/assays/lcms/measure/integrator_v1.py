"""The integrator of release 0.1.0, for studies whose reference study that release made.

A new batch must be measured as its reference was, so these areas and heights never change. They
lie above the plain baseline of one run, and assume one floor for all scans. The other steps are
those of `integrator`.
"""

import numpy as np

from isopair.arrays import Floats, Records
from isopair.assays.lcms.measure.evidence import (
    baseline_and_noise,
    height_above,
    note_evidence,
    note_place,
)
from isopair.assays.lcms.measure.extract import Trace, extract_trace
from isopair.assays.lcms.measure.fields import Channel, Options, Scratch, new_scratch, unmeasured
from isopair.assays.lcms.measure.locate import APEX_DEPTH, locate
from isopair.kernels import borrowed, kernel
from isopair.signal.baseline import UNDER_FLOOR, Line, Span, fill_background
from isopair.signal.censored import blend, scans_across
from isopair.signal.peaks import Picker, new_picker
from isopair.signal.shape import Shape, shape_at
from isopair.signal.trace import integrate

# Signal of so many noise SDs is taken half from the points and half from the fit. As in 0.1.0.
TRUST_SDS = 2.0
# The rounds in which the fit takes in the missing points. As in 0.1.0.
ROUNDS = 3


def measure_features(channel: Channel, features: Records, options: Options) -> Records:
    """Takes and gives what `integrator.measure_features` does."""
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
        if options.subtract_baseline:
            fill_background(trace.t, trace.y, place.cluster, channel.floor)
        baseline, noise = baseline_and_noise(feature, trace, place, channel.floor)
        line = baseline if options.subtract_baseline else Line(0.0, 0.0)
        shape = Shape(place.apex, feature.left_half, feature.right_half)
        row.area = _area(trace, place.bounds, shape, line, noise, scratch.rows)
        row.height = height_above(trace, place, line.level)
        note_evidence(channel, feature, trace, place, picker.smoothed, scratch.rows, row)


@kernel
def _area(
    trace: Trace, bounds: Span, shape: Shape, line: Line, noise: float, room: Floats
) -> float:
    """The area between `bounds` and above `line`.

    Well above the noise this is the plain integral. Where points are missing or mostly noise, the
    shape is fitted to the rest and stands in for them, but never above the weakest recorded point.
    """
    t, y, form, rise = trace.t, trace.y, room[0], room[1]
    low, high = scans_across(t, bounds)
    squares = known = 0.0
    weakest = np.inf
    for i in range(low, high):
        form[i] = shape_at(shape, t[i])
        rise[i] = y[i] - line.level - line.slope * (t[i] - shape.apex)
        squares += form[i] * form[i]
        known += form[i] * rise[i]
        if y[i] > 0:
            weakest = min(weakest, y[i])
    height, limit = max(known / squares, 0.0), UNDER_FLOOR * weakest
    for _ in range(ROUNDS):
        hidden = 0.0
        for i in range(low, high):
            if y[i] == 0:
                hidden += form[i] * min(height * form[i], limit)
        height = max((known + hidden) / squares, 0.0)
    for i in range(low, high):
        if y[i] == 0:
            rise[i] += min(height * form[i], limit)
    before = rise[low]
    for i in range(low, high):
        local, before = (before + rise[i] + rise[min(i + 1, high - 1)]) / 3, rise[i]
        rise[i] = blend(rise[i], height * form[i], local, TRUST_SDS * noise)
    return max(integrate(t[low:], rise[low:], high - low, bounds.start, bounds.end), 0.0)
