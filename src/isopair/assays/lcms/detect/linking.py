"""Linking features into clusters: those of one mass whose peaks can meet in some run."""

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.chem.masses import PPM
from isopair.kernels import kernel
from isopair.signal.robust import pairs_within

# A cluster's window takes in this share of each member's. A guess.
COVERED = 0.7
# When a feature's bounds may lie in any run.
FIRST = pl.col("rt_start") - (pl.col("rt") - pl.col("earliest"))
LAST = pl.col("rt_end") + (pl.col("latest") - pl.col("rt"))


def link_clusters(features: pl.DataFrame, *, widen: bool = True) -> pl.DataFrame:
    """The features, each with its `cluster` and that cluster's window from `mz_low` to `mz_high`.

    They come with windows of their own. Two are linked if one's m/z lies in the other's window and
    their bounds can overlap. No two clusters that can overlap in time share any m/z. Others that
    do are kept apart in time: a cluster is `free_from` one time and `free_until` another. Without
    `widen`, a window is one tolerance to each side even if that leaves out a member's points.
    """
    mz, low, high = (features[name].to_numpy() for name in ("mz", "mz_low", "mz_high"))
    i, j = _overlapping(features, *pairs_within(mz, low, high))
    centre = (pl.col("mz") * pl.col("prominence")).sum() / pl.col("prominence").sum()
    tolerance = pl.col("mz") * pl.col("tolerance_ppm") * PPM
    spare = (1 - COVERED) * tolerance if widen else np.inf
    linked = features.with_columns(cluster=_join(len(features), i, j))
    windows = linked.group_by("cluster").agg(
        mz=centre,
        low=pl.min_horizontal(centre - tolerance.max(), (pl.col("mz_low") + spare).min()),
        high=pl.max_horizontal(centre + tolerance.max(), (pl.col("mz_high") - spare).max()),
        lowest=pl.col("mz").min(),
        highest=pl.col("mz").max(),
        first=FIRST.min(),
        last=LAST.max(),
    )
    windows = _apart(windows.sort("mz", "cluster"))
    return linked.drop("mz_low", "mz_high").join(windows, on="cluster", maintain_order="left")


def with_own_windows(features: pl.DataFrame) -> pl.DataFrame:
    tolerance = pl.col("mz") * pl.col("tolerance_ppm") * PPM
    return features.with_columns(mz_low=pl.col("mz") - tolerance, mz_high=pl.col("mz") + tolerance)


def _overlapping(features: pl.DataFrame, i: Ints, j: Ints) -> tuple[Ints, Ints]:
    first, last = features.select(first=FIRST, last=LAST).to_numpy().T
    meet = (first[i] < last[j]) & (first[j] < last[i])
    return i[meet], j[meet]


@kernel
def _join(count: int, i: Ints, j: Ints) -> Ints:
    """For each of so many items, the first one that these links connect it with."""
    root = np.arange(count)
    for link in range(len(i)):
        a, b = i[link], j[link]
        while root[a] != a:
            a = root[a]
        while root[b] != b:
            b = root[b]
        root[i[link]] = root[j[link]] = root[a] = root[b] = min(a, b)
    for item in range(count):
        root[item] = root[root[item]]
    return root


def _apart(windows: pl.DataFrame) -> pl.DataFrame:
    """Windows that overlap are parted midway: in m/z if they meet in time, and else in time."""
    mz, first, last = (windows[name].to_numpy() for name in ("mz", "first", "last"))
    low: Floats = windows["low"].to_numpy(writable=True)
    high: Floats = windows["high"].to_numpy(writable=True)
    i, j = pairs_within(mz, mz - 2 * (high - low), mz + 2 * (high - low))
    near = i, j = np.concatenate([i, j]), np.concatenate([j, i])
    meet = (i < j) & (low[j] < high[i]) & (first[i] < last[j]) & (first[j] < last[i])
    i, j = i[meet], j[meet]
    highest, lowest = windows["highest"].to_numpy()[i], windows["lowest"].to_numpy()[j]
    middle = np.clip((highest + lowest) / 2, (3 * mz[i] + mz[j]) / 4, (mz[i] + 3 * mz[j]) / 4)
    middle = np.clip(middle, low[j], high[i])
    np.minimum.at(high, i, middle)
    np.maximum.at(low, j, middle)
    free_from, free_until = np.full(len(mz), -np.inf), np.full(len(mz), np.inf)
    i, j = near
    in_turn = (low[j] < high[i]) & (low[i] < high[j]) & (last[i] <= first[j])
    i, j = i[in_turn], j[in_turn]
    np.minimum.at(free_until, i, (last[i] + first[j]) / 2)
    np.maximum.at(free_from, j, (last[i] + first[j]) / 2)
    free = {"free_from": free_from, "free_until": free_until}
    return windows.select("cluster", mz_low=low, mz_high=high, **free)
