"""Taking from a spectrum the fragments of isotopologues, which a wide window lets through.

Libraries hold the spectra of monoisotopic ions, and no trace tells an isotopologue's fragments from
those. But they lie at known distances, and are no taller than in the precursor.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats
from isopair.chem.masses import CARBON_SPACING
from isopair.signal.robust import pairs_within

# The highest M+1 share of an ion for each Da of its mass: that of pure carbon, 1.08% for 12 Da.
CARBON_SHARE = 0.0108 / 12
# A line is all isotopologue up to so many times its highest expected share. A guess.
SLACK = 1.3


class Isotopologues(NamedTuple):
    """Those of a precursor that are features."""

    mass: float
    """Of the monoisotopic ion."""
    shifts: Floats
    ratios: Floats
    """Their heights over that ion's."""
    passed: float
    """The greatest shift that the window let through."""


def monoisotopic_share(
    lines: Floats, intensity: Floats, within: Floats, precursor: Isotopologues
) -> Floats:
    """The share of each line that is no heavier form of another. `within` is in Da."""
    first = precursor.shifts.round() == 1
    carbon = precursor.ratios[first].sum() or CARBON_SHARE * precursor.mass
    steps = [(CARBON_SPACING, carbon, np.minimum(CARBON_SHARE * lines, carbon))]
    others = zip(precursor.shifts[~first], precursor.ratios[~first], strict=True)
    steps += [(shift, ratio, np.full(len(lines), ratio)) for shift, ratio in others]
    expected, most = np.zeros((2, len(lines)))
    for shift, ratio, highest in steps:
        if shift <= precursor.passed:
            light, heavy = pairs_within(lines, lines + shift - within, lines + shift + within)
            # A fragment keeps a heavy atom with about the chance of its share of the mass.
            np.add.at(expected, heavy, (ratio * lines / precursor.mass * intensity)[light])
            np.add.at(most, heavy, (highest * intensity)[light])
    return np.where(intensity > SLACK * most, 1 - expected / (intensity + 1e-30), most == 0)
