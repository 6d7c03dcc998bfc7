"""isoLock (Hubbard et al.) for infusions.

Each segment is locked by itself, since each scan window traps its own amount of charge. But a
narrow window has few ions, and may match the study's by chance, so the injection's windows together
say roughly where each must lie.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.ftms.scale import study_scale
from isopair.assays.ftms.tables import KEY, LOCKS
from isopair.calibrate.drift import Drift, drift_at
from isopair.calibrate.lock import MassLock
from isopair.calibrate.reference_runs import Roles, choose_reference_runs, without_blanks

# A segment is locked on so many of its tallest peaks. A guess.
TALLEST_PEAKS = 600
# Such peaks scatter between runs by this share of a tile, and by at least so many ppm. Guesses.
SD_TILES = 0.25
LEAST_SD_PPM = 0.25
# An injection is also locked as a whole if it has this many windows. A guess.
MANY_WINDOWS = 3
# A window may lie further than this from the whole only if this share of its peaks agree. Guesses.
SPACE_CHARGE_PPM = 5.0
AGREEING_SHARE = 0.5
# A narrower window, in m/z, gives no slope of its own. A guess.
SLOPE_SPAN_MZ = 150.0


def lock_masses(
    peaks: pl.LazyFrame,
    segments: pl.DataFrame,
    blanks: Sequence[int],
    order: Sequence[int],
    search_ppm: float,
    *,
    published: bool = False,
) -> pl.DataFrame:
    """The `LOCKS` of the used segments. `order` lists the runs as they were injected."""
    tallest = pl.col("height").rank("ordinal", descending=True).over(KEY) <= TALLEST_PEAKS
    masses = peaks.filter(~pl.col("artefact")).select(*KEY, "mz", "height").filter(tallest)
    lists = masses.group_by(KEY).agg(pl.col("mz").sort()).collect()
    used = (
        segments.filter(pl.col("used") > 0)
        .join(lists, on=KEY, how="left")
        .with_columns(
            pl.col("mz").fill_null([]),
            blank=pl.col("run").is_in(list(blanks)),
            position=pl.col("run").replace_strict(list(order), list(range(len(order)))),
        )
        .sort(KEY)
    )
    parts = used.partition_by("polarity")
    return LOCKS.concat(_lock_polarity(part, search_ppm, published) for part in parts).sort(KEY)


def _lock_polarity(segments: pl.DataFrame, search_ppm: float, published: bool) -> pl.DataFrame:
    sd = max(SD_TILES * study_scale(segments, "tile_ppm").ppm, LEAST_SD_PPM)
    lock = MassLock(sd, search_ppm if segments["run"].n_unique() > 1 else 0)
    anchors = lock.anchors(_reference_masses(segments))
    drifts = [lock.fit(mz.to_numpy(), anchors) for mz in segments["mz"]]
    if not published:
        drifts = _with_the_whole(segments, drifts, lock, anchors)
    fitted = np.array([drift is not None for drift in drifts])
    defining = without_blanks(fitted, segments["blank"].to_numpy())
    locks, _ = lock.tabulate(drifts, Roles(segments["position"].to_numpy(), defining, fitted))
    return segments.select(KEY).hstack(locks)


def _with_the_whole(
    segments: pl.DataFrame, drifts: list[Drift | None], lock: MassLock, anchors: Floats
) -> list[Drift | None]:
    """Each window's drift, held against that of all the windows of its injection."""
    held = list(drifts)
    for windows in segments.with_row_index("row").partition_by("run"):
        if len(windows) < MANY_WINDOWS:
            continue
        if whole := lock.fit(windows["mz"].explode().drop_nulls().to_numpy(), anchors):
            for row, mz in zip(windows["row"], windows["mz"], strict=True):
                held[row] = _of_window(drifts[row], whole, mz.to_numpy())
    return held


def _of_window(own: Drift | None, whole: Drift, mz: Floats) -> Drift:
    if own is None:
        return whole
    apart = drift_at(mz, own.shift_ppm - whole.shift_ppm, own.slope_ppm - whole.slope_ppm)
    if abs(apart).max() > SPACE_CHARGE_PPM and own.pairs < AGREEING_SHARE * len(mz):
        return whole
    if np.ptp(mz) >= SLOPE_SPAN_MZ:
        return own
    shift = whole.shift_ppm + float(np.median(apart))
    return replace(own, shift_ppm=shift, slope_ppm=whole.slope_ppm)


def _reference_masses(segments: pl.DataFrame) -> list[Floats]:
    """The masses of each reference run, over all its scan windows."""
    masses = pl.col("mz").explode().drop_nulls().sort()
    runs = segments.group_by("run").agg(masses, pl.first("blank")).sort("run")
    runs = runs.filter(without_blanks(np.ones(len(runs), bool), runs["blank"].to_numpy()))
    selected = choose_reference_runs(runs.with_columns(peaks=pl.col("mz").list.len()), "peaks")
    return [runs.filter(run=run)["mz"][0].to_numpy() for run in selected]
