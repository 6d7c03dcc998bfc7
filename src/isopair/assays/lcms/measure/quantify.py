"""Measuring every feature in every injection."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Records, as_records
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.measure import integrator, integrator_v1, integrator_v2
from isopair.assays.lcms.measure.fields import FEATURE, MEASUREMENT, Channel, Options
from isopair.assays.lcms.measure.partners import partner_steps
from isopair.assays.lcms.tables import INTEGRATOR, MEASUREMENTS
from isopair.assays.lcms.windows import feature_windows, has_clusters, held_by, spectra_of, widening
from isopair.chem.masses import CARBON_SPACING
from isopair.parallel import each
from isopair.settings.lcms import Quantify
from isopair.signal.censored import scan_floors
from isopair.signal.trace import weights_for

# Scans leave a gap if they are so many peak widths and so many usual intervals apart. Guesses.
GAP_WIDTHS = 0.8
GAP_SCANS = 6

# By the number in the `integrator` column of `PEAKS`.
INTEGRATORS = {
    1: integrator_v1.measure_features,
    2: integrator_v2.measure_features,
    INTEGRATOR: integrator.measure_features,
}


def quantify_runs(
    calibration: Calibration,
    runs: Sequence[int],
    peaks: pl.DataFrame,
    settings: Quantify,
    threads: int,
    spacing: str | float = "13C",
) -> pl.DataFrame:
    """Integrate every feature in each of these runs, whether or not the run has a peak there.

    For each, `integrator` extracts the trace from the raw points, moves the feature's bounds with
    the run's apex if it has a clear one, takes the area above the background by censored
    regression, and notes the evidence that the peak is real. Its isotope partner is sought at
    `spacing` over its charge.

    Takes the `PEAKS`. Gives their `MEASUREMENTS`, sorted by feature: `area` (intensity times
    seconds), `height` above the background, `rt`, `rt_start` and `rt_end` (aligned seconds),
    `detected` (the run has an apex of its own) and the `EVIDENCE`. The area is 0 where there is no
    signal, and null where the run did not record that polarity, m/z or time.
    """
    measurer = Measurer(calibration, peaks, settings)
    peaks = peaks.with_columns(partner_step=partner_steps(peaks, spacing))
    return measure_runs(calibration, runs, peaks, measurer.measure, threads)


class Measurer:
    """Measures the channels of a study, with the integrator that its `peaks` were made for."""

    def __init__(self, calibration: Calibration, peaks: pl.DataFrame, settings: Quantify) -> None:
        self.instruments = calibration.instruments
        self.subtract_baseline = settings.subtract_baseline
        self.integrator = INTEGRATORS[peaks["integrator"][0] if len(peaks) else INTEGRATOR]

    def measure(
        self, channel: AlignedChannel, peaks: pl.DataFrame, *, fixed_bounds: bool = False
    ) -> Records:
        """A `MEASUREMENT` for each of these rows of `PEAKS`, which the channel holds.

        With `fixed_bounds`, no apex of the channel moves `rt_start` and `rt_end`.
        """
        instrument = self.instruments[channel.polarity]
        step = peaks.get_column("partner_step", default=CARBON_SPACING)
        heavy = channel.observed((peaks["mz"] + step).to_numpy())
        columns = {**peaks.to_dict(), **feature_windows(channel, peaks), "isotope_centre": heavy}
        spectra = spectra_of(channel, whole=has_clusters(peaks))
        scans = Channel(
            channel.aligned_rt,
            spectra,
            spectra_of(channel),
            weights_for(instrument.peak_width_s, channel.scan_interval_s),
            channel.floor,
            scan_floors(spectra.offsets, spectra.intensity, channel.floor),
            widening(channel, instrument),
        )
        options = Options(self.subtract_baseline, fixed_bounds)
        rows = self.integrator(scans, as_records(FEATURE, columns), options)
        # The warp stretches time, but an area belongs to the time that really passed.
        stretch = _recorded_per_aligned(channel, rows["rt_start"], rows["rt_end"])
        rows["area"] *= stretch
        rows["isotope_area"] *= stretch
        if has_clusters(peaks):
            rows["uncertain"][_over_gaps(channel, rows["rt"], instrument.peak_width_s)] = 1
        return rows


def measure_runs(
    calibration: Calibration,
    runs: Sequence[int],
    peaks: pl.DataFrame,
    measure: Callable[[AlignedChannel, pl.DataFrame], Records],
    threads: int,
) -> pl.DataFrame:
    """The `MEASUREMENTS` that `measure` gives for each channel and the peaks that it holds."""
    names = MEASUREMENT.names or ()
    values = np.empty((len(names), len(peaks), len(runs)), np.float32)

    def measure_run(run: int) -> Floats:
        measured = np.full((len(peaks), len(names)), np.nan, np.float32)
        for channel in calibration.load(run):
            if (held := held_by(channel, peaks)).any() and calibration.is_measured(channel):
                rows = measure(channel, peaks.filter(held))
                measured[held] = rows.view(np.float64).reshape(-1, len(names))
        return measured

    for column, measured in enumerate(each(measure_run, runs, threads, calibration.file_of)):
        values[:, :, column] = measured.T
    table = pl.DataFrame(
        {
            "feature": np.repeat(np.arange(len(peaks), dtype=np.uint32), len(runs)),
            "run": np.tile(np.array(runs, np.uint32), len(peaks)),
            **{name: column.ravel() for name, column in zip(names, values, strict=True)},
        }
    )
    return MEASUREMENTS.conform(table.with_columns(pl.col("detected", "uncertain", "cut_off") == 1))


def _over_gaps(channel: AlignedChannel, apex: Floats, width_s: float) -> Flags:
    """Which peaks have a gap in the scans within a width of their apex."""
    t = channel.aligned_rt
    gaps = np.flatnonzero(
        np.diff(t) > max(GAP_WIDTHS * width_s, GAP_SCANS * channel.scan_interval_s)
    )
    return np.searchsorted(t[gaps], apex + width_s) > np.searchsorted(t[gaps + 1], apex - width_s)


def _recorded_per_aligned(channel: AlignedChannel, start: Floats, end: Floats) -> Floats:
    """The seconds that passed in the run for each aligned second between these times."""
    t, offset = channel.aligned_rt, channel.scans.rt - channel.aligned_rt
    gained = np.interp(end, t, offset) - np.interp(start, t, offset)
    return 1 + gained / np.maximum(end - start, 1e-9)
