"""The scans of a GC-MS run that are whole spectra, each of the same masses as its neighbours.

Deconvolution compares every ion from one scan to the next. So SIM scans between full scans are left
out, and a run whose scans take turns between mass ranges cannot be used.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from isopair.arrays import Flags, Floats
from isopair.readers.all_ion.inferred import has_rhythm
from isopair.readers.channels import AT_LIMIT_MZ, SAME_WINDOW
from isopair.readers.run import PER_SCAN, Scans

# The most scans of other kinds that lie between two full scans. A guess.
MOST_BETWEEN = 4
# Scans take turns if this share of them differ from the one before. A guess: a method has at most
# some tens of time segments, and thousands of scans.
IN_TURN = 0.1
# Where no windows are stated, a scan did not look at an ion that it lacks if the scans on both
# sides have this many times the weakest tenth of points. A scan is judged if so many are. Guesses.
CLEAR_OF_FLOOR = 4.0
FLOOR_QUANTILE = 0.1
FEWEST_CLEAR = 3
# Such scans have a fixed place in the cycle if this share of them agree. A guess.
IN_STEP = 0.95
# A run's lowest m/z is its scans' limit if this share of them begin within this m/z of it. Guesses.
AT_EDGE = 0.25
EDGE_MZ = 5.0


class Chosen(NamedTuple):
    scans: Scans
    sim_scans: int = 0
    """How many were left out."""
    alternates: bool = False
    """Whether those that are left take turns between mass ranges."""


def full_scans(scans: Scans) -> Chosen:
    """Of the scans of one polarity."""
    if _states_windows(scans) and (np.ptp(scans.window_low) or np.ptp(scans.window_high)):
        scans, covered = _joined(scans)
        sim = _within_neighbours(scans, covered)
        low, high = scans.window_low[~sim], scans.window_high[~sim]
        shared = np.minimum(high[1:], high[:-1]) - np.maximum(low[1:], low[:-1])
        turns = shared < SAME_WINDOW * np.maximum((high - low)[1:], (high - low)[:-1])
        if sim.any() or turns.any():
            return Chosen(scans.select(~sim), int(sim.sum()), bool(turns.mean() > IN_TURN))
    if not has_rhythm(scans):
        return Chosen(scans)
    partial, judged = _lacks_ions(scans)
    if partial.sum() <= IN_TURN * judged.sum():
        return Chosen(scans)
    for period in range(2, MOST_BETWEEN + 2):
        place = np.arange(len(scans)) % period
        often = np.bincount(place, partial) > np.bincount(place, judged) / 2
        if not often.all() and np.mean((often[place] == partial)[judged]) >= IN_STEP:
            return Chosen(scans.select(~often[place]), int(often[place].sum()))
    return Chosen(scans, alternates=True)


def mass_limits(scans: Scans) -> Floats:
    """The lowest and highest m/z that each scan could have shown, as two rows.

    Where the file does not say, the lowest shows as an edge in the background. The highest does
    not, since a run may simply have no heavy ions.
    """
    if _states_windows(scans):
        return np.stack((scans.window_low, scans.window_high))
    lowest = scans.mz[scans.offsets[:-1][scans.sizes > 0]]
    edge = len(lowest) and np.mean(lowest < lowest.min() + EDGE_MZ) >= AT_EDGE
    return np.outer([lowest.min() if edge else 0, np.inf], np.ones(len(scans)))


def _states_windows(scans: Scans) -> bool:
    """Whether it does, and they are more than each scan's first and last point."""
    low, high, filled = scans.window_low, scans.window_high, scans.sizes > 0
    if not filled.any() or not (high >= low).all():
        return False
    at_first = abs(low[filled] - scans.mz[scans.offsets[:-1][filled]]) < AT_LIMIT_MZ
    at_last = abs(high[filled] - scans.mz[scans.offsets[1:][filled] - 1]) < AT_LIMIT_MZ
    return bool(np.mean(at_first & at_last) < IN_STEP)


def _joined(scans: Scans) -> tuple[Scans, Floats]:
    """The windows of one scan as one spectrum again, and how much m/z each spectrum covers."""
    follows = (np.diff(scans.rt) == 0) & (scans.window_low[1:] > scans.window_high[:-1])
    if not follows.any():
        return scans, scans.window_high - scans.window_low
    firsts = np.flatnonzero(np.concatenate(([True], ~follows)))
    columns = {name: getattr(scans, name)[firsts] for name in PER_SCAN}
    columns["window_high"] = np.maximum.reduceat(scans.window_high, firsts)
    offsets = scans.offsets[[*firsts, -1]]
    covered = np.add.reduceat(scans.window_high - scans.window_low, firsts)
    return Scans.build(offsets, scans.mz, scans.intensity, **columns), covered


def _within_neighbours(scans: Scans, covered: Floats) -> Flags:
    """Scans that cover little, between wider ones that hold their masses."""
    low, high, wide = (
        sliding_window_view(np.pad(x, MOST_BETWEEN, constant_values=np.nan), len(scans))
        for x in (scans.window_low, scans.window_high, covered)
    )
    shared = np.minimum(high, scans.window_high) - np.maximum(low, scans.window_low)
    holds = shared >= SAME_WINDOW * (scans.window_high - scans.window_low)
    holds &= covered < SAME_WINDOW * wide
    before, after = holds[:MOST_BETWEEN].any(0), holds[MOST_BETWEEN:].any(0)
    return (before | np.isnan(wide[0])) & (after | np.isnan(wide[-1])) & (before | after)


def _lacks_ions(scans: Scans) -> tuple[Flags, Flags]:
    """Which scans lack a third of the ions that are clear on both sides, and which have such."""
    _, mass = np.unique(np.rint(scans.mz), return_inverse=True)
    scan = np.repeat(np.arange(len(scans)), scans.sizes) + MOST_BETWEEN
    seen, tall = np.zeros((2, len(scans) + 2 * MOST_BETWEEN, mass.max() + 1), np.bool_)
    seen[scan, mass] = True
    clear = scans.intensity >= CLEAR_OF_FLOOR * np.quantile(scans.intensity, FLOOR_QUANTILE)
    tall[scan[clear], mass[clear]] = True
    near = np.logical_or.reduce(sliding_window_view(tall, MOST_BETWEEN, axis=0), axis=-1)
    expected = near[: len(scans)] & near[MOST_BETWEEN + 1 :]
    lacking = (expected & ~seen[MOST_BETWEEN:-MOST_BETWEEN]).sum(1)
    judged = (expected.sum(1) >= FEWEST_CLEAR) & (scans.sizes > 0)
    return judged & (3 * lacking > expected.sum(1)), judged
