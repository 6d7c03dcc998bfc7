"""The user's formulas, the ions that they give, and those ions' natural isotopologues."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from math import comb

from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.usertables import read_table

ELECTRON = 0.00054858
USUAL_ADDUCTS = ("[M+H]+", "[M+Na]+", "[M+NH4]+", "[M+K]+", "[M-H]-", "[M+Cl]-", "[M+HCOO]-")
COLUMNS = {
    "formula": ["molecular formula", "chemical formula", "sum formula", "elemental formula", "emf"],
    "name": ["compound", "compound name", "metabolite", "molecule", "id"],
    "adduct": ["ion", "adduct type", "precursor type", "ion type"],
}
# Rarer isotopologues are below the dynamic range of one scan.
LEAST_RATIO = 1e-4
ADDUCT = re.compile(r"\[?(\d*)M((?:[+-]\d*[A-Za-z][A-Za-z0-9]*)*)(?:\]([1-9]?))?([+-]*)([1-9]?)")
PLAIN = str.maketrans("₀₁₂₃₄₅₆₇₈₉−–⁺⁻", "0123456789--+-", " \u00a0")
SHORTHAND = {"FA": "CH2O2", "ACN": "C2H3N", "Hac": "C2H4O2", "MeOH": "CH4O"}

Atoms = Counter[str]


@dataclass(frozen=True)
class Ion:
    name: str
    formula: str
    adduct: str
    atoms: Atoms
    charge: int
    """With its sign."""

    def isotopologues(self) -> list[tuple[float, float, str]]:
        """m/z, height beside the first, and label. The first has no rare isotope."""
        mass = sum(isotopes_of(element)[0][1] * count for element, count in self.atoms.items())
        found = [(mass - self.charge * ELECTRON, 1.0, "")]
        for element, count in sorted(self.atoms.items()):
            found = [
                (mass + shift, ratio * share, f"{label} {more}".strip())
                for mass, ratio, label in found
                for shift, share, more in _substitutions(element, count)
                if ratio * share >= LEAST_RATIO
            ]
        return [(mass / abs(self.charge), ratio, label) for mass, ratio, label in found]


@cache
def isotopes_of(element: str) -> list[tuple[int, float, float]]:
    """Mass number, mass and abundance, commonest first. Empty for what is no natural element."""
    from pyteomics.auxiliary.constants import _nist_mass as nist_mass

    known = nist_mass.get(element, {}).items()
    return sorted(((n, *row) for n, row in known if n and row[1] > 0), key=lambda row: -row[2])


def _substitutions(element: str, count: int) -> list[tuple[float, float, str]]:
    (_, mass, abundance), *rarer = isotopes_of(element)
    found = [(0.0, 1.0, "", count)]
    for number, other, share in rarer:
        found += [
            (shift + k * (other - mass), ratio * odds, f"{label} {number}{element}{k}", left - k)
            for shift, ratio, label, left in found
            for k in range(1, min(left, 12) + 1)
            if ratio * (odds := comb(left, k) * (share / abundance) ** k) >= LEAST_RATIO
        ]
    return [(shift, ratio, label.strip()) for shift, ratio, label, _ in found]


def parse_formula(text: str) -> Atoms:
    """Raises ValueError with the reason."""
    stack: list[Atoms] = [Counter()]
    tokens = re.findall(r"([A-Z][a-z]?|\)|\()(\d{0,4})|(.)", text.translate(PLAIN))
    for symbol, digits, other in tokens:
        if other or (symbol == ")" and len(stack) == 1) or (symbol == "(" and digits):
            raise ValueError(f"{other or symbol!r} is out of place")
        if symbol == "(":
            stack.append(Counter())
            continue
        if symbol != ")" and not isotopes_of(symbol):
            raise ValueError(f"{symbol!r} is no natural element")
        group = stack.pop() if symbol == ")" else {symbol: 1}
        stack[-1].update({element: n * int(digits or 1) for element, n in group.items()})
    if len(stack) > 1 or not +stack[0]:
        raise ValueError("a bracket is left open" if len(stack) > 1 else "it has no atoms")
    return +stack[0]


def form_ion(molecule: Atoms, adduct: str) -> tuple[Atoms, int]:
    """The atoms and charge of `[2M+Na]+`, `M-H` or the like. Counts may come out negative."""
    parts = ADDUCT.fullmatch(adduct.translate(PLAIN))
    if parts is None or not (parts[2] or parts[4]):
        raise ValueError("it is not in a known notation")
    atoms = Counter({element: n * int(parts[1] or 1) for element, n in molecule.items()})
    changes = re.findall(r"([+-])(\d*)([A-Za-z0-9]+)", parts[2])
    for sign, times, group in changes:
        for element, n in parse_formula(SHORTHAND.get(group, group)).items():
            atoms[element] += int(sign + (times or "1")) * n
    if parts[4]:
        return atoms, int(parts[4][0] + (parts[3] or parts[5] or str(len(parts[4]))))
    bare = parts[2].removesuffix("-H2O")
    charges = {"+H": 1, "+Na": 1, "+K": 1, "+NH4": 1, "+Li": 1, "+2H": 2, "-H": -1, "+Cl": -1}
    charges |= {"+HCOO": -1, "+FA-H": -1, "-2H": -2}
    if bare not in charges:
        raise ValueError("its charge is not given")
    return atoms, charges[bare]


def read_ions(path: AnyPath) -> list[Ion]:
    """A row without an adduct gives the usual ones."""
    table, ions = read_table(path, COLUMNS, ["formula"]), []
    if not table.rows:
        raise InputError(
            path, "it lists no formula", "Add a row for each, or unset `ftms.formulas`."
        )
    for row in table.rows:
        formula = table.text(row, "formula")
        try:
            molecule = parse_formula(formula)
        except ValueError as error:
            fix = "Write the neutral molecule, such as C6H12O6."
            raise table.error(row, f"{formula!r} is no formula: {error}", fix) from None
        for adduct in [row["adduct"]] if row["adduct"] else USUAL_ADDUCTS:
            try:
                atoms, charge = form_ion(molecule, adduct)
                if row["adduct"] and min(atoms.values()) < 0:
                    raise ValueError(f"{formula} lacks the atoms that it loses")
            except ValueError as error:
                fix = "Write it as [M+H]+, [2M+Na]+ or [M-2H]2-, or leave it empty."
                raise table.error(row, f"the adduct {adduct!r} is unusable: {error}", fix) from None
            if min(atoms.values()) >= 0 and +atoms:
                ions.append(
                    Ion(" ".join(row["name"].split()) or formula, formula, adduct, +atoms, charge)
                )
    return ions
