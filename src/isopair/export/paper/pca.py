"""The scores of the principal components, beside the loadings of the compounds."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from isopair.charts.colours import TYPE_COLOURS
from isopair.export.paper import page
from isopair.export.paper.content import Study
from isopair.export.paper.labels import label_points
from isopair.export.paper.page import Plate

# All of these are display choices.
SIDE = 2.85
LABELS_EACH_WAY = 3
KEY_COLUMNS = 3
# The cloud is dense, and a label on it is clearer than one far away.
COVERING = 5


def pca(study: Study) -> Plate | None:
    scores = study.ordination.filter(method="pca", chosen=True).drop_nulls(["x", "y"])
    loadings = study.loadings.join(study.ranked(study.terms[0]), on="feature_id")
    loadings = loadings.filter(pl.col("x").is_finite(), pl.col("y").is_finite()).sort("feature_id")
    if scores.is_empty() or len(loadings) < 2:
        return None
    levels = len(study.factor.levels) * (len(study.factor.levels) <= page.MOST_LEVELS)
    bottom = (0.55 if levels else 0.85) + 0.13 * np.ceil((levels + 2) / KEY_COLUMNS)
    figure = Figure((page.FULL_WIDTH, bottom + SIDE + 0.25))
    left, right = (page.place(figure, x, bottom, SIDE, SIDE) for x in (0.6, 4.1))
    _scores(left, study, scores)
    shown = _loadings(right, loadings)
    left.set_title("(a) Scores")
    right.set_title("(b) Loadings")
    caption = (
        f"Principal components of {len(study.loadings):,} features. (a) Scores of {len(scores):,} "
        f"samples, any QCs among them. (b) The correlation of each of {len(loadings):,} compounds "
        "with the scores. Those furthest out in each direction are labelled. "
    )
    return Plate(figure, caption, shown)


def _scores(axes: Axes, study: Study, scores: pl.DataFrame) -> None:
    factor = study.factor
    scores = scores.join(
        study.samples.to_frame().with_columns(value=factor.values),
        on="sample",
        how="left",
        maintain_order="left",
    )
    is_qc = pl.col("sample").is_in(
        study.responses.names.filter(study.responses.of_type("qc")).implode()
    )
    value = pl.col("value")
    style: dict[str, Any] = {"s": np.clip(1500 / len(scores), 3, 16), "linewidths": 0}
    kinds = [("not in the model", page.NEITHER, "o", value.is_null() & ~is_qc)]
    if not factor.levels:
        known = scores.drop_nulls("value")
        dots = axes.scatter(known["x"], known["y"], c=known["value"], **style)
        bar = axes.figure.colorbar(
            dots, axes.inset_axes((0.55, -0.2, 0.45, 0.025)), orientation="horizontal"
        )
        bar.set_label(page.fitted(factor.name, 1.3), size=page.SMALL_TYPE)
    elif len(factor.levels) > page.MOST_LEVELS:
        kinds.append(("sample", page.level_colour(0), "o", value.is_not_null()))
    else:
        kinds += [
            (level, page.level_colour(k), page.MARKERS[k % len(page.MARKERS)], value == k)
            for k, level in enumerate(factor.levels)
        ]
    entries = []
    for label, colour, marker, chosen in [*kinds, ("QC", TYPE_COLOURS["qc"], "X", is_qc)]:
        if len(part := scores.filter(chosen)):
            axes.scatter(part["x"], part["y"], color=colour, marker=marker, alpha=0.85, **style)
            entries.append((f"{page.fitted(label, 0.75)} ({len(part):,})", colour, marker))
    if entries:
        page.key(
            axes,
            entries,
            loc="upper left",
            bbox_to_anchor=(-0.05, -0.16),
            ncols=KEY_COLUMNS if factor.levels else 1,
        )
    axes.set(
        xlabel=f"PC1 ({scores['explained_x'][0]:.1%})",
        ylabel=f"PC2 ({scores['explained_y'][0]:.1%})",
    )


def _loadings(axes: Axes, loadings: pl.DataFrame) -> list[str]:
    axes.add_patch(Circle((0, 0), 1, fill=False, color="0.8", linewidth=0.5))
    many = len(loadings) > page.MOST_VECTOR_POINTS
    size = np.clip(3000 / len(loadings), 2, 10)
    axes.scatter(loadings["x"], loadings["y"], size, page.NEITHER, linewidths=0, rasterized=many)
    axes.set(
        xlim=(-1.3, 1.3),
        ylim=(-1.3, 1.3),
        xticks=np.linspace(-1, 1, 5),
        yticks=np.linspace(-1, 1, 5),
    )
    axes.set(xlabel="Correlation with PC1", ylabel="Correlation with PC2")
    x, y = pl.col("x"), pl.col("y")
    outermost = [
        loadings.filter(way > 0)
        .sort(way, descending=True, maintain_order=True)
        .head(LABELS_EACH_WAY)
        for way in (x, -x, y, -y)
    ]
    chosen = pl.concat(outermost).unique("feature_id", keep="first", maintain_order=True)
    return label_points(axes, chosen, loadings.select("x", "y").to_numpy(), COVERING)
