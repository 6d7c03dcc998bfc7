"""The user's list of compounds: a name with its m/z or formula, and perhaps a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from isopair.chem.adduct import Adduct, parse_adduct
from isopair.chem.formula import formula_mass
from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.usertables import Row, UserTable, is_missing, is_total, read_table
from isopair.usertables.times import stated_unit

UNITS = ("", "min", "mins", "minutes", "s", "sec", "secs", "seconds")
TIMES = ("rt", "retention time", "ret time", "expected rt", "time", "tr", "row retention time")
COLUMNS = {
    "name": ("compound name", "compound", "metabolite name", "metabolite", "analyte", "identity"),
    "mz": ("precursor mz", "row mz", "mzmed", "mass to charge", "expected mz", "exact mz"),
    "rt": (
        *(f"{time}{joint}{unit}" for time in TIMES for joint in ("", "in") for unit in UNITS),
        "minutes",
        "seconds",
    ),
    "ion": ("adduct", "precursor type", "ion type", "adduct type", "precursor adduct", "species"),
    "polarity": ("ion mode", "mode", "ionization mode", "ionisation mode", "charge"),
    "formula": ("molecular formula", "chemical formula", "sum formula"),
    "neutral_mass": ("monoisotopic mass", "exact mass"),
    "inchikey": (),
}
USUAL_IONS = {"+": "[M+H]+", "-": "[M-H]-"}


@dataclass(frozen=True)
class Target:
    name: str
    row: int
    mz: float
    time: float | None
    """In the list's own unit."""
    polarity: str | None
    adduct: Adduct | None
    formula: str | None
    inchikey: str | None


@dataclass(frozen=True)
class TargetList:
    source: AnyPath
    targets: list[Target]
    unit: str | None
    """Of its times, if their heading states one."""


def read_targets(path: AnyPath) -> TargetList:
    table = read_table(path, COLUMNS, ["name", ("mz", "formula", "neutral_mass")])
    rows = [row for row in table.rows if not is_total(row["name"])]
    if not rows:
        raise InputError(path, "it lists no compounds", "Add a row for each.")
    unit = stated_unit(table.headings.get("rt", ""))
    return TargetList(path, [one for row in rows for one in _targets(table, row)], unit)


def _targets(table: UserTable, row: Row) -> Iterator[Target]:
    """A neutral molecule without an ion stands for the usual ion of each polarity."""
    name, polarity = " ".join(table.text(row, "name").split()), _polarity(table, row)
    ion, formula, inchikey = (
        None if is_missing(row[column]) else row[column]
        for column in ("ion", "formula", "inchikey")
    )
    adduct = parse_adduct(ion, polarity) if ion else None
    mz, time = table.number(row, "mz"), table.number(row, "rt")
    if (mz is not None and mz <= 0) or (time is not None and time < 0):
        raise table.error(row, "an m/z must be above zero, and a time not below", "Correct it.")
    if adduct and polarity and adduct.polarity != polarity:
        cause = f"the ion {ion} does not fit the polarity {row['polarity']!r}"
        raise table.error(row, cause, "Correct one of them.")
    if mz is not None:
        # With its m/z given, an ion in some other notation is only a remark.
        polarity = adduct.polarity if adduct else polarity
        yield Target(name, row.line, mz, time, polarity, adduct, formula, inchikey)
        return
    if ion and not adduct:
        raise table.error(row, f"{ion!r} is not an ion", "Write it like [M+Na]+, or give the m/z.")
    neutral = table.number(row, "neutral_mass") or formula_mass(formula or "")
    if neutral is None:
        cause = f"{formula!r} is not a formula" if formula else f"{name!r} has no m/z or formula"
        raise table.error(row, cause, "Give its m/z, or a neutral formula like C6H12O6.")
    usual = [parse_adduct(text) for sign, text in USUAL_IONS.items() if polarity in (sign, None)]
    for one in filter(None, [adduct] if adduct else usual):
        yield Target(name, row.line, one.mz(neutral), time, one.polarity, one, formula, inchikey)


def _polarity(table: UserTable, row: Row) -> str | None:
    text = row["polarity"].casefold().replace("−", "-").replace("–", "-")
    if (is_missing(text) and text != "-") or text in ("both", "+/-", "+-", "0"):
        return None
    if re.search(r"neg|-|^n$", text):
        return "-"
    if re.search(r"pos|\+|^p$|^\d([.,]0+)?$", text):
        return "+"
    raise table.error(row, f"{row['polarity']!r} is not a polarity", "Write positive or negative.")
