"""The common tables, from an assay's measurements. Injections of one sample merge here."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.assays.doubts import CAUTION, mark_features
from isopair.assays.spec import AssaySpec
from isopair.sheet.injection import Injection
from isopair.storage.blocks import Measurements
from isopair.storage.tables import SAMPLES

AVERAGED = ("area", "height", "rt")
FLAGS = ("detected", "manual")
CORRECTED = "area_corrected"
# How further columns merge over a sample's injections. Any other is that of the first.
MERGED: dict[str, Callable[[pl.Expr], pl.Expr]] = {
    "overlap": pl.Expr.mean,
    **dict.fromkeys(["uncertain", "cut_off"], pl.Expr.max),
    # MRM's are those of the peaks that were accepted, if any was.
    **dict.fromkeys(
        ["ratio", "height_ratio", "concentration"],
        lambda value: value.filter(pl.col("detected") == pl.col("detected").max()).mean(),
    ),
}


class CommonTables(NamedTuple):
    features: pl.DataFrame
    spectra: pl.DataFrame
    areas: Iterator[pl.DataFrame]


def common_tables(
    features: pl.DataFrame,
    measurements: Measurements,
    corrected: pl.LazyFrame,
    spectra: pl.DataFrame,
    samples: pl.DataFrame,
    assay: AssaySpec,
) -> CommonTables:
    """Turn an assay's tables, which go by row number and run, into results by ID and sample.

    `features` carry their blank flags, and `samples` is the `samples_table`. The areas have a row
    for each feature and sample, averaged over the sample's injections. Times are seconds, and
    areas are intensity x seconds, or intensities for an infusion.
    """
    ids = features["feature_id"]
    areas = area_blocks(measurements, corrected, ids, samples, assay.area_columns)
    if assay.divides:
        features = mark_features(features, measurements.table)
        areas = (block.with_columns(caution=CAUTION) for block in areas)
    return CommonTables(
        _with_manual(features), spectra.with_columns(ids.gather(spectra["feature"])), areas
    )


def samples_table(
    injections: Sequence[Injection], parsed: pl.DataFrame, runs: pl.DataFrame
) -> pl.DataFrame:
    """A row for each injection. `unreadable` starts the status of those that were left out."""
    sheet = {
        name: pl.Series([getattr(one, name) for one in injections], dtype=SAMPLES.columns[name])
        for name in ("sample", "file", "type", "batch", "order")
    }
    table = (
        pl.DataFrame(sheet)
        .with_row_index("run")
        .join(parsed.select("run", "problem", "acquired", "polarities"), on="run", how="left")
        .join(runs, on="run", how="left")
        .with_columns(status=pl.coalesce("unreadable: " + pl.col("problem"), "status"))
        .sort("run")
        .select(list(SAMPLES.columns))
    )
    for factor in dict.fromkeys(name for one in injections for name in one.factors):
        name = f"{factor} (sheet)" if factor in SAMPLES.columns else factor
        values = [one.factors.get(factor) for one in injections]
        table = table.with_columns(pl.Series(name, values, pl.String))
    return table


def measured_samples(samples: pl.DataFrame) -> pl.Series:
    """The names of the samples that have areas, in the order of their columns."""
    readable = samples.filter(~pl.col("status").str.starts_with("unreadable"))
    return readable["sample"].unique(maintain_order=True)


def _with_manual(table: pl.DataFrame) -> pl.DataFrame:
    """With `manual`, which is false throughout a study that has no decisions."""
    return table if "manual" in table else table.with_columns(manual=False)


def area_blocks(
    measurements: Measurements,
    corrected: pl.LazyFrame,
    ids: pl.Series,
    samples: pl.DataFrame,
    further: Sequence[str],
) -> Iterator[pl.DataFrame]:
    """Every feature in every sample, a block of features at a time."""
    names = measured_samples(samples)
    places = samples.join(names.to_frame().with_row_index("column"), on="sample").select(
        "run", "column", ok=pl.col("status") == "ok"
    )
    flags = [name for name in FLAGS if name in measurements.table.collect_schema()]
    for block in list(measurements.blocks()) or [range(0)]:
        rows = _with_manual(measurements.rows(block, *AVERAGED, *flags, *further))
        runs = measurements.runs
        dense = corrected.slice(block.start * runs, len(block) * runs).collect()[CORRECTED]
        rows = rows.with_columns(dense.gather((rows["feature"] - block.start) * runs + rows["run"]))
        cell = (pl.col("feature").cast(pl.Int64) - block.start) * len(names) + pl.col("column")
        rows = rows.join(places, on="run").with_columns(cell=cell)
        if len(places) > len(names):
            rows = _merge_injections(rows, further)
        source = np.full(len(block) * len(names), np.nan)
        source[rows["cell"].to_numpy()] = np.arange(len(rows))
        filled = rows.select(
            pl.col(*AVERAGED, CORRECTED, *FLAGS, *further).gather(
                pl.Series(source, nan_to_null=True).cast(pl.UInt32)
            )
        )
        yield filled.with_columns(
            pl.col(FLAGS).fill_null(False),
            feature_id=ids.gather(np.repeat(np.array(block, np.int64), len(names))),
            sample=names.gather(np.tile(np.arange(len(names)), len(block))),
        )


def _merge_injections(rows: pl.DataFrame, further: Sequence[str]) -> pl.DataFrame:
    """The mean of the injections that have an area; of only the usable ones, if any has."""
    rank = 2 * pl.col("area").is_not_null() + pl.col("ok")
    return (
        rows.filter(rank == rank.max().over("cell"))
        .sort("cell", "detected", "run", descending=[False, True, False])
        .group_by("cell")
        .agg(
            pl.col(*AVERAGED, CORRECTED).mean(),
            pl.col(FLAGS).any(),
            *(MERGED.get(name, pl.Expr.first)(pl.col(name)) for name in further),
        )
    )
