"""The checkpoints that only the published method has."""

import polars as pl

from isopair.assays.lcms.tables import DRIFT, MERGED_SPECTRUM
from isopair.storage.table import Table

# The paper rounds every mass to five decimals, and that is the `bin` of its merged spectrum.
STEPS_PER_DA = 100_000

DRIFT_CHUNK = DRIFT.at("work/published_isolock/{chunk}/drift.parquet")
SPECTRUM_CHUNK = MERGED_SPECTRUM.at("work/published_isolock/{chunk}/spectrum.parquet")

# The points within the slice of each mass, sorted by mass within each run.
SLICES = Table(
    "slices",
    1,
    {"mass": pl.UInt32, "run": pl.UInt32, "rt": pl.Float32, "intensity": pl.Float32},
    path="work/published_slice/{chunk}.parquet",
)

# How much later than its reference a feature is in an injection, where that is significant.
SHIFTS = Table(
    "shifts",
    1,
    {"feature": pl.UInt32, "run": pl.UInt32, "shift_s": pl.Float64},
    path="work/published_align/shifts.parquet",
)
