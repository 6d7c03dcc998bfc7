"""The user's table of names and formulas, such as a database's download or a list of suspects."""

import re
from collections import Counter
from functools import cache
from typing import NamedTuple

import polars as pl

from isopair.chem.formula import Atoms, monoisotopic_mass, parse_formula, plain_text, split_charge
from isopair.chem.metabolites import common_metabolites
from isopair.chem.molecule import hill_formula, is_radical
from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.usertables import Row, UserTable, is_missing, is_total, read_table
from isopair.usertables.mistakes import LeftOut, read_usable, warnings_on

# The columns of identifiers, in the order of preference, with what goes before a bare number.
IDENTIFIERS = {
    "hmdb": "",
    "chebi": "CHEBI:",
    "lipidmaps": "",
    "kegg": "",
    "inchikey": "",
    "id": "",
}
COLUMNS = {
    "name": (
        *("compound name", "compound", "metabolite name", "metabolite", "common name"),
        *("preferred name", "chebi name", "cmpdname", "analyte"),
    ),
    "formula": ("molecular formula", "chemical formula", "sum formula", "empirical formula", "mf"),
    "charge": ("formal charge",),
    "class": ("compound class", "main class", "category"),
    "commonness": (),
    "hmdb": ("hmdb id",),
    "chebi": ("chebi id",),
    "lipidmaps": ("lm id", "lipidmaps id"),
    "kegg": ("kegg id", "kegg code"),
    "inchikey": (),
    "id": ("identifier", "accession", "compound id", "dtxsid", "cas", "casrn"),
}
SCHEMA = {
    **dict.fromkeys(["name", "formula"], pl.String),
    "mass": pl.Float64,
    **dict.fromkeys(["class", "identifier"], pl.String),
    "commonness": pl.Float64,
    "is_cation": pl.Boolean,
}


class NameTable(NamedTuple):
    rows: pl.DataFrame
    """As `SCHEMA`. Formulas are neutral and in Hill order."""
    warnings: list[str]


def read_name_table(path: AnyPath) -> NameTable:
    """Rows without a name or a usable formula are left out with a warning, unless none remains."""
    with warnings_on(path) as warnings:
        table = read_table(path, COLUMNS, ["name", "formula"])
        rows = [row for row in table.rows if not is_total(row["name"])]
        if not rows:
            raise InputError(path, "it lists no compounds", "Add a row for each.")
        charged = _lists_ions(table)
        found = read_usable(table.source, lambda row: _entry(table, row, charged), rows)
    return NameTable(pl.DataFrame(found, SCHEMA, orient="row"), warnings)


def _lists_ions(table: UserTable) -> bool:
    """Whether the column `charge` is that of the formulas, and not of the expected ions."""
    odd = (row for row in table.rows if re.fullmatch(r"[-−+]?[13]([.,]0+)?[-+]?", row["charge"]))
    parsed = [atoms for row in odd if (atoms := _parsed(split_charge(row["formula"])[0]))]
    return 2 * sum(map(is_radical, parsed)) > len(parsed)


def _entry(table: UserTable, row: Row, charged: bool) -> tuple:
    name = " ".join(row["name"].split())
    if not name:
        raise LeftOut(table.error(row, "it has no name", "Fill it in."), f"row {row.line}", "name")
    text, charge = split_charge(row["formula"])
    atoms = None if is_missing(text) else _parsed(text)
    if atoms is None:
        mistake = table.error(row, f"{row['formula']!r} is not a formula", "Write it like C6H12O6.")
        raise LeftOut(mistake, name, "valid formula")
    if charged and not charge:
        charge = _charge(table, row)
    if not charge and is_radical(atoms) and hill_formula(atoms - Counter(H=1)) in _cations():
        charge = 1
    neutral = Counter(atoms)
    neutral["H"] -= charge
    if neutral["H"] < 0 or is_radical(neutral):
        fix = "Give the neutral formula, or end it with the charge, as in C5H14NO+."
        mistake = table.error(row, f"{row['formula']} is no neutral molecule", fix)
        raise LeftOut(mistake, f"{name} ({row['formula']})", "neutral formula or stated charge")
    commonness = table.number(row, "commonness")
    if commonness is not None and not 1 <= commonness <= 5:
        cause = f"the commonness {row['commonness']} is not between 1 and 5"
        raise table.error(row, cause, "Give 5 to what most studies see, and 1 to what few do.")
    formula, kind = hill_formula(neutral), None if is_missing(row["class"]) else row["class"]
    is_cation = charge == 1 and formula in _cations()
    return name, formula, monoisotopic_mass(neutral), kind, _identifier(row), commonness, is_cation


def _charge(table: UserTable, row: Row) -> int:
    if sign_last := re.fullmatch(r"(\d)([-+])", plain_text(row["charge"])):
        return int(sign_last[2] + sign_last[1])
    return table.integer(row, "charge") or 0


def _identifier(row: Row) -> str | None:
    for column, prefix in IDENTIFIERS.items():
        if not is_missing(first := re.split(r"[;,|]", row[column])[0].strip()):
            # HMDB has padded its five digits to seven since version 4.
            first = re.sub(r"^HMDB(\d{5})$", r"HMDB00\1", first)
            return prefix + first if first.isdigit() else first
    return None


@cache
def _parsed(text: str) -> Atoms | None:
    try:
        return parse_formula(text)
    except ValueError:
        return None


@cache
def _cations() -> set[str]:
    """Databases list these with their charge, but often without its sign."""
    return set(common_metabolites().filter(ionisation="cation")["formula"])
