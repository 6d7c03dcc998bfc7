"""What a format's reader hands to the `Assembler`."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


@dataclass(slots=True)
class Spectrum:
    """One spectrum as its file gives it, with the time in seconds."""

    level: int
    rt: float
    mz: NDArray[Any]
    intensity: NDArray[Any]
    polarity: int = 0
    flagged_profile: bool | None = None
    window_low: float = np.nan
    window_high: float = np.nan
    precursor_mz: float = np.nan
    precursor_charge: float = np.nan
    collision_energy: float = np.nan
    isolation_low: float = np.nan
    isolation_high: float = np.nan
    function: int = 0
    """Which of a Waters method's interleaved acquisitions the spectrum belongs to."""
    is_ion_trap: bool = False
    is_srm: bool = False
    setup: str = ""
    """The analyser and the ion source, in any words."""
    source_voltage: float = np.nan
    """What fragments ions on their way in: the in-source, cone or declustering voltage."""
    faims_voltage: float = np.nan
    windows: tuple[tuple[float, float], ...] = ()
    """The limits of each scan window, if there are several."""

    def isolate(self, centre: float, below: float, above: float) -> None:
        """State the isolation window. Converters write a width of 0 if they know none."""
        if centre > 0 and below + above > 0:
            self.isolation_low, self.isolation_high = max(centre - below, 0), centre + above

    def by_window(self) -> list[Self]:
        """A spectrum for each stretch of m/z, since what lies between them was not looked at."""
        stretches: list[list[float]] = []
        for low, high in sorted(self.windows):
            if stretches and low <= stretches[-1][1]:
                stretches[-1][1] = max(high, stretches[-1][1])
            else:
                stretches.append([low, high])
        # A point just outside its window stays with it.
        middles = [(left[1] + right[0]) / 2 for left, right in pairwise(stretches)]
        stretch = np.searchsorted(middles, self.mz)
        parts = []
        for number, (low, high) in enumerate(stretches):
            mz, height = self.mz[stretch == number], self.intensity[stretch == number]
            parts.append(replace(self, mz=mz, intensity=height, window_low=low, window_high=high))
        return parts
