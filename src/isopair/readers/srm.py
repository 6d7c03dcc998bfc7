"""Transitions that a file stores as spectra, turned into one trace each."""

from collections import defaultdict
from collections.abc import Iterator
from math import isnan, nan

import numpy as np

from isopair.readers.run import Chromatogram
from isopair.readers.spectrum import Spectrum

# Transitions whose m/z agree to this many decimals are one. A guess.
MZ_DECIMALS = 3
# A pause of this many cycles, and at least this long, separates two scheduled windows of one
# transition. Guesses.
PAUSE_CYCLES = 20
PAUSE_SECONDS = 10.0

Key = tuple[int, float, float, float | None]


class Transitions:
    """Collects the points of SRM spectra by polarity, precursor, product and energy."""

    def __init__(self) -> None:
        self._points: dict[Key, list[tuple[float, float]]] = defaultdict(list)

    def add(self, spectrum: Spectrum) -> None:
        if not spectrum.precursor_mz > 0:
            raise ValueError("an SRM spectrum has no precursor")
        precursor = round(spectrum.precursor_mz, MZ_DECIMALS)
        energy = None if isnan(spectrum.collision_energy) else spectrum.collision_energy
        products = spectrum.mz.astype(np.float64).round(MZ_DECIMALS).tolist()
        for product, height in zip(products, spectrum.intensity.tolist(), strict=True):
            self._points[spectrum.polarity, precursor, product, energy].append(
                (spectrum.rt, height)
            )

    def chromatograms(self) -> Iterator[Chromatogram]:
        for (polarity, precursor, product, energy), points in self._points.items():
            rt, intensity = np.array(sorted(points)).T
            steps = np.diff(rt)
            pause = max(PAUSE_SECONDS, PAUSE_CYCLES * np.median(steps)) if len(steps) else 0
            for window in np.split(np.arange(len(rt)), np.flatnonzero(steps > pause) + 1):
                name = f"SRM Q1={precursor} Q3={product} start={rt[window[0]] / 60:.2f}"
                yield Chromatogram(
                    name if energy is None else f"{name} ce={energy:g}",
                    rt[window],
                    intensity[window].astype(np.float32),
                    precursor,
                    product,
                    polarity,
                    nan if energy is None else energy,
                )
