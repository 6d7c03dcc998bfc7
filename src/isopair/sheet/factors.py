"""Factors are kept as text. This decides which of them are quantities."""

import re
from collections.abc import Iterable

from isopair.usertables import UserTable, is_missing
from isopair.usertables.numerals import AmbiguousNumber, Notation

# A number with leading zeros, such as 007, is an identifier and not a quantity.
CODE = re.compile(r"0\d+")
LOOKS_LIKE_SPACE = str.maketrans("\xa0\u2007\u2009\u202f", "    ")


def label(cell: str) -> str:
    """A no-break space, pasted from a document, must not split one group into two."""
    return cell.translate(LOOKS_LIKE_SPACE)


def factor_numbers(values: Iterable[str | None]) -> list[float | None] | None:
    """A factor as numbers, with None where one is missing. None if the factor is not numeric."""
    cells = ["" if value is None or is_missing(value) else value.strip() for value in values]
    if not any(cells) or any(CODE.fullmatch(cell) for cell in cells):
        return None
    notation = Notation.of(cells)
    try:
        return [float(notation.standard(cell)) if cell else None for cell in cells]
    except ValueError:
        return None


def factor_values(table: UserTable, column: str) -> list[str | None]:
    """A column's text. Decimal commas become points here, where other columns can confirm them."""
    cells = [row[column] for row in table.rows]
    if any("," in cell for cell in cells) and all(map(_is_numeral, set(cells))):
        cells = [table.numeral(row, column) or row[column] for row in table.rows]
    return [label(cell) or None for cell in cells]


def _is_numeral(cell: str) -> bool:
    try:
        return is_missing(cell) or bool(Notation.of(()).standard(cell))
    except ValueError as error:
        return isinstance(error, AmbiguousNumber)
