"""The shape of one component: two halves, each of which may have a tail.

At `x` half-widths from the apex, a half has the height 2 ** -(x² / (1 - tail + tail x)). That is a
Gaussian for a tail of 0, and nears an exponential as the tail nears 1. It is the hybrid of Lan and
Jorgenson (J. Chromatogr. A 915, 2001), but with a tail of its own for each side.
"""

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import kernel
from isopair.signal.shape import LN_2

# The columns of an array of components: the apex's time, the half-widths at half height, the tails.
TIME, LEFT, RIGHT, LEFT_TAIL, RIGHT_TAIL = range(5)
SHAPE = 5
# The range of the tails. A negative one falls more steeply than a Gaussian. Guesses.
LEAST_TAIL = -0.2
MOST_TAIL = 0.8
# A component ends where its height has halved so many times. A limit for time.
HALVINGS = 12.0


@kernel
def halvings(x: float, tail: float) -> float:
    """How many times the height has halved at `x` half-widths from the apex."""
    return x * x / max(1 - tail + tail * x, 1e-9)


@kernel
def distance_to(times_halved: float, tail: float) -> float:
    """The inverse of `halvings`."""
    middle = 0.5 * times_halved * tail
    return middle + np.sqrt(middle * middle + times_halved * (1 - tail))


@kernel
def height_at(components: Floats, k: int, time: float) -> float:
    """The height of component `k`, as a share of its top."""
    offset = time - components[k, TIME]
    side = 1 if offset > 0 else 0
    x = abs(offset) / components[k, LEFT + side]
    return np.exp(-LN_2 * halvings(x, components[k, LEFT_TAIL + side]))


@kernel
def width_of(components: Floats, k: int) -> float:
    """Its full width at half height."""
    return components[k, LEFT] + components[k, RIGHT]


@kernel
def extent(components: Floats, k: int, times_halved: float) -> tuple[float, float]:
    """The times before and after its apex at which its height has halved so many times."""
    before = components[k, LEFT] * distance_to(times_halved, components[k, LEFT_TAIL])
    after = components[k, RIGHT] * distance_to(times_halved, components[k, RIGHT_TAIL])
    return components[k, TIME] - before, components[k, TIME] + after
