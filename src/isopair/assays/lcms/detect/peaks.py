"""Finding the features once, on the pooled study, a block of masses at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from isopair.arrays import Flags
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect.bounds import bound_groups
from isopair.assays.lcms.detect.chance import above_chance
from isopair.assays.lcms.detect.consensus import consensus_peaks
from isopair.assays.lcms.detect.faint import stacked_peaks, with_faint
from isopair.assays.lcms.detect.grouping import group_apexes
from isopair.assays.lcms.detect.neighbours import drop_duplicates
from isopair.assays.lcms.detect.resolve import resolve_clusters
from isopair.assays.lcms.detect.surroundings import with_occupancies
from isopair.assays.lcms.tables import INTEGRATOR, PEAKS
from isopair.parallel import each
from isopair.settings.lcms import Peaks

# About so many rows of apexes and consensus are read at a time. A limit for memory.
BLOCK_ROWS = 500_000
# An apex is *clear* if its prominence is so many SDs of the noise. It is *strong*, and makes a
# feature alone, if its prominence is also this share of its height. Guesses.
CLEAR_SDS = 10.0
STRONG_CONTRAST = 0.6
# A clear peak makes the trace within so many widths look noisier than it is. So an apex there is
# both if it rises by so many floors, and by this share of its height. Guesses.
BESIDE_WIDTHS = 3.0
BESIDE_FLOORS = 5.0
BESIDE_CONTRAST = 0.9


def find_features(
    calibration: Calibration,
    masses: pl.DataFrame,
    consensus: pl.LazyFrame,
    apexes: pl.LazyFrame,
    settings: Peaks,
    threads: int = 1,
    *,
    widen: bool = True,
) -> pl.DataFrame:
    """Find each feature once for the whole study, and set its bounds.

    1. `consensus_peaks`: the peaks of the summed trace at each mass are the candidates.
    2. `group_apexes`: the runs' own apexes gather at the candidates, or form groups of their own.
    3. `bound_groups` sets the bounds. In its own run, each apex ends where the smoothed trace is
       down to 1.5% of its height or to the noise, 2.4 to 6 half-widths away, or at a valley before
       that (`signal.peaks`). The feature lies amid its apexes, and its bounds at the median
       distances of the nine most prominent.
    4. `above_chance` drops the groups that noise explains, and `drop_duplicates` the ions that two
       overlapping windows both saw.
    5. `with_faint` adds the peaks that show only in a stack of runs, bounded by `bound_stacked`.
    6. `resolve_clusters` fits those that touch together, which splits blends and joins ripples.
       Without `widen`, it keeps to each mass's tolerance.
    7. `with_occupancies` notes the background around each cluster.

    When a run is measured, `measure.locate` moves a lone feature's bounds with that run's apex, and
    `measure.divide` fits a cluster's components to the run.

    Takes the `MASSES`, and the `CONSENSUS` and `APEXES` of all chunks. Gives the `PEAKS`, in
    calibrated m/z and aligned seconds, with two more columns: `prominence` in floors, and `votes`,
    the number of runs that have an apex in the feature.
    """

    def in_block(polarity: int, runs: int, block: pl.Expr) -> pl.DataFrame | None:
        found = apexes.filter(block).collect()
        if found.is_empty():
            return None
        instrument, max_shift = calibration.instruments[polarity], calibration.max_shift_s(polarity)
        found = _with_strength(found.sort("mass", "rt", "run"))
        summed = consensus.filter(block).collect()
        candidates = consensus_peaks(summed, instrument, settings.min_valley)
        features = bound_groups(group_apexes(found, candidates, runs, max_shift), max_shift)
        return above_chance(features, found, runs, instrument).drop("clear")

    parts = []
    for polarity in calibration.instruments:
        windows = masses.filter(polarity=polarity)
        runs = len(calibration.table.filter(polarity=polarity, status="ok"))
        blocks = each(partial(in_block, polarity, runs), list(_blocks(windows, runs)), threads)
        if found := [block for block in blocks if block is not None]:
            centres = windows.select("mass", "tolerance_ppm", centre="mz")
            features = pl.concat(found).join(centres, on="mass").sort("mz", "rt", "mass")
            features = drop_duplicates(features)
            features = with_faint(features, stacked_peaks(calibration, polarity, windows, threads))
            features = resolve_clusters(
                calibration,
                polarity,
                features,
                threads,
                split=settings.split_shoulders,
                widen=widen,
            )
            features = with_occupancies(calibration, polarity, features, threads)
            features = features.with_columns(polarity=polarity, integrator=INTEGRATOR)
            parts.append(
                features.drop("mass", "centre", "strong", "leader").rename({"support": "votes"})
            )
    return PEAKS.concat(parts)


def _with_strength(apexes: pl.DataFrame) -> pl.DataFrame:
    clear = pl.col("prominence") >= CLEAR_SDS * pl.col("noise")
    stands_out = pl.col("prominence") >= STRONG_CONTRAST * pl.col("height")
    least = pl.max_horizontal(BESIDE_FLOORS, BESIDE_CONTRAST * pl.col("height"))
    apexes = apexes.with_columns(clear=clear, strong=clear & stands_out)
    beside = (pl.col("prominence") >= least) & pl.Series(_beside_clear(apexes))
    return apexes.with_columns(pl.col("clear", "strong") | beside)


def _beside_clear(apexes: pl.DataFrame) -> Flags:
    """Whether the apex before or after it in its trace is clear and near. They come by time."""
    trace = apexes["mass"].to_numpy().astype(np.int64) << 32 | apexes["run"].to_numpy()
    order = np.argsort(trace, kind="stable")
    trace, clear, rt = trace[order], *(apexes[name].to_numpy()[order] for name in ("clear", "rt"))
    near = BESIDE_WIDTHS * (apexes["left_half"] + apexes["right_half"]).to_numpy()[order]
    gap = np.where(trace[1:] == trace[:-1], np.diff(rt), np.inf)
    beside = np.zeros(len(apexes), bool)
    beside[order[1:]] = clear[:-1] & (gap < near[1:])
    beside[order[:-1]] |= clear[1:] & (gap < near[:-1])
    return beside


def _blocks(masses: pl.DataFrame, runs: int) -> Iterator[pl.Expr]:
    """Filters for ranges of masses that have about `BLOCK_ROWS` rows."""
    # An estimate: three rows for each trace that the survey counted at a mass, and one more tile of
    # the consensus for every ten runs.
    rows = masses["count"].to_numpy().cumsum() * 3 + np.arange(len(masses)) * runs // 10
    cuts = np.flatnonzero(np.diff(rows // BLOCK_ROWS)) + 1
    for block in np.split(masses["mass"].to_numpy(), cuts):
        if len(block):
            yield pl.col("mass").is_between(int(block[0]), int(block[-1]))
