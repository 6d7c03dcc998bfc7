"""Cells as numbers, in either notation, and the words that stand in place of one."""

import logging
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.table.cells import NUMERIC, Cells
from isopair.errors import InputError
from isopair.sheet.factors import FORMULA_ERROR
from isopair.signal.robust import spread_over
from isopair.usertables import is_missing
from isopair.usertables.grid import PADDING, clean
from isopair.usertables.mistakes import MOST_ALIKE, Mistakes
from isopair.usertables.numerals import AMBIGUOUS, AmbiguousNumber, Notation

log = logging.getLogger(__name__)

# These say that a compound was sought and not found, where NA says nothing.
NOT_FOUND = re.compile(
    r"n[./]? ?[df]\.?|not? ?(?:found|detected|peak)|<.{1,12}|l?lo[dq]|b[dl][lq]|bql", re.I
)
# The cells that tell which columns hold numbers, and those that tell their notation. Limits for
# time.
PROBED_CELLS = 400_000
NOTATION_CELLS = 20_000
FEWEST_PROBED_ROWS = 30


def is_gap(cell: str) -> bool:
    return is_missing(cell) or bool(NOT_FOUND.fullmatch(cell) or FORMULA_ERROR.fullmatch(cell))


def probe(cells: Cells, rows: Sequence[int], width: int) -> tuple[Floats, Flags]:
    """For some rows, each cell's rough value, or NaN; and whether it is text."""
    some = spread_over(len(rows), max(PROBED_CELLS // width, FEWEST_PROBED_ROWS))
    blocks = cells.blocks([rows[at] for at in some], range(width))
    written = pl.concat([pl.Series(dtype=pl.String), *blocks]).str.strip_chars(PADDING + '="')
    numeric = written.str.contains(NUMERIC)
    gaps = [cell for cell in written.filter(~numeric).unique() if is_gap(cell)]
    text = ~numeric & ~written.is_in(gaps)
    values = written.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    values = values.set(values.is_infinite().fill_null(False), None)
    return values.to_numpy().reshape(-1, width), text.to_numpy().reshape(-1, width)


def read_numbers(
    cells: Cells, rows: Sequence[int], columns: Sequence[int], headings: Sequence[str], fix: str
) -> Floats:
    """The numbers where these rows and columns cross: 0 for `NOT_FOUND`, NaN for other gaps.

    `headings` are those of all columns, and `fix` is said of a cell that is no number.
    """
    some = spread_over(len(rows), max(NOTATION_CELLS // max(len(columns), 1), 2))
    seen = [cell for column in cells.columns([rows[at] for at in some], columns) for cell in column]
    first = Notation.of(seen)
    values, odd = _cast(cells, rows, columns, first)
    notation = Notation.of([*seen, *map(clean, odd["cell"].unique().head(NOTATION_CELLS))])
    if "." in notation.grouping - first.grouping:
        values, odd = _cast(cells, rows, columns, notation)
    dotted = next((cell for cell in seen if "." in cell and AMBIGUOUS.fullmatch(cell)), None)
    unsettled = not (notation.decimal or "." in notation.grouping)
    if dotted and unsettled and cells.separator == ";" and len(columns) > 1:
        message = "%s: the point in %s was read as a decimal point. If it groups thousands, "
        log.warning(message + "save the table without such points.", cells.source, dotted)
    # Spreadsheets separate with semicolons only where the comma is the decimal mark.
    meaning = _meaning(notation, decimal_comma=cells.separator == ";")
    meant: dict[str, float] = {}
    for cell in odd["cell"].unique():
        with suppress(ValueError):
            meant[cell] = meaning(clean(cell))
    mistakes = Mistakes()
    wrong = odd.filter(~pl.col("cell").is_in(list(meant)))
    for at, cell in wrong.head(MOST_ALIKE).iter_rows():
        row, column = divmod(at, len(columns))
        where = f"row {cells.numbers[rows[row]]}: {cell!r} under {headings[columns[column]]!r}"
        mistakes.add(_mistake(cells, where, clean(cell), meaning, fix))
    mistakes.stop()
    if len(odd):
        found = odd["cell"].replace_strict(meant, return_dtype=pl.Float64)
        values[odd["at"].to_numpy()] = found.to_numpy()
    return values.reshape(len(rows), len(columns))


def _cast(
    cells: Cells, rows: Sequence[int], columns: Sequence[int], notation: Notation
) -> tuple[Floats, pl.DataFrame]:
    """The plain numbers, and the place and text of every other cell that is not empty."""
    values, done = np.empty(len(rows) * len(columns)), 0
    odd = [pl.DataFrame(schema={"at": pl.Int64, "cell": pl.String})]
    for block in cells.blocks(rows, columns):
        plain = block
        if "." in notation.grouping or notation.decimal == {","}:
            # 1.234 may then be a thousand and more.
            plain = block.set(block.str.contains(".", literal=True), None)
        if notation.decimal == {","}:
            plain = plain.str.replace(",", ".", literal=True)
        numbers = plain.cast(pl.Float64, strict=False)
        at = (numbers.is_null() & (block != "")).arg_true()
        odd.append(pl.DataFrame({"at": at.cast(pl.Int64) + done, "cell": block.gather(at)}))
        values[done : done + len(block)] = numbers.to_numpy()
        done += len(block)
    return values, pl.concat(odd)


def _meaning(notation: Notation, *, decimal_comma: bool) -> Callable[[str], float]:
    def meaning(cell: str) -> float:
        if is_gap(cell):
            return 0.0 if NOT_FOUND.fullmatch(cell) else np.nan
        return float(notation.standard(cell, decimal_comma=decimal_comma))

    return meaning


def _mistake(
    cells: Cells, where: str, cell: str, meaning: Callable[[str], float], fix: str
) -> InputError:
    try:
        meaning(cell)
    except AmbiguousNumber as doubt:
        cause = f"{where} could be {cell.replace(doubt.args[0], '.')} or "
        fix = "Write the table with decimal points and no thousands separators."
        return InputError(cells.source, cause + cell.replace(doubt.args[0], ""), fix)
    except ValueError:
        pass
    return InputError(cells.source, f"{where} is not a number", fix)
