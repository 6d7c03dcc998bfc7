"""How the noise of a detector grows with its signal, measured on chromatograms."""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Floats
from isopair.signal.chromatograms import Chromatograms
from isopair.signal.robust import robust_sd

MOST_POINTS = 100_000
LEAST_POINTS = 30
# The weakest of the points show the noise that is there with no signal.
WEAK_SHARE = 0.4


@dataclass(frozen=True)
class Noise:
    """The variance of a point is `floor ** 2 + gain * intensity`."""

    floor: float
    gain: float

    def variance(self, level: Floats) -> Floats:
        return self.floor**2 + self.gain * level


def measure_noise(traces: Chromatograms) -> Noise:
    """Differences of high order cancel the shape of a peak and leave its noise."""
    if len(traces.scan) < LEAST_POINTS:
        return Noise(float(traces.intensity.min(initial=1.0)), 0.0)
    y = _neighbourhoods(traces)
    level = y.mean(axis=1)
    weak = y[y.max(axis=1) <= np.quantile(y.max(axis=1), WEAK_SHARE)]
    floor = float(np.sqrt(np.mean((weak[:, 1:4] @ [1, -2, 1]) ** 2) / 6))
    floor = max(floor, 1e-7 * float(y.max()))
    whole = (y > 0).all(axis=1)
    fourth, level = y[whole] @ [1, -4, 6, -4, 1] / np.sqrt(70), level[whole]
    octave = np.floor(np.log2(level / floor))
    gains = [
        robust_sd(fourth[these] / np.sqrt(level[these])) ** 2
        for step in np.unique(octave[octave >= 2])
        if np.count_nonzero(these := octave == step) >= LEAST_POINTS
    ]
    # Narrow peaks leak into the differences, but not at every level.
    return Noise(floor, float(np.quantile(gains, 0.15, method="lower")) if gains else 0.0)


def _neighbourhoods(traces: Chromatograms) -> Floats:
    """Five scans around each of a sample of the points."""
    count = len(traces.scan)
    centres = np.arange(0, count, -(-count // MOST_POINTS))
    rows = np.searchsorted(traces.offsets, centres, "right") - 1
    y = np.zeros((len(centres), 5))
    for step in range(-2, 3):
        other = np.clip(centres + step, traces.offsets[rows], traces.offsets[rows + 1] - 1)
        place = traces.scan[other] - traces.scan[centres]
        near = np.flatnonzero(abs(place) <= 2)
        y[near, place[near] + 2] = traces.intensity[other[near]]
    return y
