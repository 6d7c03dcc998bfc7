"""The traces of a cluster as the fit takes them: in floors, in bins, and with a weight for each."""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import kernel
from isopair.signal.censored import Censored
from isopair.signal.noise import TraceNoise, noise_at, proportional_noise

# Scans are averaged in bins, as long as a peak's FWHM keeps so many. A guess.
BINS_PER_WIDTH = 4.5
# In a bin that has some points, a missing one counts as this share of its scan's floor. A guess.
MISSING_SHARE = 0.6
# A trace's roughness is read from few points, so it is held in this range. Guesses.
LEAST_ROUGHNESS = 0.04
MOST_ROUGHNESS = 0.15
# No real peak has an ideal shape. It may depart from it by this share of the tallest signal within
# a peak width. Tails are long, so after a peak that allowance halves only in so many widths.
# Guesses.
SHAPE_ERROR = 0.015
FADING_WIDTHS = 2.0
# A top is flat if the bins above this level are this share of those above half height, and at least
# so many. A Gaussian's share is 0.39.
FLAT_LEVEL = 0.9
FLAT_SHARE = 0.5
FLAT_BINS = 3
# It may be saturated from this share of the run's tallest point, and then has this weight. Guesses.
NEAR_CEILING = 0.75
SATURATED_WEIGHT = 0.05


class Traces(NamedTuple):
    """One trace after another. Run `r` has the points `starts[r]:starts[r + 1]`."""

    starts: Ints
    t: Floats
    y: Floats
    """In the run's floors. Where no point was recorded, it is minus the floor of those scans."""
    weights: Floats
    """One over each point's SD."""
    wider: Floats
    """For each run, the logarithm of how many times wider its peaks are than the study's."""


@kernel
def new_traces(runs: int, points: int) -> Traces:
    """Room for so many runs, with so many points in all."""
    t, y, weights = np.empty(points), np.empty(points), np.empty(points)
    return Traces(np.zeros(runs + 1, np.int64), t, y, weights, np.zeros(runs))


@kernel
def add_run(traces: Traces, run: int, trace: Censored, floor: float, width: float) -> None:
    """Put a run's trace after those before it. Its narrowest peak has this FWHM."""
    (starts, times, levels, weights, _), (t, y, floors) = traces, trace
    n, first = len(t), starts[run]
    interval = max(t[n - 1] - t[0], 1e-6) / (n - 1)
    size = max(min(int(width / (BINS_PER_WIDTH * interval)), n // 2), 1)
    stop = starts[run + 1] = first + n // size
    per_bin = 1 / (size * floor)
    for b in range(first, stop):
        time = total = missing = limit = 0.0
        for i in range((b - first) * size, (b - first + 1) * size):
            time, total, limit = time + t[i], total + y[i], limit + floors[i]
            missing += MISSING_SHARE * floors[i] * (y[i] == 0)
        times[b], weights[b] = time / size, max(limit * per_bin, 0.5)
        levels[b] = (total + missing) * per_bin if total > 0 else -weights[b]
    roughness = min(max(proportional_noise(y, n, floor).roughness, LEAST_ROUGHNESS), MOST_ROUGHNESS)
    near = max(round(width / (size * interval)), 1)
    tallest, fading = 0.0, 0.5 ** (size * interval / (FADING_WIDTHS * width))
    for b in range(first, stop):
        tallest, level = tallest * fading, 0.0
        for other in range(max(b - near, first), min(b + near + 1, stop)):
            tallest = max(tallest, levels[other])
            level += max(levels[other], 0.0) / 3 if abs(other - b) <= 1 else 0.0
        noise = noise_at(level, TraceNoise(roughness, weights[b], 0.0))
        weights[b] = 1 / np.sqrt(noise**2 / size + (SHAPE_ERROR * tallest) ** 2)


@kernel
def discount_saturation(traces: Traces, run: int, ceiling: float) -> None:
    """If the run's peak has a flat top near the `ceiling`, in floors, give that top little weight.

    A saturated detector flattens a peak, which two components would fit better than one.
    """
    first, stop = traces.starts[run], traces.starts[run + 1]
    y, weights = traces.y[first:stop], traces.weights[first:stop]
    top, flat, upper = y.max(), 0, 0
    for level in y:
        flat, upper = flat + (level >= FLAT_LEVEL * top), upper + (level >= 0.5 * top)
    if top >= NEAR_CEILING * ceiling and flat >= max(FLAT_SHARE * upper, FLAT_BINS):
        for i in range(len(y)):
            weights[i] *= SATURATED_WEIGHT if y[i] >= 0.5 * top else 1.0
