"""Area: the signal between a feature's bounds, above the background that adds to it.

`signal.zones` tells that background from stray noise, and `signal.censored` makes up for the points
that fell under the floor. A change to these results needs a new `INTEGRATOR` number.
"""

from isopair.arrays import Record
from isopair.assays.lcms.measure.extract import Trace
from isopair.assays.lcms.measure.fields import Channel, Options, Scratch
from isopair.assays.lcms.measure.locate import Place
from isopair.kernels import kernel
from isopair.signal.baseline import Line
from isopair.signal.censored import Censored, fit_area
from isopair.signal.extract import Window
from isopair.signal.shape import Shape
from isopair.signal.zones import (
    Occupancy,
    background,
    find_stretches,
    ion_points,
    occupancy_in_run,
    sort_zones,
)


@kernel
def take_area(
    channel: Channel,
    feature: Record,
    trace: Trace,
    place: Place,
    options: Options,
    scratch: Scratch,
) -> tuple[float, Line]:
    """The area, and the background that it lies above."""
    widening, zones = channel.widening, scratch.zones
    shape = Shape(place.apex, widening * feature.left_half, widening * feature.right_half)
    (low, high), stretches = find_stretches(trace.t, place.cluster, shape)
    first, n = trace.first + low, high - low
    t, y = trace.t[low:high], trace.y[low:high]
    sort_zones(channel.spectra, first, n, Window(feature.centre, feature.tolerance), zones)
    occupancy = occupancy_in_run(y, zones, stretches, usual_occupancy(feature))
    ion = Censored(t, scratch.ion[:n], channel.scan_floors[first : first + n])
    ion_points(y, trace.mz[low:high], ion.floors, zones, occupancy, ion.y)
    line = Line(0.0, 0.0)
    if options.subtract_baseline:
        line = background(t, ion.floors, zones, stretches, occupancy, place.apex)
    return fit_area(ion, place.bounds, shape, line, scratch.rows), line


@kernel
def usual_occupancy(feature: Record) -> Occupancy:
    return Occupancy(
        feature.share_before,
        feature.share_after,
        feature.share_flank_below,
        feature.share_flank_above,
        feature.share_top_below,
        feature.share_top_above,
    )
