"""The element table: NIST's atomic masses and isotopic abundances, as pyteomics holds them.

An atom is named by its element ("C"), or by mass number and element if it is a label ("13C").
"""

import re
from functools import cache
from typing import NamedTuple

# In Da, from CODATA.
ELECTRON = 0.00054858
# Monoisotopic masses in Da of the atoms of usual ions, from NIST. They are repeated here because
# importing pyteomics takes 0.7 s, which every LC-MS study would pay for its table of adducts.
USUAL_ATOMS = {
    "H": 1.00782503,
    "2H": 2.01410178,
    "Li": 7.01600455,
    "C": 12.0,
    "13C": 13.00335484,
    "N": 14.00307400,
    "15N": 15.00010890,
    "O": 15.99491462,
    "F": 18.99840316,
    "Na": 22.98976928,
    "Mg": 23.98504170,
    "Si": 27.97692653,
    "P": 30.97376200,
    "S": 31.97207117,
    "Cl": 34.96885268,
    "K": 38.96370649,
    "Ca": 39.96259098,
    "Fe": 55.93493750,
    "Br": 78.91833710,
    "I": 126.90447300,
    "Cs": 132.90545193,
}


class Isotope(NamedTuple):
    name: str
    """Such as 13C."""
    mass: float
    abundance: float


def atom_mass(atom: str) -> float:
    """The mass of a label, or of an element's commonest isotope. ValueError if there is none."""
    return USUAL_ATOMS.get(atom) or isotopes_of(atom)[0].mass


@cache
def isotopes_of(atom: str) -> tuple[Isotope, ...]:
    """The commonest first. A label has only itself, as has an element without stable isotopes."""
    from pyteomics.mass import nist_mass

    _, label, element = re.split(r"^(\d*)", atom)
    # Under mass number 0, pyteomics repeats an element's monoisotopic mass.
    table, number = nist_mass.get(element, {}), int(label or 0)
    if number not in table:
        raise ValueError(f"{atom!r} is no {'known isotope' if label else 'natural element'}")
    natural = [Isotope(f"{n}{element}", *row) for n, row in table.items() if n and row[1] > 0]
    if label or not natural:
        return (Isotope(atom, table[number][0], 1.0),)
    return tuple(sorted(natural, key=lambda isotope: -isotope.abundance))
