"""The times that are reported for a study whose column was changed.

Each compound then has two times, and the one between them is that of no peak. So features are given
the time that they have in the earlier runs. They are measured as before.
"""

import numpy as np
import polars as pl

from isopair.arrays import Flags

# The column was changed if the usual feature's times in the two halves of the sequence differ by
# this share of its width, among at least so many features. Guesses.
CHANGED_WIDTHS = 0.25
FEWEST_FEATURES = 20


def first_half(channels: pl.DataFrame, runs: int) -> Flags:
    """Which of so many runs are among the earlier half of the usable `CHANNELS`."""
    usable = channels.filter(status="ok")
    early = usable.filter(pl.col("position") <= pl.col("position").median())
    return np.isin(np.arange(runs), early["run"].to_numpy())


def on_first_column(features: pl.DataFrame) -> pl.DataFrame:
    """The features with `rt` and their bounds moved to `early_rt`, if that is unlike `late_rt`."""
    moved = (pl.col("late_rt") - pl.col("early_rt")).abs() / pl.col("width")
    widths = features.select(moved).to_series().drop_nans().to_numpy()
    if len(widths) < FEWEST_FEATURES or np.median(widths) < CHANGED_WIDTHS:
        return features
    shift = (pl.col("early_rt") - pl.col("rt")).fill_nan(0)
    return features.with_columns(pl.col("rt", "rt_start", "rt_end") + shift)
