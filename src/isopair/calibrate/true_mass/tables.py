"""The table of calibrants. Each assay gives it a path."""

import polars as pl

from isopair.storage.table import Table

# The ions that have one likely formula, with their errors against it in ppm.
CALIBRANTS = Table(
    "calibrants",
    1,
    {
        "feature_id": pl.String,
        "polarity": pl.String,
        "mz": pl.Float64,
        "height": pl.Float64,
        "ion": pl.String,  # the likeliest, by mass alone
        "source": pl.String,  # "formula", "lipid", "background" or "list"
        "ppm_before": pl.Float64,
        "ppm_after": pl.Float64,  # by a curve that was fitted without the ion's compound
        "ppm_curve": pl.Float64,  # the final curve there, for an ion of usual height
    },
)
