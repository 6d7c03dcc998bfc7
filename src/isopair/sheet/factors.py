"""Factors are kept as text. This decides which of them are quantities."""

import re
from collections import Counter
from collections.abc import Iterable

from isopair.usertables import UserTable, is_missing
from isopair.usertables.mistakes import read_each
from isopair.usertables.numerals import AmbiguousNumber, Notation

# A number with leading zeros, such as 007, is an identifier and not a quantity.
CODE = re.compile(r"0\d+")
LOOKS_LIKE_SPACE = str.maketrans("\xa0\u2007\u2009\u202f", "    ")
# What a spreadsheet shows in place of a formula's result, in English, German and French.
FORMULA_ERROR = re.compile(r"#(?:(?:NAME|NOM)\?|(?:REF|VALUE|DIV/0|SPILL|NUM|WERT|BEZUG|VALEUR)!)")
# How R, pandas and Excel write a missing value. `Na` is sodium, `null` is a genotype, and `None`
# and `-` often name a treatment.
NO_LEVEL = frozenset({"", "NA", "na", "N/A", "n/a", "N/a", "#N/A", "NaN", "nan", "NAN"})
NOT_MEASURED = re.compile(r"n[./]? ?d\.?|\?+|#{3,}|<? ?l?lo[dq]|b[dl][lq]", re.I)
# Letters joined to digits, as in 3a or M12, name a thing; unless the letters are a unit.
IDENTIFIER = re.compile(r"\d+[-_]?[^\W\d_]+\d*|[^\W\d_]+[-_]?\d+\w*|\d+(?:[-_]\d+)+")
WITH_UNIT = re.compile(r"\d+(?:[kmnuµμ][glm]|g|cm|y|yo|yrs?|years?|days?|weeks?|h|hrs?|min)", re.I)
# A column with more distinct numbers was measured, and is no design of a few doses. A guess.
MOST_DESIGNED_LEVELS = 8


def label(cell: str) -> str:
    """A no-break space, pasted from a document, must not split one group into two."""
    return cell.translate(LOOKS_LIKE_SPACE)


def is_no_level(cell: str | None) -> bool:
    """Whether a cell of a category says that the sample has no value."""
    return cell is None or cell in NO_LEVEL or bool(FORMULA_ERROR.fullmatch(cell))


def factor_numbers(values: Iterable[str | None]) -> list[float | None] | None:
    """A factor as numbers, with None for a missing or stray cell. None if it is no quantity."""
    cells = ["" if value is None or is_missing(value) else value.strip() for value in values]
    strays = stray_cells(cells)
    cells = ["" if cell in strays else cell for cell in cells]
    if not any(cells) or any(CODE.fullmatch(cell) for cell in cells):
        return None
    notation = Notation.of(cells)
    try:
        return [float(notation.standard(cell)) if cell else None for cell in cells]
    except ValueError:
        return None


def numbers_and_words(values: Iterable[str | None]) -> tuple[Counter[str], Counter[str]]:
    """How often each number occurs, and each other text that is not a missing value."""
    counts = Counter(value.strip() for value in values if value and not is_missing(value))
    numbers = Counter({cell: count for cell, count in counts.items() if _is_numeral(cell)})
    return numbers, counts - numbers


def stray_cells(values: Iterable[str | None]) -> set[str]:
    """The few texts in a column of numbers, such as `n.d.`, `<5` or `23 kg`.

    There are none if the column is a category: if its texts are many, or are identifiers, or have
    replicates as its few numbers do (doses of 0, 10 and `vehicle`).
    """
    numbers, words = numbers_and_words(values)
    if len(numbers) < 2 or any(map(CODE.fullmatch, numbers)):
        return set()
    meant = {
        word: count
        for word, count in words.items()
        if not (NOT_MEASURED.fullmatch(word) or FORMULA_ERROR.fullmatch(word))
    }
    if meant:
        identifies = any(IDENTIFIER.fullmatch(w) and not WITH_UNIT.fullmatch(w) for w in meant)
        few_levels = len(numbers) <= min(MOST_DESIGNED_LEVELS, numbers.total() / 2)
        replicated = few_levels and min(meant.values()) > 1
        if identifies or replicated or 2 * sum(meant.values()) > numbers.total():
            return set()
    return set(words)


def factor_values(table: UserTable, column: str) -> list[str | None]:
    """A column's text. Decimal commas become points here, where other columns can confirm them."""
    cells = [row[column] for row in table.rows]
    if any("," in cell for cell in cells):
        words = numbers_and_words(cells)[1]
        if not words or stray_cells(cells):
            cells = read_each(
                lambda row: (
                    (row[column] not in words and table.numeral(row, column)) or row[column]
                ),
                table.rows,
            )
    return [label(cell) or None for cell in cells]


def _is_numeral(cell: str) -> bool:
    try:
        return is_missing(cell) or bool(Notation.of(()).standard(cell))
    except ValueError as error:
        return isinstance(error, AmbiguousNumber)
