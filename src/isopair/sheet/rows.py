"""From a table to injections, and back."""

import logging
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from isopair.errors import InputError
from isopair.sheet.checks import check_rows, with_names_restored
from isopair.sheet.columns import COLUMNS
from isopair.sheet.dialects import as_plain_sheet
from isopair.sheet.factors import factor_values, label
from isopair.sheet.filenames import stem
from isopair.sheet.guess import sample_names
from isopair.sheet.injection import TYPES, Injection
from isopair.sheet.vocabulary import guess_type, type_of
from isopair.storage.files import AnyPath
from isopair.usertables import UserTable, is_missing, key, read_table, write_table

log = logging.getLogger(__name__)

# A word this similar to a type, by difflib's ratio, is taken for a misspelling of it. A guess.
TYPO_LIKENESS = 0.75


def read_sheet(path: AnyPath) -> list[Injection]:
    """The injections of a sample sheet, in its order. No raw file is looked at."""
    return injections_of(sheet_table(path))


def sheet_table(path: AnyPath) -> UserTable:
    table = read_table(path, COLUMNS, [("file", "sample")])
    if not table.rows:
        raise InputError(path, "it has a header and no rows", "Add a row for each file.")
    return as_plain_sheet(table)


def injections_of(table: UserTable) -> list[Injection]:
    """One injection for each row of the table."""
    files = [table.text(row, "file" if "file" in table else "sample") for row in table.rows]
    files = [file if file.startswith("/") else file.replace("\\", "/") for file in files]
    factors = {name: factor_values(table, name) for name in table.others}
    types = _types(table)
    if None in types.values():
        factors["sample_type"] = factor_values(table, "type")
    injections = [
        Injection(
            sample=label(name),
            file=file,
            type=types[row["type"]] or "sample",
            batch=None if is_missing(row["batch"]) else label(row["batch"]),
            order=table.integer(row, "order"),
            factors={factor: values[at] for factor, values in factors.items()},
        )
        for at, (row, name, file) in enumerate(
            zip(table.rows, _names(table, files), files, strict=True)
        )
    ]
    injections = with_names_restored(table, injections)
    check_rows(table, injections)
    return injections


def _names(table: UserTable, files: list[str]) -> list[str]:
    """A row that gives no name goes by its file's, and is never merged with another row."""
    names = [row["sample"] for row in table.rows]
    if "file" not in table:
        return [stem(name) if "/" not in name else name for name in names]
    unnamed = list(dict.fromkeys(f for f, name in zip(files, names, strict=True) if not name))
    derived = dict(zip(unnamed, sample_names([*map(Path, unnamed)], taken=names), strict=True))
    return [name or derived[file] for name, file in zip(names, files, strict=True)]


def _types(table: UserTable) -> dict[str, str | None]:
    """What each word of the type column means. None for one that describes the material.

    `Sample Type` often heads words such as plasma, whereas `type` is ours and must be understood.
    """
    types: dict[str, str | None] = {}
    ours = key(table.headings.get("type", "")) == "type"
    for row in table.rows:
        word = row["type"]
        if word in types:
            continue
        types[word] = type_of(word)
        if types[word]:
            continue
        close = get_close_matches(key(word), TYPES, n=1, cutoff=TYPO_LIKENESS)
        meant = close[0] if close else guess_type(word)
        cause = f"the type {word!r} is none of {', '.join(TYPES)}"
        if close or meant != "sample":
            raise table.error(row, cause, f"Did you mean {meant!r}?")
        if ours:
            raise table.error(row, cause, "Put groups in a column of another name, such as group.")
    if unknown := [word for word, kind in types.items() if kind is None]:
        message = (
            "%s: rows of type %s are taken for samples; the factor sample_type keeps the words."
        )
        log.warning(message, table.source, ", ".join(map(repr, unknown[:10])))
    return types


def write_sheet(injections: Sequence[Injection], path: AnyPath) -> None:
    factors = list(dict.fromkeys(name for one in injections for name in one.factors))
    rows = (
        (one.sample, one.file, one.type, one.batch, one.order, *map(one.factors.get, factors))
        for one in injections
    )
    write_table(path, [*COLUMNS, *factors], rows)
