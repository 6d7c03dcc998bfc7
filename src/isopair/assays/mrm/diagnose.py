"""What was measured, and which transitions and injections need attention."""

from collections.abc import Sequence

import polars as pl

from isopair.assays import diagnostics
from isopair.assays.cautions import caution_notes
from isopair.assays.mrm.accept.curves import OVER_TOP, TWO_ROOTS, UNDER_BOTTOM, turns_in_range
from isopair.assays.mrm.targets import by_feature
from isopair.prose import listed
from isopair.settings.mrm import Calibration
from isopair.sheet.injection import Injection, runs_of_type

# The targets that a note names. A display choice.
MOST_NAMED = 8
# A run is unusual if it reports under this share of the usual number of peaks, where that number
# is at least so large. Guesses.
FEW_PEAKS = 0.25
ENOUGH_PEAKS = 8
# The bounds in percent on the accuracy of the lowest calibration standard, and the share of the
# standards that must be accurate. As in the ICH M10 guideline on bioanalytical method validation.
ACCURATE = (80, 120)
ACCURATE_SHARE = 0.75


def measured_settings(transitions: pl.DataFrame) -> pl.DataFrame:
    width, search = transitions.select("width", "search").row(0)
    return diagnostics.measured_table({"mrm.peak_width_s": width, "mrm.search_s": search})


def describe_runs(verdicts: pl.DataFrame, injections: Sequence[Injection]) -> pl.DataFrame:
    """`RUNS`. What every run lacks is a fault of the list, and is not held against any."""
    area, sample = pl.col("area"), diagnostics.is_sample_or_qc(injections)
    runs = (
        verdicts.with_columns(lacking=area.is_null() & (area.count().over("feature") > 0))
        .group_by("run")
        .agg(pl.sum("lacking"), reported=pl.sum("detected"), measured=area.count())
        .sort("run")
    )
    lacking, reported, measured = pl.col("lacking"), pl.col("reported"), pl.col("measured")
    expected = (reported / measured).filter(sample & (measured > 0)).median() * measured
    few = sample & (expected >= ENOUGH_PEAKS) & (reported < FEW_PEAKS * expected)
    usual = expected.round().cast(pl.Int64)
    checks = [
        (lacking > 0, pl.format("lacks {} of the quantifiers that other runs have", lacking)),
        (few, pl.format("only {} peaks are reported, where {} are usual", reported, usual)),
    ]
    status = diagnostics.ok_if_any(measured > 0, otherwise=pl.lit("none of the listed transitions"))
    return diagnostics.runs_table(runs, checks, status=status)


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
    transitions: pl.DataFrame, missing: pl.DataFrame, verdicts: pl.DataFrame, features: pl.DataFrame
) -> pl.DataFrame:
    measured, reported = verdicts["area"].count(), verdicts["detected"].sum()
    notes = [(not reported, f"{reported:,} of {measured:,} peaks are reported.")]
    notes += caution_notes(features, "target")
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
        notes.append((True, f"{text}: {listed(never, MOST_NAMED)}. {advice}"))
    analytes = covered.filter(pl.len().over("feature") == 1, ~pl.col("labelled"))
    alone = analytes.filter(pl.col("standard").is_null(), pl.col("rt").is_null())
    if len(alone):
        text = f"{len(alone)} targets have one transition and no time, so nothing but its shape"
        notes.append((False, f"{text} says that the best peak is the right one."))
    return diagnostics.notes_table(notes)


def calibration_notes(
    transitions: pl.DataFrame,
    measurements: pl.DataFrame,
    curves: pl.DataFrame,
    injections: Sequence[Injection],
    settings: Calibration,
) -> pl.DataFrame:
    standards = runs_of_type(injections, "standard")
    points = measurements.filter(pl.col("run").is_in(standards)).drop_nulls("nominal")
    names, notes = by_feature(transitions)["name"], []
    if standards and points.is_empty():
        text = f"No standard has a value under {settings.column!r}, so no curve was fitted."
        notes.append((False, text))
    if len(curves):
        notes.append((False, f"Calibration curves were fitted for {len(curves)} targets."))
    if unfitted := sorted(set(points["feature"]).difference(curves["feature"])):
        text = "have no curve, which takes reported peaks that rise over three levels"
        some = listed(names[unfitted], MOST_NAMED)
        notes.append((True, f"{len(unfitted)} targets {text}: {some}."))
    if settings.curve == "quadratic":
        notes += _on_quadratics(measurements, curves, names)
    good = (
        points.drop_nulls("accuracy")
        .group_by("feature")
        .agg(pl.col("accuracy").is_between(*ACCURATE).mean())
    )
    if poor := sorted(good.filter(pl.col("accuracy") < ACCURATE_SHARE)["feature"]):
        text = "Over a quarter of the standards read back more than 20% wrong for"
        notes.append((True, f"{text} {listed(names[poor], MOST_NAMED)}."))
    return diagnostics.notes_table(notes)


def _on_quadratics(
    measurements: pl.DataFrame, curves: pl.DataFrame, names: pl.Series
) -> list[tuple[bool, str]]:
    unread = measurements.filter(pl.col("range").is_in([OVER_TOP, TWO_ROOTS, UNDER_BOTTOM]))
    doubts = {
        "These got a straight line, since a quadratic needs four levels and must rise from the "
        "lowest: {}.": curves.filter(pl.col("quadratic").is_null()),
        "The curve turns back before the highest standard for {}. Leave out the standards that "
        "saturate the detector.": curves.filter(turns_in_range()),
        "Some peaks of {} have no concentration, since they lie at or beyond the curve's turning "
        "point. `range` says which.": unread,
    }
    return [
        (True, text.format(listed(names[sorted(set(rows["feature"]))], MOST_NAMED)))
        for text, rows in doubts.items()
        if len(rows)
    ]
