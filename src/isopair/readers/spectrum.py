"""What a format's reader hands to the `Assembler`."""

from dataclasses import dataclass
from typing import Any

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
