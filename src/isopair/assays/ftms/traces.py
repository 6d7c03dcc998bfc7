"""The mean spectrum around direct-injection features, read from a study's checkpoints."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.ftms.tables import CONSENSUS, KEY, LOCKS, SCAN_FACTORS, SEGMENTS
from isopair.assays.ftms.windows import segment_at
from isopair.calibrate.drift import observed_mz
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.readers.run import Scans
from isopair.readers.store import read_scans
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import PARSED, TRACES, as_lists

# A trace spans so many peak widths on each side, in so many points. Display choices.
MARGIN_WIDTHS = 4.0
POINTS = 65


def read_traces(
    study: StudyFolder, features: Sequence[int], runs: Sequence[int], threads: int = 1
) -> pl.DataFrame:
    """The mean of the used scans, on the study's mass scale. Centroids are drawn as narrow bars."""
    of_runs = pl.col("run").is_in(list(runs))
    wanted = study.read(CONSENSUS).with_row_index("feature")
    wanted = wanted.filter(pl.col("feature").is_in(list(features)))
    segments = study.read(SEGMENTS).join(study.read(LOCKS), on=KEY)
    used = study.scan(SCAN_FACTORS).filter(of_runs, pl.col("dropped").is_null()).collect()
    folders = dict(study.read(PARSED).select("run", "checkpoint").rows())

    def of_run(run: int) -> list[pl.DataFrame]:
        scans, parts = read_scans(study.root / folders[run]), []
        for (polarity,), windows in segments.filter(run=run).group_by("polarity"):
            of_polarity = wanted.filter(polarity=polarity)
            source = segment_at(of_polarity["mz"].to_numpy(), windows)
            for segment in windows.iter_rows(named=True):
                if len(rows := of_polarity.filter(source == segment["segment"])):
                    members = used.filter(run=run, segment=segment["segment"])
                    parts.append(_segment_traces(scans, members, segment, rows))
        return parts

    present = segments.filter(of_runs)["run"].unique().sort().to_list()
    parts = [part for parts in each(of_run, present, threads) for part in parts]
    return TRACES.concat(parts).sort("feature", "run")


def _segment_traces(
    scans: Scans, members: pl.DataFrame, segment: dict, features: pl.DataFrame
) -> pl.DataFrame:
    mz, width = features["mz"].to_numpy(), features["width_ppm"].to_numpy() * PPM
    grid = mz[:, None] * (1 + width[:, None] * np.linspace(-MARGIN_WIDTHS, MARGIN_WIDTHS, POINTS))
    recorded = observed_mz(grid, segment["shift_ppm"], segment["slope_ppm"])
    total = np.zeros_like(grid)
    for scan, shift in members.select("scan", "shift_ppm").iter_rows():
        draw = _profile if scans.profile[scan] else _sticks
        total += draw(*scans.points(scan), recorded * (1 + PPM * shift))
    sizes, tolerance = np.full(len(mz), POINTS), mz * features["tolerance_ppm"].to_numpy() * PPM
    return pl.DataFrame(
        {
            "feature": features["feature"],
            "run": np.full(len(mz), segment["run"], np.uint32),
            "x": as_lists(grid.ravel(), sizes),
            "intensity": as_lists((total / len(members)).astype(np.float32).ravel(), sizes),
            "start": mz - tolerance,
            "end": mz + tolerance,
        }
    )


def _profile(mz: Floats, intensity: Floats, grid: Floats) -> Floats:
    after = np.searchsorted(mz, grid).clip(1, len(mz) - 1)
    # Files may omit their zeros, and a gap wider than a peak is no signal.
    joined = mz[after] - mz[after - 1] < (grid[:, -1:] - grid[:, :1]) / (2 * MARGIN_WIDTHS)
    return np.where(joined, np.interp(grid, mz, intensity, left=0, right=0), 0)


def _sticks(mz: Floats, intensity: Floats, grid: Floats) -> Floats:
    """At each point, the centroids within two steps of it."""
    total, half_width = (
        np.append(0, np.cumsum(intensity, dtype=float)),
        2 * (grid[:, 1:2] - grid[:, :1]),
    )
    return (
        total[np.searchsorted(mz, grid + half_width)]
        - total[np.searchsorted(mz, grid - half_width)]
    )
