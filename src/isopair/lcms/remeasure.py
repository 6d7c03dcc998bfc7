"""Measuring features between bounds that were drawn in review, with the one integrator."""

from pathlib import Path

import numpy as np
import polars as pl

from isopair.lcms.integrator import MEASURE
from isopair.lcms.quantify import measure
from isopair.lcms.tables import PEAKS
from isopair.lcms.traces import lane_traces, study_frame
from isopair.numerics.apex import apex_between
from isopair.study.parallel import each
from isopair.study.settings.model import Settings


def remeasure(
    study: Path, bounds: pl.DataFrame, settings: Settings, threads: int = 1
) -> list[pl.DataFrame]:
    """`area`, `height` and `rt` for rows of `feature`, `run`, `start`, `end` and the old `rt`."""
    frame = study_frame(study)
    peaks = PEAKS.read(study / "work/peaks/peaks.parquet").with_row_index("feature")
    shift, start, end = pl.col("apex") - pl.col("rt"), pl.col("start"), pl.col("end")
    pinned = peaks.join(bounds.rename({"rt": "apex"}), on="feature").with_columns(
        rt_start=start,
        rt_end=end,
        span_start=pl.min_horizontal(pl.col("span_start") + shift, start),
        span_end=pl.max_horizontal(pl.col("span_end") + shift, end),
        # No apex can lie in this range, so none moves the bounds.
        earliest=end,
        latest=start,
    )

    def of_run(run: int) -> list[pl.DataFrame]:
        parts = []
        for lane in frame.load(run):
            if len(own := pinned.filter(run=run, polarity=lane.polarity).sort("feature")):
                traces = lane_traces(lane, own).select("x", "intensity")
                rows = traces.hstack(own.select("start", "end", "apex")).iter_rows()
                own = own.with_columns(rt=np.array([apex_between(*row) for row in rows]))
                values = measure(lane, own, frame.instruments[lane.polarity], settings.quantify)
                found = {name: values[:, MEASURE.index(name)] for name in ("area", "height")}
                parts.append(own.select("feature", "run", "rt", **found))
        return parts

    runs = pinned["run"].unique().sort().to_list()
    return [part for parts in each(of_run, runs, threads, frame.file_of) for part in parts]
