"""The natural isotopologues of an ion, with their fine structure, as IsoSpec computes them."""

import math
from typing import NamedTuple

from isopair.chem.elements import ELECTRON, isotopes_of
from isopair.chem.formula import Atoms, monoisotopic_mass

# Isotopologues lower than this beside the monoisotopic ion are left out. A guess at the dynamic
# range of one scan.
MIN_RATIO = 1e-4
# So are those with less than this share of all ions. A limit for memory: a protein has almost no
# monoisotopic ions, and countless isotopologues would pass the limit above.
MIN_SHARE = 1e-7


class Isotopologue(NamedTuple):
    mz: float
    ratio: float
    """Its height over that of the monoisotopic ion."""
    label: str
    """Its rare isotopes with their counts, such as "13C2 34S1"."""


def isotope_pattern(atoms: Atoms, charge: int) -> list[Isotopologue]:
    """The monoisotopic ion, then the others by m/z. `charge` has its sign."""
    from IsoSpecPy import IsoThreshold

    counts = [atoms[atom] for atom in sorted(atoms)]
    elements = [isotopes_of(atom) for atom in sorted(atoms)]
    # NIST's rounded abundances do not always add up to one.
    shares = [[one.abundance / sum(i.abundance for i in each) for one in each] for each in elements]
    monoisotopic = math.prod(each[0] ** n for each, n in zip(shares, counts, strict=True))
    lines = IsoThreshold(
        max(MIN_RATIO * monoisotopic, MIN_SHARE),
        absolute=True,
        get_confs=True,
        atomCounts=counts,
        isotopeMasses=[[one.mass - each[0].mass for one in each] for each in elements],
        isotopeProbabilities=shares,
    )
    mass = monoisotopic_mass(atoms) - charge * ELECTRON
    others = []
    for shift, share, composition in lines:
        rare = [
            f"{isotope.name}{n}"
            for each, numbers in zip(elements, composition, strict=True)
            for isotope, n in zip(each[1:], numbers[1:], strict=True)
            if n
        ]
        if rare and monoisotopic:
            mz = (mass + shift) / abs(charge)
            others.append(Isotopologue(mz, share / monoisotopic, " ".join(rare)))
    return [Isotopologue(mass / abs(charge), 1.0, ""), *sorted(others)]
