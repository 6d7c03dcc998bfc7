"""A library as one Parquet table, which loads far faster than its text."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from isopair.errors import InputError
from isopair.readers.library.entry import Entry
from isopair.storage.table import Table

PARQUET = b"PAR1"
PEAKS = ("mz", "intensity")
FACTS = {
    **dict.fromkeys(["name", "identifier", "formula", "inchikey", "adduct"], pl.String),
    **dict.fromkeys(["polarity", "assumed_unit", "comment", "licence"], pl.String),
    **dict.fromkeys(["precursor_mz", "retention_index", "rt"], pl.Float64),
    "line": pl.Int64,
}
# A row for each `Entry`. One that was skipped has nothing but its `problem`.
INDEX = Table(
    "library",
    1,
    {**FACTS, **dict.fromkeys(PEAKS, pl.List(pl.Float64)), "problem": pl.String},
    optional=frozenset({*FACTS, *PEAKS, "problem"}),
)


def as_table(entries: Sequence[Entry]) -> pl.DataFrame:
    import pyarrow as pa

    facts = pl.DataFrame({name: [getattr(e, name) for e in entries] for name in FACTS}, FACTS)
    ends = np.cumsum([0, *(len(entry.mz) for entry in entries)])
    flat = {n: np.concatenate([np.empty(0), *(getattr(e, n) for e in entries)]) for n in PEAKS}
    return facts.with_columns(
        pl.Series(n, pa.LargeListArray.from_arrays(ends, flat[n])) for n in flat
    )


def as_entries(table: pl.DataFrame) -> list[Entry]:
    ends = table["mz"].list.len().cum_sum().to_numpy()
    mz, intensity = (np.split(flat_values(table[name]), ends)[:-1] for name in PEAKS)
    rows = table.select(*FACTS).iter_rows(named=True)
    return [Entry(mz=a, intensity=b, **row) for a, b, row in zip(mz, intensity, rows, strict=True)]


def flat_values(lists: pl.Series) -> np.ndarray:
    """The values of all the lists, end to end."""
    return lists.explode().drop_nulls().to_numpy()


def is_index(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(len(PARQUET)) == PARQUET
    except OSError:
        return False


def read_index(path: Path) -> pl.DataFrame:
    fix = "Give the library itself, or make its index again with `isopair library add`."
    try:
        return INDEX.read(path)
    except InputError as mistake:
        newer = "Upgrade" in mistake.fix
        raise InputError(path, mistake.cause, mistake.fix if newer else fix) from None
    except pl.exceptions.PolarsError:
        raise InputError(path, "this table is damaged", fix) from None
