"""A parsed run on disk: a folder of Parquet tables.

Points lie in flat tables beside their scans, since list columns take twice as long to read.
"""

from pathlib import Path

import numpy as np
import polars as pl

from isopair.readers.run import PER_SCAN, Chromatogram, Run, Scans
from isopair.storage.table import Table

SCANS = Table(
    "scans",
    1,
    {
        "points": pl.Int64,
        "rt": pl.Float64,
        "polarity": pl.Int8,
        "profile": pl.Boolean,
        "window_low": pl.Float64,
        "window_high": pl.Float64,
        "precursor_mz": pl.Float64,
        "precursor_charge": pl.Int8,
        "collision_energy": pl.Float64,
    },
)
POINTS = Table("points", 1, {"mz": pl.Float64, "intensity": pl.Float32})
CHROMATOGRAMS = Table(
    "chromatograms",
    1,
    {
        "name": pl.String,
        "rt": pl.List(pl.Float64),
        "intensity": pl.List(pl.Float32),
        "precursor_mz": pl.Float64,
        "product_mz": pl.Float64,
        "polarity": pl.Int8,
        "collision_energy": pl.Float64,
    },
)


def write_run(run: Run, folder: Path) -> None:
    folder.mkdir(parents=True)
    for level, scans in ((1, run.ms1), (2, run.ms2)):
        if len(scans):
            columns = {name: getattr(scans, name) for name in PER_SCAN}
            table = pl.DataFrame({"points": scans.sizes, **columns})
            SCANS.write(table, folder / f"ms{level}_scans.parquet")
            _write_points(scans, points_file(folder, level))
    if run.chromatograms:
        traces = {
            name: [getattr(trace, name) for trace in run.chromatograms]
            for name in CHROMATOGRAMS.columns
        }
        frame = pl.DataFrame(traces, schema=dict(CHROMATOGRAMS.columns))
        CHROMATOGRAMS.write(frame, folder / "chromatograms.parquet")


def points_file(folder: Path, level: int = 1) -> Path:
    return folder / f"ms{level}_points.parquet"


def _write_points(scans: Scans, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    # Built from buffers because pyarrow.array would import pandas.
    arrays = [
        pa.Array.from_buffers(
            pa.from_numpy_dtype(values.dtype),
            len(values),
            [None, pa.py_buffer(np.ascontiguousarray(values))],
        )
        for values in (scans.mz, scans.intensity)
    ]
    schema = pa.schema(
        [pa.field(name, a.type, False) for name, a in zip(POINTS.columns, arrays, strict=True)],
        metadata=POINTS.metadata,
    )
    pq.write_table(
        pa.Table.from_arrays(arrays, schema=schema),
        path,
        # Three stages read these points. Compression saves two fifths of the disk, at four times
        # the cost of each read.
        compression="none",
        use_dictionary=False,
        write_statistics=False,
        row_group_size=1 << 26,
    )


def read_scans(folder: Path, level: int = 1) -> Scans:
    if folder.is_dir() and not (folder / f"ms{level}_scans.parquet").exists():
        return Scans.empty()
    scans = SCANS.read(folder / f"ms{level}_scans.parquet")
    points = POINTS.read(points_file(folder, level))
    return Scans.build(
        np.concatenate(([0], scans["points"].cum_sum())),
        points["mz"].to_numpy(),
        points["intensity"].to_numpy(),
        **{name: scans[name].to_numpy() for name in PER_SCAN},
    )


def read_chromatograms(folder: Path) -> tuple[Chromatogram, ...]:
    path = folder / "chromatograms.parquet"
    if folder.is_dir() and not path.exists():
        return ()
    table = CHROMATOGRAMS.read(path).with_columns(pl.col(pl.Float64).fill_null(np.nan))
    return tuple(
        Chromatogram(**row, rt=rt.to_numpy(), intensity=intensity.to_numpy())
        for row, rt, intensity in zip(
            table.drop("rt", "intensity").iter_rows(named=True),
            table["rt"],
            table["intensity"],
            strict=True,
        )
    )
