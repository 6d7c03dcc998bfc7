"""The user's list of compounds: a name with its m/z or formula, and perhaps a time."""

import re
from dataclasses import dataclass, field, replace
from functools import cache

from isopair.assays.lcms.annotate.adducts import read_adducts
from isopair.chem.adduct import Adduct, parse_adduct
from isopair.chem.formula import formula_mass, split_charge
from isopair.chem.masses import PPM
from isopair.errors import InputError
from isopair.prose import counted, listed
from isopair.storage.files import AnyPath
from isopair.usertables import Row, UserTable, is_missing, is_total, key, read_table
from isopair.usertables.mistakes import LeftOut, Mistakes, read_usable, warnings_on
from isopair.usertables.times import stated_unit

UNITS = ("", "min", "mins", "minutes", "s", "sec", "secs", "seconds", "minute", "second")
TIMES = ("rt", "retention time", "ret time", "expected rt", "time", "tr", "row retention time")
# The heading of the names in MetaboLights' metabolite assignment file (MAF).
MAF_NAME = "metabolite identification"
COLUMNS = {
    "name": (
        *("compound name", "compound", "metabolite name", "metabolite", "analyte", "identity"),
        *(MAF_NAME, "cpd name", "compound id"),
    ),
    "mz": (
        *("precursor mz", "row mz", "mzmed", "mass to charge", "expected mz", "exact mz", "medmz"),
    ),
    "rt": (
        *(f"{time}{joint}{unit}" for time in TIMES for joint in ("", "in") for unit in UNITS),
        *("minutes", "seconds", "medrt", "rtmed"),
    ),
    "ion": (
        *("adduct", "precursor type", "ion type", "adduct type", "precursor adduct", "species"),
        *("ionization form", "ionisation form"),
    ),
    "polarity": ("ion mode", "mode", "ionization mode", "ionisation mode", "charge"),
    "formula": ("molecular formula", "chemical formula", "sum formula"),
    "neutral_mass": ("monoisotopic mass", "exact mass"),
    "inchikey": (),
}
USUAL_IONS = {"+": "[M+H]+", "-": "[M-H]-"}
UNSIGNED_CHARGE = re.compile(r"\d([.,]0+)?")
ZERO = re.compile(r"0([.,]0*)?")
NAMELESS = re.compile(r"unknown|unidentified", re.I)
# A formula agrees with a listed m/z within so many ppm or Da, for that may be a measurement, and
# within a unit of its last digit. One with a decimal or none may be of unit resolution. Guesses.
FORMULA_PPM = 50.0
FORMULA_DA = 0.002
COARSE_DA = 0.7
# How many contradicting rows a warning spells out. A display choice.
MOST_CONTRADICTIONS = 10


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
    mz_is_stated: bool = False
    """If so, it may be a measurement that shares the study's error of calibration."""
    implied: Adduct | None = None
    """The ion that makes its formula and m/z agree, where it states none."""
    contradiction: str | None = None
    """Why the list's formula was dropped."""


@dataclass(frozen=True)
class TargetList:
    source: AnyPath
    targets: list[Target]
    unit: str | None
    """Of its times, if their heading states one."""
    warnings: list[str] = field(default_factory=list)


def read_targets(path: AnyPath) -> TargetList:
    """Rows without a name or a mass are left out with a warning, unless no other row remains.

    A row whose formula contradicts its m/z keeps only the m/z, with a warning.
    """
    with warnings_on(path) as warnings:
        table = read_table(path, COLUMNS, ["name", ("mz", "formula", "neutral_mass")])
        if key(table.headings["name"]) == key(MAF_NAME):
            table = _from_maf(table)
        table = _with_signed_charges(table)
        rows = [row for row in table.rows if not is_total(row["name"])]
        if not rows:
            raise InputError(path, "it lists no compounds", "Add a row for each.")
        found = read_usable(table.source, lambda row: _targets(table, row), rows)
    unit = stated_unit(table.headings.get("rt", ""))
    targets = [one for some in found for one in some]
    if wrong := list(dict.fromkeys(one.contradiction for one in targets if one.contradiction)):
        warnings.append(
            f"In {counted(len(wrong), 'row')} of the list, the formula contradicts the m/z, so the "
            "m/z is sought and the formula is left out: "
            f"{listed(wrong, MOST_CONTRADICTIONS, '; ')}."
        )
    return TargetList(path, targets, unit, warnings)


def _from_maf(table: UserTable) -> UserTable:
    """In a MAF the ion is under `modifications`, and `species` is the organism.

    Submitters write 0 for a number that they lack, and a charge of 1 in either polarity.
    """
    ions = next((name for name in table.others if key(name) == "modifications"), "")
    is_organism = key(table.headings.get("ion", "")) == "species"

    def plain(row: Row) -> Row:
        cells = row.cells | {"ion": row[ions] if is_organism or not row["ion"] else row["ion"]}
        unset = {"name": NAMELESS, "mz": ZERO, "rt": ZERO, "polarity": UNSIGNED_CHARGE}
        return Row(row.line, cells | {c: "" for c, no in unset.items() if no.fullmatch(row[c])})

    return replace(table, rows=list(map(plain, table.rows)))


