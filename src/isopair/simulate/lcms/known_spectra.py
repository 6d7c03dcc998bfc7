"""Compounds and spectra from a spectral library, in place of made-up ones."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from isopair.readers.library import Entry
from isopair.simulate.lcms import chemistry
from isopair.simulate.lcms.chemistry import Formula

# An entry is used if it has so many fragments of this share of the tallest, more than so many Da
# under its precursor. The benchmark's definition.
LEAST_FRAGMENTS = 3
LEAST_SHARE = 0.01
MARGIN_DA = 1.6


class KnownSpectra:
    """The entries of a polarity's usual ion, by formula. The library may be empty."""

    def __init__(self, library: Sequence[Entry], polarity: int) -> None:
        self.adduct = chemistry.ADDUCTS[polarity][0].name
        self._entries: dict[str, list[Entry]] = {}
        self._formulas: list[Formula] = []
        self._taken: set[str] = set()
        for entry in library:
            parts = re.findall(r"([A-Z][a-z]?)(\d*)", entry.formula or "")
            formula = Counter({element: int(count or 1) for element, count in parts})
            known = "C" in formula and set(formula) <= set(chemistry.MASS)
            if known and entry.adduct == self.adduct and _telling(entry):
                entries = self._entries.setdefault(chemistry.text_of(formula), [])
                self._formulas += [] if entries else [formula]
                entries.append(entry)
        self._masses = np.array([chemistry.mass_of(formula) for formula in self._formulas])

    def draw_formula(self, rng: Generator, low: float, high: float) -> Formula:
        """One of the library's with a mass in the range, or a random one if it has none."""
        fitting = np.flatnonzero((low <= self._masses) & (self._masses <= high))
        if not len(fitting):
            return chemistry.random_formula(rng, low, high)
        return self._formulas[rng.choice(fitting)]

    def draw_entry(self, formula: str, rng: Generator) -> Entry | None:
        """A spectrum of this formula: if possible, of an isomer that was not drawn before."""
        entries = self._entries.get(formula, [])
        entries = [e for e in entries if _structure(e) not in self._taken] or entries
        if not entries:
            return None
        entry = entries[rng.integers(len(entries))]
        self._taken.add(_structure(entry))
        return entry


def _structure(entry: Entry) -> str:
    return (entry.inchikey or entry.name)[:14]


def _telling(entry: Entry) -> bool:
    levels = entry.intensity[entry.mz < (entry.precursor_mz or 0) - MARGIN_DA]
    return bool((levels >= LEAST_SHARE * levels.max(initial=0)).sum() >= LEAST_FRAGMENTS)
