"""The report's chapter on GC-MS: the deconvolution, the alignment and the library's matches."""

import numpy as np
import polars as pl

from isopair.assays.cautions import caution_listing
from isopair.assays.gcms.chapter.windows import CELL, window_charts
from isopair.assays.gcms.spectra import on_grid
from isopair.assays.gcms.tables import LADDER, MATCHES
from isopair.assays.gcms.traces import Checkpoints
from isopair.charts import plots
from isopair.charts.chapter import Chapter, Chart, Listing, Source
from isopair.charts.colours import GOOD, INK, MUTED, REJECTED, TYPE_COLOURS
from isopair.signal.robust import spread_over

# Display choices, all of these: the warps that are drawn, and the names that are listed.
MOST_CURVES = 60
MOST_ROWS = 1000
# The mirror plots in a row, in a chart and in all, and those of matches that earned no name.
MIRROR_COLUMNS = 4
MIRRORS_A_CHART = 48
MOST_MIRRORS = 240
NEAR_MISSES = 8
# Ions below this share of the base peak are not drawn, and so many of the others are labelled.
DRAWN_SHARE = 0.01
LABELLED = 3


def chapter(source: Source) -> Chapter:
    stored = Checkpoints(source.study)
    ladder = source.study.read(LADDER)
    matches = source.study.read(MATCHES)
    features = source.features.with_row_index("feature")
    cautions = caution_listing(features)
    parts = [
        _alignment(stored, source.samples, ladder),
        *window_charts(stored, features, source.samples),
        *_mirrors(stored.analytes, matches, features),
        _names(features),
        cautions if len(cautions.rows) else None,
    ]
    kept = [part for part in parts if part is not None]
    return Chapter("Deconvolution", kept, _methods(source, stored, len(ladder)))


def _alignment(stored: Checkpoints, samples: pl.DataFrame, ladder: pl.DataFrame) -> Chart | None:
    runs = samples.filter(status="ok")
    if len(runs) < 2 and ladder.is_empty():
        return None
    figure, axes = plots.canvas(1 + bool(len(ladder)), wide=True, height=2.4)
    runs = runs[spread_over(len(runs), MOST_CURVES)]
    curves = ((stored.warps[run].knots, stored.warps[run].shifts) for run in runs["run"])
    plots.lines(axes[0], curves, [TYPE_COLOURS[kind] for kind in runs["type"]])
    axes[0].set(xlabel="Time (s)", ylabel="Later than the study (s)")
    caption = (
        f"How each run's times differ from the study's median; at most {MOST_CURVES} are drawn."
    )
    if len(ladder):
        axes[1].plot(ladder["rt"], ladder["index"], marker="o", markersize=3)
        axes[1].set(xlabel="Time (s)", ylabel="Retention index")
        caption += " The ladder should be smooth: a kink is a rung with the wrong number."
    return Chart("alignment", "Alignment", caption, figure)


def _mirrors(analytes: pl.DataFrame, matches: pl.DataFrame, features: pl.DataFrame) -> list[Chart]:
    rows = matches.join(features.filter("good").select("feature", "feature_id"), on="feature")
    rows = rows.join(analytes.select("feature", "mz", "intensity"), on="feature", suffix="_found")
    rows = rows.sort("score", "feature")
    named = rows.filter("named")
    shown = pl.concat([rows.filter(~pl.col("named")).tail(NEAR_MISSES), named.head(MOST_MIRRORS)])
    caption = (
        "Each deconvolved spectrum (up) against its library entry (down), the weakest match first. "
        "Heights are square roots. Orange matches earned no name; grey ions lie below the entry's "
        "range and do not count."
    )
    if len(named) > MOST_MIRRORS:
        caption += f" The {len(named) - MOST_MIRRORS:,} best matches are not drawn."
    return [
        _mirror_chart(k + 1, page, caption)
        for k, page in enumerate(shown.iter_slices(MIRRORS_A_CHART))
    ]


