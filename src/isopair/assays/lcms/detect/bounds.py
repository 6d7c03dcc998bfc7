"""Setting a feature's time, shape and bounds for the whole study.

`rt_start` and `rt_end` are the bounds. `earliest` and `latest` are the times between which a run's
apex counts as the feature's; when the run is measured, the bounds move with that apex.
"""

import numpy as np
import polars as pl

from isopair.signal.peaks import MAX_HALF_WIDTHS, MIN_HALF_WIDTHS, TAIL_LEVEL, TAIL_SDS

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


def bound_components(seeds: pl.DataFrame, found: pl.DataFrame) -> pl.DataFrame:
    """A feature for each `COMPONENT`, with what its nearest seed knew.

    It ends where its shape is down to 1.5% or to the noise, or at a fence. A seed that was alone
    and stays so keeps its own shape and bounds, and has no `cluster`. One whose seed was split, or
    lay beside one that is gone, is `regrouped`.
    """
    seeds = seeds.with_columns(seeds=pl.len().over("cluster"))
    features = seeds[found["seed"]].hstack(found.select(pl.all().name.prefix("new_")))
    new, part = {name: pl.col(f"new_{name}") for name in found.columns}, ("cluster", "fence_start")
    taken = "left_tail", "right_tail", "close_call", "usual_share", "fence_start", "fence_end"
    variance = new["variance"].fill_nan(1).clip(1)
    features = features.with_columns(**{name: new[name] for name in taken}, variance=variance)
    # Seeds are numbered in order of cluster and time.
    kept = pl.Series(np.isin(np.arange(len(seeds)), found["seed"].to_numpy()))
    lost = pl.any_horizontal((~pl.col("kept")).shift(step).over("cluster") for step in (1, -1))
    beside_lost = seeds.with_columns(kept=kept).select(lost.fill_null(False)).to_series()
    features = features.with_columns(
        regrouped=new["seed"].is_duplicated() | beside_lost[found["seed"]]
    )
    lone = (pl.len().over(part) == 1) & (pl.col("seeds") == 1)
    shape = {
        **{name: new[name] for name in ("rt", "left_half", "right_half")},
        "rt_start": new["rt"] - new["left_half"] * _half_widths_to_bound(new["left_tail"]),
        "rt_end": new["rt"] + new["right_half"] * _half_widths_to_bound(new["right_tail"]),
    }
    features = features.with_columns(
        **{n: pl.when(lone | ~new["fitted"]).then(n).otherwise(v) for n, v in shape.items()},
        earliest=pl.when(lone).then("earliest").otherwise(new["rt"] + new["early"]),
        latest=pl.when(lone).then("latest").otherwise(new["rt"] + new["late"]),
    ).with_columns(
        rt_start=pl.max_horizontal("rt_start", "fence_start"),
        rt_end=pl.min_horizontal("rt_end", "fence_end"),
    )
    return features.with_columns(
        span_start=pl.col("rt_start").min().over(part),
        span_end=pl.col("rt_end").max().over(part),
        cluster=pl.when(~lone).then("cluster"),
    ).drop(pl.selectors.starts_with("new_"), "seeds", "first", "last")


def _half_widths_to_bound(tail: pl.Expr) -> pl.Expr:
    """`profile.distance_to` the level at which a peak ends, within the usual limits."""
    noise = TAIL_SDS * pl.col("variance").sqrt() / pl.col("prominence")
    halvings = -noise.clip(TAIL_LEVEL, 0.5).log(2)
    middle = 0.5 * halvings * tail
    distance = middle + (middle**2 + halvings * (1 - tail)).sqrt()
    return distance.clip(MIN_HALF_WIDTHS, MAX_HALF_WIDTHS)
