"""The workbooks of an MRM study: its peaks, curves and transitions, and a review template."""

from collections.abc import Sequence

import polars as pl

from isopair.assays.mrm.train.review import INSTRUCTIONS, file_names, template
from isopair.export.formats.xlsx import MOST_ROWS, Sheet, write_sheets
from isopair.readers.run import POLARITY_SIGN
from isopair.sheet.injection import Injection
from isopair.storage.files import AnyPath

FIRST = ("name", "sample", "file", "detected", "reason")


def named_peaks(
    measurements: pl.DataFrame, features: pl.DataFrame, injections: Sequence[Injection]
) -> pl.DataFrame:
    """The measurements with the `name` of their feature, and their `sample`, `type` and `file`."""
    sheet = pl.DataFrame(
        [(i.sample, i.type, i.file) for i in injections], ["sample", "type", "file"], orient="row"
    )
    sheet = sheet.with_columns(file=file_names(sheet["file"]))
    names = features["name"].gather(measurements["feature"])
    return measurements.with_columns(names, *sheet[measurements["run"]])


def write_workbooks(
    peaks: pl.DataFrame,
    features: pl.DataFrame,
    curves: pl.DataFrame,
    coverage: pl.DataFrame,
    *,
    peaks_path: AnyPath,
    template_path: AnyPath,
) -> None:
    """Write every peak with its verdict, the curves and the transitions; and the review form.

    `peaks` are the `named_peaks`, and `coverage` is the transitions with how many `runs` recorded
    each. Times are seconds.
    """
    listed = peaks.select(*FIRST, pl.exclude(*FIRST, "feature", "run", "type"))
    sheets = _split("Peaks", listed.select(c for c in listed if c.count()))
    if len(curves):
        named = curves.select(features["name"].gather(curves["feature"]), pl.exclude("feature"))
        named = named if curves["quadratic"].count() else named.drop("quadratic")
        known = peaks.drop_nulls("nominal").select(
            *("name", "sample", "type", "nominal", "concentration", "accuracy", "reason")
        )
        sheets += [Sheet("Curves", named), *_split("Accuracy", known)]
    transitions = coverage.select(
        *("name", "role", "precursor_mz", "product_mz", "collision_energy", "ratio"),
        polarity=pl.col("polarity").replace_strict(POLARITY_SIGN, default=None),
        rt_s="rt",
        runs_recorded="runs",
    )
    write_sheets([*sheets, Sheet("Transitions", transitions)], peaks_path)
    help_sheet = Sheet("How to", pl.DataFrame({"How to review": INSTRUCTIONS}))
    write_sheets([Sheet("Review", template(peaks).head(MOST_ROWS - 1)), help_sheet], template_path)


def _split(name: str, rows: pl.DataFrame) -> list[Sheet]:
    """As many worksheets as the rows need."""
    parts = list(rows.iter_slices(MOST_ROWS - 1)) or [rows]
    return [Sheet(f"{name} {k}" if k > 1 else name, part) for k, part in enumerate(parts, 1)]
