"""The chromatograms of LC-MS features, read from a study's checkpoints."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.tables import MEASUREMENTS, PEAKS
from isopair.assays.lcms.windows import feature_windows, has_clusters, spectra_of
from isopair.kernels import kernel
from isopair.parallel import each
from isopair.signal.extract import Spectra, Window, extract
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import TRACES, as_lists

# A trace extends so many peak widths beyond the times that it is asked for. A display choice.
MARGIN_WIDTHS = 3.0


def read_traces(
    study: StudyFolder, features: Sequence[int], runs: Sequence[int], threads: int = 1
) -> pl.DataFrame:
    """The raw points of each feature in each run, with zeros for scans that have none."""
    calibration = Calibration(study)
    wanted = pl.col("feature").is_in(list(features))
    peaks = study.read(PEAKS).with_row_index("feature").filter(wanted)
    start, end = pl.min_horizontal("rt_start", "earliest"), pl.max_horizontal("rt_end", "latest")

    def of_run(run: int) -> list[pl.DataFrame]:
        return [
            channel_traces(channel, peaks.filter(polarity=channel.polarity), start, end)
            for channel in calibration.load(run)
        ]

    parts = [
        part
        for parts in each(of_run, runs, threads, calibration.file_of)
        for part in parts
        if len(part)
    ]
    if not parts:
        return TRACES.empty()
    bounds = (
        study.scan(MEASUREMENTS)
        .filter(wanted, pl.col("run").is_in(list(runs)))
        .select("feature", "run", start="rt_start", end="rt_end")
        .collect()
    )
    traces = pl.concat(parts).join(bounds, on=["feature", "run"], how="left")
    return TRACES.conform(traces).sort("feature", "run")


def channel_traces(
    channel: AlignedChannel, peaks: pl.DataFrame, start: pl.Expr, end: pl.Expr
) -> pl.DataFrame:
    """Each feature's aligned times `x` and `intensity`, from before `start` to after `end`."""
    margin = MARGIN_WIDTHS * (pl.col("left_half") + pl.col("right_half"))
    times = peaks.select(start=start - margin, end=end + margin)
    first, stop = (np.searchsorted(channel.aligned_rt, column.to_numpy()) for column in times)
    sizes, windows = stop - first, feature_windows(channel, peaks)
    spectra = spectra_of(channel, whole=has_clusters(peaks))
    y = _extract_all(spectra, first, sizes, windows["centre"], windows["tolerance"])
    scans = np.arange(len(y)) + np.repeat(first - (sizes.cumsum() - sizes), sizes)
    return pl.DataFrame(
        {
            "feature": peaks["feature"],
            "run": np.full(len(peaks), channel.run, np.uint32),
            "x": as_lists(channel.aligned_rt[scans], sizes),
            "intensity": as_lists(y.astype(np.float32), sizes),
        }
    )


@kernel
def _extract_all(
    spectra: Spectra, first: Ints, sizes: Ints, centre: Floats, tolerance: Floats
) -> Floats:
    """The traces of these windows, one after the other."""
    y, found_mz, at = np.empty(sizes.sum()), np.zeros(len(spectra.cursors)), 0
    for k in range(len(first)):
        extract(spectra, first[k], sizes[k], Window(centre[k], tolerance[k]), y[at:], found_mz)
        at += sizes[k]
    return y
