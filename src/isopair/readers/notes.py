"""What the readers have to tell of a study's files, as notes for the report."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePath

import polars as pl

from isopair.prose import listed


def on_reading(parsed: pl.DataFrame) -> Iterator[tuple[bool, str]]:
    """A warning for each of the `warnings` in `PARSED`, with the files that it is true of."""
    read = parsed.filter(pl.col("problem").is_null())
    files = defaultdict(list)
    for file, warnings in read.select("file", "warnings").iter_rows():
        for warning in warnings or ():
            files[warning].append(PurePath(file).name)
    for warning, names in files.items():
        where = listed(names)
        if len(names) > 1:
            some = f"{len(names):,} of {len(read):,} files ({where})"
            where = "every file" if len(names) == len(read) else some
        yield True, f"In {where}, {warning}."
