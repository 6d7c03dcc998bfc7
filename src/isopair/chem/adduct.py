"""Ion notation as people write it: [M+H]+, M+Na, [(M-H)]-, [2M+FA-H]1- or [M+2H-(H2O)2]++."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import TypeVar

from isopair.arrays import Floats
from isopair.chem.elements import ELECTRON
from isopair.chem.formula import Atoms, monoisotopic_mass, parse_formula, plain_text

Mass = TypeVar("Mass", float, Floats)
Term = tuple[int, Atoms]
"""How many of a group an ion gains, negative for a loss, and the group's atoms."""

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
# The groups that carry the charge, for a notation that leaves it off.
CATIONS = [Counter([atom]) for atom in ("H", "2H", "Li", "Na", "K")] + [parse_formula("NH4")]
ANIONS = [Counter(Cl=1), Counter(Br=1), *map(parse_formula, ("HCOO", "CH3COO", "CF3COO", "NO3"))]
# These are usually doubly charged, but that is only a guess at what the writer meant.
METALS = [Counter([metal]) for metal in ("Mg", "Ca", "Mn", "Fe", "Cu", "Zn")]
# The weight of an adduct that no table gives one. A guess.
DEFAULT_WEIGHT = 0.1

ION = re.compile(
    r"(?P<molecules>\d*)M(?P<terms>(?:[+-]\d*[A-Z(][A-Za-z\d()]*)*)"
    r"(?P<bracket>\]?)(?P<before>\d*)(?P<signs>\+*|-*)(?P<after>\d?)"
)
TERM = re.compile(r"([+-])(\d*)([^+-]+)")
UNKNOWN_NOTATION = "it is not in a known notation"


@dataclass(frozen=True)
class Adduct:
    name: str
    """In the standard spelling, such as [2M+Na]+."""
    molecules: int
    charge: int
    """With its sign."""
    shift: float
    """The mass in Da that the ion has beyond its molecules, electrons included."""
    change: Atoms = field(compare=False)
    """The atoms that it has beyond its molecules, negative for those that it has lost."""
    weight: float = DEFAULT_WEIGHT
    """How often a compound gives it, beside 1 for the usual ion."""

    @classmethod
    def parse(cls, text: str, polarity: str | None = None, *, guess: bool = True) -> "Adduct":
        """Raises ValueError with the reason if the text is no ion.

        A charge that is left off is that of the ion's carriers, with the sign of `polarity` if that
        is known. Where they do not settle it, as in M-H2O or M+Ca, it is refused unless `guess`.
        """
        if not (ion := ION.fullmatch(_bare(text))):
            raise ValueError(UNKNOWN_NOTATION)
        terms = [
            (int(sign + (count or "1")), parse_formula(ABBREVIATIONS.get(group, group)))
            for sign, count, group in TERM.findall(ion["terms"])
        ]
        charge = _stated_charge(ion, terms) if ion["signs"] else _implied_charge(terms, guess)
        if polarity and not ion["signs"]:
            charge = int(f"{polarity}{abs(charge)}")
        molecules = int(ion["molecules"] or 1)
        if not charge or not molecules or (ion["before"] and not (ion["bracket"] or ion["signs"])):
            raise ValueError(UNKNOWN_NOTATION)
        change: Atoms = Counter()
        for count, group in terms:
            change.update({atom: count * n for atom, n in group.items()})
        shift = sum(count * monoisotopic_mass(group) for count, group in terms) - charge * ELECTRON
        many, size = (n if n > 1 else "" for n in (molecules, abs(charge)))
        name = f"[{many}M{ion['terms']}]{size}{'+' if charge > 0 else '-'}"
        return cls(name, molecules, charge, shift, change)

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

    def atoms(self, molecule: Atoms) -> Atoms:
        """Those of the ion. A count is negative if the molecule lacks what the ion loses."""
        atoms = Counter({atom: count * self.molecules for atom, count in molecule.items()})
        atoms.update(self.change)
        return atoms


def parse_adduct(text: str, polarity: str | None = None) -> Adduct | None:
    """`Adduct.parse` for text that need not be an ion."""
    try:
        return Adduct.parse(text, polarity)
    except ValueError:
        return None


def _bare(text: str) -> str:
    """Without radical dots, the opening bracket, and the parentheses that change nothing."""
    text = re.sub(r"[\[*•.]", "", plain_text(text))
    # In (M+2H)2+ they stand for the square brackets.
    text = re.sub(r"^\((\d*M[^\]]*)\)(?=\d+[+-]+$)", r"\1]", text)
    while group := re.search(r"([-\d]?)\(([^()]*)\)(\d*)", text):
        before, inside, count = group.groups()
        if (before or count) and re.search(r"[+-]", inside):
            raise ValueError("a sum in parentheses can be neither multiplied nor subtracted")
        # A group with a count, as in (H2O)2, is part of a formula. Braces hide it from this loop.
        text = text.replace(group[0], before + (f"{{{inside}}}{count}" if count else inside), 1)
    return text.translate(str.maketrans("{}", "()", "()"))


def _stated_charge(ion: re.Match[str], terms: list[Term]) -> int:
    charge = int(ion["signs"][0] + (ion["before"] or ion["after"] or str(len(ion["signs"]))))
    # M+2H+2 states a charge, but M+1 and M+H+2 are isotopologues.
    if ion["after"] and not ion["bracket"] and charge != _carried_charge(terms):
        raise ValueError(UNKNOWN_NOTATION)
    return charge


def _carried_charge(terms: list[Term]) -> int:
    return sum(
        count * ((group in CATIONS) + 2 * (group in METALS) - (group in ANIONS and count > 0))
        for count, group in terms
    )


def _implied_charge(terms: list[Term], guess: bool) -> int:
    charge = _carried_charge(terms)
    if not guess and (not charge or any(group in METALS for _, group in terms)):
        raise ValueError("its charge is not given")
    return charge or (-1 if (-1, Counter(H=1)) in terms else 1)
