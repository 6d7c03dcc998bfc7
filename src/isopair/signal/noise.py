"""Three estimates of the noise of chromatograms, one for each way in which it grows with signal.

All read it from fourth differences, which cancel the smooth shape of a peak and leave its noise.

- `proportional_noise` is for one short trace that lacks the points under a floor, as in LC-MS.
- `counting_noise` is for one complete trace of counted ions, as in MRM.
- `measure_noise` is for all the chromatograms of a run together, as ADAP needs it. Only so many
  points can tell the noise that is always there from that which grows with the signal.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import kernel
from isopair.signal.chromatograms import Chromatograms
from isopair.signal.robust import robust_sd

# The mean absolute second and fourth difference of Gaussian noise, in SDs. From theory:
# sqrt(6 * 2 / pi) and sqrt(70 * 2 / pi).
SECOND_DIFFERENCE_SDS = 1.95
FOURTH_DIFFERENCE_SDS = 6.68
# The fourth difference of a trace that interpolation onto a grid has smoothed a little. A guess.
RESAMPLED_FOURTH_DIFFERENCE_SDS = 5.0
# A difference of over so many times the mean one is an outlier. A guess.
OUTLIER_MEANS = 3

# Proportional noise is a share of the level plus so many floors, and at least so much of a floor.
# Guesses.
PEDESTAL_FLOORS = 3
LEAST_NOISE_FLOORS = 0.25

# The most points of a run that are sampled. A limit for time.
MOST_POINTS = 100_000
# The fewest points that give an estimate. A guess.
LEAST_POINTS = 30
# This share of the points, the weakest, shows the noise that is there with no signal. A guess.
WEAK_SHARE = 0.4
# Narrow peaks leak into the differences, but not at every level. So the gain is this low quantile
# of the estimates from each doubling of the level. A guess.
GAIN_QUANTILE = 0.15


class TraceNoise(NamedTuple):
    """The noise of one trace. It has either a `roughness` and a `floor`, or a `grain`."""

    roughness: float
    """The SD of a point, as a share of its level plus `PEDESTAL_FLOORS`."""
    floor: float
    grain: float
    """The variance per unit of intensity, which is about the intensity of one ion."""


@kernel
def noise_at(level: float, noise: TraceNoise) -> float:
    """The SD of one point at this level."""
    if noise.grain > 0:
        return counting_sd(level, noise.grain)
    sd = noise.roughness * (level + PEDESTAL_FLOORS * noise.floor)
    return max(sd, LEAST_NOISE_FLOORS * noise.floor)


@kernel
def counting_sd(level: float, grain: float) -> float:
    """The SD of counted ions. An empty baseline is still uncertain by about one ion."""
    return np.sqrt(grain * max(level, grain))


@kernel
def noise_left(weights: Floats) -> float:
    """The share of the noise's SD that is left after smoothing with these weights."""
    squares = 0.0
    for weight in weights:
        squares += weight * weight
    return np.sqrt(squares)


@kernel
def _fourth_difference(a: float, b: float, c: float, d: float, e: float) -> float:
    return abs(a + e - 4 * (b + d) + 6 * c)


@kernel
def proportional_noise(y: Floats, n: int, floor: float) -> TraceNoise:
    """The noise of the first `n` points, if its SD grows in step with the signal."""
    total, count = 0.0, 0
    for i in range(n - 4):
        a, b, c, d, e = y[i], y[i + 1], y[i + 2], y[i + 3], y[i + 4]
        # Near the floor a point is there by chance, so this is written so as not to branch.
        term = _fourth_difference(a, b, c, d, e) / (max(a, b, c, d, e) + PEDESTAL_FLOORS * floor)
        total += term if c > 0 else 0.0
        count += c > 0
    return TraceNoise(total / (FOURTH_DIFFERENCE_SDS * count) if count else 0.0, floor, 0.0)


@kernel
def counting_noise(y: Floats, smoothed: Floats) -> TraceNoise:
    """The noise of a resampled trace, if its variance grows in step with the signal."""
    cap, mean = np.inf, 0.0
    # The second pass caps the outliers.
    for _ in range(2):
        total, count = 0.0, 0
        for i in range(2, len(y) - 2):
            level = max(abs(smoothed[i]), (abs(y[i - 1]) + abs(y[i]) + abs(y[i + 1])) / 3)
            if level > 0:
                fourth = _fourth_difference(y[i - 2], y[i - 1], y[i], y[i + 1], y[i + 2])
                total, count = total + min(fourth / np.sqrt(level), cap), count + 1
        mean = total / max(count, 1)
        cap = OUTLIER_MEANS * mean
    return TraceNoise(0.0, 0.0, (mean / RESAMPLED_FOURTH_DIFFERENCE_SDS) ** 2)


@dataclass(frozen=True)
class Noise:
    """The noise of a whole run. The variance of a point is `floor ** 2 + gain * intensity`."""

    floor: float
    gain: float

    def variance(self, level: Floats) -> Floats:
        return self.floor**2 + self.gain * level


def measure_noise(traces: Chromatograms) -> Noise:
    """The floor from the weakest points, and the gain from those at least four floors high."""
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
    return Noise(floor, float(np.quantile(gains, GAIN_QUANTILE, method="lower")) if gains else 0.0)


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
