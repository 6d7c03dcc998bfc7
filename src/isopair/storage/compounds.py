"""The table of compounds, and the listed compounds that go into it."""

import polars as pl

from isopair.storage.table import Table
from isopair.storage.tables import NOTES

COMPOUNDS_TSV = "results/compounds.tsv"
# The column that holds a compound's areas, in the order of `measured_samples`.
BY_SAMPLE = "areas_by_sample"

# compounds.tsv with its types and all its digits. Its further columns depend on the assay and on
# the model.
COMPOUNDS = Table(
    "compounds",
    1,
    {"compound_id": pl.String, "feature_id": pl.String, "name": pl.String},
    extensible=True,
    path="results/compounds.parquet",
)

# A row for each ion of the user's list that could be measured. If a `feature` lies
# there, it has the areas. Otherwise they were forced, and `area` has one for each run.
LISTED = Table(
    "listed",
    1,
    {
        **dict.fromkeys(["name", "formula", "inchikey", "adduct", "polarity"], pl.String),
        "line": pl.Int64,
        "feature": pl.UInt32,
        **dict.fromkeys(["mz", "mz_calibrated", "rt"], pl.Float64),
        "name_evidence": pl.String,
        "remarks": pl.String,
        "area": pl.List(pl.Float32),
    },
    optional=frozenset({"feature", "mz_calibrated", "remarks", "area"}),
    path="work/listed/listed.parquet",
)
LISTED_NOTES = NOTES.at("work/listed/notes.parquet")
