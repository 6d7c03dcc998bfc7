"""What every assay says of a study: each run's status and warnings, the settings that were
measured, and notes for the report. An assay's `diagnose.py` holds only what is its own."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from isopair.readers.run import POLARITY_SIGN
from isopair.sheet.injection import Injection, runs_of_type
from isopair.storage.tables import MEASURED, NOTES, RUNS

# A sample has far fewer peaks than the others below this share of their median. A guess.
FEW_PEAKS = 0.2
# A peak that spans fewer scans than this at half height is poorly sampled. A guess.
SPARSE_SCANS = 3.0

BORROWED_DRIFT = "too few ions to measure its mass drift, which was taken from its neighbours"
FAR_MASSES = "its masses are far off the study's"
FAR_FEWER_PEAKS = "it has far fewer peaks than the others"
TOO_FEW_SCANS = "no signal: too few scans"

Note = tuple[bool, str]
"""Whether it is a warning, and its text."""
Check = tuple[pl.Expr, str | pl.Expr]
"""When a run gets a warning, and its text."""


class Diagnosis(NamedTuple):
    """The tables `RUNS`, `MEASURED` and `NOTES`."""

    runs: pl.DataFrame
    measured: pl.DataFrame
    notes: pl.DataFrame


def runs_table(parts: pl.DataFrame, checks: Iterable[Check], **columns: pl.Expr) -> pl.DataFrame:
    """`RUNS`, from a row for each run or each part of one, such as a polarity or a scan window.

    The `checks` are made on every row. `columns` sum a run's rows up as its `status` and, if the
    assay measures one, its `drift_ppm`.
    """
    texts = [
        pl.when(applies).then(pl.lit(text) if isinstance(text, str) else text)
        for applies, text in checks
    ]
    warnings = pl.col("warnings").explode().drop_nulls().unique(maintain_order=True)
    return RUNS.conform(
        parts.with_columns(warnings=pl.concat_list(texts))
        .group_by("run", maintain_order=True)
        .agg(warnings, **columns)
        .with_columns(pl.col("warnings").list.join("; ").replace("", None))
    )


def is_sample_or_qc(injections: Sequence[Injection]) -> pl.Expr:
    """Whether a `run` should hold the study's compounds, as blanks and standards need not."""
    return pl.col("run").is_in(runs_of_type(injections, "sample") + runs_of_type(injections, "qc"))


def ok_if_any(usable: pl.Expr, otherwise: pl.Expr) -> pl.Expr:
    """The status of a run, which is usable if any of its parts is."""
    return pl.when(usable.any()).then(pl.lit("ok")).otherwise(otherwise)


def with_empty_runs(runs: pl.DataFrame, parsed: pl.DataFrame, status: str) -> pl.DataFrame:
    """A row for every file that could be read. Those that `runs` lacks get this `status`."""
    readable = parsed.filter(pl.col("problem").is_null()).select("run")
    runs = readable.join(runs, on="run", how="left", maintain_order="left")
    return runs.with_columns(pl.col("status").fill_null(status))


def measured_table(values: Mapping[str, object], polarity: int | None = None) -> pl.DataFrame:
    """`MEASURED`, from the value that each setting took in one polarity or in the whole study."""
    sign = None if polarity is None else POLARITY_SIGN[polarity]
    rows = [(name, sign, value) for name, value in values.items()]
    return pl.DataFrame(rows, dict(MEASURED.columns), orient="row")


def notes_table(notes: Iterable[Note]) -> pl.DataFrame:
    return pl.DataFrame(list(notes), dict(NOTES.columns), orient="row")


def on_polarity(parsed: pl.DataFrame) -> Iterator[Note]:
    if parsed["polarity_assumed"].any():
        yield True, "Some files do not state their polarity; `parse.polarity` was assumed."
