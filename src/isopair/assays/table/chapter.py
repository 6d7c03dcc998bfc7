"""The report's chapter on a table: what was read, to be checked against what the user expects."""

from pathlib import Path

import polars as pl

from isopair.charts import plots
from isopair.charts.chapter import Chapter, Chart, Source
from isopair.storage.tables import PARSED


def chapter(source: Source) -> Chapter:
    kind = source.study.read(PARSED)["format"][0]
    tool = f" from {kind.removesuffix(' table')}" if kind != "table" else ""
    name = Path(source.settings.table.file or "").name
    methods = (
        f"Peaks were not picked anew: the values were those of a feature table{tool} ({name})."
    )
    parts = [_by_injection(source)]
    if len(placed := source.features.drop_nulls(["mz", "rt"])):
        parts.append(_map(placed))
    return Chapter("Table", parts, methods)


def _by_injection(source: Source) -> Chart:
    found = pl.col("area").filter("detected")
    sums = source.measurements.group_by("run").agg(
        median=found.median().log10(), share=pl.mean("detected")
    )
    rows = source.samples.filter(~pl.col("status").str.starts_with("unreadable"))
    rows = rows.join(sums.collect(), on="run").with_columns(pl.col("share") * 100)
    figure, (left, right) = plots.canvas(2, wide=True)
    plots.by_injection(left, rows, "median", "Median value above zero (log10)")
    plots.by_injection(right, rows, "share", "Features with a value (%)")
    right.set_ylim(-3, 103)
    caption = (
        "As read, before any correction. A blank among the samples, or a column that is no sample, "
        "stands out here. A table has no traces, so no peak is shown or scored."
    )
    return Chart("table_values", "The table's values", caption, figure)


def _map(features: pl.DataFrame) -> Chart:
    figure, (axes,) = plots.canvas()
    plots.dots(axes, features["rt"], features["mz"])
    axes.set(xlabel="Retention time (s)", ylabel="m/z")
    caption = "If the times are 60 times too long or too short, set table.time_unit."
    return Chart("table_features", "The table's features", caption, figure)
