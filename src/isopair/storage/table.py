"""A Parquet table with a declared schema, format version and place in a study."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import polars as pl

from isopair.errors import InputError
from isopair.storage.files import AnyPath, atomic

FORMAT_KEY = "isopair.format"
# Rows. A guess: few enough that reading one block of features skips most of a file.
ROW_GROUP = 65_536


@dataclass(frozen=True)
class Table:
    name: str
    version: int
    columns: Mapping[str, Any]
    """Columns that are always there, with their Polars types."""
    optional: frozenset[str] = frozenset()
    """Those of `columns` that are filled with nulls when a writer has nothing for them."""
    extensible: bool = False
    """Whether further columns are kept, after the declared ones."""
    added: Mapping[str, Any] = field(default_factory=dict)
    """The columns that an older version may lack, with the value that they are then read as."""
    path: str = ""
    """Its place in a study. With `{chunk}`, there is a file for each chunk of injections."""

    def at(self, path: str) -> Self:
        """A table of the same format in another place."""
        return replace(self, path=path)

    @property
    def chunked(self) -> bool:
        return "{chunk}" in self.path

    def files(self, chunks: Iterable[str]) -> list[str]:
        """Its path, or one for each of these chunks."""
        return [self.path.format(chunk=chunk) for chunk in chunks] if self.chunked else [self.path]

    @property
    def metadata(self) -> dict[str, str]:
        return {FORMAT_KEY: f"{self.name}/{self.version}"}

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=dict(self.columns))

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame with the declared order and types. NaN becomes null."""
        absent = self.optional.difference(frame.columns)
        declared = [
            (pl.repeat(None, pl.len()) if name in absent else pl.col(name)).cast(kind).alias(name)
            for name, kind in self.columns.items()
        ]
        further = [pl.nth(i) for i, name in enumerate(frame.columns) if name not in self.columns]
        return frame.select(declared + (further if self.extensible else [])).fill_nan(None)

    def concat(self, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
        parts = [self.conform(frame) for frame in frames]
        return pl.concat(parts, how="diagonal") if parts else self.empty()

    def write(self, frame: pl.DataFrame, path: AnyPath) -> None:
        with atomic(path) as scratch:
            self.conform(frame).write_parquet(
                scratch, compression_level=1, row_group_size=ROW_GROUP, metadata=self.metadata
            )

    def write_blocks(self, blocks: Iterable[pl.DataFrame], path: AnyPath) -> None:
        """Write a table that need not fit in memory."""
        import pyarrow.parquet as pq

        tables = (self.conform(block).to_arrow() for block in blocks)
        first = next(tables, None) or self.empty().to_arrow()
        with (
            atomic(path) as scratch,
            pq.ParquetWriter(
                scratch,
                first.schema,
                compression="zstd",
                compression_level=1,
                use_dictionary=[f.name for f in first.schema if f.type not in ("float", "double")],
            ) as writer,
        ):
            writer.add_key_value_metadata(self.metadata)
            writer.write_table(first, row_group_size=ROW_GROUP)
            for table in tables:
                writer.write_table(table, row_group_size=ROW_GROUP)

    def scan(self, paths: AnyPath | Sequence[AnyPath]) -> pl.LazyFrame:
        names = [str(p) for p in paths] if isinstance(paths, list | tuple) else [str(paths)]
        if not names:
            return self.empty().lazy()
        version = self._version_of(names[0])
        frame = pl.scan_parquet(names, glob=False, hive_partitioning=False)
        if version == self.version:
            return frame
        present = frame.collect_schema()
        absent = {name: value for name, value in self.added.items() if name not in present}
        return frame.with_columns(pl.lit(v, self.columns[n]).alias(n) for n, v in absent.items())

    def read(self, paths: AnyPath | Sequence[AnyPath]) -> pl.DataFrame:
        return self.scan(paths).collect()

    def _version_of(self, path: str) -> int:
        try:
            with open(path, "rb") as stream:  # noqa: PTH123
                found = pl.read_parquet_metadata(stream).get(FORMAT_KEY, "")
        except (OSError, pl.exceptions.PolarsError) as error:
            cause = "is missing" if isinstance(error, FileNotFoundError) else "is damaged"
            raise InputError(
                path, f"this table {cause}", "Run the study again, which remakes it."
            ) from error
        name, _, version = found.partition("/")
        if name != self.name or not version.isdigit():
            raise InputError(
                path, f"this is not an isopair {self.name} table", "Run the study again."
            )
        if int(version) > self.version:
            raise InputError(
                path,
                f"its format version is {version}, and this isopair reads up to {self.version}",
                "Upgrade isopair.",
            )
        return int(version)
