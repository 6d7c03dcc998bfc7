"""Elution profiles, and what it takes to fit them to ion traces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.signal.noise import Noise
from isopair.signal.trace import FWHM_PER_SIGMA, gaussian_weights

# No ion follows its model exactly. The SD of the misfit is these shares of the ion's intensity in
# that scan, and of its highest intensity. Guesses.
LEVEL_MISFIT = 0.04
TOP_MISFIT = 0.005
# An ion enters a spectrum when its height exceeds so many standard errors. A guess.
MIN_T = 2.5
# A profile with this share of noise is smoothed, over this share of its width. Guesses.
RAGGED = 0.015
SMOOTHING = 0.12
# A second hump rises from its valley by this factor, plus this share of the apex. Guesses.
HUMP_FACTOR = 1.4
HUMP_SHARE = 0.02
# A profile is continued to so many half-widths from its apex, where a Gaussian is down to 0.2%.
TAIL_HALF_WIDTHS = 3.0
# The apex is midway between the crossings of this height, which is steadier than the top. A guess.
APEX_LEVEL = 0.7


@dataclass(frozen=True, eq=False)
class Model:
    """A model peak: the elution profile that all ions of one compound share. Times are in scans."""

    first: int
    profile: Floats
    """From scan `first` on, with a height of 1."""
    noise_share: float = 0.0
    """The share of the profile's sum of squares that is noise."""
    support: float = 0.0
    """The summed weight of its ions."""
    row: int = 0
    """The chromatogram that shows it best."""

    @property
    def stop(self) -> int:
        return self.first + len(self.profile)

    def within(self, first: int, stop: int) -> Floats:
        out = np.zeros(stop - first)
        low, high = max(first, self.first), min(stop, self.stop)
        if high > low:
            out[low - first : high - first] = self.profile[low - self.first : high - self.first]
        return out

    def crossings(self, level: float) -> tuple[float, float]:
        """Where the profile first rises through a level, and last falls through it."""
        y = np.concatenate(([0.0], self.profile, [0.0]))
        above = np.flatnonzero(y >= level)
        a, b = above[0], above[-1]
        rise, fall = (y[a] - level) / (y[a] - y[a - 1]), (y[b] - level) / (y[b] - y[b + 1])
        return float(self.first - 1 + a - rise), float(self.first - 1 + b + fall)

    @cached_property
    def apex(self) -> float:
        return sum(self.crossings(APEX_LEVEL)) / 2

    @cached_property
    def width(self) -> float:
        left, right = self.crossings(0.5)
        return right - left


def smoothed(model: Model) -> Model:
    """Smooth a noisy profile, which would otherwise fit the noise of the ions that it came from."""
    if model.noise_share < RAGGED:
        return model
    weights = gaussian_weights(SMOOTHING * model.width)
    profile = np.convolve(np.pad(model.profile, len(weights) // 2, "edge"), weights, "valid")
    return replace(model, profile=profile / profile.max())


def single(model: Model) -> Model:
    """A compound elutes once, so its profile ends at the valley before any second hump."""
    top, extents = int(model.profile.argmax()), []
    for side in (model.profile[top::-1], model.profile[top:]):
        humps = np.flatnonzero(side > HUMP_FACTOR * np.minimum.accumulate(side) + HUMP_SHARE)
        extents.append(int(side[: humps[0]].argmin()) if len(humps) else len(side) - 1)
    profile = model.profile[top - extents[0] : top + extents[1] + 1]
    return replace(model, first=model.first + top - extents[0], profile=profile)


def completed(model: Model, sigma: float, scans: int) -> Model:
    """Continue a profile that was cut off at a valley with a Gaussian's tails."""
    tails = []
    for end, half in zip(model.profile[[0, -1]], model.crossings(0.5), strict=True):
        half = float(np.clip(abs(half - model.apex), 0.5, FWHM_PER_SIGMA * sigma))
        steps = np.sqrt(-np.log2(np.clip(end, 1e-9, 0.5))) + np.arange(1, 3 * half + 1) / half
        tails.append(0.5 ** steps[steps < TAIL_HALF_WIDTHS] ** 2)
    before, after = tails[0][: model.first][::-1], tails[1][: scans - model.stop]
    profile = np.concatenate([before, model.profile, after])
    return replace(model, first=model.first - len(before), profile=profile)


class Neighbours:
    """Finds the models that reach into a range of scans."""

    def __init__(self, models: Sequence[Model]) -> None:
        self.first = np.array([model.first for model in models])
        self.stop = np.array([model.stop for model in models])

    def within(self, first: int, stop: int) -> Ints:
        return np.flatnonzero((self.first < stop) & (self.stop > first))


def ramps(count: int) -> Floats:
    """Any straight baseline that is not negative is a sum of these two."""
    rising = np.arange(count) / max(count - 1, 1)
    return np.stack([rising, 1 - rising])


def weights_of(traces: Floats, noise: Noise) -> Floats:
    """Inverse variances. They are of the smoothed trace, or points that noise lowered would win."""
    level = traces.copy()
    level[:, 1:-1] = np.maximum((traces[:, :-2] + traces[:, 2:]) / 4 + traces[:, 1:-1] / 2, 0)
    top = traces.max(axis=1, keepdims=True)
    return 1 / (noise.variance(level) + (LEVEL_MISFIT * level) ** 2 + (TOP_MISFIT * top) ** 2)
