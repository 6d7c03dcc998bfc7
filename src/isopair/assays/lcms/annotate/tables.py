"""The tables of grouping, MS2 spectra and naming."""

import polars as pl

from isopair.storage.table import Table
from isopair.storage.tables import FEATURES, NOTES, SPECTRA

GROUPED_FEATURES = FEATURES.at("work/compounds/features.parquet")
GROUPING_NOTES = NOTES.at("work/compounds/notes.parquet")
# Pairs of features `i` and `j` that may be one compound's, as rows `a` and `b` of the adduct table.
LINKS = Table(
    "links",
    1,
    {**dict.fromkeys("ijab", pl.Int64), "probability": pl.Float64},
    path="work/compounds/links.parquet",
)
MS2_SPECTRA = SPECTRA.at("work/fragments/spectra.parquet")
MS2_NOTES = NOTES.at("work/fragments/notes.parquet")
NAMED_FEATURES = FEATURES.at("work/names/features.parquet")
# The notes of all LC-MS stages, those of naming last.
ALL_NOTES = NOTES.at("work/names/notes.parquet")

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
        "name_ppm_against": pl.String,
        "named_adduct": pl.String,
        "named_mass": pl.Float64,
    },
)

# Every row of the list and entry of the library that fits a feature, chosen or not.
CANDIDATES = Table(
    "name_candidates",
    2,
    {
        **dict.fromkeys(["feature_id", "name", "source"], pl.String),
        "line": pl.Int64,
        **dict.fromkeys(["formula", "inchikey", "adduct"], pl.String),
        **dict.fromkeys(["ppm", "seconds", "similarity"], pl.Float64),
        "fragments": pl.Int64,
        **dict.fromkeys(["ppm_against", "identifier"], pl.String),
        "q": pl.Float64,
    },
    added={"ppm_against": "mz", "identifier": None, "q": None},
    path="results/name_candidates.parquet",
)
