"""A parsed run on disk: a folder with a Parquet table of scans, and their points, for each level.

The points are a plain binary file: every m/z, and then every intensity. Five stages read them, and
mapping such a file into memory takes a tenth of the time of decoding Parquet.
"""

import mmap
from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.errors import InputError
from isopair.readers.run import PER_SCAN, Chromatogram, Run, Scans
from isopair.storage.table import Table

SCANS = Table(
    "scans",
    3,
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
        "isolation_low": pl.Float64,
        "isolation_high": pl.Float64,
    },
    added={"isolation_low": None, "isolation_high": None},
)
MZ_TYPE = np.dtype("<f8")
INTENSITY_TYPE = np.dtype("<f4")
POINT_BYTES = MZ_TYPE.itemsize + INTENSITY_TYPE.itemsize
# Points are written in such pieces. Measured: Linux takes huge pages for 2 MB or more, and on a
# virtual machine that made writing six times slower.
WRITE_BYTES = 1 << 19
# Beside scans of version 1, the points are this table.
POINTS_V1 = Table("points", 1, {"mz": pl.Float64, "intensity": pl.Float32})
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
    return folder / f"ms{level}_points.bin"


def _write_points(scans: Scans, path: Path) -> None:
    with path.open("wb") as stream:
        for values, kind in ((scans.mz, MZ_TYPE), (scans.intensity, INTENSITY_TYPE)):
            data = np.ascontiguousarray(values, kind).view(np.uint8).data
            for start in range(0, len(data), WRITE_BYTES):
                stream.write(data[start : start + WRITE_BYTES])


def _read_points(path: Path, count: int) -> tuple[Floats, Floats]:
    """The m/z and intensity of `count` points, as read-only arrays."""
    if (earlier := path.with_suffix(".parquet")).exists():
        points = POINTS_V1.read(earlier)
        return points["mz"].to_numpy(), points["intensity"].to_numpy()
    if not path.is_file() or path.stat().st_size != count * POINT_BYTES:
        cause = "is damaged" if path.exists() else "is missing"
        raise InputError(path, f"this table {cause}", "Run the study again, which remakes it.")
    with path.open("rb") as stream:
        try:
            data: mmap.mmap | bytes = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        except (OSError, ValueError):
            # An empty file cannot be mapped, nor can any on some network file systems.
            data = stream.read()
    mz = np.frombuffer(data, MZ_TYPE, count)
    return mz, np.frombuffer(data, INTENSITY_TYPE, count, offset=mz.nbytes)


def read_scans(folder: Path, level: int = 1) -> Scans:
    if folder.is_dir() and not (folder / f"ms{level}_scans.parquet").exists():
        return Scans.empty()
    scans = SCANS.read(folder / f"ms{level}_scans.parquet")
    offsets = np.concatenate(([0], scans["points"].cum_sum()))
    return Scans.build(
        offsets,
        *_read_points(points_file(folder, level), int(offsets[-1])),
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
