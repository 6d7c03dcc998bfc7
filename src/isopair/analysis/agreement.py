"""How well another tool's areas agree with a study's, in the features and samples they share."""

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.table.areas import read_areas
from isopair.assays.table.layout import Layout
from isopair.assays.table.matching import match
from isopair.settings.table import ForeignTable
from isopair.signal.robust import row_correlation, row_mean, row_median

# The fewest samples that give a correlation. A guess.
FEWEST_SAMPLES = 4


def shared_samples(samples: pl.DataFrame, layout: Layout) -> dict[str, list[int]]:
    """The places in the table of each usable sample but the blanks, by its files or its name."""
    found = {name: match(samples[name], layout.samples).places for name in ("file", "sample")}
    by = max(found, key=lambda name: len(found[name]))
    shared: dict[str, list[int]] = {}
    for row in samples.filter(pl.col("type") != "blank", status="ok").iter_rows(named=True):
        if row[by] in found[by]:
            shared.setdefault(row["sample"], []).append(found[by][row[by]])
    return shared


def agreement(
    matches: pl.DataFrame,
    rows: pl.DataFrame,
    layout: Layout,
    shared: dict[str, list[int]],
    areas: pl.LazyFrame,
) -> pl.DataFrame:
    """Compare each good feature's raw areas with those of its match's row that is nearest in time.

    `matches` is `Overlap.theirs`, and `rows` has the `row` and `rt` of each feature of the table.
    Gives `feature_id`, `area_row`; the `samples` in which both have an area above zero; over those,
    the `correlation` of the log areas, and the median `ratio` of the table's area to the study's.
    """
    pairs = (
        matches.filter("good")
        .select("feature_id", "study_rt", row="rows")
        .explode("row")
        .join(rows.select("row", "rt").with_row_index("place"), on="row")
        .sort((pl.col("rt") - pl.col("study_rt")).abs(), "row")
        .unique("feature_id", keep="first")
        .sort("feature_id")
    )
    values = read_areas(layout, [at for places in shared.values() for at in places], ForeignTable())
    found = _positive(values[0][pairs["place"].to_numpy()])
    # A sample's injections are averaged, as they are in the study.
    edges = np.cumsum([len(places) for places in shared.values()])[:-1]
    theirs = np.column_stack([row_mean(part) for part in np.split(found, edges, axis=1)])
    ours = _positive(_matrix(areas, pairs["feature_id"].to_list(), list(shared)))
    both = ~np.isnan(ours + theirs)
    ours, theirs = (np.log(np.where(both, matrix, np.nan)) for matrix in (ours, theirs))
    samples = both.sum(axis=1)
    return pairs.select(
        "feature_id",
        area_row="row",
        samples=samples,
        correlation=np.where(samples >= FEWEST_SAMPLES, row_correlation(ours, theirs), np.nan),
        ratio=np.exp(row_median(theirs - ours)),
    ).fill_nan(None)


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _matrix(areas: pl.LazyFrame, ids: list[str], names: list[str]) -> Floats:
    places = [
        pl.col(column).replace_strict(keys, range(len(keys)), default=None, return_dtype=pl.Int64)
        for column, keys in (("feature_id", ids), ("sample", names))
    ]
    cells = areas.select(*places, "area").drop_nulls().collect(engine="streaming")
    matrix = np.full((len(ids), len(names)), np.nan)
    matrix[cells["feature_id"].to_numpy(), cells["sample"].to_numpy()] = cells["area"].to_numpy()
    return matrix
