"""What was measured, and which transitions and injections need attention."""

from collections.abc import Sequence

import polars as pl

from isopair.assays.mrm.targets import by_feature
from isopair.prose import listed
from isopair.sheet.injection import Injection
from isopair.storage.tables import NOTES

MOST_NAMED = 8
# A run is unusual if it reports less than this share of what a typical one does.
FEW_PEAKS = 0.25
ENOUGH_PEAKS = 8
# The usual bounds, in percent, on the accuracy of the lowest calibration standard.
ACCURATE = (80, 120)


def measured_settings(transitions: pl.DataFrame) -> pl.DataFrame:
    values = transitions.select("width", "search").row(0)
    return pl.DataFrame({"setting": ["mrm.peak_width_s", "mrm.search_s"], "value": values})


def describe_runs(verdicts: pl.DataFrame, injections: Sequence[Injection]) -> pl.DataFrame:
    """`RUNS`. What every run lacks is a fault of the list, and is not held against any."""
    runs = verdicts.group_by("run").agg(
        reported=pl.col("detected").sum(), measured=pl.col("area").count()
    )
    sometimes = verdicts.filter(
        pl.col("area").is_null(), pl.col("area").count().over("feature") > 0
    )
    lacking = dict(sometimes.group_by("run").len().iter_rows())
    full = [run for run, one in enumerate(injections) if one.type in ("sample", "qc")]
    share = pl.col("reported") / pl.col("measured")
    usual = runs.filter(pl.col("run").is_in(full), pl.col("measured") > 0).select(share.median())
    rows = []
    for run, reported, measured in runs.sort("run").iter_rows():
        expected, warnings = (usual.item() or 0) * measured, []
        if run in lacking:
            warnings.append(f"lacks {lacking[run]} of the quantifiers that other runs have")
        if run in full and expected >= ENOUGH_PEAKS and reported < FEW_PEAKS * expected:
            warnings.append(f"only {reported} peaks are reported, where {expected:.0f} are usual")
        status = "ok" if measured else "none of the listed transitions"
        rows.append((run, status, "; ".join(warnings) or None))
    return pl.DataFrame(rows, {"run": int, "status": str, "warnings": str}, orient="row")


def with_coverage(transitions: pl.DataFrame, missing: pl.DataFrame, runs: int) -> pl.DataFrame:
    """The transitions with their `role`, and the number of `runs` that recorded each."""
    lacking = missing.group_by("transition").len()
    return (
        transitions.with_row_index("transition")
        .join(lacking, on="transition", how="left", maintain_order="left")
        .with_columns(
            runs=runs - pl.col("len").fill_null(0),
            role=pl.when(pl.col("feature").is_first_distinct())
            .then(pl.lit("quantifier"))
            .otherwise(pl.lit("qualifier")),
        )
        .drop("transition", "len")
    )


def study_notes(
    transitions: pl.DataFrame, missing: pl.DataFrame, verdicts: pl.DataFrame
) -> pl.DataFrame:
    measured, reported = verdicts["area"].count(), verdicts["detected"].sum()
    notes = [(not reported, f"{reported:,} of {measured:,} peaks are reported.")]
    covered = with_coverage(transitions, missing, verdicts["run"].n_unique())
    never = [
        f"{name} ({q1:g}{f' > {q3:g}' if q3 else ''})"
        for name, q1, q3 in covered.filter(runs=0)
        .select("name", "precursor_mz", "product_mz")
        .rows()
    ]
    if never:
        text = f"No file has a chromatogram for {len(never)} of the listed transitions"
        advice = "Check their masses, polarities and times; results/mrm/peaks.xlsx lists them all."
        notes.append((True, f"{text}: {_some(never)}. {advice}"))
    analytes = covered.filter(pl.len().over("feature") == 1, ~pl.col("labelled"))
    alone = analytes.filter(pl.col("standard").is_null(), pl.col("rt").is_null())
    if len(alone):
        text = f"{len(alone)} targets have one transition and no time, so nothing but its shape"
        notes.append((False, f"{text} says that the best peak is the right one."))
    return pl.DataFrame(notes, dict(NOTES.columns), orient="row")


def calibration_notes(
    transitions: pl.DataFrame,
    measurements: pl.DataFrame,
    curves: pl.DataFrame,
    injections: Sequence[Injection],
    column: str,
) -> pl.DataFrame:
    standards = [run for run, one in enumerate(injections) if one.type == "standard"]
    points = measurements.filter(pl.col("run").is_in(standards)).drop_nulls("nominal")
    names, notes = by_feature(transitions)["name"], []
    if standards and points.is_empty():
        notes.append((False, f"No standard has a value under {column!r}, so no curve was fitted."))
    if len(curves):
        notes.append((False, f"Calibration curves were fitted for {len(curves)} targets."))
    if unfitted := sorted(set(points["feature"]).difference(curves["feature"])):
        text = "have no curve, which takes reported peaks that rise over three levels"
        notes.append((True, f"{len(unfitted)} targets {text}: {_some(names[unfitted].to_list())}."))
    good = (
        points.drop_nulls("accuracy")
        .group_by("feature")
        .agg(pl.col("accuracy").is_between(*ACCURATE).mean())
    )
    if poor := sorted(good.filter(pl.col("accuracy") < 0.75)["feature"]):
        text = "Over a quarter of the standards read back more than 20% wrong for"
        notes.append((True, f"{text} {_some(names[poor].to_list())}."))
    return pl.DataFrame(notes, dict(NOTES.columns), orient="row")


def _some(names: Sequence[str]) -> str:
    return listed(names, MOST_NAMED)
