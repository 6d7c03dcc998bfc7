"""Faults that show only across rows, and the damage that a spreadsheet does to names."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import replace

from isopair.sheet.factors import FORMULA_ERROR
from isopair.sheet.filenames import as_spreadsheet_number, stem
from isopair.sheet.injection import Injection
from isopair.usertables import Row, UserTable
from isopair.usertables.mistakes import Mistakes

log = logging.getLogger(__name__)

SCIENTIFIC = re.compile(r"\d[.,]\d+E\+\d\d")
# Excel's scientific format shows three digits, so it rounds a number by this share at most.
SHOWN_PRECISION = 0.005
AS_TEXT = "Import the sheet with that column as Text, and type the name again."


def with_names_restored(
    table: UserTable, injections: list[Injection], mistakes: Mistakes
) -> list[Injection]:
    """Excel saves 001 as 1 and 1e5 as 1.00E+05. The files still tell what the names were.

    The user may really have called the file 001 sample 1. So names are restored only if one is in
    scientific notation, or if different files now share a name.
    """
    originals = [_original(one) for one in injections]
    for row, one, original in zip(table.rows, injections, originals, strict=True):
        damaged = FORMULA_ERROR.fullmatch(one.sample) or SCIENTIFIC.fullmatch(one.sample)
        if damaged and not original:
            cause = f"a spreadsheet turned the name into {one.sample!r}"
            mistakes.add(table.error(row, cause, AS_TEXT))
    pairs = {(one.sample, was) for one, was in zip(injections, originals, strict=True) if was}
    collided = len(pairs) > len(dict(pairs))
    if not collided and not any(SCIENTIFIC.fullmatch(now) and now != was for now, was in pairs):
        return injections
    now, was = min((now, was) for now, was in pairs if now != was)
    message = "%s: a spreadsheet turned names into numbers (%s into %s); the files' names are used."
    log.warning(message, table.source, was, now)
    restored = zip(injections, originals, strict=True)
    return [replace(one, sample=original or one.sample) for one, original in restored]


def _original(one: Injection) -> str | None:
    """The file's name, if the sample's name is that as a number."""
    number = as_spreadsheet_number(one.sample)
    if number is None:
        return None
    name = stem(one.file)
    named = as_spreadsheet_number(name)
    rounding = SHOWN_PRECISION if SCIENTIFIC.fullmatch(one.sample) else 0
    return name if named is not None and math.isclose(number, named, rel_tol=rounding) else None


def check_rows(table: UserTable, injections: Sequence[Injection], mistakes: Mistakes) -> None:
    by_sample: dict[str, tuple[Row, Injection]] = {}
    by_pair: dict[tuple[str, str], Row] = {}
    for row, one in zip(table.rows, injections, strict=True):
        twin = by_pair.setdefault((one.sample, one.file), row)
        if twin is not row and one.file:
            cause = f"it repeats the sample and the file of row {twin.line} ({one.file})"
            fix = "Delete one of the two rows, or correct its file."
            mistakes.add(table.error(row, cause, fix))
        first_row, first = by_sample.setdefault(one.sample, (row, one))
        if first.type != one.type and one.file:
            cause = (
                f"{one.sample!r} is a {one.type} here but a {first.type} in row {first_row.line}"
            )
            fix = "Rows with one name are one sample: rename one of them."
            mistakes.add(table.error(row, cause, fix))


def files_named_twice(table: UserTable, injections: Sequence[Injection]) -> list[str]:
    """Sentences on what is allowed, but is usually a mistake."""
    by_file: dict[str, Row] = {}
    return [
        f"Rows {first.line} and {row.line} name the same file, {one.file}."
        for row, one in zip(table.rows, injections, strict=True)
        if (first := by_file.setdefault(one.file, row)) is not row
    ]
