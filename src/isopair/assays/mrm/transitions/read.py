"""Reading a transition list: in our columns, or as Skyline or OpenSWATH wrote it."""

import re
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from statistics import median
from typing import Any

import polars as pl

from isopair.assays.mrm.tables import TRANSITIONS
from isopair.assays.mrm.transitions.headerless import read_headerless
from isopair.assays.mrm.transitions.headings import (
    COLUMNS,
    LIGHT,
    NO,
    POLARITIES,
    REQUIRED,
    ROLES,
    YES,
    time_unit,
)
from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.usertables import Row, UserTable, is_missing, is_total, key, read_table
from isopair.usertables.mistakes import LeftOut, Mistakes, read_usable, warnings_on
from isopair.usertables.spelling import Spellings, caseless

STANDARD_SUFFIX = " (standard)"
# Skyline writes the label into the adduct, as in [M6C13-H].
ADDUCT_SIGN = re.compile(r"\]\d*([+-])$|^\[?M[^+-]*([+-])H\]?$")


@dataclass(frozen=True)
class TransitionList:
    source: AnyPath
    transitions: pl.DataFrame
    """As `TRANSITIONS`, but with times as they were written."""
    unit: str | None = None
    """`min`, `s`, `index` for a normalised time, or None if the heading does not say."""
    heading: str = "rt"
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Entry:
    row: Row
    name: str
    labelled: bool
    quantifier: bool | None
    rt: float | None
    intensity: float | None
    values: dict[str, Any]


def read_transitions(path: AnyPath) -> TransitionList:
    """Rows with neither m/z are left out, and spellings of one name merged, with a warning."""
    mistakes = Mistakes()
    with warnings_on(path) as warnings:
        table = read_headerless(path) or read_table(path, COLUMNS, REQUIRED)
        rows = [r for r in table.rows if key(r["decoy"]) not in YES and not is_total(r["name"])]
        if not rows:
            raise InputError(path, "it lists no transitions", "Add a row for each transition.")
        filled = (c for c in ("rt_s", "rt_min", "rt") if any(not is_missing(r[c]) for r in rows))
        time = next(filled, "rt")
        entries = mistakes.attempt(read_usable, path, lambda row: _entry(table, row, time), rows)
    spellings = Spellings.of(map(_name, filter(_has_mass, rows)))
    wanted: dict[str, str | None] = {}
    for row in filter(_has_mass, rows):
        if not _is_labelled(row) and not wanted.get(name := spellings.usual[_name(row)]):
            wanted[name] = mistakes.attempt(_wanted, table, row, spellings.usual)
    mistakes.stop()
    groups: dict[tuple[str, bool], list[_Entry]] = {}
    for written in entries or []:
        entry = replace(written, name=spellings.usual[written.name])
        group = groups.setdefault((entry.name, entry.labelled), [])
        if not any(replace(other, row=entry.row) == entry for other in group):
            group.append(entry)
    warnings += spellings.warnings(f"In {Path(path).name}", "targets")
    heading = table.headings.get(time, time)
    return TransitionList(path, _features(groups, wanted), time_unit(heading), heading, warnings)


def _name(row: Row) -> str:
    return row["name"] or row["group"] or row["peptide"] or row["id"]


def _has_mass(row: Row) -> bool:
    return not (is_missing(row["precursor_mz"]) and is_missing(row["product_mz"]))


def _entry(table: UserTable, row: Row, time: str) -> _Entry:
    if not _has_mass(row):
        mistake = table.error(row, "it has no m/z", "Fill in its precursor and product.")
        raise LeftOut(mistake, _name(row) or f"row {row.line}", "mass")
    role = _word(table, row, "role", ROLES, "Write quantifier, qualifier or standard.")
    stated = _word(table, row, "quantifying", YES | NO, "Write TRUE or FALSE.")
    ratio, energy = _positive(table, row, "ratio"), table.number(row, "collision_energy")
    if ratio and "%" in table.headings["ratio"] + row["ratio"]:
        ratio /= 100
    index = time_unit(table.headings.get(time, time)) == "index"
    return _Entry(
        row,
        _name(row) or table.text(row, "name"),
        labelled=_is_labelled(row),
        quantifier={"quantifier": True, "qualifier": False}.get(role, stated),
        rt=table.number(row, time) if index else _positive(table, row, time),
        intensity=_positive(table, row, "intensity"),
        values={
            "id": row["id"] or None,
            "precursor_mz": _mass(table, row, "precursor_mz"),
            "product_mz": _mass(table, row, "product_mz") if _has_product(row) else None,
            "polarity": _polarity(table, row),
            "collision_energy": abs(energy) if energy else None,
            "ratio": ratio,
        },
    )


def _is_labelled(row: Row) -> bool:
    heavy = not is_missing(row["label"]) and key(row["label"]) not in LIGHT
    role = ROLES.get(key(row["role"]).rstrip("0123456789"))
    return role == "standard" or heavy or key(row["internal_standard"]) in YES


def _word(table: UserTable, row: Row, column: str, words: dict[str, Any], fix: str) -> Any:
    if is_missing(row[column]):
        return None
    word = key(row[column])
    if word not in words and (word := word.rstrip("0123456789")) not in words:
        cause = f"{row[column]!r} under {table.headings[column]!r} is not understood"
        raise table.error(row, cause, fix)
    return words[word]


