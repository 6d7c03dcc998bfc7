"""Injections that lack the study's peaks over a stretch of time or of m/z, and have them elsewhere.

A spray that fails during a run leaves such a stretch, and so does one dead scan window. Its areas
read 0, as those of absent compounds do, so the injection gets a warning.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.tables import CHANNEL

# Each axis is cut into so many parts, in which landmarks are counted. A guess.
PARTS = 12
# The usual count is this quantile of the injections'. A guess: up to half of them may have failed.
USUAL_QUANTILE = 0.75
# A part is dead under this share of its usual count. Guesses.
DEAD_SHARE = 0.05
# Dead parts in a row count if they usually hold so many landmarks, and this share of all. The run
# must have that share of the others. Guesses.
FEWEST_LANDMARKS = 12
LEAST_SHARE = 0.15
ALIVE_SHARE = 0.3

# For each column of `LANDMARKS`: what a channel covered of it, and how a stretch of it is written.
AXES = {
    "rt": ("rt_start", "rt_end", "between {:.0f} and {:.0f} s"),
    "mz": ("window_low", "window_high", "between m/z {:.0f} and {:.0f}"),
}
WARNING = "it has almost none of the others' peaks {}, so its areas there may be falsely 0"


def dead_stretches(channels: pl.DataFrame, landmarks: pl.LazyFrame) -> pl.DataFrame:
    """The warning, as `dead`, of those usable `CHANNELS` that need one. Blanks do not."""
    samples = channels.filter(~pl.col("blank"), status="ok").sort(CHANNEL)
    rows = [
        (run, polarity, text)
        for (polarity,), own in samples.partition_by("polarity", as_dict=True).items()
        for axis in AXES
        for run, text in _along(axis, own, landmarks.filter(polarity=polarity))
    ]
    table = pl.DataFrame(rows, channels.select(CHANNEL).schema | {"dead": pl.String}, orient="row")
    return table.unique(CHANNEL, keep="first")


def _along(axis: str, channels: pl.DataFrame, landmarks: pl.LazyFrame) -> Iterator[tuple[int, str]]:
    (low, high, phrase), runs = AXES[axis], channels["run"].to_numpy()
    landmarks = landmarks.filter(pl.col("run").is_in(runs))
    start, end = landmarks.select(start=pl.min(axis), end=pl.max(axis)).collect().row(0)
    if start == end:
        return
    part = ((pl.col(axis) - start) / (end - start) * PARTS).cast(int).clip(0, PARTS - 1)
    found = landmarks.group_by("run", part=part).len().collect(engine="streaming")
    counts, edges = np.zeros((len(runs), PARTS)), np.linspace(start, end, PARTS + 1)
    counts[np.searchsorted(runs, found["run"]), found["part"]] = found["len"]
    usual = np.quantile(counts, USUAL_QUANTILE, axis=0)
    # What a run did not record is null, and no fault.
    unseen = (edges[:-1] < channels.select(low).to_numpy()) | (
        edges[1:] > channels.select(high).to_numpy()
    )
    for run, own, outside in zip(runs, counts, unseen, strict=True):
        if stretch := _longest_dead(own, np.where(outside, 0, usual)):
            yield int(run), WARNING.format(phrase.format(edges[stretch[0]], edges[stretch[1]]))


def _longest_dead(counts: Floats, usual: Floats) -> tuple[int, int] | None:
    """The first part of the dead stretch that usually holds most, and the part after its last."""
    alive = (counts > DEAD_SHARE * usual) & (usual > 0)
    stretch = np.cumsum(alive)
    lacking = np.bincount(stretch, np.where(alive, 0, usual))
    if lacking.max() < max(FEWEST_LANDMARKS, LEAST_SHARE * usual.sum()):
        return None
    if not alive.any() or counts[alive].sum() < ALIVE_SHARE * usual[alive].sum():
        return None
    parts = np.flatnonzero((stretch == lacking.argmax()) & ~alive & (usual > 0))
    return parts[0], parts[-1] + 1
