"""The volcano plot of one term."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from isopair.export.paper import page
from isopair.export.paper.content import Study
from isopair.export.paper.labels import label_points
from isopair.export.paper.page import Plate
from isopair.storage.findings import SIGNIFICANT_Q

# All of these are display choices.
WIDTH, HEIGHT = 4.7, 3.9
MOST_LABELS = 15
LEAST_LABELS = 5


def volcano(study: Study, term: str) -> Plate:
    tests = study.ranked(term)
    rows = tests.filter(pl.col("effect").is_finite()).with_columns(
        x="effect", y=-pl.col("p").clip(np.finfo(float).tiny).log10()
    )
    figure = Figure((WIDTH, HEIGHT))
    axes = page.place(figure, 0.55, 0.45, WIDTH - 0.65, HEIGHT - 0.75)
    found, x = pl.col("significant"), pl.col("x")
    by_absence = pl.col("test").eq_missing("absence")
    entries = []
    for label, colour, chosen in (
        (f"q ≥ {SIGNIFICANT_Q}", page.NEITHER, ~found),
        ("lower", page.DOWN, found & (x < 0)),
        ("higher", page.UP, found & (x >= 0)),
    ):
        entries.append((f"{label} ({len(rows.filter(chosen)):,})", colour, "o"))
        for marker, part in (
            ("o", rows.filter(chosen, ~by_absence)),
            ("^", rows.filter(chosen, by_absence)),
        ):
            style: dict[str, Any] = {
                "marker": marker,
                "rasterized": len(part) > page.MOST_VECTOR_POINTS,
            }
            size = np.clip(4000 / max(len(rows), 1), 4, 12)
            axes.scatter(part["x"], part["y"], size, colour, linewidths=0, alpha=0.85, **style)
    page.key(axes, entries, loc="lower right", bbox_to_anchor=(1, 1.01), ncols=3)
    reach = 1.25 * (np.abs(rows["x"].to_numpy()).max(initial=0) or 1)
    axes.set(xlim=(-reach, reach), ylim=(0, 1.15 * rows["y"].to_numpy().max(initial=1)))
    axes.set(xlabel=page.fitted(_effect(study, tests), WIDTH - 0.7, page.TYPE), ylabel="−log10 p")
    axes.set_title(page.fitted(term, 1.3, page.TYPE))
    count = int(tests["significant"].sum())
    caption = (
        f"Volcano plot of {term}. Each point is one of {len(tests):,} compounds, tested in "
        f"{len(study.samples):,} samples by the model ~ {study.design.model.formula}. "
    )
    if count:
        # Benjamini and Hochberg's limit for so many discoveries.
        axes.axhline(
            -np.log10(SIGNIFICANT_Q * count / len(tests)), color="0.5", ls=(0, (4, 3)), zorder=0
        )
        caption += f"Above the dashed line, {count:,} have q < {SIGNIFICANT_Q}. "
    else:
        caption += f"None has q < {SIGNIFICANT_Q}, so the labelled ones are no findings. "
    if tests["contrast"].n_unique() > 1:
        caption += "The p value is that of the whole term, and the effect its largest contrast. "
    if len(rows.filter(by_absence)):
        caption += "A triangle is a compound that a group lacks, whose effect is only indicative. "
    if len(rows) < len(tests):
        caption += f"Without an effect, and not drawn: {len(tests) - len(rows):,}. "
    labelled = rows.head(min(count, MOST_LABELS) or LEAST_LABELS)
    return Plate(figure, caption, label_points(axes, labelled, rows.select("x", "y").to_numpy()))


def _effect(study: Study, tests: pl.DataFrame) -> str:
    contrasts = tests["contrast"].drop_nulls().unique()
    unit = "log2 fold change" if study.settings.transform == "log2" else "Difference"
    references = {contrast.rpartition(" vs ")[2] for contrast in contrasts}
    if len(contrasts) == 1:
        return f"{unit}, {contrasts[0]}"
    return f"{unit}, the largest" + (f" against {references.pop()}" if len(references) == 1 else "")
