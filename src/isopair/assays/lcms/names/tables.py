"""The table of candidate names."""

import polars as pl

from isopair.storage.table import Table

# What each compound may be, the likeliest first, under the ID of its representative ion. It is not
# part of name_candidates, whose readers take every row for a match with the list or library.
COMPOUND_CANDIDATES = Table(
    "compound_candidates",
    1,
    {
        "feature_id": pl.String,
        "rank": pl.Int64,
        **dict.fromkeys(["name", "source", "identifier", "class", "formula", "adduct"], pl.String),
        **dict.fromkeys(["ppm", "formula_probability", "similarity"], pl.Float64),
        **dict.fromkeys(["chains", "evidence"], pl.String),
        "plausible": pl.Boolean,
    },
    optional=frozenset(
        {"identifier", "class", "formula", "adduct", "ppm"}
        | {"formula_probability", "similarity", "chains"}
    ),
    path="results/compound_candidates.parquet",
)
