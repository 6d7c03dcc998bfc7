"""The user's sets of compounds, from a GMT file or a table."""

import csv
import html
import logging
import re
from dataclasses import dataclass
from pathlib import Path

from isopair.chem.formula import parse_formula
from isopair.errors import InputError
from isopair.prose import counted
from isopair.storage.files import AnyPath
from isopair.usertables import is_missing, key, read_table, read_text
from isopair.usertables.mistakes import read_each, warnings_on
from isopair.usertables.spelling import Spellings, caseless

log = logging.getLogger(__name__)

COLUMNS = {
    "set": (
        *("set name", "pathway name", "pathway", "pathways", "sets", "metabolite set", "term"),
        *("class", "compound class", "lipid class", "subsystem", "category", "group"),
    ),
    "name": (
        *("compound name", "compound", "metabolite name", "metabolite", "member", "members"),
        *("compounds", "metabolites", "analyte", "lipid"),
    ),
    "id": ("identifier", "compound id", "metabolite id", "database identifier"),
    "hmdb": ("hmdb id",),
    "chebi": ("chebi id",),
    "kegg": ("kegg id",),
    "inchikey": (),
    "formula": ("molecular formula", "chemical formula", "sum formula"),
}
MEMBER_COLUMNS = tuple(name for name in COLUMNS if name != "set")
# The first block of an InChIKey is the skeleton, which is all that a mass spectrum can tell.
INCHIKEY = re.compile(r"(?:InChIKey=)?([A-Z]{14})-[A-Z]{10}(?:-[A-Z])?")
NUMBERED = re.compile(r"(HMDB|CHEBI)[:_ ]?0*(\d+)", re.I)
# KEGG's compounds and LIPID MAPS' lipids.
CODED = re.compile(r"(?:cpd:|KEGG:)?(C\d{5}|LM[A-Z]{2}\w{8,10})")
# A semicolon parts the entries of a cell, except in a lipid such as Cer 18:1;O2/16:0.
BETWEEN = re.compile(r";(?!\d*O\d*H?(?![a-z])|\d+(?:[/_);]|$))")
NATURAL_FORM = re.compile(r"^(?:l|dl)-")
GREEK = str.maketrans({"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ω": "omega"})
MARKUP = re.compile(r"</?(?:i|b|em|su[bp]|small)>", re.I)
SIGN = re.compile(r"(?<=\d)[^\w\s]+(?=\d)")

Key = tuple[str, str]
"""A kind ("name", "id" or "formula") and a spelling that is the same for all ways to write it."""
Member = frozenset[Key]


@dataclass(frozen=True)
class CompoundSets:
    members: dict[str, list[Member]]
    warnings: list[str]


def name_key(name: str) -> Key:
    """L-Glutamic acid is glutamate, but PC 34:1 is not PC 3:41."""
    name = NATURAL_FORM.sub("", caseless(name).translate(GREEK))
    return "name", key(SIGN.sub("x", re.sub(r"ic acid\b", "ate", name)))


def id_key(text: str) -> Key | None:
    if numbered := NUMBERED.fullmatch(text):
        return "id", numbered[1].upper() + numbered[2]
    found = INCHIKEY.fullmatch(text) or CODED.fullmatch(text)
    return ("id", found[1]) if found else None


def formula_key(text: str) -> Key | None:
    try:
        return "formula", " ".join(f"{atom}{n}" for atom, n in sorted(parse_formula(text).items()))
    except ValueError:
        return None


def _keys(text: str, column: str = "name") -> set[Key]:
    """A cell may hold any kind, whatever its heading. CoA and PC34 are names, not formulas."""
    if not text or is_missing(text):
        return set()
    if column in ("chebi", "hmdb") and text.isdigit():
        text = column + text
    if identifier := id_key(text):
        return {identifier}
    if column == "formula" or re.match(r"C\d*H\d", text):
        return {formula_key(text) or name_key(text)}
    return {name_key(text)} if column in ("name", "id") else {("id", text)}


def read_sets(path: AnyPath) -> CompoundSets:
    """A file that ends in .gmt has a row for each set; any other is a table of members."""
    with warnings_on(path) as warnings:
        is_gmt = str(path).casefold().endswith((".gmt", ".gmt.txt"))
        rows = _from_gmt(path) if is_gmt else _from_table(path)
    spellings = Spellings.of(name for name, _ in rows)
    members: dict[str, dict[Member, None]] = {}
    for name, member in rows:
        if member:
            members.setdefault(spellings.usual[name], {})[member] = None
    if not members:
        raise InputError(path, "it lists no set with a compound", "Add a row for each member.")
    warnings += spellings.warnings(f"In {Path(path).name}", "sets")
    return CompoundSets({name: list(found) for name, found in members.items()}, warnings)


def _plain(cell: str) -> str:
    """Without the markup that pathway databases leave in names."""
    return " ".join(html.unescape(MARKUP.sub("", cell)).split())


def _entries(cell: str) -> list[str]:
    return [entry for part in BETWEEN.split(_plain(cell)) if (entry := part.strip())]


def _from_table(path: AnyPath) -> list[tuple[str, Member]]:
    table = read_table(path, COLUMNS, ["set", MEMBER_COLUMNS])
    columns = [name for name in MEMBER_COLUMNS if name in table.headings]
    found = []
    for row in table.rows:
        cells = [[_keys(entry, name) for entry in _entries(row[name])] for name in columns]
        cells = [cell for cell in cells if any(cell)]
        # One column may list a whole set. Several columns describe one compound.
        members = cells[0] if len(cells) == 1 else [set().union(*(k for c in cells for k in c))]
        sets = [] if is_missing(row["set"]) else _entries(row["set"])
        found += [(name, frozenset(member)) for name in sets for member in members]
    unplaced = [row for row in table.rows if not row["set"] and any(row[c] for c in columns)]
    if unplaced and found:
        log.warning(
            "Left out for want of a set: %s of %s, the first in row %d.",
            counted(len(unplaced), "row"),
            path,
            unplaced[0].line,
        )
    return found


def _from_gmt(path: AnyPath) -> list[tuple[str, Member]]:
    def members(numbered: tuple[int, str]) -> list[tuple[str, Member]]:
        cells = [_plain(cell) for cell in next(csv.reader([numbered[1]], delimiter="\t"))]
        if len(cells) < 3 or not cells[0]:
            cause = f"row {numbered[0]} is not a name, a description and members"
            raise InputError(path, cause, "Part them with tabs; the description may be empty.")
        return [(cells[0], frozenset(_keys(cell))) for cell in cells[2:]]

    lines = enumerate(read_text(path).split("\n"), 1)
    filled = [(number, line) for number, line in lines if line.strip() and line[0] != "#"]
    return [member for of_set in read_each(members, filled) for member in of_set]
