"""Pooling a chunk of injections: the sum of their aligned traces, and each one's own apexes.

The sum shows what recurs. The apexes keep a compound that few samples hold from being diluted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import AlignedChannel, Calibration, point_arrays
from isopair.assays.lcms.detect import slicing
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import APEXES, CONSENSUS, TILE
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.signal.trace import weights_for

POINTS_PER_WIDTH = 12


def time_grid(instrument: Instrument) -> Floats:
    """The times of the consensus traces, in whole tiles."""
    step = max(instrument.scan_interval_s, instrument.peak_width_s / POINTS_PER_WIDTH)
    tiles = int((instrument.rt_end - instrument.rt_start) / step) // TILE + 1
    return instrument.rt_start + step * np.arange(tiles * TILE)


@dataclass(frozen=True)
class Pooled:
    polarity: int
    apexes: pl.DataFrame
    keys: Ints
    levels: Ints


class Consensus:
    """The running sum of one polarity. Only the tiles that hold signal take memory."""

    def __init__(self, masses: Ints, tiles: int) -> None:
        self.masses, self.tiles, self.used = masses, tiles, 0
        self.slots = np.zeros(len(masses) * tiles, np.int32)
        self.total = np.zeros((0, TILE), np.int64)

    def add(self, keys: Ints, levels: Ints) -> None:
        if self.used + len(keys) > len(self.total):
            grown = np.zeros((2 * (self.used + len(keys)), TILE), np.int64)
            grown[: self.used] = self.total[: self.used]
            self.total = grown
        self.used = slicing.add_tiles(keys, levels, self.slots, self.total, self.used)

    def table(self) -> pl.DataFrame:
        keys = np.flatnonzero(self.slots)
        mass, tile = np.divmod(keys, self.tiles)
        levels = pl.Series(self.total[self.slots[keys] - 1], dtype=CONSENSUS.columns["levels"])
        return pl.DataFrame({"mass": self.masses[mass], "tile": tile, "levels": levels})


def pool_runs(
    calibration: Calibration, runs: Sequence[int], masses: pl.DataFrame, threads: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The consensus and the apexes of the sound channels, both sorted by mass."""
    own = {key[0]: rows for key, rows in masses.partition_by("polarity", as_dict=True).items()}
    sums = {
        polarity: Consensus(
            rows["mass"].to_numpy(), len(time_grid(calibration.instruments[polarity])) // TILE
        )
        for polarity, rows in own.items()
    }

    def pool_run(run: int) -> list[Pooled]:
        channels = (
            channel
            for channel in calibration.load(run)
            if channel.usable and channel.polarity in own
        )
        return [
            pool_channel(x, own[x.polarity], calibration.instruments[x.polarity]) for x in channels
        ]

    apexes = []
    for channels in each(pool_run, runs, threads, calibration.file_of):
        for pooled in channels:
            sums[pooled.polarity].add(pooled.keys, pooled.levels)
            apexes.append(pooled.apexes)
    consensus = CONSENSUS.concat(total.table() for total in sums.values() if total.used)
    return consensus, APEXES.concat(apexes).sort("mass", maintain_order=True)


def pool_channel(channel: AlignedChannel, masses: pl.DataFrame, instrument: Instrument) -> Pooled:
    centre = channel.observed(masses["mz"].to_numpy())
    reach = centre * masses["tolerance_ppm"].to_numpy() * PPM
    low = centre - reach
    points, ends = slice_channel(channel, low, centre + reach)
    weights = weights_for(instrument.peak_width_s, channel.scan_interval_s)
    room, n_apexes = len(points) // 3 + 64, -1
    while n_apexes < 0:
        apexes = np.empty((room, slicing.APEX_FIELDS))
        keys, levels = np.empty(room, np.int64), np.zeros((room, TILE), np.int32)
        n_apexes, n_tiles = slicing.scan_slices(
            points,
            ends,
            channel.aligned_rt,
            time_grid(instrument),
            weights,
            channel.floor,
            instrument.min_scans,
            apexes,
            keys,
            levels,
        )
        room *= 2
    index, offset, *described = apexes[:n_apexes].T
    mass = index.astype(np.int64)
    columns = (
        masses["mass"].to_numpy()[mass],
        np.full(n_apexes, channel.run, np.uint32),
        channel.corrected(low[mass] + offset),
        *(column.astype(np.float32) for column in described),
    )
    table = pl.DataFrame(dict(zip(APEXES.columns, columns, strict=True)))
    return Pooled(channel.polarity, table, keys[:n_tiles], levels[:n_tiles])


def slice_channel(channel: AlignedChannel, low: Floats, high: Floats) -> tuple[Floats, Ints]:
    """The points of each window in turn, and where each window's rows end."""
    steps = (high * slicing.LOOKUP_PER_DA).astype(np.int64)
    lookup = np.concatenate(([0], np.bincount(steps).cumsum())).astype(np.int32)
    offsets, mz, intensity = point_arrays(channel.scans)
    edges = [np.append(edge, [np.inf, np.inf]) for edge in (low, high)]
    hits, stops = np.empty((len(mz) + 64, 2), np.int32), np.empty(len(channel.scans), np.int64)
    while not slicing.find_windows(offsets, mz, edges[0], edges[1], lookup, hits, stops):
        hits = np.empty((2 * len(hits), 2), np.int32)
    ends, points = np.zeros(len(low), np.int64), np.empty((stops[-1], 3), np.float32)
    slicing.sort_hits(hits, stops, mz, intensity, low, ends, points)
    return points, ends
