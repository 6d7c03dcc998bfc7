"""The report's chapter on an MRM batch: verdicts, shifts, calibration and missing transitions."""

import polars as pl

from isopair.assays.cautions import caution_listing
from isopair.assays.mrm.accept.once import LOST, REPEAT, UNTOLD
from isopair.assays.mrm.diagnose import with_coverage
from isopair.assays.mrm.tables import (
    CURVES,
    MISSING,
    SHIFTS,
    TRANSITIONS,
)
from isopair.charts import plots
from isopair.charts.chapter import Chapter, Chart, Listing, Source
from isopair.charts.colours import FAINT, TYPE_COLOURS
from isopair.signal.robust import spread_over

# A display choice.
MOST_CURVES = 200
NAMES_RIVAL = f"^({LOST}|{UNTOLD}|{REPEAT}) .*"
SHAPE = pl.when(pl.col("quadratic").is_null()).then(pl.lit("linear")).otherwise(pl.lit("quadratic"))
WEIGHTS = {"1/x2": "weights of 1/x²", "1/x": "weights of 1/x", "none": "equal weights"}


def chapter(source: Source) -> Chapter:
    curves = source.study.read(CURVES)
    parts = [_verdicts(source), _reported(source), _shifts(source), _accuracy(source)]
    listings = [caution_listing(source.features), _targets(source)]
    listings += [_curves(source, curves), _missing(source)]
    shown = [part for part in parts if part] + [part for part in listings if len(part.rows)]
    return Chapter("Targets", shown, _methods(source, curves))


def _verdicts(source: Source) -> Chart:
    kind = pl.col("reason").str.replace(NAMES_RIVAL, "$1 another target").fill_null("reported")
    counts = source.measurements.group_by(kind).len().collect()
    counts = counts.sort("len", "reason", descending=True)
    figure, (axes,) = plots.canvas()
    plots.bars(axes, counts["reason"].to_list(), counts["len"].to_list())
    caption = "Every target in every injection. results/mrm/chromatograms.pdf shows each peak."
    return Chart("mrm_verdicts", "Verdicts", caption, figure)


def _reported(source: Source) -> Chart:
    counts = source.measurements.group_by("run").agg(pl.col("detected").sum()).collect()
    figure, (axes,) = plots.canvas()
    plots.by_injection(axes, source.samples.join(counts, on="run"), "detected", "Reported peaks")
    axes.set_ylim(bottom=0)
    caption = "A sample or QC far below the rest may be a failed injection."
    return Chart("mrm_reported", "Peaks in each injection", caption, figure)


def _shifts(source: Source) -> Chart | None:
    shifts = source.study.read(SHIFTS).drop_nulls("at").sort("run", "at")
    runs = shifts.join(source.samples.select("run", "type"), on="run", maintain_order="left")
    each = runs.partition_by("run")
    if len(each) < 2 or not shifts["fitted"].abs().sum():
        return None
    each = [each[k] for k in spread_over(len(each), MOST_CURVES)]
    figure, (axes,) = plots.canvas()
    colours = [TYPE_COLOURS[in_run["type"][0]] for in_run in each]
    plots.lines(axes, ((in_run["at"] / 60, in_run["fitted"]) for in_run in each), colours)
    axes.set(xlabel="Retention time (min)", ylabel="Shift (s)")
    reference = source.samples.filter(run=shifts["reference"][0])["sample"][0]
    caption = f"A line for each injection, against {reference}. Each target is then refined."
    return Chart("mrm_shifts", "Fitted shifts", caption, figure)


def _accuracy(source: Source) -> Chart | None:
    known = (
        source.measurements.drop_nulls("accuracy").select("run", "nominal", "accuracy").collect()
    )
    if known.is_empty():
        return None
    known = known.join(source.samples.select("run", "type"), on="run", maintain_order="left")
    figure, (axes,) = plots.canvas()
    axes.axhspan(85, 115, color=FAINT, lw=0)
    colours = [TYPE_COLOURS[kind] for kind in known["type"]]
    plots.dots(axes, known["nominal"], known["accuracy"].clip(0, 200), colours)
    axes.set(xscale="log", xlabel="Nominal concentration", ylabel="Read back (%)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    caption = "Each standard and QC of each target, read from its curve. The band is 85 to 115%."
    return Chart("mrm_accuracy", "Back-calculated accuracy", caption, figure)


def _targets(source: Source) -> Listing:
    usual = pl.col("reason").drop_nulls().mode().sort().first()
    reasons = source.measurements.group_by("feature").agg(usual).sort("feature").collect()
    rows = source.features.select(
        pl.col("name").alias("Target"),
        (pl.col("listed_rt") / 60).round(2).alias("Listed (min)"),
        pl.when(pl.col("reported") > 0).then(pl.col("rt") / 60).round(2).alias("Found (min)"),
        pl.col("reported").alias("Reported in"),
        reasons["reason"].alias("Usual reason for rejection"),
    )
    return Listing("Targets", "Check those that are found far from their listed time.", rows)


def _curves(source: Source, curves: pl.DataFrame) -> Listing:
    rounded = {"Lowest": "lowest", "Highest": "highest", "LOD": "lod", "LOQ": "loq"}
    rows = curves.select(
        Target=source.features["name"].gather(curves["feature"]),
        Response="response",
        Curve=SHAPE,
        Levels="levels",
        R2=pl.col("r2").round(4),
        **{heading: pl.col(name).round_sig_figs(3) for heading, name in rounded.items()},
    )
    return Listing("Calibration", "Concentrations are in the sample sheet's unit.", rows)


def _missing(source: Source) -> Listing:
    runs = source.measurements.select(pl.col("run").n_unique()).collect().item()
    transitions = source.study.read(TRANSITIONS)
    covered = with_coverage(transitions, source.study.read(MISSING), runs)
    rows = covered.filter(pl.col("runs") < runs).select(
        Target="name", Role="role", Precursor="precursor_mz", Product="product_mz", Recorded="runs"
    )
    return Listing("Transitions with no chromatogram", f"Recorded counts the {runs} files.", rows)


def _methods(source: Source, curves: pl.DataFrame) -> str:
    mrm, accept = source.settings.mrm, source.settings.accept
    picker = "the mean of" if mrm.picker == "mean" else "a random forest on"
    led = "" if source.settings.method == "published" else ", led by the best candidates,"
    model = "the user's own" if accept.model else "the default model, fitted to simulated data"
    text = (
        "Chromatograms were processed after automRm (Eilertz et al. 2022). For each target in each "
        f"run, up to {mrm.candidates} peaks of the smoothed quantifier were ranked by {picker} "
        "their quality scores. Shifts against the best run were measured by cross-correlation, "
        f"fitted as a quadratic in time and{led} refined for each target. The bounds of the peak "
        "picked on the summed, shifted traces were applied to every run. A peak was reported if a "
        f"second forest ({model}) gave it at least {accept.threshold:g}."
    )
    if source.settings.method != "published":
        text += " Targets with one precursor were assigned their peaks together."
    weights = WEIGHTS[source.settings.calibration.weighting]
    shapes = " or ".join(curves.select(SHAPE).to_series().unique().sort())
    return text + f" Concentrations were read from {shapes} curves with {weights}." * bool(shapes)
