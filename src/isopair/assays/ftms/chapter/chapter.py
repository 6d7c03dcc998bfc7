"""The report's chapter on direct injection: what was done to the scans, and what it gained."""

import numpy as np
import polars as pl
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, NullFormatter

from isopair.assays.ftms.chapter.methods import methods, steps
from isopair.assays.ftms.tables import (
    ABUNDANCES,
    CALIBRANTS,
    FITS,
    KEY,
    LOCKS,
    REGIONS,
    SCAN_FACTORS,
    SEGMENTS,
)
from isopair.charts import plots
from isopair.charts.chapter import Chapter, Chart, Listing, Source
from isopair.charts.colours import FAINT, GOOD, INK, MUTED, PALETTE, REJECTED
from isopair.charts.true_mass import true_mass_chart, true_mass_methods
from isopair.chem.masses import PPM
from isopair.signal.robust import spread_over

# How many lines, dots, table rows and shaded regions are shown. Display choices.
MAX_CURVES = 60
MAX_DOTS = 20_000
MAX_ROWS = 300
MAX_SHADED = 200
_SIGN = pl.when(pl.col("polarity") > 0).then(pl.lit("+")).otherwise(pl.lit("-"))


def chapter(source: Source) -> Chapter:
    study = source.study
    segments = study.read(SEGMENTS)
    shown = segments[spread_over(len(segments), MAX_CURVES)]
    scans = study.scan(SCAN_FACTORS).join(shown.lazy().select(KEY), on=KEY)
    regions = _merged(study.read(REGIONS).join(segments, on=KEY))
    abundances, calibrants = study.read(ABUNDANCES), study.read(CALIBRANTS)
    parts = [
        Listing(
            "Steps of the method",
            "What was applied, and what could not be.",
            steps(segments, source.settings),
        ),
        _frequency(study.scan(FITS).join(shown.lazy(), on=KEY).collect()),
        _scans(scans.collect().sort(*KEY, "rt")),
        _rsd(source),
        _drift(source, study.read(LOCKS)),
        true_mass_chart(calibrants),
        _flags(source.features, regions),
        _regions(regions),
        _abundances(abundances),
        _ions(abundances) if source.settings.ftms.formulas else None,
        _injections(source, segments),
    ]
    kept = [part for part in parts if part is not None]
    text = methods(segments, source.settings) + true_mass_methods(calibrants)
    return Chapter("Scans", kept, text)


