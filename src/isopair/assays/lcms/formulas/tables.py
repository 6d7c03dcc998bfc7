"""The tables of the formulas."""

import polars as pl

from isopair.storage.table import Table
from isopair.storage.tables import FEATURES, NOTES

FORMULA_FEATURES = FEATURES.at("work/formulas/features.parquet")
FORMULA_NOTES = NOTES.at("work/formulas/notes.parquet")

# The parts of a formula's natural log odds.
EVIDENCE = ("mass", "isotopes", "fragments", "ions", "plausibility")

# The likeliest few formulas of each compound, under the ID of its representative ion. `adduct` is
# what that ion would then be, or null if no adduct. `ppm` is the compound's mass less the
# formula's.
FORMULA_CANDIDATES = Table(
    "formula_candidates",
    1,
    {
        "feature_id": pl.String,
        "rank": pl.Int64,
        **dict.fromkeys(["formula", "adduct"], pl.String),
        **dict.fromkeys(["probability", "ppm", *EVIDENCE], pl.Float64),
    },
    path="results/formula_candidates.parquet",
)

# The isotopologues that the formulas were judged by: each one's `step` in Da above the monoisotopic
# ion, which is that in m/z times the charge, and its `ratio` of heights.
PATTERNS = Table(
    "patterns",
    1,
    {"feature_id": pl.String, "step": pl.Float64, "ratio": pl.Float64},
    path="work/formulas/patterns.parquet",
)
