"""The figures that need no statistics: the assay's chapter, and what peak quality looks like."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from isopair.charts import plots
from isopair.charts.chapter import Chapter, Chart, Listing, Source
from isopair.charts.colours import GOOD, MUTED, REJECTED
from isopair.report.stored import Drawn, grid, picture
from isopair.report.traces import LEVELS, PLACES
from isopair.signal.robust import spread_over

# All of these are display choices.
BINS = 40
GALLERY_COLUMNS = 8
GALLERY_ROWS = 2
GALLERY_TRACES = 5
# The share of a gallery cell that its traces fill.
CELL_WIDTH = 0.88
CELL_HEIGHT = 0.68


def draw(chapter: Chapter, source: Source, shown_traces: pl.LazyFrame) -> Drawn:
    return Drawn(
        chapter.title,
        chapter.methods,
        [picture(part) for part in chapter.parts if isinstance(part, Chart)],
        [grid(part) for part in chapter.parts if isinstance(part, Listing)],
        [picture(chart) for chart in _quality_charts(source, shown_traces)],
    )


def _quality_charts(source: Source, shown_traces: pl.LazyFrame) -> Iterator[Chart]:
    features = source.features.with_row_index("feature")
    if features["quality"].count():
        yield distribution(features, source.settings.quality.threshold)
    # The few injections that hold a rare compound may not be among those shown.
    traced = (
        shown_traces.filter(pl.col("top") > 0)
        .select(pl.col("feature").unique())
        .collect()
        .to_series()
    )
    if len(traced):
        yield gallery(
            features.with_columns(traced=pl.col("feature").is_in(traced.implode())), shown_traces
        )


def distribution(features: pl.DataFrame, threshold: float) -> Chart:
    figure, (axes,) = plots.canvas()
    edges, below = np.linspace(0, 1, BINS + 1), np.zeros(BINS)
    shown = {}
    for good, name, colour in ((False, "rejected", REJECTED), (True, "good", GOOD)):
        counts = np.histogram(features.filter(good=good)["quality"].drop_nulls(), edges)[0]
        axes.stairs(below + counts, edges, baseline=below, fill=True, color=colour, alpha=0.85)
        below = below + counts
        shown[f"{name} ({counts.sum():,})"] = colour
    axes.axvline(threshold, color=MUTED, linestyle="--", linewidth=0.8)
    axes.set(xlabel="Quality", ylabel="Features", xlim=(0, 1))
    plots.legend(axes, shown)
    caption = (
        f"The dashed line is the threshold, {threshold:g}. The fewer near it, the less it matters."
    )
    return Chart("quality", "Quality of all features", caption, figure)


def _evenly(features: pl.DataFrame, count: int) -> pl.DataFrame:
    """Features with traces, at even steps of quality rank among all, with traces or not."""
    ranked = features.sort("quality", "feature", descending=True, nulls_last=True)
    places = ranked["traced"].arg_true().to_numpy().astype(np.int64)
    if len(places) > count:
        places = np.unique(places[np.searchsorted(places, spread_over(places[-1] + 1, count))])
    return ranked[places]


def gallery(features: pl.DataFrame, shown_traces: pl.LazyFrame) -> Chart:
    """All cells share one pair of axes, which draws in a tenth of the time of a pair for each."""
    cells, row = [], 0
    for good in (True, False):
        examples = _evenly(features.filter(good=good), GALLERY_COLUMNS * GALLERY_ROWS)
        for k, feature in enumerate(examples.iter_rows(named=True)):
            cells.append((k % GALLERY_COLUMNS, -(row + k // GALLERY_COLUMNS), feature))
        row += -(-len(examples) // GALLERY_COLUMNS)
    traces = shown_traces.filter(
        pl.col("feature").is_in([feature["feature"] for *_, feature in cells]),
        pl.col("label").is_null(),
        pl.col("rank") < GALLERY_TRACES,
    ).collect()
    figure, (axes,) = plots.canvas(wide=True, height=1.2 * row)
    figure.set_layout_engine(None)
    curves, tints = [], []
    for left, bottom, feature in cells:
        of_feature = traces.filter(feature=feature["feature"])
        tallest = max(of_feature["top"].to_list(), default=0) or 1
        for top, place, level in of_feature.select("top", "place", "level").iter_rows():
            y = (np.array(level) / LEVELS) ** 2 * top / tallest
            curves.append((left + CELL_WIDTH * np.array(place) / PLACES, bottom + CELL_HEIGHT * y))
            tints.append(GOOD if feature["good"] else REJECTED)
        label = f"{feature['feature_id']}  {feature['quality'] or 0:.2f}"
        axes.text(left, bottom + CELL_HEIGHT + 0.06, label, size=7, color=MUTED)
    plots.lines(axes, curves, tints, linewidths=0.6)
    axes.set(xlim=(-0.1, GALLERY_COLUMNS), ylim=(0.9 - row, 1), position=(0, 0, 1, 1))
    axes.set_axis_off()
    caption = (
        "Good (blue) and rejected (orange) features, evenly spaced from the highest quality to the "
        f"lowest, each in up to {GALLERY_TRACES} injections and with its quality."
    )
    return Chart("gallery", "Good and rejected peaks", caption, figure)
