"""Ion notation such as [2M+Na-2H]-, and the table of the ions that a compound may give."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import TypeVar

from isopair.arrays import Floats
from isopair.errors import InputError
from isopair.storage.files import AnyPath, resource
from isopair.usertables import read_table

Mass = TypeVar("Mass", float, Floats)

ELECTRON = 0.00054858
# The commonest isotope of what is usual in ions. Reading a full table would slow every start.
ELEMENTS = {
    "H": 1.00782503,
    "D": 2.01410178,
    "C": 12.0,
    "N": 14.00307400,
    "O": 15.99491462,
    "F": 18.99840316,
    "Na": 22.98976928,
    "P": 30.97376200,
    "S": 31.97207117,
    "Cl": 34.96885268,
    "K": 38.96370649,
}
ABBREVIATIONS = {
    "FA": "CH2O2",
    "ACN": "C2H3N",
    "MeCN": "C2H3N",
    "MeOH": "CH4O",
    "IsoProp": "C3H8O",
    "DMSO": "C2H6OS",
    "TFA": "C2HF3O2",
    **dict.fromkeys(["Hac", "HAc", "HOAc", "AcOH"], "C2H4O2"),
    **dict.fromkeys(["OAc", "Ac"], "C2H3O2"),
}
ATOMS = re.compile(r"(?:\[(\d+)([A-Z][a-z]?)\]|([A-Z][a-z]?))(\d*)")
ION = re.compile(r"(\d*)M((?:[+-]\d*[A-Z][A-Za-z\d]*)*)(?:\]?(\d*)(\++|-+)|\]([+-])(\d)|\])?")
TERM = re.compile(r"([+-])(\d*)([A-Za-z\d]+)")
DASHES = str.maketrans(dict.fromkeys("−–—‐", "-"))
# Where the charge is left off, these make an anion.
ANIONS = re.compile(r"^-\d*H(?![A-Za-z\d])|-\d*H$|\+(Cl|Br|HCOO|CH3COO|OAc|NO3)$")
DEFAULT_WEIGHT = 0.1
COLUMNS = {"adduct": ("ion", "name", "ion type", "notation"), "weight": ("prior", "frequency")}


@dataclass(frozen=True)
class Adduct:
    name: str
    molecules: int
    charge: int
    """With its sign."""
    shift: float
    """The mass that the ion has beyond its molecules."""
    weight: float = DEFAULT_WEIGHT
    """How often a compound gives it, beside 1 for the usual ion."""

    @property
    def polarity(self) -> str:
        return "+" if self.charge > 0 else "-"

    @property
    def identity(self) -> tuple[int, int, float]:
        """The same for every spelling of an ion."""
        return self.molecules, self.charge, round(self.shift, 4)

    def mz(self, neutral: Mass) -> Mass:
        return (self.molecules * neutral + self.shift) / abs(self.charge)

    def neutral(self, mz: Mass) -> Mass:
        return (mz * abs(self.charge) - self.shift) / self.molecules


def formula_mass(formula: str) -> float | None:
    """The monoisotopic mass of a formula such as C5[13C]H7D5O6; None if it is not one."""
    text = "".join(unicodedata.normalize("NFKC", formula).split())
    while group := re.search(r"\(([^()]*)\)(\d{0,3})", text):
        text = text.replace(group[0], group[1] * int(group[2] or 1), 1)
    if not text or ATOMS.sub("", text):
        return None
    total = 0.0
    for number, labelled, element, count in ATOMS.findall(text):
        mass = ELEMENTS.get(element) or _rare_mass(element or labelled, int(number or 0))
        if mass is None:
            return None
        total += mass * int(count or 1)
    return total


def _rare_mass(element: str, number: int) -> float | None:
    from pyteomics.mass import nist_mass

    return nist_mass.get(element, {}).get(number, [None])[0]


def parse_adduct(text: str, polarity: str | None = None) -> Adduct | None:
    """An ion as people write it: [M+H]+, M+H, [(M-H)]-, [M+2H]++ or [M+FA-H]1-. Else None."""
    bare = re.sub(r"[\s()\[*•.]", "", unicodedata.normalize("NFKC", text).translate(DASHES))
    if not (found := ION.fullmatch(bare)):
        return None
    molecules, terms, digits, signs, sign, digit = found.groups("")
    shift = 0.0
    for direction, count, part in TERM.findall(terms):
        if (mass := formula_mass(ABBREVIATIONS.get(part, part))) is None:
            return None
        shift += int(direction + (count or "1")) * mass
    sign = signs[:1] or sign or polarity or ("-" if ANIONS.search(terms) else "+")
    protons = re.fullmatch(r"[+-](\d)H", terms)
    size = int(digits or digit or len(signs) or (protons[1] if protons else 1))
    count = int(molecules or 1)
    if not size or not count:
        return None
    name = f"[{count if count > 1 else ''}M{terms}]{size if size > 1 else ''}{sign}"
    charge = size if sign == "+" else -size
    return Adduct(name, count, charge, shift - charge * ELECTRON)


def read_adducts(path: AnyPath | None = None) -> list[Adduct]:
    """The user's table or the built-in one, the commonest ion first."""
    table = read_table(path or resource("adducts.tsv"), COLUMNS, ["adduct"])
    usual = {adduct.identity: adduct.weight for adduct in read_adducts()} if path else {}
    adducts: dict[tuple[int, int, float], Adduct] = {}
    for row in table.rows:
        if (adduct := parse_adduct(table.text(row, "adduct"))) is None:
            cause = f"{row['adduct']!r} is not an ion"
            raise table.error(row, cause, "Write it like [M+Na]+, [2M-H]- or [M+2H-H2O]2+.")
        weight = table.number(row, "weight")
        weight = usual.get(adduct.identity, DEFAULT_WEIGHT) if weight is None else weight
        if not 0 <= weight <= 1:
            cause = f"the weight {row['weight']} is not between 0 and 1"
            raise table.error(row, cause, "Give the usual ion 1, and rarer ones less.")
        if weight:
            adducts.setdefault(adduct.identity, replace(adduct, weight=weight))
    if not adducts:
        raise InputError(table.source, "it lists no ions", "Add a row for each, such as [M+H]+.")
    return sorted(adducts.values(), key=lambda adduct: (-adduct.weight, adduct.identity))
