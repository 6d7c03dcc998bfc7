"""A user's table as rows of text that know their place in the file."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

from isopair.errors import InputError
from isopair.storage.files import AnyPath, write_text
from isopair.usertables.grid import Line
from isopair.usertables.header import Columns, Header, Required, find_header, key
from isopair.usertables.mistakes import Mistakes
from isopair.usertables.numerals import AmbiguousNumber, Notation, is_missing

log = logging.getLogger(__name__)

NEEDS_QUOTES = re.compile(r'^#|[\t\r\n"]')


@dataclass(frozen=True)
class Row:
    line: int
    """Counted from 1, as an editor or a spreadsheet shows it."""
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        """The cell without the spaces around it; empty if the table lacks the column."""
        return self.cells.get(column, "")


@dataclass(frozen=True)
class UserTable:
    source: AnyPath
    headings: dict[str, str]
    """Each known column that is present, and its heading as written, with any unit."""
    others: list[str]
    """The remaining columns, which rows hold under their own headings."""
    rows: list[Row]
    separator: str | None = None
    title: list[str] = field(default_factory=list)
    """The rows above the header."""
    _notations: dict[str, Notation] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def __contains__(self, column: str) -> bool:
        return column in self.headings or column in self.others

    def error(self, row: Row, cause: str, fix: str) -> InputError:
        return InputError(self.source, f"row {row.line}: {cause}", fix)

    def text(self, row: Row, column: str) -> str:
        """A cell that must not be empty."""
        if not row[column]:
            cause = f"{self._heading(column)!r} is empty"
            raise self.error(row, cause, "Fill it in, or delete the row.")
        return row[column]

    def numeral(self, row: Row, column: str) -> str | None:
        """A number as text, with a decimal point and no grouping. None if it is missing."""
        cell = row[column]
        if is_missing(cell):
            return None
        if column not in self._notations:
            self._notations[column] = Notation.of(other[column] for other in self.rows)
        try:
            comma = "," in cell and self._decimal_comma
            return self._notations[column].standard(cell, decimal_comma=comma)
        except AmbiguousNumber as doubt:
            mark = doubt.args[0]
            cause = f"could be {cell.replace(mark, '.')} or {cell.replace(mark, '')}"
            fix = "Write the whole column with decimal points and no thousands separators."
        except ValueError:
            cause, fix = "is not a number", "Write the number alone, without a unit."
        raise self.error(row, f"{cell!r} under {self._heading(column)!r} {cause}", fix)

    def number(self, row: Row, column: str) -> float | None:
        """None for a cell that is empty or says NA."""
        numeral = self.numeral(row, column)
        return None if numeral is None else float(numeral)

    def required_number(self, row: Row, column: str) -> float:
        number = self.number(row, column)
        if number is None:
            cause = f"there is no number under {self._heading(column)!r}"
            raise self.error(row, cause, "Fill it in, or delete the row.")
        return number

    def integer(self, row: Row, column: str) -> int | None:
        number = self.number(row, column)
        if number is not None and not (number.is_integer() and abs(number) < 2**53):
            cause = f"{row[column]!r} under {self._heading(column)!r} is not a whole number"
            raise self.error(row, cause, "Write a whole number, in digits only.")
        return None if number is None else int(number)

    def _heading(self, column: str) -> str:
        return self.headings.get(column, column)

    @cached_property
    def _decimal_comma(self) -> bool:
        marks = Notation.of(cell for row in self.rows for cell in row.cells.values()).decimal
        # Spreadsheets separate with semicolons only where the comma is the decimal mark.
        return marks == {","} or (not marks and self.separator == ";")


def read_table(
    path: AnyPath, columns: Columns, required: Required = (), row_names: str | None = None
) -> UserTable:
    """Read CSV, TSV or a workbook, whatever its encoding, separator and title rows.

    `columns` maps each name that the caller will use to its synonyms. Headings are compared without
    case, spaces, punctuation or a unit in brackets. Where several match, the earliest synonym wins
    and the rest are among `others`. A table may have no rows. Where a required column is lacking, a
    first column without a heading is taken for the column `row_names`.
    """
    header = find_header(path, columns, required, row_names)
    lines = list(header.grid.lines())
    top = [line.number for line in lines].index(header.line.number)
    title = [" ".join(filter(None, line.cells)) for line in lines[:top]]
    # Tables pasted one below another repeat the header.
    lines = [line for line in lines[top:] if not line.comment and line.cells != lines[top].cells]
    lines = _to_width(path, _without_row_names(lines, len(header.line.cells)), header)
    names = _column_names(path, header, lines)
    return UserTable(
        source=path,
        headings={name: header.line.cells[at] for name, at in header.positions.items()},
        others=[name for name in names.values() if name not in header.positions],
        rows=[Row(n, {name: cells[at] for at, name in names.items()}) for n, cells, _ in lines],
        separator=header.grid.separator,
        title=title,
    )


def _without_row_names(lines: list[Line], width: int) -> list[Line]:
    """R numbers its rows in a first column (xcms as FT001), and leaves it out of the header."""
    numbered = all(
        len(line.cells) == width + 1
        and line.cells[-1]
        and re.fullmatch(f"(FT0*)?{rank}", line.cells[0])
        for rank, line in enumerate(lines, 1)
    )
    return [Line(line.number, line.cells[1:]) for line in lines] if numbered else lines


def _to_width(path: AnyPath, lines: list[Line], header: Header) -> list[Line]:
    width = len(header.line.cells)
    mistakes = Mistakes()
    for number, cells, _ in lines:
        if any(cells[width:]):
            cause = f"row {number} has {len(cells)} cells, but the header has {width}"
            fix = f"Head every column, and quote cells that hold {header.grid.separator!r}."
            mistakes.add(InputError(path, cause, fix))
        cells.extend([""] * (width - len(cells)))
    mistakes.stop()
    return lines


def _column_names(path: AnyPath, header: Header, lines: list[Line]) -> dict[int, str]:
    """A distinct name for each position that is kept."""
    headings = header.line.cells
    known = {at: name for name, at in header.positions.items()}
    first = {key(headings[at]): at for at in known}
    names: dict[int, str] = {}
    for at, heading in enumerate(headings):
        if at in known:
            names[at] = known[at]
        elif not heading:
            filled = next((line.number for line in lines if line.cells[at]), None)
            # An unheaded first column is the row index that pandas and R write.
            if filled and at:
                log.warning("%s: column %d has no heading and was left out.", path, at + 1)
        elif (twin := first.get(key(heading))) is None or _differ_in_unit(heading, headings[twin]):
            names[at] = unused(heading, {*names.values(), *header.positions})
        elif clash := next((n for n, cells, _ in lines if cells[at] != cells[twin]), None):
            cause = f"two columns are headed {heading!r}, and they differ in row {clash}"
            raise InputError(path, cause, "Rename or delete one of them.")
    return names


def _differ_in_unit(heading: str, other: str) -> bool:
    """Whether headings with one `key` still name different columns, as RT, RT % and RT_ do."""
    signs = any(heading.count(sign) != other.count(sign) for sign in "%#")
    return signs or heading.endswith("_") != other.endswith("_")


def unused(name: str, taken: set[str], joint: str = " ") -> str:
    """The name, numbered if it is taken."""
    candidates = (name if copy == 1 else f"{name}{joint}{copy}" for copy in count(1))
    return next(candidate for candidate in candidates if candidate not in taken)


def write_table(path: AnyPath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8 TSV that `read_table` reads back as the same text, less spaces around a cell."""
    write_text(path, "".join("\t".join(map(_cell, row)) + "\n" for row in (header, *rows)))


def _cell(value: object) -> str:
    text = "" if value is None else str(value)
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text
