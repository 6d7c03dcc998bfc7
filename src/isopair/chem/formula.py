"""Molecular formulas as people write them: C6H12O6, CH₃CH(NH2)COOH or C5[13C]H7D5O6.

pyteomics' own parser reads neither brackets nor these labels.
"""

import re
import unicodedata
from collections import Counter

from isopair.chem.elements import atom_mass

Atoms = Counter[str]
"""How many there are of each element ("C") and each label ("13C")."""

# An atom or a closing bracket with its count, or else any one character.
TOKEN = re.compile(r"(\[\d+[A-Z][a-z]?\]|[A-Z][a-z]?|\))(\d{0,6})|(.)")
CHARGED = (
    re.compile(r"\[(?P<atoms>[A-Z].*)\](?P<size>\d?)(?P<signs>\++|-+)"),
    re.compile(r"(?P<atoms>[^+-]+)(?P<signs>\++|-+)(?P<size>\d?)"),
)
DASHES = str.maketrans(dict.fromkeys("−–—‐", "-"))


def plain_text(text: str) -> str:
    """Without the spaces, subscripts, superscripts and dashes of a word processor."""
    return "".join(unicodedata.normalize("NFKC", text).translate(DASHES).split())


def split_charge(text: str) -> tuple[str, int]:
    """A formula and the charge after it, as in C5H14NO+, C6H5O7-3, [C6H5O7]3- or C6H5O7 3-."""
    text = plain_text(re.sub(r"^(\S+) +(\d[-−+])$", r"[\1]\2", text.strip()))
    for pattern in CHARGED:
        if found := pattern.fullmatch(text):
            size = found["size"] or len(found["signs"])
            return found["atoms"], int(f"{found['signs'][0]}{size}")
    return text, 0


def parse_formula(text: str) -> Atoms:
    """Raises ValueError with the reason if the text is no formula."""
    groups: list[Atoms] = [Counter()]
    for symbol, count, other in TOKEN.findall(plain_text(text)):
        if other == "(":
            groups.append(Counter())
        elif other or (symbol == ")" and len(groups) == 1):
            raise ValueError(f"{other or symbol!r} is out of place")
        else:
            group = groups.pop() if symbol == ")" else {_known_atom(symbol): 1}
            groups[-1].update({atom: n * int(count or 1) for atom, n in group.items()})
    if len(groups) > 1:
        raise ValueError("a bracket is left open")
    if not (atoms := +groups[0]):
        raise ValueError("it has no atoms")
    return atoms


def _known_atom(symbol: str) -> str:
    atom = "2H" if symbol == "D" else symbol.strip("[]")
    atom_mass(atom)  # raises if there is no such atom
    return atom


def monoisotopic_mass(atoms: Atoms) -> float:
    return sum(atom_mass(atom) * count for atom, count in atoms.items())


def formula_mass(text: str) -> float | None:
    """The monoisotopic mass of a written formula; None if the text is not one."""
    try:
        return monoisotopic_mass(parse_formula(text))
    except ValueError:
        return None
