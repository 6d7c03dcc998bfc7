"""A study's folder, in which each table is found by the place that it declares."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import count
from pathlib import Path

import polars as pl

from isopair.storage.table import Table
from isopair.storage.tables import PARSED, PARSED_CHUNK


def chunk_name(number: int) -> str:
    return f"{number:04d}"


class StudyFolder:
    def __init__(self, root: Path) -> None:
        self.root = root

    @cached_property
    def chunks(self) -> Sequence[str]:
        """Those of the last run. An earlier run with more chunks leaves their files behind."""
        found, left = [], len(self.read(PARSED))
        for chunk in map(chunk_name, count()):
            found.append(chunk)
            left -= len(PARSED_CHUNK.read(self.root / PARSED_CHUNK.path.format(chunk=chunk)))
            if left <= 0:
                break
        return found

    def paths(self, table: Table) -> list[Path]:
        """The files of a table: one, or one for each chunk."""
        # Finding the chunks reads tables, so it is done only for a table that has them.
        return [self.root / name for name in table.files(self.chunks if table.chunked else ())]

    def path(self, table: Table) -> Path:
        (only,) = self.paths(table)
        return only

    def scan(self, table: Table) -> pl.LazyFrame:
        return table.scan(self.paths(table))

    def read(self, table: Table) -> pl.DataFrame:
        return self.scan(table).collect()

    def parts(self, table: Table) -> Iterable[pl.DataFrame]:
        """A chunk at a time, for a table that need not fit in memory."""
        return map(table.read, self.paths(table))
