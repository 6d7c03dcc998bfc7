"""The ions of resources/background.tsv.

A row there is a `core` with so many `repeats` of a `unit`, and the `ions` that it gives. Its `kind`
is `salt` or `polymer` for a series, `contaminant` for one compound, or `possible` for one that
samples hold too or that mass cannot tell from a metabolite. `marker` is a telling fragment ion.
"""

import csv
from collections import Counter
from functools import cache
from typing import NamedTuple

from isopair.chem.adduct import Adduct
from isopair.chem.elements import ELECTRON
from isopair.chem.formula import Atoms, monoisotopic_mass, parse_formula
from isopair.chem.molecule import hill_formula
from isopair.storage.files import resource

# A molecule holds a further charge for about so many Da. A guess, from polyethylene glycol.
DA_PER_CHARGE = 250.0


class BackgroundIon(NamedTuple):
    name: str
    kind: str
    repeats: int
    """Of the unit, in a series."""
    formula: str
    """Of the neutral molecule or cluster, in Hill order."""
    adduct: Adduct
    mz: float
    marker: float | None
    """The m/z of a cation that the compound breaks into in the source."""


@cache
def background_ions() -> tuple[BackgroundIon, ...]:
    with resource("background.tsv").open(encoding="utf-8", newline="") as stream:
        return tuple(ion for row in csv.DictReader(stream, delimiter="\t") for ion in _ions(row))


def background_formulas() -> dict[str, str]:
    """The name of each neutral formula, in Hill order, that a blank may hold."""
    return {ion.formula: ion.name for ion in background_ions()}


def _ions(row: dict[str, str]) -> list[BackgroundIon]:
    core, unit, marker = (_atoms(row[column].rstrip("+")) for column in ("core", "unit", "marker"))
    marker_mz = monoisotopic_mass(marker) - ELECTRON if marker else None
    first, last = map(int, (row["repeats"] or "0-0").split("-"))
    ions = []
    for repeats in range(first, last + 1):
        atoms = core + Counter({atom: count * repeats for atom, count in unit.items()})
        mass, what = (
            monoisotopic_mass(atoms),
            (row["name"], row["kind"], repeats, hill_formula(atoms)),
        )
        ions += [
            BackgroundIon(*what, adduct, adduct.mz(mass), marker_mz)
            for adduct in map(_adduct, row["ions"].split())
            if abs(adduct.charge) == 1 or mass > DA_PER_CHARGE * abs(adduct.charge)
        ]
    return ions


@cache
def _adduct(text: str) -> Adduct:
    return Adduct.parse(text)


def _atoms(text: str) -> Atoms:
    return parse_formula(text) if text else Counter()
