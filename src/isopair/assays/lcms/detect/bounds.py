"""Setting a feature's time, shape and bounds for the whole study.

`rt_start` and `rt_end` are the bounds. `earliest` and `latest` are the times between which a run's
apex counts as the feature's; when the run is measured, the bounds move with that apex.
"""

import polars as pl

from isopair.signal.peaks import MIN_HALF_WIDTHS

# Shape and m/z are taken from so many runs, those in which the peak is most prominent. A guess.
STRONGEST = 9
# This share of a group's apexes, on each side, may be strays and does not widen the allowed times.
# A guess.
STRAYS = 0.02
# A run's apex may lie so many peak widths from the feature's time, and so many beyond the group's
# outermost apexes. Guesses.
ALLOWED_WIDTHS = 0.5
BEYOND_WIDTHS = 0.25

_RT = pl.col("rt")
_WIDTH = pl.col("left_half") + pl.col("right_half")


def bound_groups(apexes: pl.DataFrame, max_shift: float) -> pl.DataFrame:
    """A feature for each `group` of apexes, which come most prominent first.

    Its time lies midway between its apexes' quartiles, and so between two batches that differ. Each
    apex has its own distances to its two bounds, which `signal.peaks` found in that run's trace
    (`left_reach`, `right_reach`). The feature's bounds lie at the medians of those distances over
    the `STRONGEST` apexes, whose tails noise hides least. `support` is the number of runs in the
    group.
    """
    shape = "mz", "left_half", "right_half", "left_reach", "right_reach", "prominence"
    groups = apexes.group_by("group").agg(
        pl.col("mass").first(),
        pl.col("run").first().alias("leader"),
        pl.col(shape).head(STRONGEST).median(),
        pl.col("strong", "clear").any(),
        rt=(_RT.quantile(0.25, "linear") + _RT.quantile(0.75, "linear")) / 2,
        first=_RT.quantile(STRAYS, "lower"),
        last=_RT.quantile(1 - STRAYS, "higher"),
        support=pl.len(),
    )
    allowed = pl.max_horizontal(max_shift, ALLOWED_WIDTHS * _WIDTH)
    return groups.cast({pl.Float32: pl.Float64}).select(
        *("mass", "mz", "rt", "left_half", "right_half", "prominence"),
        *("support", "strong", "clear", "leader"),
        rt_start=_RT - pl.col("left_reach"),
        rt_end=_RT + pl.col("right_reach"),
        earliest=pl.min_horizontal(_RT - allowed, pl.col("first") - BEYOND_WIDTHS * _WIDTH),
        latest=pl.max_horizontal(_RT + allowed, pl.col("last") + BEYOND_WIDTHS * _WIDTH),
    )


def bound_stacked(peaks: pl.DataFrame) -> pl.DataFrame:
    """Peaks of the stack with bounds. Their tails are lost in noise, so these are the narrowest."""
    return peaks.with_columns(
        rt_start=pl.max_horizontal(_RT - MIN_HALF_WIDTHS * pl.col("left_half"), "left_valley"),
        rt_end=pl.min_horizontal(_RT + MIN_HALF_WIDTHS * pl.col("right_half"), "right_valley"),
        earliest=_RT - ALLOWED_WIDTHS * _WIDTH,
        latest=_RT + ALLOWED_WIDTHS * _WIDTH,
    )
