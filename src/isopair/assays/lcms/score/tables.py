"""The tables of the estimate of the false share."""

import polars as pl

from isopair.storage.table import Table
from isopair.storage.tables import MEASUREMENTS, NOTES

DECOY_MEASUREMENTS = MEASUREMENTS.at("work/decoys/measurements.parquet")
DECOY_NOTES = NOTES.at("work/decoys/notes.parquet")

# One row, or none if no estimate could be made.
FALSE_SHARE = Table(
    "false_share",
    1,
    {
        "good": pl.Int64,  # the study's good features
        "decoys": pl.Int64,  # the good decoys
        "stride": pl.Int64,  # they were sought in one part in so many of the m/z axis
        "runs": pl.Int64,  # and in so many runs
        **dict.fromkeys(["share", "low", "high"], pl.Float64),  # with its 95% interval
    },
    path="work/decoys/false_share.parquet",
)
