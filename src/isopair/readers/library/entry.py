"""One spectrum of a library."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, slots=True)
class Entry:
    """What its file does not state is None."""

    name: str
    mz: NDArray[np.float64]
    """Rising. It may be empty."""
    intensity: NDArray[np.float64]
    """Above zero."""
    precursor_mz: float | None = None
    """As stated, or else from the formula or neutral mass with the adduct."""
    adduct: str | None = None
    polarity: str | None = None
    retention_index: float | None = None
    rt: float | None = None
    """Seconds."""
    formula: str | None = None
    inchikey: str | None = None
    identifier: str | None = None
    comment: str | None = None
    line: int = 0
    """Where it starts in its file."""
    assumed_unit: str | None = None
    """`minutes` or `seconds`, if its time has no unit and was read as that."""
    licence: str | None = None
