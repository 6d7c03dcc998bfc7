"""The checkpoints of the report."""

import polars as pl

from isopair.storage.table import Table

# A trace is kept as its points, on a grid that spans all traces of its feature (`low` to `high`).
# `place` counts grid steps, as do `start` and `end`; `level` is the square root of the share of
# `top`, so that a baseline keeps its detail. `rank` is 0 for a feature's tallest injection, and
# then follows `choose_runs`, so that the first few ranks still cover every group.
SHOWN_TRACES = Table(
    "panel",
    1,
    {
        "feature": pl.UInt32,
        "run": pl.UInt32,
        "rank": pl.UInt8,
        "label": pl.String,
        "low": pl.Float64,
        "high": pl.Float64,
        "start": pl.UInt16,
        "end": pl.UInt16,
        "top": pl.Float32,
        "place": pl.List(pl.UInt16),
        "level": pl.List(pl.UInt8),
    },
    path="work/panel/traces.parquet",
)
