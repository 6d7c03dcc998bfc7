"""The consensus: the sum of all channels' aligned traces at each mass, and its peaks.

Most of a trace is empty, so the time grid is cut into tiles and only those with signal are kept.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints, Records, record
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import CONSENSUS, TILE
from isopair.kernels import index, kernel
from isopair.signal.peaks import Picker, new_picker, pick_peaks
from isopair.signal.trace import first_at, weights_for

# The grid has so many points in a peak's FWHM, unless the scans have fewer. A guess.
POINTS_PER_WIDTH = 12
# Levels are whole numbers, so many to a floor. A guess.
LEVELS_PER_FLOOR = 8.0
# One channel's level is kept in 32 bits.
MOST_LEVEL = 2e9
# Summing has already smoothed the noise and widened the peaks, so the consensus gets only this
# share of the usual smoothing. A guess.
SMOOTHING_SHARE = 0.6

# A peak of the consensus. All but `mass` are aligned times.
CANDIDATE = record(
    mass=np.int64,
    time=np.float64,
    left_valley=np.float64,
    right_valley=np.float64,
    half_start=np.float64,
    half_end=np.float64,
)


class Tiles(NamedTuple):
    """The traces of one channel on the grid."""

    keys: Ints
    """The number of a tile's slice times the tiles in the grid, plus its own number."""
    levels: Ints
    """`TILE` levels for each key."""


def time_grid(instrument: Instrument) -> Floats:
    """The times of the consensus traces, in whole tiles."""
    step = max(instrument.scan_interval_s, instrument.peak_width_s / POINTS_PER_WIDTH)
    tiles = int((instrument.rt_end - instrument.rt_start) / step) // TILE + 1
    return instrument.rt_start + step * np.arange(tiles * TILE)


@kernel
def add_trace(
    t: Floats, y: Floats, floor: float, mass: int, grid: Floats, tiles: Tiles, count: int
) -> int:
    """Interpolate a trace onto tiles after the first `count`. Returns their count; -1 if full."""
    keys, levels = tiles
    n, per_mass, i, scale = len(t), len(grid) // TILE, 0, LEVELS_PER_FLOOR / floor
    for g in range(first_at(grid, index(0), len(grid), t[0]), len(grid)):
        if grid[g] > t[n - 1]:
            break
        while i < n - 2 and t[i + 1] < grid[g]:
            i += 1
        key = mass * per_mass + g // TILE
        if count == 0 or keys[count - 1] != key:
            if count == len(keys):
                return -1
            keys[count] = key
            count += 1
        level = y[i] + (y[i + 1] - y[i]) * (grid[g] - t[i]) / max(t[i + 1] - t[i], 1e-9)
        levels[count - 1, g % TILE] += int(min(level * scale + 0.5, MOST_LEVEL))
    return count


class Consensus:
    """The running sum of the channels of one polarity, at these masses."""

    def __init__(self, masses: Ints, instrument: Instrument) -> None:
        self.masses, self.per_mass, self.used = masses, len(time_grid(instrument)) // TILE, 0
        # For each key, its row of `total`, counted from 1; 0 if it has none yet.
        self.slots = np.zeros(len(masses) * self.per_mass, np.int32)
        self.total = np.zeros((0, TILE), np.int64)

    def add(self, tiles: Tiles, first_mass: int) -> None:
        """Add the tiles of a channel whose slices begin at this one of the masses."""
        if first := int(np.searchsorted(self.masses, first_mass)):
            tiles = tiles._replace(keys=tiles.keys + first * self.per_mass)
        if self.used + len(tiles.keys) > len(self.total):
            grown = np.zeros((2 * (self.used + len(tiles.keys)), TILE), np.int64)
            grown[: self.used] = self.total[: self.used]
            self.total = grown
        self.used = _add_tiles(tiles, self.slots, self.total, self.used)

    def table(self) -> pl.DataFrame:
        """The sum as a `CONSENSUS`."""
        keys = np.flatnonzero(self.slots)
        mass, tile = np.divmod(keys, self.per_mass)
        levels = pl.Series(self.total[self.slots[keys] - 1], dtype=CONSENSUS.columns["levels"])
        return pl.DataFrame({"mass": self.masses[mass], "tile": tile, "levels": levels})


@kernel
def _add_tiles(tiles: Tiles, slots: Ints, total: Ints, used: int) -> int:
    keys, levels = tiles
    for k in range(len(keys)):
        if slots[keys[k]] == 0:
            used += 1
            slots[keys[k]] = used
        for j in range(TILE):
            total[slots[keys[k]] - 1, j] += levels[k, j]
    return used


def consensus_peaks(consensus: pl.DataFrame, instrument: Instrument, min_valley: float) -> Records:
    """The `CANDIDATE`s, by mass and time, of a `CONSENSUS` that may hold several chunks' rows."""
    tiles = consensus.sort("mass", "tile")
    mass, tile = (tiles[name].to_numpy().astype(np.int64) for name in ("mass", "tile"))
    firsts = np.flatnonzero(np.diff(mass, prepend=-1) | np.diff(tile, prepend=-1))
    levels = np.add.reduceat(tiles["levels"].to_numpy(), firsts).astype(np.float64)
    grid = time_grid(instrument)
    weights = weights_for(SMOOTHING_SHARE * instrument.peak_width_s, grid[1] - grid[0])
    picker = new_picker(weights, LEVELS_PER_FLOOR, min_valley, len(grid))
    found = np.empty(len(firsts) * TILE // 2, CANDIDATE)
    return found[: _pick(mass[firsts], tile[firsts], levels, grid, picker, found)]


@kernel
def _pick(
    mass: Ints, tile: Ints, levels: Floats, grid: Floats, picker: Picker, found: Records
) -> int:
    """Pick the peaks of each stretch of adjacent tiles into `found`, and count them."""
    y = np.zeros(len(grid))
    row = count = 0
    while row < len(mass):
        first = row
        while (
            row < len(mass) and mass[row] == mass[first] and tile[row] - tile[first] == row - first
        ):
            for j in range(TILE):
                y[(row - first) * TILE + j] = levels[row, j]
            row += 1
        t = grid[tile[first] * TILE :]
        for k in range(pick_peaks(t, y, (row - first) * TILE, picker)):
            peak, candidate = picker.peaks[k], found[count]
            candidate.mass, candidate.time = mass[first], peak.time
            candidate.left_valley, candidate.right_valley = (
                t[peak.left_valley],
                t[peak.right_valley],
            )
            candidate.half_start, candidate.half_end = peak.half_start, peak.half_end
            count += 1
    return count
