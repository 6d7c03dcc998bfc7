"""From a table to injections, and back."""

import logging
from collections.abc import Sequence
from difflib import get_close_matches

from isopair.errors import InputError
from isopair.readers.find import stem
from isopair.study.files import AnyPath
from isopair.study.injection import TYPES, Injection
from isopair.study.sheet.factors import factor_values
from isopair.study.sheet.vocabulary import type_of
from isopair.study.usertable import Row, UserTable, is_missing, key, read_table, write_table

log = logging.getLogger(__name__)

COLUMNS = {
    "sample": ("sample name", "sample id", "samples", "source name", "name", "id"),
    "file": (
        *("file name", "data file", "raw file", "raw file name", "raw data file", "file path"),
        *("files", "ms file", "mzml", "mzml file", "derived spectral data file"),
        *("raw spectral data file", "comment[data file]", "path"),
    ),
    "type": ("sample type", "injection type", "characteristics[sample type]"),
    "batch": ("batch id", "batch number", "batch no", "analytical batch", "comment[lc batch]"),
    "order": ("injection order", "run order", "acquisition order", "injection number"),
}


def read_sheet(path: AnyPath) -> list[Injection]:
    """The injections of a sample sheet, in its order. No raw file is looked at."""
    return injections_of(sheet_table(path))


def sheet_table(path: AnyPath) -> UserTable:
    return read_table(path, COLUMNS, [("file", "sample")])


def injections_of(table: UserTable) -> list[Injection]:
    if not table.rows:
        raise InputError(table.source, "it has a header and no rows", "Add a row for each file.")
    factors = {name: factor_values(table, name) for name in table.others}
    injections = []
    for at, row in enumerate(table.rows):
        file = table.text(row, "file" if "file" in table else "sample")
        file = file if file.startswith("/") else file.replace("\\", "/")
        injections.append(
            Injection(
                sample=row["sample"] or stem(file),
                file=file,
                type=_type(table, row),
                batch=None if is_missing(row["batch"]) else row["batch"],
                order=table.integer(row, "order"),
                factors={name: values[at] for name, values in factors.items()},
            )
        )
    return injections


def _type(table: UserTable, row: Row) -> str:
    if kind := type_of(row["type"]):
        return kind
    close = get_close_matches(key(row["type"]), TYPES, n=1)
    fix = f"Did you mean {close[0]!r}?" if close else "To keep it as a factor, rename the column."
    raise table.error(row, f"the type {row['type']!r} is none of {', '.join(TYPES)}", fix)


def write_sheet(injections: Sequence[Injection], path: AnyPath) -> None:
    factors = list(dict.fromkeys(name for one in injections for name in one.factors))
    rows = (
        (one.sample, one.file, one.type, one.batch, one.order, *map(one.factors.get, factors))
        for one in injections
    )
    write_table(path, [*COLUMNS, *factors], rows)
