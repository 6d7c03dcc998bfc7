"""The tables of the correction, with their places in a study.

All are always written. Coefficients of variation are fractions.
"""

import polars as pl

from isopair.storage.table import Table
from isopair.storage.tables import NOTES

# A row for each injection. `role` is "diluted" or "conditioning" for a QC that is no repeat of the
# pool. `strength` is the pool's concentration in a QC or a dilution, in any unit.
QC_ROLES = Table(
    "qc-roles",
    1,
    {"run": pl.UInt32, "role": pl.String, "strength": pl.Float64},
    path="work/blanks/roles.parquet",
)
BLANK_NOTES = NOTES.at("work/blanks/notes.parquet")

# Further columns of the features, in their order. A figure that the study cannot give is null.
RELIABILITY = Table(
    "reliability",
    1,
    {
        "reliable": pl.Boolean,
        "unreliable_by": pl.String,  # the criteria that it fails, such as "QC CV; D-ratio"
        "judged_by": pl.String,  # those that could be tested
        "qc_cv_corrected": pl.Float64,  # over all batches, each QC corrected without its own area
        "d_ratio": pl.Float64,
        "detection_rate": pl.Float64,
        "dilution_r": pl.Float64,
    },
    path="work/correct/reliability.parquet",
)

# `area_corrected` of every feature in every run, by feature and then by run.
CORRECTED = Table("corrected", 1, {"area_corrected": pl.Float32}, path="work/correct/areas.parquet")

# A row for each feature. The CVs are over the QCs of all batches: as measured, and after a
# correction that was fitted without them. If that made a feature worse, it is not `applied`.
# They are null for a feature that too few QCs show. `cv_all_before` and `cv_all_after` also count
# the QCs' areas without a peak, as the results do.
CORRECTION = Table(
    "correction",
    2,
    {
        "feature_id": pl.String,
        "applied": pl.Boolean,
        "cv_before": pl.Float64,
        "cv_after": pl.Float64,
        "cv_all_before": pl.Float64,
        "cv_all_after": pl.Float64,
        "standard": pl.String,  # the `feature_id` of its own internal standard, or "median"
    },
    added={"standard": None, "cv_all_before": None, "cv_all_after": None},
    path="results/analysis/correction.parquet",
)

# A row for each polarity, with medians over its good features that are not in the blanks.
CORRECTION_SUMMARY = Table(
    "correction-summary",
    2,
    {
        "polarity": pl.String,
        "method": pl.String,  # what drift was fitted to: "qc", "samples" or "none"
        "applied": pl.Boolean,
        "normalisation": pl.String,  # "none", "median", "pqn", "standard", "matched" or "column"
        "qcs": pl.Int64,
        "cv_before": pl.Float64,
        "cv_after": pl.Float64,
        "gap_before": pl.Float64,  # the typical log2 ratio of two QCs of different batches
        "gap_after": pl.Float64,
        "factors": pl.Int64,  # what `covariance` removed: the level and its patterns; else 0
    },
    optional=frozenset({"factors"}),
    added={"factors": 0},
    path="results/analysis/correction_summary.parquet",
)

# A row for each injection and polarity. A level is its median ratio to the study's typical areas.
CORRECTION_RUNS = Table(
    "correction-runs",
    2,
    {
        "run": pl.UInt32,
        "polarity": pl.String,
        "divisor": pl.Float64,  # of the normalisation
        "level_before": pl.Float64,
        "level_after": pl.Float64,
        "role": pl.String,  # as in `QC_ROLES`
    },
    added={"role": None},
    path="results/analysis/correction_runs.parquet",
)
