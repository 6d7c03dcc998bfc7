"""A table's header, the rows that annotate its columns, and the rows of values."""

import logging
from collections.abc import Collection, Set
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from isopair.arrays import Flags, Floats
from isopair.assays.table.cells import IS_NUMERIC, JOINT, Cells
from isopair.assays.table.headings import OF_SAMPLES, SUMMARIES, bare, feature_columns, words
from isopair.assays.table.numbers import is_gap, probe
from isopair.errors import InputError
from isopair.prose import listed
from isopair.usertables import is_total
from isopair.usertables.header import ROWS_SEARCHED
from isopair.usertables.mistakes import Mistakes
from isopair.usertables.table import unused

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Body:
    cells: Cells
    headings: list[str]
    above: list[list[str]]
    """The rows over the header, as wide as it."""
    rows: list[int]
    """Those under it."""

    @cached_property
    def probed(self) -> tuple[Floats, Flags]:
        return probe(self.cells, self.rows, len(self.headings))

    @cached_property
    def text_columns(self) -> list[int]:
        values, text = self.probed
        return (text.sum(axis=0) > (values == values).sum(axis=0)).nonzero()[0].tolist()

    def columns(self, columns: list[int]) -> list[list[str]]:
        return self.cells.columns(self.rows, columns)

    def row(self, at: int) -> list[str]:
        return _as_wide(self.cells.row(at), len(self.headings))


def find_body(cells: Cells) -> Body:
    head = [cells.row(at) for at in range(min(len(cells.lines), ROWS_SEARCHED))]
    top = _header(head)
    # Tables pasted one below another repeat the header.
    rows = [at for at in range(top + 1, len(cells.lines)) if cells.lines[at] != cells.lines[top]]
    footer = []
    while rows and _is_footer(last := cells.row(rows[-1])):
        footer.append(next(filter(None, last), ""))
        rows.pop()
    if not rows:
        raise InputError(cells.source, "it lists no features", "Export the feature table again.")
    if footer:
        log.warning("%s: left out at its foot: %s.", cells.source, listed(map(repr, footer[::-1])))
    headings = head[top]
    # R leaves out the heading over its row names.
    longer = all(cells.length(at) == len(headings) + 1 for at in rows)
    if longer and not all(cells.lines[at].rstrip(" ").endswith(JOINT) for at in rows):
        headings = ["", *headings]
    while not headings[-1]:
        headings = headings[:-1]
    _check_lengths(cells, rows, len(headings))
    return Body(cells, headings, [_as_wide(row, len(headings)) for row in head[:top]], rows)


def annotations(
    body: Body, columns: list[int], labels: Collection[str], telling: Set[str]
) -> tuple[Body, dict[str, list[str]]]:
    """The rows that describe these columns: over the header, or before or after the values.

    Such a row holds words, or its label is one of the `labels` or has one of the `telling` words.
    Gives the body without them, and their cells by label.
    """
    if not columns:
        return body, {}

    def label(row: list[str]) -> str:
        return next((cell for cell in row[: columns[0]] if cell), "")

    def is_units(row: list[str]) -> bool:
        unnamed = is_gap(label(row)) or bare(label(row)) in ("", "unit", "units")
        return unnamed and not any(map(IS_NUMERIC, row)) and len({row[at] for at in columns}) == 1

    mz = feature_columns(body.headings).get("mz")

    def has_mz(row: list[str]) -> bool:
        return mz is not None and bool(IS_NUMERIC(row[mz]))

    def annotates(row: list[str]) -> bool:
        if (is_summary := bare(label(row)) in SUMMARIES - {"std"}) or has_mz(row):
            return is_summary
        named = bare(label(row)) in labels
        count = sum(not IS_NUMERIC(row[at]) and not is_gap(row[at]) for at in columns)
        return (
            named or bool(words(label(row)) & telling) or 2 * count > len(columns) or is_units(row)
        )

    # A title fills one cell.
    found, rows = [row for row in body.above if sum(map(bool, row)) > 1], list(body.rows)
    for end in (0, -1):
        while len(rows) > 1 and annotates(row := body.row(rows[end])):
            found.append(row)
            del rows[end]
    # A row of unknown meaning may stand between these and the header.
    for at in rows[1:ROWS_SEARCHED]:
        if bare(label(row := body.row(at))) in telling and not has_mz(row):
            found.append(row)
            rows.remove(at)
    described: dict[str, list[str]] = {}
    for row in found:
        cells = [row[at] for at in columns]
        if any(cells) and (label(row) or all(cells)) and not is_units(row):
            described[unused(label(row) or "group", set(described))] = cells
    return replace(body, rows=rows) if rows != body.rows else body, described


def _as_wide(row: list[str], width: int) -> list[str]:
    return row[:width] + [""] * (width - len(row))


def _header(head: list[list[str]]) -> int:
    """The first row that names two columns of a feature, or else the first full row of names."""
    for at, row in enumerate(head):
        names = feature_columns([cell for cell in row if not IS_NUMERIC(cell)])
        # Under a header, `Lipid` and `No` are cells of a feature.
        is_feature = (
            "mz" not in names and any(map(IS_NUMERIC, row)) and any(map(_is_names, head[:at]))
        )
        if len(names) > 1 and not is_feature:
            return at
    filled = [[cell for cell in row if cell] for row in head]
    most = max(map(len, filled))
    full = [at for at, row in enumerate(filled) if 2 * len(row) >= most and len(row) > 1] or [0]
    for at, below in pairwise(full):
        label, *others = filled[at]
        counts = bare(label) in OF_SAMPLES and all(cell.isdigit() for cell in others)
        repeats = 2 * len(set(others)) <= len(others)
        if not (counts or repeats) or not any(map(_is_words, filled[below : below + 5])):
            return at
    return full[0]


def _is_names(row: list[str]) -> bool:
    return len(set(row)) == len(row) > 2 and all(row[1:]) and not any(map(IS_NUMERIC, row))


def _is_words(row: list[str]) -> bool:
    return 2 * sum(not IS_NUMERIC(cell) and not is_gap(cell) for cell in row[1:]) > len(row[1:])


def _is_footer(row: list[str]) -> bool:
    """A spreadsheet's sum, or a remark."""
    filled = [cell for cell in row if cell]
    return not filled or is_total(filled[0]) or (len(filled) == 1 and " " in filled[0])


def _check_lengths(cells: Cells, rows: list[int], width: int) -> None:
    mistakes, short = Mistakes(), []
    for at in rows:
        length = cells.length(at)
        if length > width and cells.lines[at].split(JOINT, width)[-1].strip(JOINT + " "):
            cause = f"row {cells.numbers[at]} has {length} cells, but the header has {width}"
            fix = f"Head every column, and quote cells that hold {cells.separator or ','!r}."
            mistakes.add(InputError(cells.source, cause, fix))
        elif length < width:
            short.append(at)
    mistakes.stop()
    if short == rows[-1:] and len(rows) > 1:
        cause = f"its last row has {cells.length(rows[-1])} of {width} cells, so it was cut short"
        raise InputError(cells.source, cause, "Export or copy it again, or fill up that row.")
    if short:
        numbers = listed(str(cells.numbers[at]) for at in short)
        log.warning("%s: these rows end early, and the rest is empty: %s.", cells.source, numbers)
