"""The sample sheet of a study that starts from another tool's table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from isopair.assays.table.layout import Layout, read_layout
from isopair.assays.table.read import import_layout
from isopair.assays.table.sheet import GROUPS, located, own_sheet, require_samples, with_pools_apart
from isopair.cli.draft import guessed_types, implied_type
from isopair.prose import listed
from isopair.settings.table import ForeignTable
from isopair.sheet.checks import check_rows
from isopair.sheet.injection import Injection
from isopair.sheet.rows import injections_of, sheet_table
from isopair.sheet.study import on_not_in_table
from isopair.usertables import UserTable, key
from isopair.usertables.mistakes import Mistakes, warnings_on

# W4M's three tables differ in this part of their names.
W4M_MATRIX = re.compile("dataMatrix", re.I)
NO_ORDER = (
    "The run order is not known; fill in `order` to correct drift. The sheet lists the samples as "
    "{}."
)


@dataclass(frozen=True)
class TableDraft:
    path: Path
    injections: list[Injection]
    absent: set[str]
    """The `file` of each row that the table lacks."""
    samples: list[str]
    """All of the table's."""
    sentences: list[str]


def beside(table: Path, part: str) -> Path | None:
    """W4M's `variableMetadata` or `sampleMetadata`, if the table is a `dataMatrix` that has one."""
    other = table.with_name(W4M_MATRIX.sub(part, table.name)) if table.name else table
    return other if other != table and other.is_file() else None


def draft_from_table(
    study: Path, settings: ForeignTable, sheet: Path | None, mistakes: Mistakes
) -> TableDraft | None:
    """Read the whole table as the run will, so its mistakes show before anything is written."""
    path = study / (settings.file or "")
    users = mistakes.attempt(_users_sheet, sheet, mistakes) if sheet else None
    if sheet and not users:
        return None
    with warnings_on(path) as doubts:
        drafted = mistakes.attempt(_draft, path, study, settings, users, mistakes)
    return drafted and replace(drafted, sentences=[*drafted.sentences, *dict.fromkeys(doubts)])


def _users_sheet(path: Path, mistakes: Mistakes) -> tuple[UserTable, list[Injection]]:
    table = sheet_table(path, find_by_name=True)
    return table, injections_of(table, mistakes)


def _draft(
    path: Path,
    study: Path,
    settings: ForeignTable,
    users: tuple[UserTable, list[Injection]] | None,
    mistakes: Mistakes,
) -> TableDraft:
    layout = read_layout(path, settings, users[1] if users else ())
    require_samples(layout)
    if users:
        injections, absent, given, sentences = _from_sheet(*users, layout, mistakes)
    else:
        (injections, given), absent, sentences = own_sheet(layout), set(), []
    if "type" not in given:
        injections = [replace(one, type=implied_type(one)) for one in injections]
    present = [one for one in injections if one.file not in absent]
    if "type" not in given:
        sentences += guessed_types(present) or ["No name suggests a blank, a QC or a standard."]
    elif odd := [one.sample for one in present if one.type == "sample" != implied_type(one)]:
        sentences.append(f"Samples by their type, though their names say otherwise: {listed(odd)}.")
    if all(one.order is None for one in injections):
        sentences.append(NO_ORDER.format("yours does" if users else "the table does"))
    second = study / settings.features if settings.features else None
    notes = import_layout(layout, second, present, settings).notes["text"].to_list()
    sentences = [*notes, *on_not_in_table(injections, absent), *sentences]
    return TableDraft(path, injections, absent, layout.samples, sentences)


def _from_sheet(
    table: UserTable, written: list[Injection], layout: Layout, mistakes: Mistakes
) -> tuple[list[Injection], set[str], set[str], list[str]]:
    """The user's rows. The table adds the columns that they lack."""
    rows, absent = located(written, layout)
    if not mistakes:
        check_rows(table, rows, mistakes)
    if "type" in table:
        rows = with_pools_apart(rows, [row["type"] for row in table.rows], table.source)
    # What the table says beside a sheet is a help, and a mistake in it no reason to stop.
    own, given = Mistakes().attempt(own_sheet, layout) or ([], set())
    columns = sorted(column for column in given if column not in table)
    ours = set(map(key, rows[0].factors))
    ours |= {"group"} if ours.intersection(GROUPS) else set()
    factors = [name for one in own[:1] for name in one.factors if key(name) not in ours]
    theirs = {one.file: one for one in own}
    rows = [_completed(one, theirs.get(one.file), columns, factors) for one in rows]
    added = [f"`{name}`" for name in (*columns, *factors)]
    sentences = [f"Added to the sheet from the table: {listed(added, len(added))}."] * bool(added)
    return rows, absent, given | {"type"} & set(table.headings), sentences


def _completed(
    one: Injection, other: Injection | None, columns: Sequence[str], factors: Sequence[str]
) -> Injection:
    more = {name: other.factors[name] if other else None for name in factors}
    taken = {column: getattr(other, column) for column in columns if other}
    return replace(one, **taken, factors=one.factors | more)
