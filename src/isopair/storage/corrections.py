"""The tables of the correction, with their places in a study.

All are always written. Coefficients of variation are fractions.
"""

import polars as pl

from isopair.storage.table import Table

# `area_corrected` of every feature in every run, by feature and then by run.
CORRECTED = Table("corrected", 1, {"area_corrected": pl.Float32}, path="work/correct/areas.parquet")

# A row for each feature. The CVs are over the QCs of all batches: as measured, and after a
# correction that was fitted without them. If that made a feature worse, it is not `applied`.
# They are null for a feature that too few QCs show.
CORRECTION = Table(
    "correction",
    1,
    {
        "feature_id": pl.String,
        "applied": pl.Boolean,
        "cv_before": pl.Float64,
        "cv_after": pl.Float64,
    },
    path="results/analysis/correction.parquet",
)

# A row for each polarity, with medians over its good features that are not in the blanks.
CORRECTION_SUMMARY = Table(
    "correction-summary",
    1,
    {
        "polarity": pl.String,
        "method": pl.String,  # what drift was fitted to: "qc", "samples" or "none"
        "applied": pl.Boolean,
        "normalisation": pl.String,  # "none", "median", "pqn", "standard" or "column"
        "qcs": pl.Int64,
        "cv_before": pl.Float64,
        "cv_after": pl.Float64,
        "gap_before": pl.Float64,  # the typical log2 ratio of two QCs of different batches
        "gap_after": pl.Float64,
    },
    path="results/analysis/correction_summary.parquet",
)

# A row for each injection and polarity. A level is its median ratio to the study's typical areas.
CORRECTION_RUNS = Table(
    "correction-runs",
    1,
    {
        "run": pl.UInt32,
        "polarity": pl.String,
        "divisor": pl.Float64,  # of the normalisation
        "level_before": pl.Float64,
        "level_after": pl.Float64,
    },
    path="results/analysis/correction_runs.parquet",
)
