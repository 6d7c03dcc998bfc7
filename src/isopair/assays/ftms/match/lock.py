"""isoLock (Hubbard et al.) for infusions.

Each segment is locked by itself, since each scan window traps its own amount of charge.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.ftms.scale import study_scale
from isopair.assays.ftms.tables import KEY, LOCKS
from isopair.calibrate.lock import MassLock
from isopair.calibrate.reference_runs import Roles, choose_reference_runs, without_blanks

# A segment is locked on so many of its tallest peaks. A guess.
TALLEST_PEAKS = 600
# Such peaks scatter between runs by this share of a tile, and by at least so many ppm. Guesses.
SD_TILES = 0.25
LEAST_SD_PPM = 0.25


def lock_masses(
    peaks: pl.LazyFrame,
    segments: pl.DataFrame,
    blanks: Sequence[int],
    order: Sequence[int],
    search_ppm: float,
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
    return LOCKS.concat(_lock_polarity(part, search_ppm) for part in parts).sort(KEY)


def _lock_polarity(segments: pl.DataFrame, search_ppm: float) -> pl.DataFrame:
    sd = max(SD_TILES * study_scale(segments, "tile_ppm").ppm, LEAST_SD_PPM)
    lock = MassLock(sd, search_ppm if segments["run"].n_unique() > 1 else 0)
    anchors = lock.anchors(_reference_masses(segments))
    drifts = [lock.fit(mz.to_numpy(), anchors) for mz in segments["mz"]]
    fitted = np.array([drift is not None for drift in drifts])
    defining = without_blanks(fitted, segments["blank"].to_numpy())
    locks, _ = lock.tabulate(drifts, Roles(segments["position"].to_numpy(), defining, fitted))
    return segments.select(KEY).hstack(locks)


def _reference_masses(segments: pl.DataFrame) -> list[Floats]:
    """The masses of each reference run, over all its scan windows."""
    masses = pl.col("mz").explode().drop_nulls().sort()
    runs = segments.group_by("run").agg(masses, pl.first("blank")).sort("run")
    runs = runs.filter(without_blanks(np.ones(len(runs), bool), runs["blank"].to_numpy()))
    selected = choose_reference_runs(runs.with_columns(peaks=pl.col("mz").list.len()), "peaks")
    return [runs.filter(run=run)["mz"][0].to_numpy() for run in selected]
