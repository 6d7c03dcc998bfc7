"""Lengths on the m/z axis, which grow with m/z as an analyser's resolution falls."""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.calibrate.drift import PIVOT_MZ
from isopair.chem.masses import PPM


@dataclass(frozen=True)
class Scale:
    """A length in ppm, such as a peak width or a mass scatter, that grows with a power of m/z."""

    ppm: float
    """At `PIVOT_MZ`."""
    exponent: float

    def at(self, mz: Floats) -> Floats:
        return self.ppm * (mz / PIVOT_MZ) ** self.exponent

    def position(self, mz: Floats) -> Floats:
        """The masses on an axis along which this length is 1 everywhere."""
        logs = np.log(mz / PIVOT_MZ)
        if abs(self.exponent) > 1e-6:
            logs = -np.expm1(-self.exponent * logs) / self.exponent
        return logs / (self.ppm * PPM)


def nearest(values: Floats, queries: Floats) -> Ints:
    """The index of the sorted value that is closest to each query."""
    return np.searchsorted((values[1:] + values[:-1]) / 2, queries)
