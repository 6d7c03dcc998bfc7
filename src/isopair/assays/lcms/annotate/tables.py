"""The tables of naming."""

import polars as pl

from isopair.storage.table import Table

# What a name adds to its feature.
NAMED = Table(
    "named",
    1,
    {
        "feature": pl.UInt32,
        **dict.fromkeys(["name", "formula", "inchikey"], pl.String),
        "confidence": pl.Int64,
        "name_evidence": pl.String,
        **dict.fromkeys(["name_ppm", "name_rt_error", "name_similarity"], pl.Float64),
        "named_adduct": pl.String,
        "named_mass": pl.Float64,
    },
)

# Every row of the list and entry of the library that fits a feature, chosen or not.
CANDIDATES = Table(
    "name_candidates",
    1,
    {
        **dict.fromkeys(["feature_id", "name", "source"], pl.String),
        "line": pl.Int64,
        **dict.fromkeys(["formula", "inchikey", "adduct"], pl.String),
        **dict.fromkeys(["ppm", "seconds", "similarity"], pl.Float64),
        "fragments": pl.Int64,
    },
)
