"""Formulas, the ions that electrospray makes of them, and their natural isotopologues.

Masses and abundances are those of NIST's table of atomic weights and isotopic compositions.
This module shares nothing with `isopair.chem` on purpose. It makes the truth that the product is
scored against, and a mistake in shared code would cancel out.
"""

from collections import Counter
from dataclasses import dataclass, field
from math import comb

from numpy.random import Generator

Formula = Counter[str]

# In Da, from CODATA.
ELECTRON = 0.00054858
# Monoisotopic masses in Da, in the order in which formulas are written.
MASS = {
    "C": 12.0,
    "H": 1.00782503,
    "Cl": 34.96885268,
    "K": 38.96370649,
    "N": 14.00307400,
    "Na": 22.98976928,
    "O": 15.99491462,
    "P": 30.97376200,
    "S": 31.97207117,
}
# Element, mass above the light isotope, and abundance relative to it.
HEAVY = {
    "13C": ("C", 1.00335484, 0.010816),
    "2H": ("H", 1.00627675, 0.000115),
    "15N": ("N", 0.99703490, 0.003653),
    "18O": ("O", 2.00424499, 0.002055),
    "33S": ("S", 0.99938774, 0.007896),
    "34S": ("S", 1.99579583, 0.044742),
    "37Cl": ("Cl", 1.99704992, 0.319958),
    "41K": ("K", 1.99811877, 0.072168),
}


@dataclass(frozen=True)
class Adduct:
    name: str
    chance: float
    """That a compound gives this ion."""
    ratio: float
    """Its typical height beside the main ion."""
    change: dict[str, int] = field(default_factory=dict)
    molecules: int = 1
    charge: int = 1
    min_mass: float = 0.0
    """Lighter molecules do not give it."""

    def of(self, molecule: Formula) -> Formula | None:
        """The ion's atoms, or None if the molecule cannot give it."""
        atoms = Counter({element: count * self.molecules for element, count in molecule.items()})
        atoms.update(self.change)
        possible = min(atoms.values()) >= 0 and mass_of(molecule) >= self.min_mass
        return +atoms if possible else None


# By polarity. Chances and heights are guesses at what electrospray gives.
ADDUCTS = {
    1: (
        Adduct("[M+H]+", 1.0, 1.0, {"H": 1}),
        Adduct("[M+Na]+", 0.40, 0.25, {"Na": 1}),
        Adduct("[M+NH4]+", 0.15, 0.2, {"N": 1, "H": 4}),
        Adduct("[M+K]+", 0.12, 0.08, {"K": 1}),
        Adduct("[M+H-H2O]+", 0.22, 0.2, {"H": -1, "O": -1}),
        Adduct("[M+H-NH3]+", 0.10, 0.2, {"H": -2, "N": -1}),
        Adduct("[2M+H]+", 0.10, 0.05, {"H": 1}, molecules=2),
        Adduct("[M+2H]2+", 0.35, 0.6, {"H": 2}, charge=2, min_mass=450.0),
    ),
    -1: (
        Adduct("[M-H]-", 1.0, 1.0, {"H": -1}),
        Adduct("[M+Cl]-", 0.20, 0.15, {"Cl": 1}),
        Adduct("[M+HCOO]-", 0.25, 0.25, {"C": 1, "H": 1, "O": 2}),
        Adduct("[M+Na-2H]-", 0.12, 0.08, {"Na": 1, "H": -2}),
        Adduct("[M-H-H2O]-", 0.15, 0.15, {"H": -3, "O": -1}),
        Adduct("[M-H-CO2]-", 0.15, 0.25, {"H": -1, "C": -1, "O": -2}),
        Adduct("[2M-H]-", 0.12, 0.05, {"H": -1}, molecules=2),
        Adduct("[M-2H]2-", 0.35, 0.6, {"H": -2}, charge=2, min_mass=450.0),
    ),
}
# Exchanges of atoms that keep the nominal mass and move the exact one by 2 to 36 mDa.
ISOBARIC = (
    {"C": -3, "S": 1, "H": 4},
    {"C": -1, "O": -1, "N": 2},
    {"C": -1, "H": -2, "N": 1},
    {"C": -1, "H": -4, "O": 1},
    {"O": -5, "C": 2, "N": 4},
    {"O": -2, "S": 1},
    {"C": -4, "O": 3},
)
# Sodium formate and sodium chloride, which form clusters.
SALTS = (Counter(Na=1, C=1, H=1, O=2), Counter(Na=1, Cl=1))


def mass_of(formula: Formula) -> float:
    return sum(MASS[element] * count for element, count in formula.items())


def mz_of(atoms: Formula, polarity: int, charge: int = 1) -> float:
    return mass_of(atoms) / charge - polarity * ELECTRON


def text_of(formula: Formula) -> str:
    return "".join(f"{e}{formula[e] if formula[e] > 1 else ''}" for e in MASS if formula[e])


def random_formula(rng: Generator, low: float, high: float) -> Formula:
    """A closed-shell formula with a metabolite's element ratios and a mass in the range.

    The distributions of mass and of each element are guesses.
    """
    while True:
        target = low + (high - low) * rng.beta(1.4, 3.2)
        carbons = max(2, round(target / rng.uniform(16, 28)))
        formula = Counter(
            C=carbons,
            N=int(rng.binomial(min(carbons, 8), 0.18)),
            O=int(rng.binomial(carbons, rng.uniform(0.08, 0.55))),
            S=int(rng.random() < 0.10),
            P=int(rng.random() < 0.06),
            Cl=int(rng.random() < 0.02),
        )
        rings = int(rng.binomial(carbons, 0.25))
        formula["H"] = 2 * (carbons + 1 - rings) + formula["N"] + formula["P"] - formula["Cl"]
        if formula["H"] >= 4 and low <= mass_of(formula) <= high:
            return +formula


def near_isobar(rng: Generator, formula: Formula) -> Formula:
    """Another formula of the same nominal mass."""
    for index in rng.permutation(len(ISOBARIC)):
        other = formula.copy()
        other.update(ISOBARIC[index])
        if min(other.values()) >= 0 and other["C"] and other["H"]:
            return +other
    return formula


def isotopologues(atoms: Formula, least: float) -> list[tuple[float, float, str]]:
    """Mass shift, height beside the monoisotopic ion, and label, in rising mass."""
    found = [(0.0, 1.0, "")]
    for name, (element, shift, ratio) in HEAVY.items():
        count = atoms[element]
        found += [
            (mass + heavy * shift, share, f"{label} {name}{heavy if heavy > 1 else ''}".strip())
            for mass, height, label in found
            for heavy in range(1, min(count, 5) + 1)
            if (share := height * comb(count, heavy) * ratio**heavy) >= least
        ]
    return sorted(found)
