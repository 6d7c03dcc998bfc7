"""isoLock (Hubbard et al.) for infusions. Each window locks by itself, as its charge is its own."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.ftms.scale import study_scale
from isopair.assays.ftms.tables import KEY, LOCKS
from isopair.calibrate.drift import Drift, correct_mz, measure_drift, pooled_reference
from isopair.signal.robust import spread_over

TALLEST_PEAKS, PANEL_SIZE = 600, 24
# Single ions move this much from run to run, whatever the resolution.
LEAST_SD_PPM = 0.25


def lock_masses(
    peaks: pl.LazyFrame,
    segments: pl.DataFrame,
    blanks: Sequence[int],
    order: Sequence[int],
    search_ppm: float,
) -> pl.DataFrame:
    """A row for each used segment. `order` lists the runs as they were injected."""
    tallest = pl.col("height").rank("ordinal", descending=True).over(KEY) <= TALLEST_PEAKS
    masses = peaks.filter(~pl.col("artefact")).select(*KEY, "mz", "height").filter(tallest)
    lists = masses.group_by(KEY).agg(pl.col("mz").sort()).collect()
    lanes = (
        segments.filter(pl.col("used") > 0)
        .join(lists, on=KEY, how="left")
        .with_columns(
            pl.col("mz").fill_null([]),
            blank=pl.col("run").is_in(list(blanks)),
            position=pl.col("run").replace_strict(list(order), list(range(len(order)))),
        )
        .sort(KEY)
    )
    parts = lanes.partition_by("polarity")
    return LOCKS.concat(_lock_polarity(part, search_ppm) for part in parts).sort(KEY)


def _lock_polarity(lanes: pl.DataFrame, search_ppm: float) -> pl.DataFrame:
    sd = max(study_scale(lanes, "tile_ppm").ppm / 4, LEAST_SD_PPM)
    drifts: list[Drift | None] = [None] * len(lanes)
    if search_ppm > 0 and lanes["run"].n_unique() > 1:
        reference = pooled_reference(_panel(lanes), sd_ppm=sd, search_ppm=search_ppm)
        drifts = [
            measure_drift(mz.to_numpy(), reference, sd_ppm=sd, search_ppm=search_ppm)
            for mz in lanes["mz"]
        ]
    fits = np.array([(d.shift_ppm, d.slope_ppm) if d else (np.nan, np.nan) for d in drifts])
    shift, slope = _fill_and_centre(fits, lanes).T
    sought = search_ppm > 0 and lanes["run"].n_unique() > 1
    return lanes.select(KEY).with_columns(
        shift_ppm=shift,
        slope_ppm=slope,
        pairs=pl.Series([d.pairs if d else 0 for d in drifts]),
        scatter_ppm=pl.Series([d.scatter_ppm if d else None for d in drifts], dtype=pl.Float64),
        borrowed=pl.Series([sought and d is None for d in drifts]),
    )


def _panel(lanes: pl.DataFrame) -> list[Floats]:
    """The masses of injections from all along the study. The first is a typical rich one."""
    runs = lanes.group_by("run").agg(pl.col("mz").explode().drop_nulls().sort(), pl.first("blank"))
    if not runs["blank"].all():
        runs = runs.filter(~pl.col("blank"))
    chosen = runs.sort("run")[spread_over(len(runs), PANEL_SIZE)]
    panel = sorted((mz.to_numpy() for mz in chosen["mz"]), key=len, reverse=True)
    return [panel.pop(len(panel) // 4), *panel]


def _fill_and_centre(fits: Floats, lanes: pl.DataFrame) -> Floats:
    """Shift and slope about the median injection. A lane without them takes its neighbours'."""
    known = ~np.isnan(fits[:, 0])
    if not known.any():
        return np.zeros_like(fits)
    position, blank = lanes["position"].to_numpy(), lanes["blank"].to_numpy()
    order = np.flatnonzero(known)[np.argsort(position[known], kind="stable")]
    filled = np.stack([np.interp(position, position[order], v[order]) for v in fits.T], axis=1)
    anchors = known & ~blank if (known & ~blank).any() else known
    return np.where(known[:, None], fits, filled) - np.median(fits[anchors], axis=0)


def in_study_frame(table: pl.LazyFrame, locks: pl.DataFrame) -> pl.LazyFrame:
    fits = locks.lazy().select(*KEY, "shift_ppm", "slope_ppm")
    mz = correct_mz(pl.col("mz"), pl.col("shift_ppm"), pl.col("slope_ppm"))  # type: ignore[arg-type]
    joined = table.join(fits, on=KEY, maintain_order="left")
    return joined.with_columns(mz=mz).drop("shift_ppm", "slope_ppm")
