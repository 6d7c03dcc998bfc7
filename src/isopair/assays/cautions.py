"""A value's `caution`: a plain clause that says why it may not be one compound's whole area."""

import polars as pl

from isopair.assays.diagnostics import Note
from isopair.charts.chapter import Listing
from isopair.prose import counted, listed

# The rows that a note names, and that the report lists. Display choices.
MOST_NAMED = 8
MOST_LISTED = 1000
LABEL = pl.coalesce("name", "feature_id")


def with_cautions(features: pl.DataFrame, measurements: pl.LazyFrame) -> pl.DataFrame:
    """The features with the commonest `caution` of their values, and how many values have any."""
    caution = pl.col("caution")
    usual = (
        measurements.filter(caution.is_not_null())
        .group_by("feature")
        .agg(caution.mode().min(), cautioned=pl.len())
        .collect()
    )
    joined = features.with_row_index("feature").join(
        usual, on="feature", how="left", maintain_order="left"
    )
    return joined.drop("feature").with_columns(pl.col("cautioned").fill_null(0))


def _cautioned(features: pl.DataFrame) -> pl.DataFrame:
    return features.filter("good", pl.col("caution").is_not_null())


def caution_notes(features: pl.DataFrame, noun: str) -> list[Note]:
    """A warning that names the good rows with a caution. A row is a `noun`."""
    names = _cautioned(features).select(LABEL).to_series()
    text = f"Some areas of {counted(len(names), noun)} are in doubt"
    advice = "The column `caution` of features.parquet and areas.parquet says why."
    return [(True, f"{text}: {listed(names, MOST_NAMED)}. {advice}")] if len(names) else []


def caution_listing(features: pl.DataFrame) -> Listing:
    rows = _cautioned(features).select(
        LABEL.alias("Feature"),
        pl.col("rt").round(1).alias("Time (s)"),
        pl.col("caution").alias("Caution"),
        pl.col("cautioned").alias("In injections"),
    )
    caption = (
        "These areas are in the table, but may hold part of a peak, or more than one compound."
    )
    return Listing("Areas to use with caution", caption, rows.head(MOST_LISTED))
