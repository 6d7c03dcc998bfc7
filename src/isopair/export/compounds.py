"""compounds.tsv: a row for each compound, with its identity, evidence, QC figures and tests.

The last of those columns is always `areas`. Every column after it is a sample.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.spec import AssaySpec
from isopair.export.compound_rows import FORCED, describe_compounds
from isopair.export.formats.text import header_line
from isopair.export.tables import measured_samples
from isopair.storage.blocks import blocks
from isopair.storage.compounds import BY_SAMPLE, COMPOUNDS, LISTED
from isopair.storage.corrections import CORRECTION_RUNS
from isopair.storage.files import AnyPath, atomic
from isopair.storage.results import Results
from isopair.storage.tables import as_lists
from isopair.usertables.table import unused

# Decimals of the columns that are read that way. Other numbers keep so many significant digits.
# Display choices.
DECIMALS = {"mz": 5, "mz_calibrated": 5, "neutral_mass": 5, "product_mz": 5, "rt": 2}
DIGITS = 6


@dataclass(frozen=True)
class Compounds:
    """The compounds of a study, in the order of their features. Forced ones come last."""

    results: Results
    assay: AssaySpec
    tests: pl.DataFrame
    """`COMPOUND_STATS`."""
    listed: pl.DataFrame = field(default_factory=LISTED.empty)
    divisors: pl.DataFrame = field(default_factory=CORRECTION_RUNS.empty)
    """`CORRECTION_RUNS`, by which forced areas are normalised."""

    @cached_property
    def rows(self) -> pl.DataFrame:
        return describe_compounds(self.results.features, self.tests, self.listed, self.assay)

    def write(self, path: AnyPath) -> None:
        if self.rows.is_empty():
            COMPOUNDS.write(pl.concat(self.blocks()), path)
        else:
            COMPOUNDS.write_blocks(filter(len, self.blocks()), path)

    def blocks(self) -> Iterator[pl.DataFrame]:
        """The `COMPOUNDS`, a block of features at a time. There is at least one block."""
        features, width = self.results.features, len(measured_samples(self.results.samples))
        rows, value = self.rows, pl.col("area_corrected")
        value = pl.when("detected").then(value) if self.assay.targeted else value
        for block in blocks(len(features), width):
            part = rows.filter(pl.col("feature").is_between(block.start, block.stop - 1))
            areas = self.results.areas.slice(block.start * width, len(block) * width).select(value)
            matrix = areas.collect().to_series().to_numpy().reshape(len(block), width)
            yield _with_areas(part, matrix[part["feature"].to_numpy() - block.start])
        yield _with_areas(rows.filter(found=FORCED), self._forced_areas(width))

    def _forced_areas(self, width: int) -> Floats:
        """Each sample's mean over its usable injections, or else over all that have an area."""
        forced, samples = self.listed.filter(pl.col("feature").is_null()), self.results.samples
        matrix = np.full((len(forced), width), np.nan)
        if forced.is_empty():
            return matrix
        names = measured_samples(samples).to_frame().with_row_index("column")
        normalised = self.divisors.filter(pl.col("divisor").ne_missing(1))["polarity"].implode()
        divisor = pl.when(pl.col("polarity").is_in(normalised)).then("divisor").otherwise(1)
        cells = (
            forced.with_row_index("row")
            .select("row", "polarity", "area", run=pl.int_ranges(len(samples), dtype=pl.UInt32))
            .explode("area", "run")
            .join(self.divisors, on=["run", "polarity"], how="left")
            .with_columns(pl.col("area") / divisor)
            .drop_nulls("area")
            .join(samples.select("run", "sample", ok=pl.col("status") == "ok"), on="run")
            .join(names, on="sample")
        )
        cells = cells.filter(pl.col("ok") == pl.col("ok").max().over("row", "column"))
        cells = cells.sort("run").group_by("row", "column").agg(pl.col("area").mean())
        matrix[cells["row"], cells["column"]] = cells["area"].to_numpy()
        return matrix


def _with_areas(rows: pl.DataFrame, matrix: Floats) -> pl.DataFrame:
    sizes = np.full(len(rows), matrix.shape[1])
    areas = as_lists(matrix.astype(np.float32).ravel(), sizes).list.eval(
        pl.element().fill_nan(None)
    )
    return rows.drop("feature").with_columns(areas.alias(BY_SAMPLE))


def sample_headings(samples: pl.DataFrame, described: Sequence[str]) -> list[str]:
    """The samples' names. One that a column before them has too is marked as a sample."""
    names = measured_samples(samples).to_list()
    taken = {*described, *names}
    return [unused(f"{name} (sample)", taken) if name in described else name for name in names]


def described(compounds: pl.LazyFrame) -> pl.DataFrame:
    """The columns of the `COMPOUNDS` before the samples, rounded for reading."""
    rows = compounds.drop(BY_SAMPLE).collect()
    return rows.with_columns(
        column.round(DECIMALS[column.name])
        if column.name in DECIMALS
        else column.round_sig_figs(DIGITS)
        for column in rows.select(pl.selectors.float())
    )


def area_matrices(compounds: pl.LazyFrame, width: int) -> Iterator[Floats]:
    """The areas of the `COMPOUNDS`, a block of rows at a time; NaN where there is none."""
    for block in blocks(compounds.select(pl.len()).collect().item(), width):
        lists = compounds.slice(block.start, len(block)).select(BY_SAMPLE).collect().to_series()
        yield lists.explode().to_numpy().reshape(len(block), width)


def wide_compounds(compounds: pl.LazyFrame, samples: pl.DataFrame) -> pl.DataFrame:
    """All of compounds.tsv, with its types and all its digits."""
    rows = compounds.drop(BY_SAMPLE).collect()
    headings = sample_headings(samples, rows.columns)
    none = np.empty((0, len(headings)), np.float32)
    matrix = np.concatenate([none, *area_matrices(compounds, len(headings))], dtype=np.float64)
    return _with_samples(rows, matrix, headings)


def _with_samples(rows: pl.DataFrame, matrix: Floats, headings: Sequence[str]) -> pl.DataFrame:
    columns = zip(headings, matrix.T, strict=True)
    return rows.hstack([pl.Series(name, values, nan_to_null=True) for name, values in columns])


def write_compounds(compounds: pl.LazyFrame, samples: pl.DataFrame, path: AnyPath) -> None:
    """compounds.tsv, from the `COMPOUNDS`."""
    rows, done = described(compounds), 0
    headings = sample_headings(samples, rows.columns)
    with atomic(path) as scratch, scratch.open("wb") as stream:
        stream.write(header_line([*rows.columns, *headings], "\t"))
        for matrix in area_matrices(compounds, len(headings)):
            table = _with_samples(rows.slice(done, len(matrix)), matrix, headings)
            table.write_csv(stream, separator="\t", include_header=False)
            done += len(matrix)
