"""Correspondence: the study's peaks are the modes of all injections' peaks, once locked.

The method is the one that splits one injection's regions into peaks, with injections in the place
of scans.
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
from isopair.assays.ftms.scale import SDS_PER_TILE, study_scale
from isopair.assays.ftms.tables import CONSENSUS, KEY
from isopair.calibrate.lock import with_calibrated_mz
from isopair.calibrate.scale import Scale, nearest

# Beyond this many floors a peak's m/z gains nothing from its height. A guess.
FULL_SIGNAL = 10.0
# An injection's peak counts for the nearest feature up to this many tolerances away. A guess.
SLACK = 1.25


def match_peaks(
    peaks: pl.LazyFrame, segments: pl.DataFrame, locks: pl.DataFrame, tolerance_ppm: float | None
) -> pl.DataFrame:
    """The `CONSENSUS`, positive ions first."""
    segments, parts = segments.join(locks, on=KEY), []
    for polarity in sorted(segments["polarity"].unique(), reverse=True):
        of_polarity = segments.filter(polarity=polarity)
        rows = with_calibrated_mz(peaks.filter(polarity=polarity), locks, KEY)
        weight = pl.col("scans") * pl.col("signal").clip(upper_bound=FULL_SIGNAL) ** 2
        table = rows.select("mz", "run", weight=weight.cast(pl.Float64)).collect().sort("mz", "run")
        tile = _tile(of_polarity, tolerance_ppm)
        mz = _modes(table, tile)
        columns = {
            "mz": mz,
            "tolerance_ppm": HALF_WIDTH_TILES * tile.at(mz),
            "width_ppm": study_scale(of_polarity, "width_ppm").at(mz),
        }
        parts.append(pl.DataFrame(columns).with_columns(polarity=polarity))
    return CONSENSUS.concat(parts)


def _tile(segments: pl.DataFrame, tolerance_ppm: float | None) -> Scale:
    tile = study_scale(segments, "tile_ppm")
    if tolerance_ppm is not None:
        return replace(tile, ppm=tolerance_ppm / HALF_WIDTH_TILES)
    between_runs = segments.select(pl.col("scatter_ppm").median().fill_null(0)).item()
    return replace(tile, ppm=float(np.hypot(tile.ppm, SDS_PER_TILE * between_runs)))


def _modes(peaks: pl.DataFrame, tile: Scale) -> Floats:
    """The m/z of each mode. Peaks that join none are split again, until each is near one."""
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
        # A peak close enough to be measured as a mode's must not found a second one beside it.
        left = left[
            abs(modes[nearest(modes, position[left])] - position[left]) > SLACK * HALF_WIDTH_TILES
        ]
    return np.sort(np.concatenate(found))
