"""Measuring features between bounds that were drawn in review, with the study's integrator.

A lone peak has all the signal between its bounds. A component of a cluster has its share of it, and
its neighbours keep theirs, unless their own bounds were moved off their peaks.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.measure.divide import share_out
from isopair.assays.lcms.measure.doubts import hold_to_record
from isopair.assays.lcms.measure.fields import unmeasured
from isopair.assays.lcms.measure.quantify import Measurer, _recorded_per_aligned
from isopair.assays.lcms.shares import CLUSTER, IS_SHARED, Divided, divide_clusters
from isopair.assays.lcms.tables import PEAKS
from isopair.assays.lcms.traces import channel_traces
from isopair.assays.lcms.windows import held_by
from isopair.parallel import each
from isopair.settings.model import Settings
from isopair.signal.apex import apex_between
from isopair.signal.baseline import Line, Span
from isopair.signal.censored import Censored, area_above_limit, ion_limit
from isopair.signal.shape import Shape
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import REMEASURED

_DIVIDED = {
    name: REMEASURED.columns[name]
    for name in ("feature", "run", "rt", "area", "height", "neighbours")
}


def remeasure(
    study: StudyFolder, bounds: pl.DataFrame, settings: Settings, threads: int = 1
) -> list[pl.DataFrame]:
    """`area`, `height` and `rt` for rows of `feature`, `run`, `start`, `end` and the old `rt`.

    Components of a cluster also get the `neighbours` of `REMEASURED`.
    """
    calibration, peaks = Calibration(study), study.read(PEAKS).with_row_index("feature")
    measurer = Measurer(calibration, peaks, settings.quantify)
    shift, start, end = pl.col("apex") - pl.col("rt"), pl.col("start"), pl.col("end")
    shared = peaks.filter(IS_SHARED)
    drawn = (
        peaks.filter(~IS_SHARED)
        .join(bounds.rename({"rt": "apex"}), on="feature")
        .with_columns(
            rt_start=start,
            rt_end=end,
            span_start=pl.min_horizontal(pl.col("span_start") + shift, start),
            span_end=pl.max_horizontal(pl.col("span_end") + shift, end),
        )
    )

    def of_channel(channel: AlignedChannel, features: pl.DataFrame) -> pl.DataFrame:
        traces = channel_traces(channel, features, start, end).select("x", "intensity")
        rows = traces.hstack(features.select("start", "end", "apex")).iter_rows()
        features = features.with_columns(rt=np.array([apex_between(*row) for row in rows]))
        found = measurer.measure(channel, features, fixed_bounds=True)
        return features.select("feature", "run", "rt", area=found["area"], height=found["height"])

    def of_clusters(channel: AlignedChannel, members: pl.DataFrame) -> pl.DataFrame:
        asked = members.drop_nulls("start").select("feature", "start", "end")
        spans = {feature: Span(*span) for feature, *span in asked.iter_rows()}
        instrument, subtract = calibration.instruments[channel.polarity], measurer.subtract_baseline
        clusters = divide_clusters(channel, instrument, members, subtract_baseline=subtract)
        rows = [row for cluster in clusters for row in _shares_between(channel, cluster, spans)]
        return pl.DataFrame(rows, _DIVIDED)

    def of_run(run: int) -> list[pl.DataFrame]:
        asked = bounds.filter(run=run).select("feature", "start", "end")
        members = shared.join(asked, on="feature", how="left")
        members = members.filter(start.is_not_null().any().over(CLUSTER))
        return [
            measure(channel, features.sort("feature"))
            for channel in calibration.load(run)
            for measure, table in ((of_channel, drawn.filter(run=run)), (of_clusters, members))
            if calibration.is_measured(channel)
            and len(features := table.filter(held_by(channel, table)))
        ]

    runs = bounds["run"].unique().sort().to_list()
    return [part for parts in each(of_run, runs, threads, calibration.file_of) for part in parts]


def _shares_between(
    channel: AlignedChannel, cluster: Divided, spans: Mapping[int, Span]
) -> Iterator[dict[str, Any]]:
    """A row of `_DIVIDED` for each member that has drawn bounds."""
    t, shares, rise = cluster.trace.t, cluster.shares, cluster.rise
    drawn = {k: spans[feature] for k, feature in enumerate(cluster.features) if feature in spans}
    inside = {k: (span.start <= t) & (t <= span.end) for k, span in drawn.items()}
    moved = [k for k, (start, end) in drawn.items() if not start <= cluster.shapes[k].apex <= end]
    # A share that is given up is divided evenly between those whose drawn bounds take it in.
    claims = np.sum(list(inside.values()), axis=0)
    freed = shares[moved].sum(axis=0) / np.maximum(claims, 1)
    for k, span in drawn.items():
        own, shape = freed + (k not in moved) * shares[k], cluster.shapes[k]
        if k in moved:
            shape = shape._replace(apex=apex_between(t, own * rise, *span, shape.apex))
        area, height = _integrate(channel, cluster, own, span, shape)
        neighbours = []
        for j, feature in enumerate(cluster.features):
            if j != k and j not in moved and shares[j, inside[k]].any():
                both = own + shares[j] / np.maximum(claims - inside.get(j, 0), 1)
                larger, taller = _integrate(channel, cluster, both, span, shape)
                neighbours.append({"feature": feature, "area": larger - area, "height": taller})
        values = cluster.features[k], channel.run, shape.apex, area, height, neighbours
        yield dict(zip(_DIVIDED, values, strict=True))


def _integrate(
    channel: AlignedChannel, cluster: Divided, share: Floats, span: Span, shape: Shape
) -> tuple[float, float]:
    """The area and the height of this share of the cluster's signal."""
    t, ion, ground = cluster.trace.t, cluster.ion, cluster.ground
    inside = (span.start <= t) & (t <= span.end)
    if not inside.any():
        return 0.0, 0.0
    line = Line(ground.level + ground.slope * shape.apex, ground.slope)
    own, part = Censored(ion.t, np.empty(len(ion.t)), ion.floors), share[cluster.ion_scans]
    share_out(ion.t, ion.y, part, np.ones(len(part)), line, shape.apex, own.y)
    room = np.empty((3, len(ion.t)))
    row = unmeasured(1)[0]
    row["area"] = area_above_limit(own, ion_limit(ion, span), span, shape, line, room)
    hold_to_record(own, cluster.trace, cluster.ion_scans.start, span, channel.floor, row)
    stretch = _recorded_per_aligned(channel, np.array([span.start]), np.array([span.end]))[0]
    return float(row["area"] * stretch), float((share * cluster.rise)[inside].max())
