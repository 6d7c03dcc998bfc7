"""What recurs without being an ion: chance pile-ups, and high peak density (section 4.11).

An ion keeps its frequency from scan to scan as well as its height allows. The peaks of an artefact
wander, and come in crowds. Positions and SDs are in tiles.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.ftms.characterise.regions import REACH_TILES
from isopair.signal.robust import row_median

NOISE_REACH = 200.0
# Positions spread evenly over a peak's reach have an SD of 0.9.
LOOSE_SD, LEAST_HIGH_SD = 0.55, 0.35
PEERS, HIGH_Z, HIGH_MARGIN = 50, 3.1, 1.5
# A crowd has this many loose centroids in a scan within reach, and is far denser than is usual.
CROWD_REACH, CROWD_PER_SCAN, LEAST_CROWD, CROWD_CONTRAST = 40.0, 2.5, 20, 5.0
# An ion shows through a crowd if it is this much taller than nine in ten of its neighbours.
STANDS_OUT, STEADY_STANDS_OUT, NEIGHBOURS = 3.0, 1.7, 30
# Noise thins out tenfold with each third of a floor, from about two floors up.
NOISE_TOP, DECADES_PER_FLOOR, MOST_SURPRISE = 2.0, 3.0, 30.0
FLICKER_SIGNAL, FLICKER_PRESENCE = 3.0, 1 / 3


def flickers(signal: Floats, presence: Floats) -> Flags:
    """Peaks far above the floor that most scans lack, as no ion of a steady infusion is."""
    return (signal > FLICKER_SIGNAL) & (presence < FLICKER_PRESENCE)


def _within(places: Floats, centres: Floats, reach: float) -> Ints:
    return np.searchsorted(places, centres + reach) - np.searchsorted(places, centres - reach)


def surprise(centres: Floats, scans: Ints, signal: Floats, loose: Floats, span: float) -> Floats:
    """-log10 of the chance that the sorted `loose` centroids around each peak would make it."""
    from scipy.special import gammainc

    local = _within(loose, centres, NOISE_REACH) / (2 * NOISE_REACH)
    expected = 2 * REACH_TILES * np.maximum(local, (len(loose) + 1) / max(span, 2 * NOISE_REACH))
    by_count = -np.log10(np.maximum(gammainc(scans, expected), 1e-300))
    by_height = DECADES_PER_FLOOR * np.maximum(signal - NOISE_TOP, 0)
    return np.minimum(by_count + by_height, MOST_SURPRISE)


def high_sd(sd: Floats, signal: Floats, scans: Ints, trusted: Flags) -> Flags:
    """Peaks that wander more than the `trusted` peaks of their height, beyond sampling error."""
    peers = np.flatnonzero(trusted & np.isfinite(sd))
    if len(peers) < PEERS // 5:
        return np.zeros(len(sd), bool)
    peers = peers[np.argsort(signal[peers], kind="stable")]
    size = min(PEERS, len(peers))
    groups = peers[: len(peers) // size * size].reshape(-1, size)
    usual = np.interp(signal, row_median(signal[groups]), row_median(sd[groups]))
    # Wilson and Hilferty's quantile of a chi-square.
    c = 2 / (9 * np.maximum(scans - 1, 1))
    bound = (1 - c + HIGH_Z * np.sqrt(c)) ** 1.5
    return sd > np.maximum(HIGH_MARGIN * bound * usual, LEAST_HIGH_SD)


@dataclass(frozen=True)
class Crowds:
    """The loose centroids of a segment, sorted, and the stretches in which they crowd."""

    positions: Floats
    heights: Floats
    first: Ints
    last: Ints

    @classmethod
    def find(cls, positions: Floats, heights: Floats, scans: int, span: float) -> "Crowds":
        usual = len(positions) * 2 * CROWD_REACH / max(span, 1)
        least = max(CROWD_PER_SCAN * scans, LEAST_CROWD, CROWD_CONTRAST * usual)
        crowded = np.flatnonzero(_within(positions, positions, CROWD_REACH) >= least)
        apart = np.diff(positions[crowded], prepend=-np.inf, append=np.inf) > 2 * CROWD_REACH
        return cls(positions, heights, crowded[apart[:-1]], crowded[apart[1:]])

    def covers(self, centres: Floats) -> Flags:
        started = np.searchsorted(self.positions[self.first] - CROWD_REACH / 2, centres)
        return started > np.searchsorted(self.positions[self.last] + CROWD_REACH / 2, centres)

    def drowns(self, centres: Floats, heights: Floats, steady: Flags) -> Flags:
        """Peaks that lie in a crowd and do not stand out of it."""
        drowned = self.covers(centres)
        if drowned.any():
            # Its own centroids lie within reach, so the neighbours start beyond.
            edges = np.searchsorted(self.positions, centres[drowned, None] + [-2.0, 2.0])
            steps = np.arange(NEIGHBOURS)
            rows = np.hstack([edges[:, :1] - 1 - steps, edges[:, 1:] + steps])
            level = np.quantile(self.heights[rows.clip(0, len(self.heights) - 1)], 0.9, axis=1)
            margin = np.where(steady, STEADY_STANDS_OUT, STANDS_OUT)
            drowned[drowned] = (heights / margin)[drowned] < level
        return drowned
