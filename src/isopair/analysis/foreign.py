"""Another tool's feature table, as `isopair compare` needs it: each feature's m/z and time."""

import logging
from collections.abc import Sequence

import polars as pl

from isopair.assays.table.body import Body
from isopair.assays.table.cells import Cells
from isopair.assays.table.features import Features
from isopair.assays.table.headings import FEATURE_COLUMNS
from isopair.assays.table.layout import Layout, read_layout
from isopair.errors import InputError
from isopair.prose import listed
from isopair.settings.table import ForeignTable
from isopair.sheet.injection import Injection
from isopair.storage.files import AnyPath
from isopair.usertables import read_table
from isopair.usertables.mistakes import Mistakes

log = logging.getLogger(__name__)


def read_foreign(
    path: AnyPath, second: AnyPath | None = None, sheet: Sequence[Injection] = ()
) -> Features:
    """`second` describes the features, and the study's `sheet` helps to find the samples.

    Of a file that is no table of areas, such as a list of each sample's peaks, only the m/z and
    times are read.
    """
    try:
        return _with_areas(path, second, sheet)
    except InputError as mistake:
        if not (listing := Mistakes().attempt(_positions_alone, path)):
            raise
        log.warning("%s: only its m/z and times were read, since %s.", path, mistake.cause)
        return listing


def _positions_alone(path: AnyPath) -> Features | None:
    columns = {name: FEATURE_COLUMNS[name] for name in ("mz", "rt", "polarity")}
    table = read_table(path, columns, ["mz", "rt"])
    found = {table.headings[c]: [row[c] for row in table.rows] for c in columns if c in table}
    cells = Cells(path, numbers=[row.line for row in table.rows], separator=table.separator)
    body = Body(cells, list(found), [], list(range(len(table.rows))))
    return Features(Layout(body, [], "columns", [], {}, found)) if table.rows else None


def _with_areas(path: AnyPath, second: AnyPath | None, sheet: Sequence[Injection]) -> Features:
    table = Features(read_layout(path, ForeignTable(), sheet), second)
    if lacking := [repr(column) for column in ("mz", "rt") if column not in table]:
        seen = listed(map(repr, filter(None, table.layout.body.headings)), 20)
        cause = f"there is no {' and no '.join(lacking)} column; it has {seen}"
        raise InputError(path, cause, "Add the column, or give it that heading.")
    return table


def positions(table: Features) -> pl.DataFrame:
    """The `row` in the file, `mz`, `rt` in the table's own unit, and `polarity` if it is given.

    Where the features are columns, `row` counts those.
    """
    found, layout = table.positions(), table.layout
    for column in ("mz", "rt"):
        for at in found[column].is_null().arg_true():
            cause = f"there is no number under {table.headings[column]!r}"
            raise table.error(column, at, cause, "Fill it in, or delete the row.")
    if layout.samples_in == "rows":
        return found.with_columns(row=pl.Series(layout.columns) + 1)
    return found.with_columns(row=pl.Series(layout.body.cells.numbers).gather(layout.body.rows))
