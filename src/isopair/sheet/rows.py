"""From a table to injections, and back."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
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
from isopair.sheet.vocabulary import guess_type, role_of, type_of
from isopair.storage.files import AnyPath
from isopair.usertables import Row, UserTable, is_missing, is_total, key, read_table, write_table
from isopair.usertables.mistakes import Mistakes

log = logging.getLogger(__name__)

# A word this similar to a type, by difflib's ratio, is taken for a misspelling of it. A guess.
TYPO_LIKENESS = 0.75


def read_sheet(path: AnyPath) -> list[Injection]:
    """The injections of a sample sheet as it is written, in its order. No raw file is looked at."""
    mistakes = Mistakes()
    injections = injections_of(sheet_table(path), mistakes)
    mistakes.stop()
    return injections


def sheet_table(path: AnyPath, *, find_by_name: bool = False) -> UserTable:
    """With `find_by_name`, even an ISA-Tab study table will do, though it names no files."""
    table = read_table(path, COLUMNS, [("file", "sample")], row_names="sample")
    if table.rows and _is_sum(table.rows[-1]):
        table = replace(table, rows=table.rows[:-1])
    if not table.rows:
        raise InputError(path, "it has a header and no rows", "Add a row for each file.")
    return as_plain_sheet(table, find_by_name=find_by_name)


def _is_sum(row: Row) -> bool:
    """A sample may be called `total`, but then it has a file or a type."""
    words = [cell for cell in row.cells.values() if re.search(r"[^\W\d_]", cell)]
    in_place = "file" in row.cells and not row["file"]
    return len(words) == 1 and is_total(words[0]) and (in_place or row.cells.get("type") == "")


def injections_of(table: UserTable, mistakes: Mistakes) -> list[Injection]:
    """One injection for each row of the table. A cell with a mistake is read as an empty one."""
    column = "file" if "file" in table else "sample"
    # A sample that was never injected may have a row with no file. It is sought by its name.
    by_name = any(row[column] for row in table.rows)
    files = [
        row[column] or row["sample"] * by_name or mistakes.attempt(table.text, row, column) or ""
        for row in table.rows
    ]
    files = [file if file.startswith("/") else file.replace("\\", "/") for file in files]
    empty: list[str | None] = [None] * len(files)
    factors = {n: mistakes.attempt(factor_values, table, n) or empty for n in table.others}
    types = _types(table, mistakes)
    if None in types.values() or any(map(role_of, types)):
        factors["sample_type"] = mistakes.attempt(factor_values, table, "type") or empty
    injections = [
        Injection(
            sample=label(name),
            file=file,
            type=types[row["type"]] or "sample",
            batch=_batch(row["batch"]),
            order=mistakes.attempt(table.integer, row, "order"),
            factors={factor: values[at] for factor, values in factors.items()},
        )
        for at, (row, name, file) in enumerate(
            zip(table.rows, _names(table, files), files, strict=True)
        )
    ]
    injections = with_names_restored(table, injections, mistakes)
    check_rows(table, injections, mistakes)
    return injections


def _batch(cell: str) -> str | None:
    return None if is_missing(cell) and cell != "Na" else label(cell)


def _names(table: UserTable, files: list[str]) -> list[str]:
    """A row that gives no name goes by its file's, and is never merged with another row."""
    names = [row["sample"] for row in table.rows]
    if "file" not in table:
        return [stem(name) if "/" not in name else name for name in names]
    unnamed = list(dict.fromkeys(f for f, name in zip(files, names, strict=True) if not name))
    derived = dict(zip(unnamed, sample_names([*map(Path, unnamed)], taken=names), strict=True))
    return [name or derived[file] for name, file in zip(names, files, strict=True)]


def _types(table: UserTable, mistakes: Mistakes) -> dict[str, str | None]:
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
            mistakes.add(table.error(row, cause, f"Did you mean {meant!r}?"))
            types[word] = meant
        elif ours:
            fix = "Put groups in a column of another name, such as group."
            mistakes.add(table.error(row, cause, fix))
            types[word] = meant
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
