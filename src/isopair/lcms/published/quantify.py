"""Measuring the published method's features between their bounds, moved by anovAlign's shifts."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.lcms.instrument import Instrument
from isopair.lcms.integrator import MEASURE
from isopair.lcms.lanes import Frame, Lane
from isopair.lcms.quantify import measure, quantify_runs
from isopair.numerics.arrays import Floats
from isopair.study.settings.lcms import Quantify

TIMES = ("rt", "rt_start", "rt_end", "earliest", "latest", "span_start", "span_end")
# What is read between the published bounds. The rest describes the injection's own apex.
BOUNDED = [MEASURE.index(n) for n in ("area", "height", "rt_start", "rt_end", "cor", "snr")]


def quantify_shifted(
    frame: Frame,
    runs: Sequence[int],
    peaks: pl.DataFrame,
    shifts: pl.LazyFrame,
    chosen: Quantify,
    threads: int,
) -> pl.DataFrame:
    known = shifts.filter(pl.col("run").is_in(list(runs))).collect()

    def measure_shifted(
        lane: Lane, own: pl.DataFrame, instrument: Instrument, _: Quantify
    ) -> Floats:
        shift, rows = np.zeros(len(peaks)), known.filter(run=lane.run)
        shift[rows["feature"].to_numpy()] = rows["shift_s"].to_numpy()
        moved = own.with_columns(pl.col(TIMES) + pl.Series(shift[own["feature"].to_numpy()]))
        # No apex can lie in this range, so none moves the bounds.
        pinned = moved.with_columns(earliest="rt_end", latest="rt_start")
        values = measure(lane, moved, instrument, chosen)
        values[:, BOUNDED] = measure(lane, pinned, instrument, chosen)[:, BOUNDED]
        return values

    numbered = peaks.with_row_index("feature")
    return quantify_runs(frame, runs, numbered, chosen, threads, measure_shifted)
