"""The cells of a text file or a workbook, before any of them has a meaning."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, time
from functools import partial
from typing import NamedTuple

from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.usertables.text import decode, read_bytes

SEPARATORS = ("\t", ";", ",", "|", " ")
DECLARED_SEPARATOR = re.compile(r'"?sep=(.)', re.I)
WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# How programs keep a spreadsheet from reading 001 as a number.
TEXT_FORMULA = re.compile(r'="([^"]*)"')
PADDING = " \t\r\n\xa0\u2007\u200b\u200e\u200f\u202a\u202c\u202f\u3000"
# The significant digits that Excel keeps of a number.
EXCEL_DIGITS = 15


class Line(NamedTuple):
    number: int
    cells: list[str]
    comment: bool = False


@dataclass(frozen=True)
class Grid:
    """One way to see a file as cells: a worksheet, or its text split at one separator."""

    lines: Callable[[], Iterator[Line]]
    separator: str | None = None
    worksheet: str | None = None


def grids(path: AnyPath) -> list[Grid]:
    data = read_bytes(path)
    if data.startswith(WORKBOOK_MAGIC):
        return worksheets(data, path)
    text = decode(data, path)
    declared = DECLARED_SEPARATOR.match(text)
    separators = (declared[1],) if declared and declared[1] in SEPARATORS else SEPARATORS
    # The extra line lets a quote left open in the last row show as a cell that spans lines.
    lines = [*io.StringIO(text, newline=""), "\n"]
    return [Grid(partial(_split, lines, separator, path), separator) for separator in separators]


def _split(lines: list[str], separator: str, source: AnyPath) -> Iterator[Line]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if reader.line_num > start + 1:
                # A stray quote would swallow the rows below it, so a row that spans lines is
                # parsed again strictly.
                spanned = lines[start : reader.line_num]
                next(csv.reader(spanned, reader.dialect, strict=True))
            cells = [clean(cell) for cell in cells]
            if any(cells):
                yield Line(start + 1, cells, is_comment(lines[start], cells))
            start = reader.line_num
    except csv.Error:
        if len(lines[start]) > csv.field_size_limit():
            cause = f"row {start + 1} has a cell of over {csv.field_size_limit():,} characters"
            raise InputError(source, cause, "Shorten it, or check that this is a table.") from None
        cause = f"row {start + 1} opens a quotation mark that is never closed"
        raise InputError(source, cause, "Close it or remove it.") from None


def clean(cell: str) -> str:
    cell = cell.strip(PADDING)
    formula = cell.startswith("=") and TEXT_FORMULA.fullmatch(cell)
    return formula[1] if formula else cell


def is_comment(line: str, cells: list[str]) -> bool:
    """A # starts a comment, unless it is part of a name such as #12 in a row of data.

    The fence of a table that was pasted from Markdown is a comment too.
    """
    return line.startswith("# ") or (line.startswith(("#", "```")) and not any(cells[1:]))


def worksheets(data: bytes, source: AnyPath) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible
        }
    except CalamineError as error:
        cause = f"it cannot be read as a workbook ({error})"
        raise InputError(source, cause, "Save it as .xlsx or CSV, without a password.") from None
    return [Grid(partial(_cells, rows), worksheet=name) for name, rows in sheets.items()]


def _cells(rows: list[list]) -> Iterator[Line]:
    for number, row in enumerate(rows, 1):
        cells = [clean(_as_text(value)) for value in row]
        if any(cells):
            yield Line(number, cells, is_comment(cells[0], cells))


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.{EXCEL_DIGITS}g}"
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return str(value)
