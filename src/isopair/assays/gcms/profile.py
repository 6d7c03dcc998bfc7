"""Elution profiles, and what it takes to fit them to ion traces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.signal.noise import Noise
from isopair.signal.trace import FWHM_PER_SIGMA, gaussian_weights

# No ion follows its model exactly: it strays by these shares of its level and of its top.
LEVEL_MISFIT, TOP_MISFIT = 0.04, 0.005
# An ion enters a spectrum when it exceeds so many standard errors.
MIN_T = 2.5
# A profile with this share of noise is smoothed, over this share of its width.
RAGGED, SMOOTHING = 0.015, 0.12
# A second hump rises from its valley by this factor, and by this share of the apex.
HUMP_FACTOR, HUMP_SHARE = 1.4, 0.02
TAIL_HALF_WIDTHS = 3.0


@dataclass(frozen=True, eq=False)
class Model:
    first: int
    profile: Floats
    """From scan `first` on, with a height of 1."""
    blur: float = 0.0
    """The share of its squared length that is noise."""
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
        return sum(self.crossings(0.7)) / 2

    @cached_property
    def width(self) -> float:
        left, right = self.crossings(0.5)
        return right - left


def smoothed(model: Model) -> Model:
    """A ragged profile would fit the noise of its own ions."""
    if model.blur < RAGGED:
        return model
    weights = gaussian_weights(SMOOTHING * model.width)
    profile = np.convolve(np.pad(model.profile, len(weights) // 2, "edge"), weights, "valid")
    return replace(model, profile=profile / profile.max())


def single(model: Model) -> Model:
    """A compound elutes once, so its profile ends at the valley before any second hump."""
    top, reaches = int(model.profile.argmax()), []
    for side in (model.profile[top::-1], model.profile[top:]):
        humps = np.flatnonzero(side > HUMP_FACTOR * np.minimum.accumulate(side) + HUMP_SHARE)
        reaches.append(int(side[: humps[0]].argmin()) if len(humps) else len(side) - 1)
    profile = model.profile[top - reaches[0] : top + reaches[1] + 1]
    return replace(model, first=model.first + top - reaches[0], profile=profile)


def completed(model: Model, sigma: float, scans: int) -> Model:
    """A profile that was cut off at a valley goes on as a Gaussian would."""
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
    """Inverse variances. Neighbouring points set the level, or low points would count for more."""
    level = traces.copy()
    level[:, 1:-1] = np.maximum((traces[:, :-2] + traces[:, 2:]) / 4 + traces[:, 1:-1] / 2, 0)
    top = traces.max(axis=1, keepdims=True)
    return 1 / (noise.variance(level) + (LEVEL_MISFIT * level) ** 2 + (TOP_MISFIT * top) ** 2)
