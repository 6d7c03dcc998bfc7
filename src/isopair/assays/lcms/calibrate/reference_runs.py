"""Which channels the study's scales of mass and time rest on, and reading their summaries."""

from collections.abc import Iterator, Sequence

import polars as pl

from isopair.arrays import Flags
from isopair.calibrate.reference_runs import Roles, choose_reference_runs, without_blanks

# The runs whose traces or landmarks are read at once. A limit for memory.
RUNS_PER_READ = 100


def usable_samples(channels: pl.DataFrame) -> Flags:
    """The usable channels, without the blanks unless there are no others."""
    return without_blanks((channels["status"] == "ok").to_numpy(), channels["blank"].to_numpy())


def reference_runs(channels: pl.DataFrame) -> list[int]:
    candidates = channels.filter(usable_samples(channels)).sort("position")
    return choose_reference_runs(candidates, "landmarks")


def roles_of(channels: pl.DataFrame, *, has_reference_study: bool) -> Roles:
    """The usable samples lend their fits. They also define the scale, unless another study did."""
    samples = usable_samples(channels)
    return Roles(channels["position"].to_numpy(), samples & (not has_reference_study), samples)


def per_run(table: pl.LazyFrame, polarity: int, runs: Sequence[int]) -> Iterator[pl.DataFrame]:
    """The rows of each of `runs`, in that order, reading a bounded number at a time."""
    for first in range(0, len(runs), RUNS_PER_READ):
        batch = list(runs[first : first + RUNS_PER_READ])
        rows = table.filter(pl.col("run").is_in(batch), polarity=polarity).collect()
        parts = rows.partition_by("run", as_dict=True)
        yield from (parts.get((run,), rows.clear()) for run in batch)
