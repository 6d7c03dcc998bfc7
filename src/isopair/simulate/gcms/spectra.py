"""Made-up electron-ionisation spectra, in the manner of trimethylsilyl derivatives."""

import numpy as np
from numpy.random import Generator

from isopair.arrays import Floats

# The length of a spectrum, which is indexed by whole mass.
MASSES = 700
# An ion's exact mass exceeds its whole mass by about this share. A guess.
DEFECT_PER_DA = 0.00048
# Formulas of one whole mass differ by this much: the mass of CH4 less that of O.
FORMULA_STEP_DA = 0.0364
# The silyl ions that nearly all derivatives have, and those that families of them share.
SILYL = (73, 147, 75, 45, 59)
# Roughly sugars, amines, fatty acids and phosphates.
FAMILIES = (
    (103, 117, 129, 133, 157, 191, 204, 205, 217, 307, 319),
    (86, 100, 116, 128, 130, 133, 174, 218),
    (55, 69, 83, 97, 117, 129, 132, 145),
    (115, 133, 135, 211, 225, 227, 243, 299, 315),
)
# The ions of a siloxane column's bleed. Their heights are guesses.
BLEED = {73: 0.5, 96: 0.1, 133: 0.12, 147: 0.2, 191: 0.12, 207: 1.0, 281: 0.4, 355: 0.12, 429: 0.05}


def with_isotopes(fragments: Floats, silicon: float = 1.0) -> Floats:
    """Heavier fragments hold more carbon and silicon, and so have taller isotope peaks."""
    mass, spectrum = np.arange(MASSES), fragments.copy()
    spectrum[1:] += (fragments * mass * (0.0008 + 0.0003 * silicon))[:-1]
    spectrum[2:] += (fragments * mass * 0.00045 * silicon)[:-2]
    return spectrum / spectrum.max()


def derivative(mass: int, rng: Generator) -> Floats:
    fragments = np.zeros(MASSES)
    specific = rng.integers(60, mass - 15, rng.integers(10, 35))
    fragments[specific] = rng.lognormal(-3.6, 1.2, len(specific)).clip(max=0.8)
    fragments[rng.integers(100, mass - 30, 2)] = rng.uniform(0.5, 1), rng.uniform(0.1, 0.5)
    family = np.array(FAMILIES[rng.integers(len(FAMILIES))])
    family = family[family < mass]
    fragments[family] += rng.lognormal(-2.8, 0.9, len(family)).clip(max=0.8)
    fragments[list(SILYL)] += rng.lognormal(np.log([1, 0.3, 0.15, 0.12, 0.04]), 0.4)
    fragments[[mass - 15, mass]] += rng.lognormal([-2.8, -4.5], 0.8)
    return with_isotopes(fragments)


def relative(spectrum: Floats, rng: Generator) -> Floats:
    """A homologue: the same light ions, and the heavy ones moved by a few CH2."""
    ions = np.flatnonzero(spectrum)
    pivot, shift = int(np.quantile(ions, rng.uniform(0.55, 0.85))), 14 * int(rng.integers(1, 4))
    moved = spectrum.copy()
    moved[pivot:] = np.concatenate([np.zeros(shift), spectrum[pivot:-shift]])
    moved *= rng.lognormal(0, 0.45, MASSES)
    return moved / moved.max()


def as_listed(spectrum: Floats, rng: Generator) -> Floats:
    """As another instrument recorded it for the library: tilted, scattered and rounded."""
    tilt = (np.maximum(np.arange(MASSES), 1) / 150) ** rng.normal(0, 0.25)
    listed = spectrum * tilt * rng.lognormal(0, 0.15, MASSES)
    return np.rint(999 * listed / listed.max())


def alkane(carbons: int) -> Floats:
    fragments, chain = np.zeros(MASSES), np.arange(3, carbons - 1)
    fragments[14 * chain + 1] = np.exp(-0.5 * abs(chain - 4)) + 0.015
    fragments[14 * chain - 1] = 0.25 * np.exp(-0.45 * abs(chain - 4))
    fragments[14 * carbons + 2] = 0.25 * np.exp(-0.14 * carbons)
    return with_isotopes(fragments, silicon=0)


def bleed() -> Floats:
    fragments = np.zeros(MASSES)
    fragments[list(BLEED)] = list(BLEED.values())
    return with_isotopes(fragments, silicon=2)


def mass_defects(rng: Generator) -> Floats:
    """Each whole mass has a few formulas. The silyl ions have one, whatever the compound."""
    formula = rng.integers(-1, 2, MASSES)
    formula[[ion + k for ion in (*SILYL, *BLEED) for k in range(3)]] = 0
    return np.arange(MASSES) * DEFECT_PER_DA + FORMULA_STEP_DA * formula
