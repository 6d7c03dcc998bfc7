"""Measuring every feature in every injection, between the same aligned bounds.

A run's own apex, if it stands clear of the noise within the times that the feature allows, moves
the bounds with it. That is anovAlign's tested shift for each feature and sample.
"""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.channels import AlignedChannel, Calibration, point_arrays
from isopair.assays.lcms.measure.integrator import FEATURE, MEASURE, measure_channel
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.chem.masses import CARBON_SPACING, PPM
from isopair.parallel import each
from isopair.settings.lcms import Quantify
from isopair.signal.trace import weights_for
from isopair.storage.tables import MEASUREMENTS

# A channel's own peak width counts half if it comes from so many landmarks, and within this factor.
LANDMARKS, MOST_WIDENING = 200, 1.4


def quantify_runs(
    calibration: Calibration,
    runs: Sequence[int],
    peaks: pl.DataFrame,
    chosen: Quantify,
    threads: int,
    measurer: Callable[..., Floats] | None = None,
) -> pl.DataFrame:
    """The measurements of these runs, sorted by feature. `measurer` stands in for `measure`."""
    polarity = peaks["polarity"].to_numpy()
    values = np.full((len(MEASURE), len(peaks), len(runs)), np.nan, np.float32)

    def measure_run(run: int) -> Floats:
        measured = np.full((len(peaks), len(MEASURE)), np.nan, np.float32)
        for channel in calibration.load(run):
            if (own := polarity == channel.polarity).any():
                instrument = calibration.instruments[channel.polarity]
                measured[own] = (measurer or measure)(
                    channel, peaks.filter(own), instrument, chosen
                )
        return measured

    for column, measured in enumerate(each(measure_run, runs, threads, calibration.file_of)):
        values[:, :, column] = measured.T
    table = pl.DataFrame(
        {
            "feature": np.repeat(np.arange(len(peaks), dtype=np.uint32), len(runs)),
            "run": np.tile(np.array(runs, np.uint32), len(peaks)),
            **{name: column.ravel() for name, column in zip(MEASURE, values, strict=True)},
        }
    )
    return MEASUREMENTS.conform(table.with_columns(pl.col("detected") == 1))


def _widening(channel: AlignedChannel, instrument: Instrument) -> float:
    ratio = (channel.peak_width_s or instrument.peak_width_s) / instrument.peak_width_s
    trust = channel.landmarks / (channel.landmarks + LANDMARKS)
    return float(np.clip(ratio**trust, 1 / MOST_WIDENING, MOST_WIDENING))


def measure(
    channel: AlignedChannel, peaks: pl.DataFrame, instrument: Instrument, chosen: Quantify
) -> Floats:
    mz = peaks["mz"].to_numpy()
    reach = mz * peaks["tolerance_ppm"].to_numpy() * PPM
    windows = np.stack([channel.observed(mz), reach, channel.observed(mz + CARBON_SPACING)], axis=1)
    out = np.full((len(peaks), len(MEASURE)), np.nan)
    measure_channel(
        *point_arrays(channel.scans),
        channel.aligned_rt,
        windows,
        peaks.select(FEATURE).to_numpy(order="c", writable=True),
        weights_for(instrument.peak_width_s, channel.scan_interval_s),
        channel.floor,
        chosen.subtract_baseline,
        out,
        _widening(channel, instrument),
    )
    # The warp stretches the clock, but an area belongs to the time that really passed.
    start, end = (out[:, MEASURE.index(name)] for name in ("rt_start", "rt_end"))
    offset = channel.scans.rt - channel.aligned_rt
    gained = np.interp(end, channel.aligned_rt, offset) - np.interp(
        start, channel.aligned_rt, offset
    )
    stretch = 1 + gained / np.maximum(end - start, 1e-9)
    for name in ("area", "isotope_area"):
        out[:, MEASURE.index(name)] *= stretch
    return out
