"""What mass and time correction share: a panel of channels as reference, neighbours as fallback."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.signal.robust import spread_over

PANEL_SIZE = 24
RUNS_PER_READ = 100


def trusted(channels: pl.DataFrame) -> Flags:
    """The channels that define the study frame: sound ones, and no blank unless all are."""
    sound = (channels["status"] == "ok").to_numpy()
    samples = sound & ~channels["blank"].to_numpy()
    return samples if samples.any() else sound


def choose_panel(channels: pl.DataFrame) -> list[int]:
    """Runs from all along the study. The first is a typical rich one, to start from."""
    candidates = channels.filter(trusted(channels)).sort("position")
    panel = candidates[spread_over(len(candidates), PANEL_SIZE)]
    runs = panel.sort("landmarks", "run", descending=[True, False])["run"].to_list()
    return [runs.pop(len(runs) // 4), *runs]


def per_run(
    table: pl.LazyFrame, polarity: int, runs: Sequence[int]
) -> Iterator[tuple[int, pl.DataFrame]]:
    """The rows of each of `runs`, in that order, reading a bounded number at a time."""
    for first in range(0, len(runs), RUNS_PER_READ):
        batch = list(runs[first : first + RUNS_PER_READ])
        rows = table.filter(pl.col("run").is_in(batch), polarity=polarity).collect()
        parts = rows.partition_by("run", as_dict=True)
        yield from ((run, parts.get((run,), rows.clear())) for run in batch)


def study_median(values: Floats, channels: pl.DataFrame) -> Floats:
    """The median of the trusted channels' rows, which is where the study frame lies."""
    used = ~np.isnan(values.sum(axis=1)) & trusted(channels)
    return np.median(values[used], axis=0) if used.any() else np.zeros(values.shape[1])


def fill_from_neighbours(values: Floats, channels: pl.DataFrame) -> Floats:
    """NaN rows are interpolated along the run order."""
    known = ~np.isnan(values.sum(axis=1))
    used = known & trusted(channels)
    if not used.any():
        return np.zeros_like(values)
    position = channels["position"].to_numpy()
    order = np.flatnonzero(used)[np.argsort(position[used])]
    filled = np.stack([np.interp(position, position[order], v[order]) for v in values.T], axis=1)
    return np.where(known[:, None], values, filled)
