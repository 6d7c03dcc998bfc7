"""A user's review of a batch: the template, and reading it back for training."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import polars as pl

from isopair.assays.mrm.align.expected import after_shift
from isopair.assays.mrm.tables import (
    CANDIDATES,
    PLACES,
    SCORED,
    TRANSITIONS,
)
from isopair.assays.mrm.targets import by_feature
from isopair.assays.mrm.train.training import KEY, REJECT, REPORT, SKIP, Evidence, Trained, train
from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.storage.folder import StudyFolder
from isopair.storage.results import Results
from isopair.usertables import Row, UserTable, read_table

COLUMNS: dict[str, tuple[str, ...]] = {
    "name": ("target",),
    "file": (),
    "label": (),
    "start_min": (),
    "end_min": (),
}
INSTRUCTIONS = (
    "Look at each peak in chromatograms.pdf, and fill in its label. Rows left empty are not used.",
    "2: this is the target, and should be reported.",
    "1: unsure. Do not learn from it.",
    "0: this should not be reported.",
    "If the target is another peak, write that peak's start_min and end_min, and label it 2.",
    "Save the file outside results/, which the next run overwrites.",
)


@dataclass(frozen=True)
class Review:
    """As `training.train` takes them."""

    bounds: pl.DataFrame
    labels: pl.DataFrame

    @classmethod
    def of(cls, reviewed: pl.DataFrame, scored: pl.DataFrame) -> Self:
        """From `feature`, `run`, and the `rt_start` and `rt_end` of the right peak (null if none).

        The peak that was integrated should be reported if its apex lies between them. Where the
        review moved the bounds to another peak, it should not.
        """
        bounds = reviewed.select(*KEY, "rt_start", "rt_end")
        both = bounds.join(scored.select(*KEY, "rt"), on=KEY, maintain_order="left")
        right = pl.col("rt").is_between("rt_start", "rt_end").fill_null(False)
        return cls(bounds, both.select(*KEY, label=pl.when(right).then(REPORT).otherwise(REJECT)))


def template(peaks: pl.DataFrame) -> pl.DataFrame:
    """From measurements that have their `name`, `sample` and `file`."""
    return peaks.drop_nulls("area").select(
        *("name", "sample", "file"),
        label=pl.lit(None, pl.Int8),
        start_min=(pl.col("rt_start") / 60).round(3),
        end_min=(pl.col("rt_end") / 60).round(3),
        verdict=pl.col("reason").fill_null("reported"),
    )


def file_names(files: pl.Series) -> pl.Series:
    """Each file's name, or its whole path where two share a name."""
    names = pl.Series("file", [Path(file).name for file in files], pl.String)
    return names.zip_with(~names.is_duplicated(), files)


def read_review(path: AnyPath, evidence: Evidence, samples: pl.DataFrame) -> Review:
    table = read_table(path, COLUMNS, tuple(COLUMNS))
    features = dict(by_feature(evidence.transitions).select("name", "feature").iter_rows())
    runs = dict(zip(file_names(samples["file"]), samples["run"], strict=True))
    rows = [
        (_known(table, row, "name", features), _known(table, row, "file", runs), *said)
        for row in table.rows
        if (said := _bounds(table, row))
    ]
    if not rows:
        raise InputError(path, "no row is labelled 0 or 2", "Fill in the label column.")
    schema = dict.fromkeys(KEY, pl.UInt32) | dict.fromkeys(("rt_start", "rt_end"), pl.Float64)
    reviewed = pl.DataFrame(rows, schema, orient="row")
    return Review.of(reviewed.unique(KEY, keep="last", maintain_order=True), evidence.scored)


def _known(table: UserTable, row: Row, column: str, numbers: dict[str, int]) -> int:
    if row[column] not in numbers:
        fix = "Review the template of this study, and leave its names as they are."
        raise table.error(row, f"the study has no {column} {row[column]!r}", fix)
    return numbers[row[column]]


def _bounds(table: UserTable, row: Row) -> tuple[float | None, float | None] | None:
    """The right peak's start and end in seconds, both None if rejected. None if unlabelled."""
    label = table.integer(row, "label")
    if label in (None, SKIP):
        return None
    if label == REJECT:
        return None, None
    if label != REPORT:
        raise table.error(row, f"{label} is no label", "Write 0 (reject), 1 (skip) or 2 (report).")
    start, end = (table.required_number(row, column) for column in ("start_min", "end_min"))
    if end <= start:
        raise table.error(row, "the peak ends before it starts", "Correct its times.")
    return 60 * start, 60 * end


def read_evidence(study: StudyFolder) -> Evidence:
    """What a finished study's forests decided on."""
    places = study.read(PLACES)
    candidates, scored = (
        study.read(table).join(places, on=["feature", "run"], how="semi", maintain_order="left")
        for table in (CANDIDATES, SCORED)
    )
    return Evidence(study.read(TRANSITIONS), after_shift(candidates, places), scored)


def train_on_review(study: AnyPath, review: AnyPath) -> Trained:
    """Both forests, from a finished study and its filled-in template."""
    results = Results.complete(study)
    evidence = read_evidence(results.folder)
    decided = read_review(review, evidence, results.samples)
    fitted_to = f"{len(decided.labels)} reviewed peaks in {Path(review).name}"
    return train(evidence, decided.bounds, decided.labels, fitted_to)
