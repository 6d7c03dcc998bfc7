"""Reading features x injections a block at a time, so that memory does not grow with the study."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from isopair.storage.files import AnyPath
from isopair.storage.tables import MEASUREMENTS

# A limit for memory: 4 MB for each matrix of a block.
BLOCK_CELLS = 500_000


def blocks(rows: int, columns: int) -> Iterator[range]:
    step = max(BLOCK_CELLS // max(columns, 1), 1)
    return (range(first, min(first + step, rows)) for first in range(0, rows, step))


class Measurements:
    """An assay's measurements as matrices: a row a feature, a column a `run`, NaN for none."""

    def __init__(self, paths: Sequence[AnyPath], features: int, runs: int) -> None:
        self.table = MEASUREMENTS.scan(list(paths))
        self.features = features
        self.runs = runs

    def blocks(self) -> Iterator[range]:
        return blocks(self.features, self.runs)

    def rows(self, block: range, *columns: str) -> pl.DataFrame:
        wanted = self.table.filter(pl.col("feature").is_between(block.start, block.stop - 1))
        return (wanted.select("feature", "run", *columns) if columns else wanted).collect()

    def matrices(self, block: range, *columns: str) -> list[NDArray[Any]]:
        rows = self.rows(block, *columns)
        return self._spread(rows, rows["feature"].to_numpy() - np.int64(block.start), len(block))

    def of(self, features: NDArray[Any], *columns: str) -> list[NDArray[Any]]:
        """`matrices` for a few features, in rising order, from anywhere in the table."""
        wanted = self.table.filter(pl.col("feature").is_in(features.tolist()))
        rows = wanted.select("feature", "run", *columns).collect(engine="streaming")
        places = np.searchsorted(features, rows["feature"].to_numpy())
        return self._spread(rows, places, len(features))

    def _spread(self, rows: pl.DataFrame, places: NDArray[Any], count: int) -> list[NDArray[Any]]:
        cells = places * self.runs + rows["run"].to_numpy()
        found = []
        for name in rows.columns[2:]:
            matrix = np.full((count, self.runs), np.nan)
            matrix.ravel()[cells] = rows[name].cast(pl.Float64).to_numpy()
            found.append(matrix)
        return found
