"""A cluster's signal in one channel, divided as the integrator divides it: to draw and to redraw.

The shares are not stored. A fit takes a fraction of a millisecond, so it is simply made again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Floats, Records, as_records
from isopair.assays.lcms.channels import AlignedChannel
from isopair.assays.lcms.measure.divide import fit_run, fitted_signal
from isopair.assays.lcms.measure.extract import Trace, extract_cluster
from isopair.assays.lcms.measure.fields import FEATURE, Channel, Options, Scratch, new_scratch
from isopair.assays.lcms.measure.ground import find_ground
from isopair.assays.lcms.measure.integrator import _bounds
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.windows import feature_windows, spectra_of, widening
from isopair.signal.baseline import Line, Span, fill_background
from isopair.signal.censored import Censored, scan_floors
from isopair.signal.clusters.profile import LEFT, RIGHT, TIME
from isopair.signal.shape import Shape
from isopair.signal.trace import weights_for

CLUSTER = ["polarity", "cluster"]
# For rows of `PEAKS`: whether the feature shares its trace with another.
IS_SHARED = pl.col("cluster").is_not_null() & (pl.len().over(CLUSTER) > 1)


class Divided(NamedTuple):
    """A cluster in one channel. The lists and the rows of `shares` are its members, by time."""

    features: list[int]
    shapes: list[Shape]
    bounds: list[Span]
    trace: Trace
    shares: Floats
    """Of the signal above the background. Those of a scan add up to 1."""
    ground: Line
    """The background, with its level at time 0."""
    ion: Censored
    """The points that areas are taken from, in the `ion_scans` of the trace."""
    ion_scans: slice

    @property
    def rise(self) -> Floats:
        """The trace above the background."""
        t, y = self.trace.t, self.trace.y
        return y - np.clip(self.ground.level + self.ground.slope * t, 0, y)


def divide_clusters(
    channel: AlignedChannel,
    instrument: Instrument,
    members: pl.DataFrame,
    *,
    subtract_baseline: bool = True,
) -> Iterator[Divided]:
    """Each cluster that the channel recorded. Its arrays hold only until the next is taken.

    `members` are whole clusters of `PEAKS`, with `feature`. If they have a `start` and an `end`,
    the trace takes those in and the background is read beyond them; the fit stays the same.
    """
    if members.is_empty():
        return
    members = members.sort("mz_low", "cluster", "rt")
    spectra = spectra_of(channel, whole=True)
    scans = Channel(
        channel.aligned_rt,
        spectra,
        spectra,
        weights_for(instrument.peak_width_s, channel.scan_interval_s),
        channel.floor,
        scan_floors(spectra.offsets, spectra.intensity, channel.floor),
        widening(channel, instrument),
    )
    windows = feature_windows(channel, members)
    records = as_records(FEATURE, {**members.to_dict(), **windows, "isotope_centre": members["mz"]})
    reaching = records.copy()
    if "start" in members:
        reaching["rt_start"] = np.fmin(records["rt_start"], members["start"].to_numpy())
        reaching["rt_end"] = np.fmax(records["rt_end"], members["end"].to_numpy())
    drawn = members.select("start", "end").to_numpy() if "start" in members else None
    features, scratch = members["feature"].to_list(), new_scratch(len(scans.t))
    stops = members["cluster"].rle().struct.field("len").cum_sum().to_list()
    for rows in map(slice, [0, *stops], stops):
        asked = [] if drawn is None else [Span(*s) for s in drawn[rows] if not np.isnan(s[0])]
        cluster = _Cluster(features[rows], records[rows], reaching[rows], asked)
        if divided := _divide(scans, cluster, Options(subtract_baseline, False), scratch):
            yield divided


class _Cluster(NamedTuple):
    features: list[int]
    members: Records
    reaching: Records
    """The members, with bounds that take in those that were `drawn`."""
    drawn: list[Span]


def _divide(scans: Channel, cluster: _Cluster, options: Options, room: Scratch) -> Divided | None:
    members, trace = cluster.members, extract_cluster(scans, cluster.members, room)
    if len(trace.t) < 2:
        return None
    if any(start < trace.t[0] or end > trace.t[-1] for start, end in cluster.drawn):
        trace = extract_cluster(scans, cluster.reaching, room)
    division = fit_run(scans, members, trace)
    shapes = [Shape(*row) for row in division.placed[:, [TIME, LEFT, RIGHT]].tolist()]
    bounds = [_bounds(*pair) for pair in zip(members, division.placed, strict=True)]
    starts, ends = zip(*bounds, *cluster.drawn, strict=True)
    span, top = Span(float(min(starts)), float(max(ends))), int(division.heights.argmax())
    ion, low, line = find_ground(scans, members[top], trace, span, shapes[top], options, room)
    if options.subtract_baseline:
        fill_background(trace.t, trace.y, span, scans.floor)
    signal = fitted_signal(division, trace.t)
    # Far from every component, a point belongs to the nearest.
    far = np.flatnonzero(signal[-1] <= 0)
    signal[abs(division.placed[:, TIME, None] - trace.t[far]).argmin(axis=0), far] = 1
    signal[-1, far] = 1
    ground = Line(line.level - line.slope * shapes[top].apex, line.slope)
    shares, ion_scans = signal[:-1] / signal[-1], slice(low, low + len(ion.t))
    return Divided(cluster.features, shapes, bounds, trace, shares, ground, ion, ion_scans)
