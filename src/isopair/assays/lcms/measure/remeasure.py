"""Measuring features between bounds that were drawn in review, with the one integrator."""

import numpy as np
import polars as pl

from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.measure.integrator import MEASURE
from isopair.assays.lcms.measure.quantify import measure
from isopair.assays.lcms.tables import PEAKS
from isopair.assays.lcms.traces import channel_traces
from isopair.parallel import each
from isopair.settings.model import Settings
from isopair.signal.apex import apex_between
from isopair.storage.folder import StudyFolder


def remeasure(
    study: StudyFolder, bounds: pl.DataFrame, settings: Settings, threads: int = 1
) -> list[pl.DataFrame]:
    """`area`, `height` and `rt` for rows of `feature`, `run`, `start`, `end` and the old `rt`."""
    calibration = Calibration(study)
    peaks = study.read(PEAKS).with_row_index("feature")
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
        for channel in calibration.load(run):
            if len(own := pinned.filter(run=run, polarity=channel.polarity).sort("feature")):
                traces = channel_traces(channel, own).select("x", "intensity")
                rows = traces.hstack(own.select("start", "end", "apex")).iter_rows()
                own = own.with_columns(rt=np.array([apex_between(*row) for row in rows]))
                values = measure(
                    channel, own, calibration.instruments[channel.polarity], settings.quantify
                )
                found = {name: values[:, MEASURE.index(name)] for name in ("area", "height")}
                parts.append(own.select("feature", "run", "rt", **found))
        return parts

    runs = pinned["run"].unique().sort().to_list()
    return [part for parts in each(of_run, runs, threads, calibration.file_of) for part in parts]
