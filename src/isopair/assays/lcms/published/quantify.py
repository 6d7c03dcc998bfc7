"""Measuring the published method's features between their bounds, moved by anovAlign's shifts."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats, Records, as_records, record
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.measure.locate import APEX_DEPTH
from isopair.assays.lcms.measure.quantify import Measurer, measure_runs
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.windows import feature_windows, spectra_of
from isopair.kernels import index, kernel
from isopair.settings.lcms import Quantify
from isopair.signal.extract import Spectra, Window, extract
from isopair.signal.peaks import Picker, new_picker, pick_peaks
from isopair.signal.shape import beta_fit
from isopair.signal.trace import bridge, first_at, weights_for

TIMES = ("rt", "rt_start", "rt_end", "earliest", "latest", "span_start", "span_end")
# What is read between the published bounds. The rest describes the injection's own apex.
BOUNDED = ("area", "height", "rt_start", "rt_end")
# An injection's own peak may extend this many typical widths past the bounds. A guess.
MARGIN_WIDTHS = 5.0

BOX = record(**dict.fromkeys(["centre", "tolerance", "rt_start", "rt_end"], np.float64))


def quantify_shifted(
    calibration: Calibration,
    runs: Sequence[int],
    peaks: pl.DataFrame,
    shifts: pl.LazyFrame,
    settings: Quantify,
    threads: int,
) -> pl.DataFrame:
    """Integrate each feature between anovAlign's bounds (Hubbard et al.), moved by the run's shift.

    Takes the `PEAKS` and their `SHIFTS` in seconds. Gives `MEASUREMENTS` as `quantify_runs` does,
    and with the same integrator, but a run's own apex does not move the bounds, and `cor` and
    `snr` are read as Kumler, Hazelton and Ingalls read them.
    """
    known = shifts.filter(pl.col("run").is_in(list(runs))).collect()
    measurer = Measurer(calibration, peaks, settings)

    def measure_shifted(channel: AlignedChannel, features: pl.DataFrame) -> Records:
        shift, of_run = np.zeros(len(peaks)), known.filter(run=channel.run)
        shift[of_run["feature"].to_numpy()] = of_run["shift_s"].to_numpy()
        moves = pl.Series(shift[features["feature"].to_numpy()])
        moved = features.with_columns(pl.col(TIMES) + moves)
        rows = measurer.measure(channel, moved)
        fixed = measurer.measure(channel, moved, fixed_bounds=True)
        for name in BOUNDED:
            rows[name] = fixed[name]
        instrument = calibration.instruments[channel.polarity]
        rows["cor"], rows["snr"] = shape_scores(channel, moved, instrument)
        return rows

    numbered = peaks.with_row_index("feature")
    return measure_runs(calibration, runs, numbered, measure_shifted, threads)


def shape_scores(
    channel: AlignedChannel, peaks: pl.DataFrame, instrument: Instrument
) -> tuple[Floats, Floats]:
    """`cor` and `SNR` of Kumler et al., who read them in the box of each file's own peak.

    That is the tallest peak whose apex lies within the bounds. A file without one has no scores.
    """
    t, width = channel.aligned_rt, instrument.peak_width_s
    boxes = as_records(BOX, {**peaks.to_dict(), **feature_windows(channel, peaks)})
    weights = weights_for(width, channel.scan_interval_s)
    picker = new_picker(weights, channel.floor, APEX_DEPTH, len(t))
    return _score_boxes(spectra_of(channel), t, boxes, MARGIN_WIDTHS * width, picker)


@kernel
def _score_boxes(
    spectra: Spectra, t: Floats, boxes: Records, margin: float, picker: Picker
) -> tuple[Floats, Floats]:
    cor, snr = np.full(len(boxes), np.nan), np.full(len(boxes), np.nan)
    y, found_mz, kept = np.zeros(len(t)), np.zeros(len(t)), np.zeros(len(t))
    for k in range(len(boxes)):
        box = boxes[k]
        first = first_at(t, index(0), len(t), box.rt_start - margin)
        n, times = first_at(t, first, len(t), box.rt_end + margin) - first, t[first:]
        if n < 2 or not extract(spectra, first, n, Window(box.centre, box.tolerance), y, found_mz):
            continue
        bridge(times, y, n, picker.floor)
        start, end, tallest = np.inf, -np.inf, 0.0
        for peak in picker.peaks[: pick_peaks(times, y, n, picker)]:
            if box.rt_start <= peak.time <= box.rt_end and peak.height > tallest:
                start, end, tallest = peak.start, peak.end, peak.height
        count = 0
        for i in range(n):
            if found_mz[i] > 0 and start <= times[i] <= end:
                kept[count], y[count] = times[i], y[i]
                count += 1
        cor[k], snr[k] = beta_fit(kept, y, count, picker.smoothed)
    return cor, snr
