"""Reading the feature table of another tool: xcms, mzmine, asari, or any list of m/z and time."""

import polars as pl

from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.usertables import UserTable, read_table, times
from isopair.usertables.polarity import read_polarity

TIMES = ("rt", "rtmed", "rtime", "row retention time", "retention time", "average rt", "time")
COLUMNS = {
    "mz": ("mzmed", "row mz", "average mz", "precursor mz", "mass to charge"),
    # In xcms `rtmin` is a peak's start, so headings without a unit come first.
    "rt": (*TIMES, *(time + unit for time in TIMES for unit in ("s", "sec", "min", "minutes"))),
    "polarity": ("ion mode",),
}


def read_foreign(path: AnyPath) -> UserTable:
    table = read_table(path, COLUMNS, ["mz", "rt"])
    if not table.rows:
        raise InputError(path, "it lists no features", "Export the feature table again.")
    return table


def stated_unit(table: UserTable) -> str | None:
    return times.stated_unit(table.headings["rt"])


def positions(table: UserTable) -> pl.DataFrame:
    """The `row` in the file, `mz`, `rt` in the table's own unit, and `polarity` if it is given."""
    found = []
    for row in table.rows:
        mz, rt = (table.required_number(row, name) for name in ("mz", "rt"))
        if mz <= 0 or rt < 0:
            raise table.error(row, "an m/z must be above zero, and a time not below", "Correct it.")
        found.append((row.line, mz, rt, read_polarity(table, row)))
    return pl.DataFrame(
        found, {"row": int, "mz": float, "rt": float, "polarity": str}, orient="row"
    )