def _mirror_chart(number: int, page: pl.DataFrame, caption: str) -> Chart:
    """All cells share one pair of axes, which draws far faster than a pair for each."""
    lines = -(-len(page) // MIRROR_COLUMNS)
    figure, (axes,) = plots.canvas(wide=True, height=1.35 * lines)
    figure.set_layout_engine(None)
    sticks: dict[str, list[list[float]]] = {}
    for k, row in enumerate(page.iter_rows(named=True)):
        left, middle = k % MIRROR_COLUMNS, 0.42 - k // MIRROR_COLUMNS
        found, listed = on_grid(
            [row["mz_found"], row["mz"]], [row["intensity_found"], row["intensity"]]
        )
        found /= found[row["mz_low"] :].max() or 1
        listed /= listed.max() or 1
        drawn = np.flatnonzero(np.maximum(found, listed) >= DRAWN_SHARE)
        x = left + CELL * (np.arange(len(found)) - drawn[0] + 5) / (drawn[-1] - drawn[0] + 10)
        up, down = (
            middle + s * np.sqrt(np.minimum(y, 1)) for s, y in ((0.33, found), (-0.33, listed))
        )
        for mass in drawn:
            colour = MUTED if mass < row["mz_low"] else GOOD if row["named"] else REJECTED
            for tint, end in ((colour, up[mass]), (INK, down[mass])):
                sticks.setdefault(tint, []).extend(
                    [[x[mass], middle], [x[mass], end], [np.nan] * 2]
                )
        for stretch in np.array_split(np.arange(drawn[0], drawn[-1] + 1), LABELLED):
            if len(stretch) and listed[mass := stretch[listed[stretch].argmax()]] >= DRAWN_SHARE:
                axes.text(x[mass], down[mass], str(mass), size=6, ha="center", va="top")
        title = f"{row['feature_id']}  {row['score']:.0f}  {row['match'][:26]}"
        axes.text(left, middle + 0.38, title, size=7)
    for colour, points in sticks.items():
        axes.plot(*np.array(points).T, color=colour, linewidth=0.6)
    axes.set(xlim=(-0.05, MIRROR_COLUMNS), ylim=(0.95 - lines, 0.95), position=(0, 0, 1, 1))
    axes.set_axis_off()
    return Chart(f"matches_{number}", f"Library matches, page {number}", caption, figure)


def _names(features: pl.DataFrame) -> Listing | None:
    named = features.drop_nulls("name")
    rows = named.head(MOST_ROWS).select(
        pl.col("feature_id").alias("Feature"),
        pl.col("name").alias("Name"),
        pl.col("rt").round(1).alias("Time (s)"),
        pl.col("retention_index").round().alias("Index"),
        pl.col("index_error").round().alias("Less the library's"),
        pl.col("score").alias("Score"),
        pl.col("mz").round(4).alias("Measured on m/z"),
        pl.col("runner_up").alias("Runner-up"),
        pl.col("runner_up_score").alias("Its score"),
    )
    caption = (
        f"{len(named):,} components have a name. Where the runner-up scores nearly as well, the "
        "spectrum cannot tell the two apart."
    )
    return Listing("Names", caption, rows) if len(rows) else None


def _methods(source: Source, stored: Checkpoints, rungs: int) -> str:
    instrument, settings = stored.instrument, source.settings
    published = settings.method == "published"
    within = f"within {instrument.mass_tolerance_da:.2g} Da"
    sentences = {
        f"Ion chromatograms were built {'at unit mass' if instrument.unit_mass else within}, and "
        "their peaks were detected by wavelet ridgelines and deconvolved "
        f"{'as described for' if published else 'by a method adapted from'} ADAP (Du, Smirnov and "
        "Sumner): peaks were clustered by apex time and elution profile, and every ion was "
        "decomposed into the clusters' model peaks by non-negative least squares.": True,
        "The skew of the scans was corrected beforehand.": instrument.skew_s,
        "Components were aligned across runs by spectrum and time.": len(stored.warps) > 1,
        "Their spectra were pooled, and components whose ions varied in different patterns across "
        "the runs were split.": len(stored.warps) > 1 and not published,
        "Each compound was integrated in every run on one selective ion.": True,
        f"Retention indices were interpolated between {rungs} reference compounds.": rungs,
        "Spectra were matched to a library by their mass-weighted cosine, and named from a score "
        f"of {settings.gcms.min_score:g} out of 1000.": settings.gcms.library,
    }
    return " ".join(text for text, applies in sentences.items() if applies)
