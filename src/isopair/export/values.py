"""A checksum of what a Parquet table holds, whichever library laid it out and however."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

# A limit for memory.
ROWS_AT_ONCE = 1 << 20
# The column of each table that holds paths. It is left out, so that moving a study changes nothing.
PLACES = {"samples.parquet": "file"}


def values_checksum(path: Path) -> str:
    table = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    names = [name for name in table.collect_schema() if name != PLACES.get(path.name)]
    streams: dict[tuple[str, int], Any] = defaultdict(hashlib.sha256)
    # A row of the compounds holds a list with an area for each sample.
    lists = table.head(1).select(pl.selectors.list()).collect()
    step = max(ROWS_AT_ONCE // (1 + sum(int(column.list.len().sum()) for column in lists)), 1)
    for start in range(0, table.select(pl.len()).collect().item(), step):
        block = table.slice(start, step).collect()
        for name in names:
            for part, data in enumerate(_parts(block[name])):
                streams[name, part].update(data)
    digests = [stream.hexdigest() for stream in streams.values()]
    return hashlib.sha256("\0".join([*names, *digests]).encode()).hexdigest()


def _parts(column: pl.Series) -> Iterator[bytes]:
    """The column as several streams of bytes, which do not depend on where blocks are cut."""
    yield column.is_null().to_numpy().tobytes()
    column = column.drop_nulls()
    if isinstance(column.dtype, pl.List):
        lengths = column.list.len()
        yield lengths.cast(pl.Int64).to_numpy().tobytes()
        yield from _parts(column.filter(lengths > 0).explode())
    elif column.dtype.is_numeric() or column.dtype == pl.Boolean:
        yield column.to_numpy().tobytes()
    else:
        text = column.cast(pl.String)
        yield text.str.len_bytes().cast(pl.Int64).to_numpy().tobytes()
        yield text.str.join("").item().encode()
