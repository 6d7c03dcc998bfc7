"""A large table as text cells. Rows stay joined, so that Polars can split a block at a time."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import polars as pl

from isopair.errors import InputError
from isopair.prose import listed
from isopair.signal.robust import spread_over
from isopair.storage.files import AnyPath
from isopair.usertables.grid import (
    DECLARED_SEPARATOR,
    SEPARATORS,
    WORKBOOK_MAGIC,
    clean,
    is_comment,
    worksheets,
)
from isopair.usertables.text import decode, read_bytes

# ASCII's unit separator, which stands between the cells of a row.
JOINT = "\x1f"
# What looks like a number, with either decimal mark and any grouping.
NUMERIC = r"^[+\-−]?[.,]?\d[\d.,'’ \xa0\u202f\u2009]*(?:[eE][+\-]?\d+)?$"
IS_NUMERIC = re.compile(NUMERIC).match
# The rows that choose the separator, and how many characters of each. Limits for time.
PROBED_ROWS = 60
PROBED_CHARACTERS = 5000
# Cells that are split at once. A limit for memory.
BLOCK_CELLS = 1_000_000


@dataclass
class Cells:
    """The rows of a file that hold anything, less its comments."""

    source: AnyPath
    lines: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    """Each row's number, as an editor or a spreadsheet shows it."""
    separator: str | None = None
    worksheet: str | None = None
    """Its name, if the workbook has several."""

    def row(self, at: int) -> list[str]:
        return [clean(cell) for cell in self.lines[at].split(JOINT)]

    def length(self, at: int) -> int:
        return self.lines[at].count(JOINT) + 1

    def blocks(self, rows: Sequence[int], columns: Sequence[int]) -> Iterator[pl.Series]:
        """The cells where these rows and columns cross, row by row, as they are written."""
        width = max(columns, default=0) + 1
        step = max(BLOCK_CELLS // width, 1)
        for first in range(0, len(rows), step):
            lines = [self._cut(at, width) for at in rows[first : first + step]]
            cells = pl.Series(lines, dtype=pl.String).str.split(JOINT)
            starts = np.r_[0, cells.list.len().to_numpy().astype(np.int64).cumsum()[:-1]]
            yield cells.explode().gather((starts[:, None] + np.array(columns, np.int64)).ravel())

    def columns(self, rows: Sequence[int], columns: Sequence[int]) -> list[list[str]]:
        cells = [clean(cell) for block in self.blocks(rows, columns) for cell in block.to_list()]
        return [cells[at :: len(columns)] for at in range(len(columns))]

    def _cut(self, at: int, width: int) -> str:
        """A row with at least so many cells, and not many more."""
        line, length = self.lines[at], self.length(at)
        if length > 4 * width:
            return JOINT.join(line.split(JOINT, width)[:width])
        return line + JOINT * (width - length) if length < width else line


def read_cells(path: AnyPath, worksheet: str | None = None) -> Cells:
    """Read CSV, TSV or a workbook, whatever its encoding and separator, packed or not."""
    data = read_bytes(path)
    if data.startswith(WORKBOOK_MAGIC):
        cells = _of_workbook(data, path, worksheet)
    else:
        text = decode(data, path)
        del data
        text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        cells = _of_text(text.split("\n"), path)
    if not any(JOINT in line for line in cells.lines):
        fix = "Export it as CSV, TSV or a workbook, with a heading for each column."
        raise InputError(path, "it holds no table", fix)
    return cells


def _of_text(lines: list[str], path: AnyPath) -> Cells:
    declared = DECLARED_SEPARATOR.match(lines[0])
    if declared and declared[1] in SEPARATORS:
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines)
    cells, rest = Cells(path, separator=separator), iter(lines)
    number = 0
    for written in rest:
        number += 1
        line, spanned = _joined(written, rest, separator, path, number)
        if line.strip(JOINT + " \t") and not (
            written.startswith(("#", "`")) and is_comment(written, line.split(JOINT))
        ):
            cells.lines.append(line)
            cells.numbers.append(number)
        number += spanned
    return cells


def _joined(
    line: str, rest: Iterator[str], separator: str, path: AnyPath, number: int
) -> tuple[str, int]:
    """A row's cells without their quotes, and how many further lines a quoted cell took."""
    if '"' not in line and separator != " ":
        return line.replace(separator, JOINT), 0
    # R quotes only the names, so the numbers after them need no parsing.
    end = line.find(separator, line.rfind('"')) if separator != " " else -1
    if end > 0 and line.count('"') % 2 == 0:
        (first,) = csv.reader([line[:end]], delimiter=separator, skipinitialspace=True)
        return JOINT.join(first) + line[end:].replace(separator, JOINT), 0
    taken = [line]

    def feed() -> Iterator[str]:
        yield line
        for more in rest:
            taken.append(more)
            yield " " + more
        taken.append("")

    try:
        row = next(csv.reader(feed(), delimiter=separator, skipinitialspace=True))
        if len(taken) > 1:
            # A stray quote would swallow the rows below it.
            next(csv.reader(taken, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        cause = f"row {number} opens a quotation mark that is never closed"
        raise InputError(path, cause, "Close it or remove it.") from None
    return JOINT.join(row), len(taken) - 1


def _separator(lines: list[str]) -> str:
    """The one that leaves the greatest share of numbers, or else the first that parts anything."""
    probed = [line[:PROBED_CHARACTERS] for line in islice(filter(None, lines), PROBED_ROWS)]

    def merit(separator: str) -> tuple[bool, bool, float]:
        rows = [next(csv.reader([p], delimiter=separator, skipinitialspace=True)) for p in probed]
        cells = [clean(cell) for row in rows if len(row) > 1 for cell in row if cell]
        share = sum(bool(IS_NUMERIC(cell)) for cell in cells) / max(len(cells), 1)
        # Decimal commas part the rows of numbers, but not the header.
        parted = sum(len(row) > 1 for row in rows) / max(len(rows), 1)
        return parted >= 0.5 and share > 0, bool(cells) and separator != " ", share * parted**2

    best = max(SEPARATORS, key=merit)
    return best if any(merit(best)) else SEPARATORS[0]


def _of_workbook(data: bytes, path: AnyPath, wanted: str | None) -> Cells:
    grids = {grid.worksheet or "": grid for grid in worksheets(data, path)}
    if wanted and wanted not in grids:
        fix = f"Give `table.worksheet` as one of: {listed(grids, len(grids))}."
        raise InputError(path, f"it has no worksheet {wanted!r}", fix)
    found = []
    for name in [wanted] if wanted else grids:
        cells = Cells(path, worksheet=name if len(grids) > 1 else None)
        for line in grids[name].lines():
            if not line.comment:
                cells.lines.append(JOINT.join(line.cells))
                cells.numbers.append(line.number)
        found.append(cells)
    sizes = [_numbers_held(cells) for cells in found]
    # Later worksheets of about the same size are usually derived from the first.
    large = (cells for cells, size in zip(found, sizes, strict=True) if 2 * size >= max(sizes))
    return next(large, Cells(path))


def _numbers_held(cells: Cells) -> int:
    """An estimate, from a few of its rows."""
    rows = (cells.row(at) for at in spread_over(len(cells.lines), PROBED_ROWS))
    counts = [sum(bool(IS_NUMERIC(cell)) for cell in row) for row in rows]
    return len(cells.lines) * max(counts, default=0)
