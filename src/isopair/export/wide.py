"""The table that most people open: a row for each feature of use, a column for each sample."""

import csv
import io
from collections.abc import Iterator

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.spec import AssaySpec
from isopair.storage.blocks import blocks
from isopair.storage.files import AnyPath, atomic

DESCRIBING = ("feature_id", "polarity", "mz", "rt", "name", "adduct", "compound_id", "quality")
DECIMALS = {"mz": 5, "rt": 2, "quality": 3}


def of_use(features: pl.DataFrame, assay: AssaySpec) -> pl.Series:
    """Good, monoisotopic and not in the blank; for MRM, every target."""
    if assay.targeted:
        return pl.repeat(True, len(features), eager=True)
    keep = features["good"] & ~features["in_blank"].fill_null(False)
    return keep & (features["isotope"].fill_null(0) == 0) if "isotope" in features else keep


def describing(features: pl.DataFrame) -> list[str]:
    """The columns before the samples. `manual` is among them once a review has changed anything."""
    reviewed = "manual" in features and features["manual"].any()
    return [name for name in DESCRIBING if name in features.columns] + ["manual"] * reviewed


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
    described = describing(features)
    header = io.StringIO()
    csv.writer(header, delimiter="\t", lineterminator="\n").writerow([*described, *samples])
    rounded = [pl.col(name).round(decimals) for name, decimals in DECIMALS.items()]
    with atomic(path) as scratch, scratch.open("wb") as stream:
        stream.write(header.getvalue().encode())
        for rows, matrix in wide_blocks(features, areas, len(samples), assay, column):
            if len(rows):
                values = pl.DataFrame(matrix.astype(np.float32), orient="row", nan_to_null=True)
                table = rows.select(described).with_columns(rounded).hstack(values)
                table.write_csv(stream, separator="\t", include_header=False)
