"""Measuring the published method's features between their bounds, moved by anovAlign's shifts."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import AlignedChannel, Calibration, point_arrays
from isopair.assays.lcms.measure.integrator import APEX_DEPTH, MEASURE
from isopair.assays.lcms.measure.quantify import measure, quantify_runs
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.chem.masses import PPM
from isopair.kernels import index, kernel
from isopair.settings.lcms import Quantify
from isopair.signal.extract import extract
from isopair.signal.shape import beta_fit
from isopair.signal.trace import (
    END,
    HEIGHT,
    PEAK_FIELDS,
    START,
    TIME,
    bridge,
    find_peaks,
    first_at,
    weights_for,
)

TIMES = ("rt", "rt_start", "rt_end", "earliest", "latest", "span_start", "span_end")
# What is read between the published bounds. The rest describes the injection's own apex.
BOUNDED = [MEASURE.index(n) for n in ("area", "height", "rt_start", "rt_end")]
SCORES = [MEASURE.index(name) for name in ("cor", "snr")]
# An injection's own peak may reach this many typical widths past the bounds.
MARGIN_WIDTHS = 5.0


def quantify_shifted(
    calibration: Calibration,
    runs: Sequence[int],
    peaks: pl.DataFrame,
    shifts: pl.LazyFrame,
    chosen: Quantify,
    threads: int,
) -> pl.DataFrame:
    known = shifts.filter(pl.col("run").is_in(list(runs))).collect()

    def measure_shifted(
        channel: AlignedChannel, own: pl.DataFrame, instrument: Instrument, _: Quantify
    ) -> Floats:
        shift, rows = np.zeros(len(peaks)), known.filter(run=channel.run)
        shift[rows["feature"].to_numpy()] = rows["shift_s"].to_numpy()
        moved = own.with_columns(pl.col(TIMES) + pl.Series(shift[own["feature"].to_numpy()]))
        # No apex can lie in this range, so none moves the bounds.
        pinned = moved.with_columns(earliest="rt_end", latest="rt_start")
        values = measure(channel, moved, instrument, chosen)
        values[:, BOUNDED] = measure(channel, pinned, instrument, chosen)[:, BOUNDED]
        values[:, SCORES] = shape_scores(channel, moved, instrument)
        return values

    numbered = peaks.with_row_index("feature")
    return quantify_runs(calibration, runs, numbered, chosen, threads, measure_shifted)


def shape_scores(channel: AlignedChannel, peaks: pl.DataFrame, instrument: Instrument) -> Floats:
    """`cor` and `SNR` of Kumler et al., who read them in the box of each file's own peak.

    That is the tallest peak whose apex lies within the bounds. A file without one has no scores.
    """
    mz, width = peaks["mz"].to_numpy(), instrument.peak_width_s
    reach = mz * peaks["tolerance_ppm"].to_numpy() * PPM
    boxes = np.stack([channel.observed(mz), reach, peaks["rt_start"], peaks["rt_end"]], axis=1)
    weights, out = weights_for(width, channel.scan_interval_s), np.full((len(mz), 2), np.nan)
    points, margin = point_arrays(channel.scans), MARGIN_WIDTHS * width
    _score_boxes(*points, channel.aligned_rt, boxes, margin, weights, channel.floor, out)
    return out


@kernel
def _score_boxes(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    t: Floats,
    boxes: Floats,
    margin: float,
    weights: Floats,
    floor: float,
    out: Floats,
) -> None:
    buffers, peaks = np.zeros((4, len(t))), np.zeros((len(t), PEAK_FIELDS))
    y, found_mz, kept, scratch = buffers[0], buffers[1], buffers[2], buffers[3]
    cursors = offsets[:-1].copy()
    for k in range(len(boxes)):
        centre, reach, start, end = boxes[k]
        first = first_at(t, index(0), len(t), start - margin)
        n, times = first_at(t, first, len(t), end + margin) - first, t[first:]
        if n < 2 or not extract(
            offsets, mz, intensity, cursors, first, n, centre, reach, y, found_mz
        ):
            continue
        bridge(times, y, n, floor)
        low, high, tallest = np.inf, -np.inf, 0.0
        for p in range(find_peaks(times, y, n, weights, floor, APEX_DEPTH, scratch, peaks)):
            if start <= peaks[p, TIME] <= end and peaks[p, HEIGHT] > tallest:
                low, high, tallest = peaks[p, START], peaks[p, END], peaks[p, HEIGHT]
        count = 0
        for i in range(n):
            if found_mz[i] > 0 and low <= times[i] <= high:
                kept[count], y[count] = times[i], y[i]
                count += 1
        out[k, 0], out[k, 1] = beta_fit(kept, y, count, scratch)
