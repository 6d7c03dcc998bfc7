"""The table that most people open: a row for each feature of use, a column for each sample."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from isopair.analysis.selection import of_use
from isopair.arrays import Floats
from isopair.assays.spec import AssaySpec
from isopair.export.formats.text import header_line
from isopair.storage.blocks import blocks
from isopair.storage.files import AnyPath, atomic

DESCRIBING = ("feature_id", "polarity", "mz", "rt", "name", "adduct", "compound_id", "quality")
# A display choice.
DECIMALS = {"mz": 5, "rt": 2, "quality": 3}


def described(features: pl.DataFrame) -> list[pl.Expr]:
    """The columns before the samples. `manual` is among them once a review has changed anything."""
    reviewed = "manual" in features and features["manual"].any()
    names = [name for name in DESCRIBING if name in features.columns] + ["manual"] * reviewed
    return [pl.col(n).round(DECIMALS[n]) if n in DECIMALS else pl.col(n) for n in names]


def wide_blocks(
    features: pl.DataFrame,
    areas: pl.LazyFrame,
    samples: int,
    assay: AssaySpec,
    column: str = "area",
) -> Iterator[tuple[pl.DataFrame, Floats]]:
    """The features of use, with a matrix of their values; NaN where MRM rejected one."""
    keep = of_use(features, assay)
    value = pl.when("detected").then(column) if assay.targeted else pl.col(column)
    for block in blocks(len(features), samples):
        rows = areas.slice(block.start * samples, len(block) * samples).select(value).collect()
        kept = keep[block.start : block.stop]
        matrix = rows.to_series().to_numpy().reshape(len(block), samples)[kept.to_numpy()]
        yield features[block.start : block.stop].filter(kept), matrix


def write_wide(
    features: pl.DataFrame,
    areas: pl.LazyFrame,
    samples: pl.Series,
    assay: AssaySpec,
    path: AnyPath,
    column: str = "area",
) -> None:
    """table.tsv, with this `column` of the areas."""
    first = described(features)
    header = header_line([*features.select(first).columns, *samples], "\t")
    with atomic(path) as scratch, scratch.open("wb") as stream:
        stream.write(header)
        for rows, matrix in wide_blocks(features, areas, len(samples), assay, column):
            if len(rows):
                values = pl.DataFrame(matrix.astype(np.float32), orient="row", nan_to_null=True)
                table = rows.select(first).hstack(values)
                table.write_csv(stream, separator="\t", include_header=False)
