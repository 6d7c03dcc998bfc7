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

MARGIN_WIDTHS, POINTS = 4.0, 65


def read_traces(
    study: StudyFolder, features: Sequence[int], runs: Sequence[int], threads: int = 1
) -> pl.DataFrame:
    """The mean of the used scans, in the study's m/z. Centroid scans give a histogram of theirs."""
    chosen = pl.col("run").is_in(list(runs))
    wanted = study.read(CONSENSUS).with_row_index("feature")
    wanted = wanted.filter(pl.col("feature").is_in(list(features)))
    lanes = study.read(SEGMENTS).join(study.read(LOCKS), on=KEY)
    used = study.scan(SCAN_FACTORS).filter(chosen, pl.col("dropped").is_null()).collect()
    folders = dict(study.read(PARSED).select("run", "checkpoint").rows())

    def of_run(run: int) -> list[pl.DataFrame]:
        scans, parts = read_scans(study.root / folders[run]), []
        for (polarity,), rivals in lanes.filter(run=run).group_by("polarity"):
            own = wanted.filter(polarity=polarity)
            owner = segment_at(own["mz"].to_numpy(), rivals)
            for lane in rivals.iter_rows(named=True):
                if len(rows := own.filter(owner == lane["segment"])):
                    members = used.filter(run=run, segment=lane["segment"])
                    parts.append(_lane_traces(scans, members, lane, rows))
        return parts

    present = lanes.filter(chosen)["run"].unique().sort().to_list()
    parts = [part for parts in each(of_run, present, threads) for part in parts]
    return TRACES.concat(parts).sort("feature", "run")


def _lane_traces(
    scans: Scans, members: pl.DataFrame, lane: dict, features: pl.DataFrame
) -> pl.DataFrame:
    mz, width = features["mz"].to_numpy(), features["width_ppm"].to_numpy() * PPM
    grid = mz[:, None] * (1 + width[:, None] * np.linspace(-MARGIN_WIDTHS, MARGIN_WIDTHS, POINTS))
    recorded = observed_mz(grid, lane["shift_ppm"], lane["slope_ppm"])
    total = np.zeros_like(grid)
    for scan, shift in members.select("scan", "shift_ppm").iter_rows():
        draw = _profile if scans.profile[scan] else _sticks
        total += draw(*scans.points(scan), recorded * (1 + PPM * shift))
    sizes, reach = np.full(len(mz), POINTS), mz * features["tolerance_ppm"].to_numpy() * PPM
    return pl.DataFrame(
        {
            "feature": features["feature"],
            "run": np.full(len(mz), lane["run"], np.uint32),
            "x": as_lists(grid.ravel(), sizes),
            "intensity": as_lists((total / len(members)).astype(np.float32).ravel(), sizes),
            "start": mz - reach,
            "end": mz + reach,
        }
    )


def _profile(mz: Floats, intensity: Floats, grid: Floats) -> Floats:
    after = np.searchsorted(mz, grid).clip(1, len(mz) - 1)
    # Files may omit their zeros, and a gap wider than a peak is no signal.
    joined = mz[after] - mz[after - 1] < (grid[:, -1:] - grid[:, :1]) / (2 * MARGIN_WIDTHS)
    return np.where(joined, np.interp(grid, mz, intensity, left=0, right=0), 0)


def _sticks(mz: Floats, intensity: Floats, grid: Floats) -> Floats:
    """At each point, the centroids within two steps of it."""
    total, reach = np.append(0, np.cumsum(intensity, dtype=float)), 2 * (grid[:, 1:2] - grid[:, :1])
    return total[np.searchsorted(mz, grid + reach)] - total[np.searchsorted(mz, grid - reach)]
