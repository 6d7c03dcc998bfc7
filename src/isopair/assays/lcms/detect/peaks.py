"""Finding the features once, on the pooled study, a block of masses at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect import voting
from isopair.assays.lcms.detect.faint import stacked_peaks, with_faint
from isopair.assays.lcms.detect.neighbours import drop_duplicates, with_neighbours
from isopair.assays.lcms.detect.pool import time_grid
from isopair.assays.lcms.detect.surroundings import with_usual_shares
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import INTEGRATOR, PEAKS, TILE
from isopair.parallel import each
from isopair.settings.lcms import Peaks
from isopair.signal.trace import weights_for

BLOCK_ROWS = 500_000
# One apex makes a feature if it is so many SDs high, and this share of it is clear of its valleys.
STRONG_SDS, STRONG_CONTRAST = 10.0, 0.6
# Weaker apexes must recur in this share of the runs; in that share if the consensus lacks them.
RECURRENCE, QUORUM = 0.02, 0.3
# Shape and m/z are taken from the runs in which a feature is strongest.
STRONGEST = 9
# Noise is counted over so many widths on either side, and may explain this share of the votes.
CHANCE_WIDTHS, MOST_CROWDING = 10.0, 0.3


def find_features(
    calibration: Calibration,
    masses: pl.DataFrame,
    consensus: pl.LazyFrame,
    apexes: pl.LazyFrame,
    chosen: Peaks,
    threads: int = 1,
) -> pl.DataFrame:
    def in_block(polarity: int, runs: int, block: pl.Expr) -> pl.DataFrame | None:
        votes = apexes.filter(block).collect()
        if votes.is_empty():
            return None
        instrument, max_shift = calibration.instruments[polarity], calibration.max_shift_s(polarity)
        candidates = _candidates(consensus.filter(block), instrument, chosen)
        votes = votes.sort("mass", "rt", "run")
        features = _summarise(_vote(votes, candidates, runs, max_shift), runs, max_shift)
        return _above_chance(features, votes, instrument)

    parts = []
    for polarity in calibration.instruments:
        own = masses.filter(polarity=polarity)
        runs = len(calibration.table.filter(polarity=polarity, status="ok"))
        blocks = each(partial(in_block, polarity, runs), list(_blocks(own, runs)), threads)
        found = [block for block in blocks if block is not None]
        if found:
            features = pl.concat(found).join(
                own.select("mass", "tolerance_ppm", centre="mz"), on="mass"
            )
            features = drop_duplicates(features.sort("mz", "rt", "mass"))
            stacked = stacked_peaks(calibration, polarity, own, threads)
            features = with_neighbours(with_faint(features, stacked))
            features = with_usual_shares(calibration, polarity, features, threads)
            features = features.with_columns(polarity=polarity, integrator=INTEGRATOR)
            parts.append(features.drop("mass", "centre", "clear"))
    return PEAKS.concat(parts)


def _blocks(masses: pl.DataFrame, runs: int) -> Iterator[pl.Expr]:
    # A trace gives about one apex, and a mass about as many tiles in a chunk as ten runs do apexes.
    rows = masses["count"].to_numpy().cumsum() * 3 + np.arange(len(masses)) * runs // 10
    for block in np.split(
        masses["mass"].to_numpy(), np.flatnonzero(np.diff(rows // BLOCK_ROWS)) + 1
    ):
        if len(block):
            yield pl.col("mass").is_between(int(block[0]), int(block[-1]))


def _candidates(consensus: pl.LazyFrame, instrument: Instrument, chosen: Peaks) -> Floats:
    tiles = consensus.sort("mass", "tile").collect()
    mass, tile = (tiles[name].to_numpy().astype(np.int64) for name in ("mass", "tile"))
    firsts = np.flatnonzero(np.diff(mass, prepend=-1) | np.diff(tile, prepend=-1))
    levels = np.add.reduceat(tiles["levels"].to_numpy(), firsts).astype(np.float64)
    grid = time_grid(instrument)
    # Summing has smoothed the noise already, and has widened the peaks.
    weights = weights_for(0.6 * instrument.peak_width_s, grid[1] - grid[0])
    out = np.empty((len(firsts) * TILE // 2, 6))
    arguments = (mass[firsts], tile[firsts], levels, grid, weights, chosen.min_valley)
    return out[: voting.consensus_peaks(*arguments, out)]


def _vote(votes: pl.DataFrame, candidates: Floats, runs: int, max_shift: float) -> pl.DataFrame:
    prominence = pl.col("prominence")
    votes = votes.with_columns(
        width=pl.col("left_half") + pl.col("right_half"),
        strong=(prominence >= STRONG_SDS * pl.col("noise"))
        & (prominence >= STRONG_CONTRAST * pl.col("height")),
    )
    order = pl.arg_sort_by("mass", "prominence", descending=[False, True], maintain_order=True)
    by_strength = votes.select(order).to_series().to_numpy().astype(np.int64)
    label = np.full(len(votes), voting.UNEXPLAINED)
    mass, run = (votes[name].to_numpy().astype(np.int64) for name in ("mass", "run"))
    rt, width, strength = (votes[n].to_numpy().astype(float) for n in ("rt", "width", "prominence"))
    voting.label_votes(
        mass,
        run,
        rt,
        width,
        strength,
        votes["strong"].to_numpy(writable=True),
        by_strength,
        candidates,
        max_shift,
        max(2, round(QUORUM * runs)),
        label,
    )
    return votes.with_columns(label=label)[by_strength].filter(pl.col("label") >= 0)


def _summarise(votes: pl.DataFrame, runs: int, max_shift: float) -> pl.DataFrame:
    """A row for each group of votes that is enough for a feature. Votes come strongest first."""
    rt, shape = pl.col("rt"), ("mz", "left_half", "right_half", "left_reach", "right_reach")
    features = (
        votes.group_by("label")
        .agg(
            pl.col("mass").first(),
            pl.col(*shape, "prominence").head(STRONGEST).median(),
            pl.col("strong").any(),
            clear=(pl.col("prominence") >= STRONG_SDS * pl.col("noise")).any(),
            rt=rt.median(),
            first=rt.quantile(0.02, "lower"),
            last=rt.quantile(0.98, "higher"),
            votes=pl.len(),
        )
        .filter(pl.col("strong") | (pl.col("votes") >= max(min(2, runs), RECURRENCE * runs)))
        .cast({pl.Float32: pl.Float64})
    )
    width = pl.col("left_half") + pl.col("right_half")
    stray = pl.max_horizontal(max_shift, 0.5 * width) if max_shift > 0 else 0.5 * width
    return features.select(
        "mass",
        "mz",
        "rt",
        "left_half",
        "right_half",
        "prominence",
        "votes",
        "clear",
        rt_start=rt - pl.col("left_reach"),
        rt_end=rt + pl.col("right_reach"),
        earliest=pl.min_horizontal(rt - stray, pl.col("first") - 0.25 * width),
        latest=pl.max_horizontal(rt + stray, pl.col("last") + 0.25 * width),
    )


def _above_chance(
    features: pl.DataFrame, votes: pl.DataFrame, instrument: Instrument
) -> pl.DataFrame:
    """Drop what is only a chance cluster: noise has apexes as tall all around it."""
    rt, mass = features["rt"].to_numpy(), features["mass"].to_numpy()
    width = (features["left_half"] + features["right_half"]).to_numpy()
    first, last = (
        np.clip(rt + side * CHANCE_WIDTHS * width, instrument.rt_start, instrument.rt_end)
        for side in (-1, 1)
    )
    times, scale = votes["rt"].to_numpy().astype(float), 4 * (instrument.rt_end + 1)
    low, high = np.searchsorted(
        votes["mass"].to_numpy() * scale + times, mass * scale + np.stack([first, last])
    )
    rivals, least = np.zeros(len(rt)), 0.5 * features["prominence"].to_numpy()
    spans = np.stack([rt - width, rt + width], axis=1)
    strength = votes["prominence"].to_numpy().astype(float)
    voting.count_rivals(times, strength, low, high, spans, least, rivals)
    expected = rivals * 2 * width / np.maximum(last - first - 2 * width, 2 * width)
    return features.with_columns(crowding=expected / features["votes"].to_numpy()).filter(
        (pl.col("crowding") <= MOST_CROWDING) | pl.col("clear")
    )