def _with_signed_charges(table: UserTable) -> UserTable:
    """A column `z` gives the polarity if it has signs. Without any, 1 may stand for either."""
    z = next((name for name in table.others if key(name) == "z"), "")
    if "polarity" in table or not any(re.fullmatch(r"[-−]\d", row[z]) for row in table.rows):
        return table
    rows = [Row(row.line, row.cells | {"polarity": row[z]}) for row in table.rows]
    return replace(table, rows=rows)


def _targets(table: UserTable, row: Row) -> list[Target]:
    """A neutral molecule without an ion stands for the usual ion of each polarity."""
    if not (name := " ".join(row["name"].split())):
        raise LeftOut(table.error(row, "it has no name", "Fill it in."), f"row {row.line}", "name")
    mistakes = Mistakes()
    polarity = mistakes.attempt(_polarity, table, row)
    mz, time = (mistakes.attempt(table.number, row, column) for column in ("mz", "rt"))
    mistakes.stop()
    ion, formula, inchikey = (
        None if is_missing(row[column]) else row[column]
        for column in ("ion", "formula", "inchikey")
    )
    adduct = parse_adduct(ion, polarity) if ion else None
    if (mz is not None and mz < 0) or (time is not None and time < 0):
        raise table.error(row, "an m/z must be above zero, and a time not below", "Correct it.")
    # A charge without a sign yields to the ion's.
    signed = polarity and not UNSIGNED_CHARGE.fullmatch(row["polarity"])
    if adduct and signed and adduct.polarity != polarity:
        cause = f"the ion {ion} does not fit the polarity {row['polarity']!r}"
        raise table.error(row, cause, "Correct one of them.")
    if mz:
        # With its m/z given, an ion in some other notation is only a remark.
        polarity = adduct.polarity if adduct else polarity
        target = Target(name, row.line, mz, time, polarity, adduct, formula, inchikey, True)
        return [_with_checked_formula(target, ion is not None and adduct is None)]
    neutral = table.number(row, "neutral_mass") or formula_mass(formula or "")
    if neutral is None:
        cause = f"{formula!r} is not a formula" if formula else f"{name!r} has no m/z or formula"
        mistake = table.error(row, cause, "Give its m/z, or a neutral formula like C6H12O6.")
        raise LeftOut(mistake, f"{name} ({formula})" if formula else name, "mass or valid formula")
    if ion and not adduct:
        raise table.error(row, f"{ion!r} is not an ion", "Write it like [M+Na]+, or give the m/z.")
    usual = [parse_adduct(text) for sign, text in USUAL_IONS.items() if polarity in (sign, None)]
    return [
        _with_checked_formula(
            Target(name, row.line, one.mz(neutral), time, one.polarity, one, formula, inchikey),
            neutral=neutral,
        )
        for one in filter(None, [adduct] if adduct else usual)
    ]


def _with_checked_formula(
    target: Target, has_odd_ion: bool = False, neutral: float | None = None
) -> Target:
    """Without its formula, if no ion of that has its m/z. That may come from a `neutral` mass."""
    written, charge = split_charge(target.formula or "")
    if (mass := formula_mass(written)) is None:
        return target
    decimals = len(repr(neutral or target.mz).partition(".")[2].rstrip("0"))
    reach = max(FORMULA_PPM * PPM * target.mz, FORMULA_DA, 10.0**-decimals)
    reach = reach if decimals > 1 else COARSE_DA
    if charge and abs(mass / abs(charge) - target.mz) <= reach:
        return target
    possible = [ion for ion in _every_ion() if target.polarity in (None, ion.polarity)]
    for ion in [target.adduct] if target.adduct else possible:
        if abs(ion.mz(mass) - target.mz) <= reach:
            return target if target.adduct else replace(target, implied=ion)
    if has_odd_ion:
        return target
    why = f"{target.formula} has no usual ion there"
    if target.adduct:
        why = f"{target.adduct.name} of {target.formula} is {target.adduct.mz(mass):.4f}"
    if neutral:
        why = f"{target.formula} weighs {mass:.4f}"
    where = f"mass {neutral:.4f}" if neutral else f"m/z {target.mz:.4f}"
    said = f"row {target.row}, {target.name} at {where} ({why})"
    return replace(target, formula=None, contradiction=said)


@cache
def _every_ion() -> list[Adduct]:
    """The commonest first. A permanent ion's own formula is often listed."""
    return [*read_adducts(), Adduct.parse("[M]+"), Adduct.parse("[M]-")]


def _polarity(table: UserTable, row: Row) -> str | None:
    text = row["polarity"].casefold().replace("−", "-").replace("–", "-")
    if (is_missing(text) and text != "-") or text in ("both", "+/-", "+-", "0"):
        return None
    if re.search(r"neg|-|^n$", text):
        return "-"
    if re.search(r"pos|\+|^p$", text) or UNSIGNED_CHARGE.fullmatch(text):
        return "+"
    raise table.error(row, f"{row['polarity']!r} is not a polarity", "Write positive or negative.")
