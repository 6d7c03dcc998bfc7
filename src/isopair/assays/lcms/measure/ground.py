"""The background under a cluster in one channel, and the ion's points above the floor."""

import numpy as np

from isopair.arrays import Floats, Record
from isopair.assays.lcms.measure.area import usual_occupancy
from isopair.assays.lcms.measure.extract import Trace
from isopair.assays.lcms.measure.fields import Channel, Options, Scratch
from isopair.kernels import index, kernel
from isopair.signal.baseline import UNDER_FLOOR, Line, Span
from isopair.signal.censored import Censored
from isopair.signal.extract import Window
from isopair.signal.shape import Shape
from isopair.signal.trace import first_at
from isopair.signal.zones import (
    background,
    find_stretches,
    ion_points,
    occupancy_in_run,
    sort_zones,
)

# Flanks are no background if they are this many times as high as a stretch of the cluster itself,
# plus a floor. A guess.
MOST_ABOVE = 2.0
# That stretch has so many scans at least. A guess.
LEAST_SCANS = 4
# A gappy background still has points in this share of the scans. A guess.
GAPPY = 0.4


@kernel
def find_ground(
    channel: Channel,
    feature: Record,
    trace: Trace,
    cluster: Span,
    shape: Shape,
    options: Options,
    scratch: Scratch,
) -> tuple[Censored, int, Line]:
    """The ion's points in and around the cluster, the first one's scan, and the background.

    `feature` and `shape` are those of the cluster's tallest peak, at whose apex the line's level
    is.
    """
    zones = scratch.zones
    (low, high), stretches = find_stretches(trace.t, cluster, shape)
    first, n = trace.first + low, high - low
    t, y = trace.t[low:high], trace.y[low:high]
    sort_zones(channel.spectra, first, n, Window(feature.centre, feature.tolerance), zones)
    occupancy = occupancy_in_run(y, zones, stretches, usual_occupancy(feature))
    ion = Censored(t, scratch.ion[:n], channel.scan_floors[first : first + n])
    ion_points(y, trace.mz[low:high], ion.floors, zones, occupancy, ion.y)
    line = Line(0.0, 0.0)
    if options.subtract_baseline:
        line = background(t, ion.floors, zones, stretches, occupancy, shape.apex)
    if line.level > channel.floor:
        line = under_the_trace(t, y, channel.floor, cluster, shape, line)
    return ion, low, line


@kernel
def under_the_trace(
    t: Floats, y: Floats, floor: float, cluster: Span, shape: Shape, line: Line
) -> Line:
    """The line, lowered to the trace if that dips far under it: the flanks held other peaks."""
    half = 0.5 * min(shape.left, shape.right)
    first = first_at(t, index(0), len(t), cluster.start - 2 * half)
    stop = first_at(t, first, len(t), cluster.end + 2 * half)
    size = max(int(2 * half * (len(t) - 1) / max(t[-1] - t[0], 1e-9)), LEAST_SCANS)
    total, lowest = 0.0, np.inf
    for i in range(first, stop):
        total += max(y[i], UNDER_FLOOR * floor)
        if i >= first + size:
            total -= max(y[i - size], UNDER_FLOOR * floor)
        ground = line.level + line.slope * (t[max(i - size // 2, 0)] - shape.apex)
        if i + 1 >= first + size and ground > MOST_ABOVE * total / size + floor:
            lowest = min(lowest, total / size)
    return Line(lowest, 0.0) if lowest < line.level else line


@kernel
def plateau_under(t: Floats, y: Floats, peak: Shape) -> float:
    """The level that the trace stays above on one side of a peak at least.

    That is the higher of the two sides' lowest means over a peak width. A background may be
    gappy, so missing points count only where most are missing.
    """
    size = max(int((peak.left + peak.right) * (len(t) - 1) / max(t[-1] - t[0], 1e-9)), LEAST_SCANS)
    apex, plateau = first_at(t, index(0), len(t), peak.apex), 0.0
    for first, stop in ((index(0), min(apex + 1, len(t))), (min(apex, len(t) - 1), len(t))):
        total, points, lowest, count = 0.0, 0, np.inf, min(size, stop - first)
        for i in range(first, stop):
            leaving = y[i - count] if i >= first + count else 0.0
            total, points = total + y[i] - leaving, points + int(y[i] > 0) - int(leaving > 0)
            if i + 1 >= first + count:
                lowest = min(lowest, total / max(points, GAPPY * count))
        plateau = max(plateau, lowest)
    return plateau