def _plain_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis, in place of typeset powers of ten."""
    low, high = axis.get_view_interval()
    labels = EngFormatter(sep="") if high > 1e3 else "{x:g}"
    axis.set_major_formatter(labels)
    axis.set_minor_formatter(labels if high < 6 * low else NullFormatter())


def _frequency(fits: pl.DataFrame) -> Chart | None:
    if fits.is_empty():
        return None
    figure, (law, residual, step) = plots.canvas(3, wide=True)
    fits = fits.sort(*KEY, "mz")
    plots.dots(law, fits["mz"], fits["frequency"] / 1e6)
    plots.lines(law, ((f["mz"], f["fitted"] / 1e6) for f in fits.partition_by(KEY)), INK)
    law.set(xlabel="m/z", ylabel="Frequency (millions)")
    plots.dots(residual, fits["mz"], (fits["frequency"] / fits["fitted"] - 1) / PPM, s=4)
    residual.set(xlabel="m/z", ylabel="Point less model (ppm)")
    mode = float(np.median(fits["spacing"].to_numpy()))
    near = 0.98 * mode, 1.02 * mode
    step.stairs(*np.histogram(fits["step"].to_numpy(), 41, near), fill=True, color=GOOD)
    step.set(xlabel="Step between points", ylabel="Points", title=f"Mode {mode:.3f}")
    for axes in (law, residual):
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(axis="x", nbins=4)
    caption = (
        "Frequency from the spacing of profile points, and the one model that converts all scans "
        "of an injection (line). The step between points should be 0.5 on an Orbitrap and 1 on an "
        "FT-ICR."
    )
    return Chart("frequency_fit", "Frequency fit", caption, figure)


def _scans(scans: pl.DataFrame) -> Chart | None:
    if scans.is_empty():
        return None
    figure, (current, factor) = plots.canvas(2, wide=True)
    used = scans.filter(pl.col("dropped").is_null())
    reasons = plots.colours(["used", *scans["dropped"].drop_nulls().unique().sort()])
    plots.lines(current, ((s["rt"], s["tic"]) for s in scans.partition_by(KEY)), FAINT, zorder=0)
    colours = scans["dropped"].fill_null("used").replace_strict(reasons).to_list()
    plots.dots(current, scans["rt"], scans["tic"], colours)
    plots.legend(current, reasons)
    current.set(xlabel="Time (s)", ylabel="Total ion current")
    current.ticklabel_format(axis="y", useOffset=False)
    plots.lines(factor, ((s["rt"], s["factor"]) for s in used.partition_by(KEY)), alpha=0.4)
    plots.dots(factor, used["rt"], used["factor"])
    factor.axhline(1, color=MUTED, linewidth=0.6, zorder=0)
    factor.set(xlabel="Time (s)", ylabel="Scan factor", ylim=(0, None))
    caption = (
        "The scans that were used and why the others were not, and the factor that each used scan "
        f"was divided by. A line is one window and polarity of an injection; at most "
        f"{MAX_CURVES} are drawn."
    )
    return Chart("scan_factors", "Scans and their factors", caption, figure)


def _rsd(source: Source) -> Chart | None:
    good = source.features.with_row_index("feature").filter("good").select("feature").lazy()
    rows = source.measurements.filter(pl.col("scans") >= 3).join(good, on="feature")
    peaks = rows.select("height", "rsd", "rsd_raw").collect().sort("height", "rsd")
    if peaks.is_empty():
        return None
    figure, (spread, trend) = plots.canvas(2, wide=True)
    edges = np.linspace(0, 1.1 * np.quantile(peaks["rsd_raw"].to_numpy(), 0.99) + 0.01, 50)
    entries, shown = {}, peaks[spread_over(len(peaks), MAX_DOTS // 2)]
    for name, label, colour in (("rsd_raw", "before", REJECTED), ("rsd", "after", GOOD)):
        spread.stairs(
            np.histogram(peaks[name].to_numpy(), edges)[0], edges, color=colour, linewidth=1.4
        )
        plots.dots(trend, shown["height"], shown[name], colour, alpha=0.5)
        entries[f"{label}, median {np.median(peaks[name].to_numpy()):.3f}"] = colour
    plots.legend(spread, entries)
    spread.set(xlabel="RSD across scans", ylabel="Peaks")
    trend.set(xlabel="Height", ylabel="RSD across scans", xscale="log", ylim=(0, edges[-1]))
    _plain_ticks(trend.xaxis)
    caption = (
        "The scatter of each good peak's height across the scans of an injection. Normalisation "
        "removes what the scans share; the counting noise of weak peaks stays."
    )
    return Chart("scan_rsd", "RSD before and after normalisation", caption, figure)


def _drift(source: Source, locks: pl.DataFrame) -> Chart | None:
    if locks["pairs"].sum() == 0:
        return None
    figure, (axes,) = plots.canvas(wide=True, height=2.2)
    plots.by_injection(axes, source.samples, "drift_ppm", "Drift (ppm)")
    caption = "Each injection's masses against the study's, as isoLock measured and corrected them."
    return Chart("mass_drift", "Mass drift", caption, figure)


def _merged(regions: pl.DataFrame) -> pl.DataFrame:
    """Regions that overlap, in any injections, as one."""
    apart = pl.col("low") > pl.col("high").cum_max().shift().over("polarity")
    return (
        regions.sort("polarity", "low")
        .group_by("polarity", apart.fill_null(True).cum_sum().alias("region"))
        .agg(pl.min("low"), pl.max("high"), pl.median("density", "height"), runs=pl.n_unique("run"))
        .sort("runs", "density", "low", descending=True)
    )


def _flags(features: pl.DataFrame, regions: pl.DataFrame) -> Chart | None:
    peaks = features.drop_nulls("height")
    if peaks.is_empty():
        return None
    figure, (axes,) = plots.canvas(wide=True, height=3.3)
    kinds = {
        "crowded or flickering": (pl.col("artefact"), REJECTED),
        "side lobe": (pl.col("side_lobe"), PALETTE[3]),
        "high frequency SD": (pl.col("high_fsd"), PALETTE[4]),
        "good": (pl.col("good"), GOOD),
        "too rare": (pl.lit(True), MUTED),
    }
    peaks = peaks.with_columns(
        colour=pl.coalesce(pl.when(test).then(pl.lit(colour)) for test, colour in kinds.values())
    )
    counts = dict(peaks["colour"].value_counts().rows())
    peaks = peaks[spread_over(len(peaks), MAX_DOTS)].sort("good", descending=True)
    middles = ((regions["low"] + regions["high"]) / 2).head(MAX_SHADED).to_numpy()
    axes.vlines(middles, 0, 1, transform=axes.get_xaxis_transform(), colors=FAINT, zorder=0)
    plots.dots(axes, peaks["mz"], peaks["height"], peaks["colour"].to_list())
    plots.legend(axes, {f"{n} ({counts[c]:,})": c for n, (_, c) in kinds.items() if c in counts})
    axes.set(xlabel="m/z", ylabel="Median height", yscale="log")
    axes.ticklabel_format(axis="x", useOffset=False)
    _plain_ticks(axes.yaxis)
    caption = (
        "Every peak of the study, with its flag. Grey lines mark regions of high peak density, "
        "where peaks crowd and wander from scan to scan. Flagged peaks stay in features.parquet."
    )
    return Chart("flagged_peaks", "Peaks and artefacts", caption, figure)


def _regions(regions: pl.DataFrame) -> Listing | None:
    rows = regions.head(MAX_ROWS).select(
        _SIGN.alias("Polarity"),
        pl.col("low").round(4).alias("From m/z"),
        pl.col("high").round(4).alias("To m/z"),
        pl.col("runs").alias("Injections"),
        pl.col("density").round(1).alias("Loose peaks in a scan"),
        pl.col("height").round_sig_figs(3).alias("Their height"),
    )
    caption = (
        f"{len(regions):,} regions of high peak density, the commonest first. A peak there is good "
        "only if it stands out."
    )
    return Listing("Flagged regions", caption, rows) if len(rows) else None


def _abundances(abundances: pl.DataFrame) -> Chart | None:
    heavy = abundances.filter(pl.col("isotopologue") != "")
    if heavy.is_empty():
        return None
    figure, (ratios, errors) = plots.canvas(2, wide=True)
    colours = np.where(heavy["presence"] >= 0.9, GOOD, REJECTED).tolist()
    plots.dots(ratios, heavy["ratio_expected"], heavy["ratio"], colours)
    ends = np.quantile(heavy["ratio_expected"].to_numpy(), [0, 1])
    ratios.plot(ends, ends, color=MUTED, zorder=0)
    ratios.set(
        xlabel="Ratio by natural abundance", ylabel="Measured ratio", xscale="log", yscale="log"
    )
    _plain_ticks(ratios.xaxis)
    _plain_ticks(ratios.yaxis)
    plots.legend(ratios, {"in nine scans of ten": GOOD, "in fewer": REJECTED})
    plots.dots(errors, heavy["presence"], heavy["log_error"], colours)
    errors.axhline(0, color=MUTED, linewidth=0.6, zorder=0)
    errors.set(xlabel="Share of the scans that have the peak", ylabel="ln (measured / expected)")
    typical = np.median(np.abs(np.expm1(heavy["log_error"].to_numpy())))
    caption = (
        f"{len(heavy):,} isotopologues of the given formulas, each over its ion's first peak. The "
        f"median error is {typical:.1%}. Peaks that many scans lack read high, since only their "
        "best scans count. All are in isotopologues.tsv."
    )
    return Chart("natural_abundance", "Isotopologues against natural abundance", caption, figure)


def _ions(abundances: pl.DataFrame) -> Listing:
    heavy = pl.col("isotopologue") != ""
    rows = abundances.group_by(
        Name="name", Formula="formula", Adduct="adduct", maintain_order=True
    ).agg(
        pl.first("feature_id").alias("Feature"),
        pl.first("mz").round(5).alias("m/z"),
        pl.first("error_ppm").round(2).alias("Error (ppm)"),
        heavy.sum().alias("Isotopologues"),
        (100 * (pl.col("log_error").filter(heavy).exp() - 1).abs().median())
        .round(1)
        .alias("Ratio error (%)"),
    )
    caption = (
        "The ions of the given formulas that were found, with their m/z and its error as measured. "
        "A match of mass is no identification."
    )
    if rows.is_empty():
        caption = "No good peak lies within `ftms.formula_ppm` of an ion of the given formulas."
    return Listing("Formulas", caption, rows.head(MAX_ROWS))


def _injections(source: Source, segments: pl.DataFrame) -> Listing:
    table = segments.join(source.samples.select("run", "sample", "position"), on="run")
    rows = (
        table.sort("position", "segment")
        .head(MAX_ROWS)
        .select(
            pl.col("sample").alias("Sample"),
            _SIGN.alias("Polarity"),
            pl.format(
                "{} to {}", *(pl.col(c).round().cast(pl.Int64) for c in ("low", "high"))
            ).alias("Window"),
            pl.col("scans").alias("Scans"),
            pl.col("used").alias("Used"),
            pl.coalesce("analyser", "form").alias("Points"),
            pl.col("spacing").round(4).alias("Step"),
            pl.col("density_cutoff").alias("Density cut-off"),
            pl.col("floor").round_sig_figs(3).alias("Floor"),
            pl.col("normalisers").alias("Normalising peaks"),
        )
    )
    more = f" These are the first {MAX_ROWS}." if len(table) > MAX_ROWS else ""
    return Listing(
        "Scan windows", f"What was measured in each window of each injection.{more}", rows
    )
