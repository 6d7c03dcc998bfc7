"""Extract: the trace of a feature in one channel, with its surroundings."""

from typing import NamedTuple

from isopair.arrays import Floats, Record
from isopair.assays.lcms.measure.fields import Channel, Options, Scratch
from isopair.kernels import index, kernel
from isopair.signal.extract import Window, extract
from isopair.signal.trace import bridge, first_at

# The trace extends so many peak widths beyond the feature's cluster. A guess.
MARGIN_WIDTHS = 5.0


class Trace(NamedTuple):
    """The tallest point of a feature's window in each scan, from the channel's scan `first`."""

    first: int
    t: Floats
    y: Floats
    """Dropouts are bridged, and other scans without a point are 0."""
    mz: Floats
    """0 for every scan without a point."""
    any_points: bool


@kernel
def extract_trace(channel: Channel, feature: Record, options: Options, scratch: Scratch) -> Trace:
    """The trace, which lives in `scratch` until the next one is extracted."""
    start, end = feature.span_start, feature.span_end
    if not options.fixed_bounds:
        start, end = min(start, feature.earliest), max(end, feature.latest)
    t, margin = channel.t, MARGIN_WIDTHS * (feature.left_half + feature.right_half)
    first = first_at(t, index(0), len(t), start - margin)
    n = first_at(t, first, len(t), end + margin) - first
    times, y, mz = t[first : first + n], scratch.y[:n], scratch.mz[:n]
    window = Window(feature.centre, feature.tolerance)
    any_points = extract(channel.spectra, first, n, window, y, mz)
    if any_points:
        bridge(times, y, n, channel.floor)
    return Trace(first, times, y, mz, any_points)
