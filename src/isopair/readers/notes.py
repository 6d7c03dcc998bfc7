"""What the readers have to tell of a study's files, as notes for the report."""

from collections import defaultdict
from pathlib import PurePath

import polars as pl

from isopair.prose import listed
from isopair.storage.tables import NOTES


def on_reading(parsed: pl.DataFrame) -> pl.DataFrame:
    """`NOTES`: each of the `warnings` in `PARSED`, with the files that it is true of."""
    read = parsed.filter(pl.col("problem").is_null())
    files, rows = defaultdict(list), []
    for row in read.iter_rows(named=True):
        for warning in row["warnings"] or ():
            files[warning].append(PurePath(row["file"]).name)
    for warning, names in files.items():
        where = listed(names)
        if len(names) > 1:
            some = f"{len(names):,} of {len(read):,} files ({where})"
            where = "every file" if len(names) == len(read) else some
        rows.append((True, f"In {where}, {warning}."))
    return pl.DataFrame(rows, dict(NOTES.columns), orient="row")
