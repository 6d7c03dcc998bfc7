"""The checkpoints that only the published method has."""

import polars as pl

from isopair.storage.table import Table

# The paper rounds every mass to five decimals, and that is the `bin` of its merged spectrum.
STEPS_PER_DA = 100_000

# The points within the slice of each mass, sorted by mass within each run.
SLICES = Table(
    "slices", 1, {"mass": pl.UInt32, "run": pl.UInt32, "rt": pl.Float32, "intensity": pl.Float32}
)

# How much later than its reference a feature is in an injection, where that is significant.
SHIFTS = Table("shifts", 1, {"feature": pl.UInt32, "run": pl.UInt32, "shift_s": pl.Float64})
