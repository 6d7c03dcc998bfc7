"""Finding the header: the separator, worksheet and row that show most of the expected columns."""

import logging
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.usertables.grid import Grid, Line, grids

log = logging.getLogger(__name__)

Columns = Mapping[str, Sequence[str]]
"""Each column's name and its other headings, the most telling first."""
Required = Collection[str | tuple[str, ...]]
"""Columns that must be there. Of a tuple, any one will do."""

# The header must be among this many first rows. A guess.
ROWS_SEARCHED = 60
UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]$")
PUNCTUATION = re.compile(r"[\W_]+")


def key(text: str) -> str:
    """Text as it is compared: without case, spaces or punctuation."""
    return PUNCTUATION.sub("", unicodedata.normalize("NFKC", text).casefold())


@dataclass(frozen=True)
class Header:
    grid: Grid
    line: Line
    positions: dict[str, int]
    lacking: list[tuple[str, ...]]

    @property
    def merit(self) -> tuple[bool, bool, int, int]:
        """A sort key: has the required columns, is not split at spaces, known columns, width.

        Any sentence splits at spaces into many cells, so the width of such a row does not count.
        """
        spaced = self.grid.separator == " "
        width = 0 if spaced else sum(map(bool, self.line.cells))
        return not self.lacking, not spaced, len(self.positions), width


def find_header(
    path: AnyPath, columns: Columns, required: Required, row_names: str | None = None
) -> Header:
    keys = {name: [key(word) for word in (name, *others)] for name, others in columns.items()}
    needs = [(need,) if isinstance(need, str) else need for need in required]
    headers = []
    for grid in grids(path):
        # A wrong separator can make quotes look unbalanced. If they truly are, `read_table` fails.
        lines: list[Line] = []
        with suppress(InputError):
            lines.extend(islice(grid.lines(), ROWS_SEARCHED))
        for at, line in enumerate(lines):
            positions = known_positions(line.cells, keys)
            if row_names and any(positions.keys().isdisjoint(need) for need in needs):
                line = _over_row_names(lines, at, keys, row_names)
                positions = known_positions(line.cells, keys)
            lacking = [need for need in needs if positions.keys().isdisjoint(need)]
            if grid.separator != " " or len(positions) == sum(map(bool, line.cells)):
                headers.append(Header(grid, line, positions, lacking))
    if not headers:
        raise InputError(path, "it holds no table", "Add a header row and a row for each entry.")
    best = max(headers, key=lambda header: header.merit)
    best = next((header for header in headers if _heads(header, best)), best)
    if best.lacking:
        raise _lacks_columns(path, best)
    if any(not h.lacking and h.grid.worksheet != best.grid.worksheet for h in headers):
        log.warning("%s: several worksheets fit, and %r was read.", path, best.grid.worksheet)
    return best


def _heads(header: Header, other: Header) -> bool:
    """Whether the other is a row of this header's data, in which a type of `sample` stands."""
    above = header.grid is other.grid and header.line.number < other.line.number
    places = set(other.positions.values())
    return above and len(places) == 1 and places < set(header.positions.values())


def _over_row_names(lines: list[Line], at: int, keys: Mapping[str, list[str]], name: str) -> Line:
    """The line, with this heading for the first column if it is a header that gives that none.

    R and W4M leave the cell over the row names empty, or leave it out.
    """
    line, below = lines[at], [other.cells for other in lines[at + 1 :] if not other.comment]
    if line.comment or not below or not all(cells[0] for cells in below):
        return line
    cells = [name, *(line.cells if line.cells[0] else line.cells[1:])]
    known = known_positions(cells, keys)
    headed = {place for place, cell in enumerate(cells) if cell}
    filled = {place for row in below for place, cell in enumerate(row) if cell}
    fits = filled == headed == set(range(len(cells))) if line.cells[0] else filled <= headed
    if not fits or not (at == 0 or len(known) > 1):
        return line
    # A title has the header below it. But `sample` is no heading where it is a type of injection.
    for row in below[:-1]:
        for place in set(known_positions(row, keys).values()) - (set(known.values()) - {0}):
            if all(other == row or other[place : place + 1] != [row[place]] for other in below):
                return line
    return Line(line.number, cells)


def known_positions(cells: list[str], keys: Mapping[str, list[str]]) -> dict[str, int]:
    """Where each known column is. A heading matches as it stands, or else without its unit."""
    positions: dict[str, int] = {}
    for headings in ([key(c) for c in cells], [key(UNIT.sub("", c)) for c in cells]):
        for name, words in keys.items():
            matches = (headings.index(word) for word in words if word in headings)
            free = next((at for at in matches if at not in positions.values()), None)
            if free is not None:
                positions.setdefault(name, free)
    return positions


def _lacks_columns(path: AnyPath, header: Header) -> InputError:
    lacking = " and no ".join(" or ".join(map(repr, need)) for need in header.lacking)
    seen = ", ".join(repr(cell[:40]) for cell in header.line.cells[:20] if cell)
    cause = f"there is no {lacking} column; row {header.line.number} has {seen}"
    return InputError(path, cause, "Add the column, or give it that heading.")


def is_total(name: str) -> bool:
    """Whether a row so named is the sum that a spreadsheet put under a list."""
    return key(name) in ("total", "grandtotal", "sum")