def _has_product(row: Row) -> bool:
    """A selected ion has none, and says so. An empty cell is more likely a slip."""
    return key(row["product_mz"]) != "sim"


def _mass(table: UserTable, row: Row, column: str) -> float:
    mz = table.required_number(row, column)
    if mz <= 0:
        raise table.error(row, f"an m/z of {mz:g} is not possible", "Write a positive number.")
    return mz


def _positive(table: UserTable, row: Row, column: str) -> float | None:
    """Zero stands for an unknown value, as it does in exports."""
    if row[column].endswith("%"):
        row = Row(row.line, {column: row[column].removesuffix("%").strip()})
    number = table.number(row, column)
    if number is not None and number < 0:
        cause = f"{row[column]!r} under {table.headings[column]!r} is negative"
        raise table.error(row, cause, "Write a positive number, or leave the cell empty.")
    return number or None


def _polarity(table: UserTable, row: Row) -> int:
    """1, -1, or 0 if unknown. A positive charge says nothing: lists give 1 in either mode."""
    text = row["polarity"].replace("−", "-").replace("–", "-").strip("'() ")
    if text[-1:] in ("+", "-") or text[:1] in ("+", "-"):
        return -1 if "-" in text else 1
    if stated := _word(table, row, "polarity", POLARITIES, "Write + or -."):
        return int(stated)
    if sign := ADDUCT_SIGN.search(row["adduct"]):
        return -1 if "-" in sign.groups() else 1
    return -1 if re.fullmatch(r"-\d+|\d+-", row["charge"]) else 0


def _features(
    groups: dict[tuple[str, bool], list[_Entry]], wanted: dict[str, str | None]
) -> pl.DataFrame:
    targets = {name: k for k, name in enumerate(dict.fromkeys(name for name, _ in groups))}
    order = sorted(groups, key=lambda group: (targets[group[0]], group[1]))
    numbers = {group: feature for feature, group in enumerate(order)}
    standards = {name: _standard(name, wanted.get(name), numbers) for name in targets}
    rows = []
    for feature, (name, labelled) in enumerate(order):
        entries = _quantifier_first(groups[name, labelled])
        sibling = groups.get((name, not labelled), [])
        times = [e.rt for e in entries if e.rt is not None]
        times = times or [e.rt for e in sibling if e.rt is not None]
        shared = {
            "feature": feature,
            "name": name + STANDARD_SUFFIX * bool(labelled and sibling),
            "target": targets[name],
            "labelled": labelled or (not sibling and feature in standards.values()),
            "standard": None if labelled or standards[name] == feature else standards[name],
            "rt": times[0] if entries[0].rt is not None else median(times) if times else None,
        }
        ratios = _ratios(entries)
        rows += [shared | e.values | {"ratio": r} for e, r in zip(entries, ratios, strict=True)]
    schema = {name: TRANSITIONS.columns[name] for name in rows[0]}
    return TRANSITIONS.conform(pl.DataFrame(rows, schema=schema))


def _quantifier_first(entries: list[_Entry]) -> list[_Entry]:
    """The one that is marked; else the strongest in the library; else the first with no ratio."""

    def rank(entry: _Entry) -> tuple[int, float, bool]:
        marked = {True: 0, None: 1, False: 2}[entry.quantifier]
        return marked, -(entry.intensity or 0), entry.values["ratio"] not in (None, 1, 100)

    first = min(entries, key=rank)
    return [first, *(entry for entry in entries if entry is not first)]


def _ratios(entries: list[_Entry]) -> list[float | None]:
    first = entries[0]
    given = [entry.values["ratio"] for entry in entries[1:]]
    if any(given):
        # A ratio on the quantifier's row is the scale of the others, unless it only repeats one.
        scale = first.values["ratio"] if first.values["ratio"] not in (None, *given) else 1
        return [None, *(ratio and ratio / scale for ratio in given)]
    if len(entries) == 2 and first.values["ratio"] not in (None, 1, 100):
        return [None, first.values["ratio"]]
    # A library that gives every transition one intensity has measured none.
    if first.intensity and len({entry.intensity for entry in entries}) > 1:
        return [None, *(e.intensity and e.intensity / first.intensity for e in entries[1:])]
    return [None] * len(entries)


def _wanted(table: UserTable, row: Row, names: dict[str, str]) -> str | None:
    """The target that a row names as its internal standard. `names` gives each usual spelling."""
    cell = row["internal_standard"]
    wanted = cell.removesuffix(STANDARD_SUFFIX)
    if wanted and wanted in names:
        return names[wanted]
    if is_missing(cell) or key(cell) in YES | NO:
        return None
    alike = {usual for name, usual in names.items() if caseless(name) == caseless(wanted)}
    if len(alike) == 1:
        return alike.pop()
    close = get_close_matches(wanted, names, 1)
    fix = f"Did you mean {close[0]!r}?" if close else "Add its transition to the list."
    raise table.error(row, f"the internal standard {cell!r} is not listed", fix)


def _standard(name: str, wanted: str | None, numbers: dict[tuple[str, bool], int]) -> int | None:
    """The feature that a target is divided by: the one it names, or else its own standard."""
    if wanted:
        return numbers.get((wanted, True), numbers.get((wanted, False)))
    return numbers.get((name, True)) if (name, False) in numbers else None
