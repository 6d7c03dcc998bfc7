"""What recurs without being an ion: chance pile-ups, and high peak density (section 4.11).

An ion keeps its frequency from scan to scan as well as its height allows. The peaks of an artefact
wander, and come in crowds. A loose centroid is one that belongs to no steady peak. Positions and
SDs are in tiles.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.ftms.characterise.regions import HALF_WIDTH_TILES
from isopair.signal.robust import row_median

# The density of noise is measured within so many tiles of a peak. A guess.
NOISE_HALF_WIDTH = 200.0
# A peak with a higher SD is loose. A guess, well under the 0.9 of centroids that lie at random
# within a peak's half-width.
LOOSE_SD = 0.55
# A peak's SD is compared with that of so many peaks of like height, and needs the fewer. Guesses.
PEERS = 50
MIN_PEERS = 10
# The normal quantile of 0.999, for the sampling error of an SD.
HIGH_Z = 3.1
# A high SD is this many times beyond that bound, and at least so many tiles. Guesses.
HIGH_MARGIN = 1.5
MIN_HIGH_SD = 0.35
# Within this half-width, a crowd has so many loose centroids for each scan, so many in all, and so
# many times the usual number. Guesses.
CROWD_HALF_WIDTH = 40.0
CROWD_PER_SCAN = 2.5
MIN_CROWD = 20
CROWD_CONTRAST = 5.0
# An ion shows through a crowd if it is this much taller than the quantile of its neighbours; less
# will do if it is steady. There are so many neighbours on each side, beyond so many tiles. Guesses.
STANDS_OUT = 3.0
STEADY_STANDS_OUT = 1.7
NEIGHBOUR_QUANTILE = 0.9
NEIGHBOURS = 30
NEIGHBOUR_TILES = 2.0
# Noise peaks rise to about this many floors, and above that thin out by so many powers of ten with
# each floor. Guesses.
NOISE_TOP = 2.0
DECADES_PER_FLOOR = 3.0
# No one injection gives more `surprise` than this. A guess.
MAX_SURPRISE = 30.0
# A peak flickers if it is over so many floors tall, yet in under this share of the scans. Guesses.
FLICKER_SIGNAL = 3.0
FLICKER_PRESENCE = 1 / 3


def flickers(signal: Floats, presence: Floats) -> Flags:
    """Peaks far above the floor that most scans lack, as no ion of a steady infusion is."""
    return (signal > FLICKER_SIGNAL) & (presence < FLICKER_PRESENCE)


def _within(places: Floats, centres: Floats, half_width: float) -> Ints:
    return np.searchsorted(places, centres + half_width) - np.searchsorted(
        places, centres - half_width
    )


def surprise(centres: Floats, scans: Ints, signal: Floats, loose: Floats, span: float) -> Floats:
    """-log10 of the chance that noise would give each peak, by its count of scans and its height.

    `loose` are the sorted positions of the loose centroids, over a spectrum of `span` tiles.
    """
    from scipy.special import gammainc

    local = _within(loose, centres, NOISE_HALF_WIDTH) / (2 * NOISE_HALF_WIDTH)
    expected = (
        2 * HALF_WIDTH_TILES * np.maximum(local, (len(loose) + 1) / max(span, 2 * NOISE_HALF_WIDTH))
    )
    by_count = -np.log10(np.maximum(gammainc(scans, expected), 1e-300))
    by_height = DECADES_PER_FLOOR * np.maximum(signal - NOISE_TOP, 0)
    return np.minimum(by_count + by_height, MAX_SURPRISE)


def high_sd(sd: Floats, signal: Floats, scans: Ints, trusted: Flags) -> Flags:
    """Peaks that wander more than the `trusted` peaks of their height, beyond sampling error."""
    peers = np.flatnonzero(trusted & np.isfinite(sd))
    if len(peers) < MIN_PEERS:
        return np.zeros(len(sd), bool)
    peers = peers[np.argsort(signal[peers], kind="stable")]
    size = min(PEERS, len(peers))
    groups = peers[: len(peers) // size * size].reshape(-1, size)
    usual = np.interp(signal, row_median(signal[groups]), row_median(sd[groups]))
    # Wilson and Hilferty's quantile of a chi-square.
    c = 2 / (9 * np.maximum(scans - 1, 1))
    bound = (1 - c + HIGH_Z * np.sqrt(c)) ** 1.5
    return sd > np.maximum(HIGH_MARGIN * bound * usual, MIN_HIGH_SD)


@dataclass(frozen=True)
class Crowds:
    """The loose centroids of a segment, sorted, and the stretches in which they crowd."""

    positions: Floats
    heights: Floats
    first: Ints
    last: Ints

    @classmethod
    def find(cls, positions: Floats, heights: Floats, scans: int, span: float) -> "Crowds":
        usual = len(positions) * 2 * CROWD_HALF_WIDTH / max(span, 1)
        least = max(CROWD_PER_SCAN * scans, MIN_CROWD, CROWD_CONTRAST * usual)
        crowded = np.flatnonzero(_within(positions, positions, CROWD_HALF_WIDTH) >= least)
        apart = np.diff(positions[crowded], prepend=-np.inf, append=np.inf) > 2 * CROWD_HALF_WIDTH
        return cls(positions, heights, crowded[apart[:-1]], crowded[apart[1:]])

    def covers(self, centres: Floats) -> Flags:
        started = np.searchsorted(self.positions[self.first] - CROWD_HALF_WIDTH / 2, centres)
        return started > np.searchsorted(self.positions[self.last] + CROWD_HALF_WIDTH / 2, centres)

    def drowns(self, centres: Floats, heights: Floats, steady: Flags) -> Flags:
        """Peaks that lie in a crowd and do not stand out of it."""
        drowned = self.covers(centres)
        if drowned.any():
            edges = np.searchsorted(
                self.positions, centres[drowned, None] + [-NEIGHBOUR_TILES, NEIGHBOUR_TILES]
            )
            steps = np.arange(NEIGHBOURS)
            rows = np.hstack([edges[:, :1] - 1 - steps, edges[:, 1:] + steps])
            around = self.heights[rows.clip(0, len(self.heights) - 1)]
            level = np.quantile(around, NEIGHBOUR_QUANTILE, axis=1)
            margin = np.where(steady, STEADY_STANDS_OUT, STANDS_OUT)
            drowned[drowned] = (heights / margin)[drowned] < level
        return drowned
