"""The chromatograms of LC-MS features, read from a study's checkpoints."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import AlignedChannel, Calibration, point_arrays
from isopair.assays.lcms.tables import MEASUREMENTS, PEAKS
from isopair.chem.masses import PPM
from isopair.kernels import kernel
from isopair.parallel import each
from isopair.signal.extract import extract
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import TRACES, as_lists

MARGIN_WIDTHS = 3.0


def read_traces(
    study: StudyFolder, features: Sequence[int], runs: Sequence[int], threads: int = 1
) -> pl.DataFrame:
    """The raw points of each feature in each run, with zeros for scans that have none."""
    calibration = Calibration(study)
    wanted = pl.col("feature").is_in(list(features))
    peaks = study.read(PEAKS).with_row_index("feature").filter(wanted)

    def of_run(run: int) -> list[pl.DataFrame]:
        return [channel_traces(x, peaks.filter(polarity=x.polarity)) for x in calibration.load(run)]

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


def channel_traces(channel: AlignedChannel, peaks: pl.DataFrame) -> pl.DataFrame:
    mz = peaks["mz"].to_numpy()
    margin = MARGIN_WIDTHS * (peaks["left_half"] + peaks["right_half"]).to_numpy()
    first = np.searchsorted(
        channel.aligned_rt, np.minimum(peaks["rt_start"], peaks["earliest"]) - margin
    )
    sizes = np.searchsorted(
        channel.aligned_rt, np.maximum(peaks["rt_end"], peaks["latest"]) + margin
    )
    sizes -= first
    reach = mz * peaks["tolerance_ppm"].to_numpy() * PPM
    y = np.empty(sizes.sum())
    _fill(*point_arrays(channel.scans), first, sizes, channel.observed(mz), reach, y)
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
def _fill(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    first: Ints,
    sizes: Ints,
    centre: Floats,
    reach: Floats,
    y: Floats,
) -> None:
    cursors, found_mz, at = offsets[:-1].copy(), np.zeros(len(offsets)), 0
    for k in range(len(first)):
        n = sizes[k]
        extract(offsets, mz, intensity, cursors, first[k], n, centre[k], reach[k], y[at:], found_mz)
        at += n
