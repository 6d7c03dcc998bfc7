"""A spray whose yield wanders over some seconds, alike for all masses of a scan."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isopair.arrays import Floats, Ints
from isopair.simulate.lcms import shape
from isopair.simulate.lcms.design import Design

# The ripple is tabulated at so many points in its correlation time. Enough to be smooth.
STEPS = 8


@dataclass(frozen=True)
class Ripple:
    """The spray's yield in one run, which is 1 on average."""

    times: Floats
    gains: Floats

    def at(self, rt: Floats) -> Floats:
        return np.interp(rt, self.times, self.gains)

    def under(self, rt: Floats, fwhm: Floats, form: Ints) -> Floats:
        """The factor by which it changes the area of each peak."""
        weights = shape.profile(form[:, None], (self.times - rt[:, None]) / fwhm[:, None])
        return np.average(np.broadcast_to(self.gains, weights.shape), 1, weights + 1e-12)


def draw_ripple(design: Design, rng: Generator) -> Ripple:
    """White noise, smoothed with a Gaussian, is the logarithm of the yield."""
    times = np.arange(0, design.duration_s, design.ripple_s / STEPS)
    window = np.exp(-2 * (np.arange(-2 * STEPS, 2 * STEPS + 1) / STEPS) ** 2)
    noise = rng.normal(size=len(times) + len(window) - 1)
    course = np.convolve(noise, window / np.linalg.norm(window), "valid")
    return Ripple(times, np.exp(design.ripple_cv * course - design.ripple_cv**2 / 2))
