"""Correspondence: the study's peaks are the modes of all injections' peaks, once locked.

It is the step that splits regions into peaks, with injections in the place of scans.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.ftms.characterise.regions import (
    HALF_WIDTH_TILES,
    NONE,
    Groups,
    renumber,
    split_at_valleys,
)
from isopair.assays.ftms.match.lock import in_study_frame
from isopair.assays.ftms.scale import SDS_PER_TILE, study_scale
from isopair.assays.ftms.tables import CONSENSUS, KEY
from isopair.calibrate.scale import Scale, nearest

# Beyond this many floors a peak's m/z gains nothing from its height.
FULL_SIGNAL = 10.0
# An injection's peak counts for the nearest feature up to this many tolerances away.
SLACK = 1.25


def match_peaks(
    peaks: pl.LazyFrame, segments: pl.DataFrame, locks: pl.DataFrame, tolerance_ppm: float | None
) -> pl.DataFrame:
    """The `CONSENSUS`, positive ions first."""
    lanes, parts = segments.join(locks, on=KEY), []
    for polarity in sorted(lanes["polarity"].unique(), reverse=True):
        own = lanes.filter(polarity=polarity)
        rows = in_study_frame(peaks.filter(polarity=polarity), locks)
        weight = pl.col("scans") * pl.col("signal").clip(upper_bound=FULL_SIGNAL) ** 2
        table = rows.select("mz", "run", weight=weight.cast(pl.Float64)).collect().sort("mz", "run")
        tile = _tile(own, tolerance_ppm)
        mz = _modes(table, tile)
        columns = {
            "mz": mz,
            "tolerance_ppm": HALF_WIDTH_TILES * tile.at(mz),
            "width_ppm": study_scale(own, "width_ppm").at(mz),
        }
        parts.append(pl.DataFrame(columns).with_columns(polarity=polarity))
    return CONSENSUS.concat(parts)


def _tile(lanes: pl.DataFrame, tolerance_ppm: float | None) -> Scale:
    tile = study_scale(lanes, "tile_ppm")
    if tolerance_ppm is not None:
        return replace(tile, ppm=tolerance_ppm / HALF_WIDTH_TILES)
    between_runs = lanes.select(pl.col("scatter_ppm").median().fill_null(0)).item()
    return replace(tile, ppm=float(np.hypot(tile.ppm, SDS_PER_TILE * between_runs)))


def _modes(peaks: pl.DataFrame, tile: Scale) -> Floats:
    """Every peak ends up near a mode: those that one round leaves over make the next."""
    mz, run, weight = (column.to_numpy() for column in peaks)
    found: list[Floats] = [np.empty(0)]
    position, left = tile.position(mz), np.arange(len(mz))
    while len(left):
        labels, count = renumber(split_at_valleys(position[left], run[left]), 1)
        if not count:
            break
        member = left[labels != NONE]
        found.append(Groups(labels[labels != NONE], count).mean(mz[member], weight[member]))
        modes, left = tile.position(found[-1]), left[labels == NONE]
        # A straggler that its mode will claim when it is measured must not split the feature.
        left = left[
            abs(modes[nearest(modes, position[left])] - position[left]) > SLACK * HALF_WIDTH_TILES
        ]
    return np.sort(np.concatenate(found))
