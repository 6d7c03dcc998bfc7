"""Measuring features between bounds that were drawn in review, with the study's integrator."""

import numpy as np
import polars as pl

from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.measure.quantify import Measurer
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
    calibration, peaks = Calibration(study), study.read(PEAKS).with_row_index("feature")
    measurer = Measurer(calibration, peaks, settings.quantify)
    shift, start, end = pl.col("apex") - pl.col("rt"), pl.col("start"), pl.col("end")
    drawn = peaks.join(bounds.rename({"rt": "apex"}), on="feature").with_columns(
        rt_start=start,
        rt_end=end,
        span_start=pl.min_horizontal(pl.col("span_start") + shift, start),
        span_end=pl.max_horizontal(pl.col("span_end") + shift, end),
    )

    def of_channel(channel: AlignedChannel, features: pl.DataFrame) -> pl.DataFrame:
        traces = channel_traces(channel, features, start, end).select("x", "intensity")
        rows = traces.hstack(features.select("start", "end", "apex")).iter_rows()
        features = features.with_columns(rt=np.array([apex_between(*row) for row in rows]))
        found = measurer.measure(channel, features, fixed_bounds=True)
        return features.select("feature", "run", "rt", area=found["area"], height=found["height"])

    def of_run(run: int) -> list[pl.DataFrame]:
        return [
            of_channel(channel, features.sort("feature"))
            for channel in calibration.load(run)
            if len(features := drawn.filter(run=run, polarity=channel.polarity))
        ]

    runs = drawn["run"].unique().sort().to_list()
    return [part for parts in each(of_run, runs, threads, calibration.file_of) for part in parts]
