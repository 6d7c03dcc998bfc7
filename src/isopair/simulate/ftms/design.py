"""What a simulated direct-injection study is like."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from isopair.arrays import Floats

# The cosine terms of each analyser's apodisation (Blackman, Hann), the width of its line at half
# height in Fourier bins, and the bins to either side that are drawn.
WINDOWS = {"Orbitrap": ((0.42, 0.5, 0.08), 2.3, 4), "FT-ICR": ((0.5, 0.5), 2.0, 8)}
# The profile points across a line at half height. A guess.
POINTS_PER_WIDTH = 3.9
# The m/z at which resolution is quoted, by convention.
RESOLUTION_MZ = 200.0


@dataclass(frozen=True)
class Design:
    per_group: int = 4
    """Samples in each of two groups."""
    qcs: int = 3
    qc_sd: float = 0.0
    """Of the logarithm of the amount that each QC injection delivers."""
    blanks: int = 1
    compounds: int = 150
    changed: float = 0.2
    """The share of the compounds that differ between the groups."""
    scans: int = 36
    """In each window and polarity."""
    scan_s: float = 5.0
    analyser: Literal["Orbitrap", "FT-ICR"] = "Orbitrap"
    resolution: float = 450_000
    """At m/z 200."""
    windows: tuple[tuple[float, float], ...] = ((150.0, 900.0),)
    polarities: tuple[int, ...] = (1,)
    form: Literal["profile", "centroid", "unthresholded"] = "profile"
    floor: float = 1e4
    """The firmware drops lower peaks."""
    noise_peaks: int = 400
    """In each scan."""
    spray_sd: float = 0.2
    """Of the logarithm of the current, which wanders from scan to scan."""
    failed_scans: int = 1
    artefact_regions: int = 3
    drifting: float = 0.08
    """The share of the compounds that rise or fall through an injection."""
    drift_ppm: float = 1.0
    plug: bool = False
    """Flow injection: the sample passes in part of the scans, over a steady background."""

    @property
    def runs(self) -> int:
        return 2 * self.per_group + self.qcs + self.blanks

    @property
    def exponent(self) -> float:
        return 0.5 if self.analyser == "Orbitrap" else 1.0

    @property
    def _points_at_pivot(self) -> float:
        return self.resolution * POINTS_PER_WIDTH / self.exponent

    def point_of(self, mz: Floats) -> Floats:
        """The place on the frequency grid, which falls with m/z."""
        return self._points_at_pivot * (RESOLUTION_MZ / mz) ** self.exponent

    def mz_of(self, point: Floats) -> Floats:
        return RESOLUTION_MZ * (self._points_at_pivot / point) ** (1 / self.exponent)

    @property
    def line_points(self) -> int:
        """The points to either side of a line that are drawn."""
        _, width, bins = WINDOWS[self.analyser]
        return int(bins * POINTS_PER_WIDTH / width)

    def line(self, points: Floats) -> Floats:
        """The magnitude of an apodised transform. It is no Gaussian, and it has side lobes."""
        terms, width, _ = WINDOWS[self.analyser]
        x = points * width / POINTS_PER_WIDTH
        total = sum(a / 2 * (np.sinc(x - k) + np.sinc(x + k)) for k, a in enumerate(terms))
        return np.abs(total) / terms[0]
