"""Extract: the trace of a feature in one channel, with its surroundings."""

from typing import NamedTuple

from isopair.arrays import Floats, Record, Records
from isopair.assays.lcms.measure.fields import Channel, Options, Scratch
from isopair.kernels import index, kernel
from isopair.signal.baseline import Span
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
    margin = MARGIN_WIDTHS * (feature.left_half + feature.right_half)
    return _extract(channel, feature, Span(start - margin, end + margin), scratch)


@kernel
def extract_cluster(channel: Channel, members: Records, scratch: Scratch) -> Trace:
    """The same for the members of a cluster, which share their window and their trace."""
    start, end = members[0].span_start, members[0].span_end
    for member in members:
        margin = MARGIN_WIDTHS * (member.left_half + member.right_half)
        start = min(start, member.rt_start - margin, member.earliest - margin)
        end = max(end, member.rt_end + margin, member.latest + margin)
    return _extract(channel, members[0], Span(start, end), scratch)


@kernel
def _extract(channel: Channel, feature: Record, span: Span, scratch: Scratch) -> Trace:
    t = channel.t
    first = first_at(t, index(0), len(t), span.start)
    n = first_at(t, first, len(t), span.end) - first
    times, y, mz = t[first : first + n], scratch.y[:n], scratch.mz[:n]
    window = Window(feature.centre, feature.tolerance)
    any_points = extract(channel.spectra, first, n, window, y, mz)
    if any_points:
        bridge(times, y, n, channel.floor)
    return Trace(first, times, y, mz, any_points)
