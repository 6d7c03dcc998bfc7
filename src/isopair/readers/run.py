"""The run type that every reader returns, whatever the format."""

from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

POLARITY_SIGN = {1: "+", -1: "-"}
# Hybrid instruments can survey the same ions twice. Only the accurate scans are of use.
ION_TRAP_SURVEYS = "ion-trap survey scans beside high-resolution ones"


@dataclass(frozen=True)
class Scans:
    """Spectra of one MS level, in time order.

    The points of scan `i` are `offsets[i]:offsets[i + 1]`, in rising m/z. Centroid scans hold only
    finite, positive intensities; profile scans keep their zeros. Unknown values are NaN or 0.
    """

    offsets: NDArray[np.int64]
    mz: NDArray[np.float64]
    intensity: NDArray[np.float32]
    rt: NDArray[np.float64]
    """Seconds."""
    polarity: NDArray[np.int8]
    """1, -1, or 0 where the file does not say."""
    profile: NDArray[np.bool_]
    window_low: NDArray[np.float64]
    window_high: NDArray[np.float64]
    precursor_mz: NDArray[np.float64]
    precursor_charge: NDArray[np.int8]
    collision_energy: NDArray[np.float64]
    isolation_low: NDArray[np.float64]
    isolation_high: NDArray[np.float64]
    """The m/z between which precursors were let through: 0 and infinity in an all-ion scan."""

    @classmethod
    def build(cls, offsets: Any, mz: Any, intensity: Any, rt: Any, **per_scan: Any) -> Self:
        """Scans from array-likes. A per-scan field may be one value for all, or left unknown."""
        count = len(rt)
        given = {"rt": rt, **per_scan}
        columns = {
            name: np.broadcast_to(np.asarray(given.pop(name, unknown), kind), count).copy()
            for name, (kind, unknown) in PER_SCAN.items()
        }
        return cls(
            np.asarray(offsets, np.int64),
            np.asarray(mz, np.float64),
            np.asarray(intensity, np.float32),
            **columns,
            **given,
        )

    @classmethod
    def empty(cls) -> Self:
        return cls.build([0], [], [], [])

    def __len__(self) -> int:
        return len(self.rt)

    @property
    def sizes(self) -> NDArray[np.int64]:
        return np.diff(self.offsets)

    def points(self, scan: int) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
        span = slice(self.offsets[scan], self.offsets[scan + 1])
        return self.mz[span], self.intensity[span]

    def select(self, keep: NDArray[np.bool_]) -> Self:
        """The scans where `keep` is true."""
        if keep.all():
            return self
        sizes = self.sizes
        points = np.repeat(keep, sizes)
        return type(self)(
            np.concatenate(([0], np.cumsum(sizes[keep]))),
            self.mz[points],
            self.intensity[points],
            **{f.name: getattr(self, f.name)[keep] for f in fields(self) if f.name in PER_SCAN},
        )


PER_SCAN: dict[str, tuple[Any, float]] = {
    "rt": (np.float64, np.nan),
    "polarity": (np.int8, 0),
    "profile": (np.bool_, False),
    "window_low": (np.float64, np.nan),
    "window_high": (np.float64, np.nan),
    "precursor_mz": (np.float64, np.nan),
    "precursor_charge": (np.int8, 0),
    "collision_energy": (np.float64, np.nan),
    "isolation_low": (np.float64, np.nan),
    "isolation_high": (np.float64, np.nan),
}


@dataclass(frozen=True)
class Chromatogram:
    """The trace of one transition or selected ion. Unknown values are NaN or 0."""

    name: str
    rt: NDArray[np.float64]
    intensity: NDArray[np.float32]
    precursor_mz: float
    product_mz: float
    polarity: int = 0
    collision_energy: float = float("nan")


@dataclass(frozen=True)
class Run:
    ms1: Scans
    ms2: Scans = field(default_factory=Scans.empty)
    chromatograms: tuple[Chromatogram, ...] = ()
    format: str = ""
    instrument: str = ""
    acquired: datetime | None = None
    skipped: dict[str, int] = field(default_factory=dict)
    """How many spectra or traces were left out, by reason."""
    centroided: int = 0
    """How many scans were profile in the file and were centroided on reading."""
    warnings: tuple[str, ...] = ()
    """What the user should know of how it was read. Each is a clause that follows "In a.mzML,"."""
