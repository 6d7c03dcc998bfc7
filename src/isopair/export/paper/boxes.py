"""The values of the compounds with the lowest p: box plots, or points against a quantity."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from isopair.arrays import Floats
from isopair.export.paper import page
from isopair.export.paper.content import Study
from isopair.export.paper.page import Plate
from isopair.storage.findings import SIGNIFICANT_Q

# Tukey's whiskers reach so many times the height of the box.
WHISKER = 1.5
# The others are display choices.
COLUMNS, MOST_PANELS = 4, 12
CELL, LEFT, HEIGHT, TITLE = page.FULL_WIDTH / COLUMNS, 0.5, 1.1, 0.35
HALF_BOX, JITTER = 0.3, 0.18
MOST_JOINED = 50
LONGEST_LEVEL = 0.9
LEAST_P = 1e-300


def boxes(study: Study) -> Plate | None:
    factor, ranked = study.factor, study.ranked(study.terms[0])
    if len(factor.levels) > page.MOST_LEVELS:
        return None
    rows = ranked.head(int(np.clip(len(ranked.filter("significant")), COLUMNS, MOST_PANELS)))
    values, _, raised = study.values(rows["feature_id"])
    width = CELL - LEFT - 0.08
    levels = [page.fitted(level, LONGEST_LEVEL) for level in factor.levels]
    longest = max(map(page.text_width, levels), default=0)
    upright = longest * len(levels) > 0.9 * width
    below = 0.2 + (longest if upright else 0.15)
    lines = math.ceil(len(rows) / COLUMNS)
    figure = Figure((CELL * min(len(rows), COLUMNS), lines * (below + HEIGHT + TITLE)))
    x = factor.values.copy()
    if levels:
        x += np.random.default_rng(0).uniform(-JITTER, JITTER, len(x))
    subjects = _paired(study)
    for at, (row, y) in enumerate(zip(rows.iter_rows(named=True), values, strict=True)):
        line, column = divmod(at, COLUMNS)
        bottom = (lines - 1 - line) * (below + HEIGHT + TITLE) + below
        axes = page.place(figure, column * CELL + LEFT, bottom, width, HEIGHT)
        colours = [page.level_colour(int(level) if levels else 0) for level in factor.values]
        many = values.size > page.MOST_VECTOR_POINTS
        size = np.clip(200 / len(x), 0.3, 7)
        faces = np.where(raised[at], "none", colours).tolist()
        axes.scatter(x, y, size, faces, edgecolors=colours, linewidths=0.4, rasterized=many)
        if levels:
            _boxes(axes, [y[factor.values == k] for k in range(len(levels))])
            axes.set_xticks(range(len(levels)), levels, rotation=90 * upright)
            axes.set_xlim(-0.6, len(levels) - 0.4)
            paths = [np.column_stack([x[own], y[own]]) for own in subjects]
            axes.add_collection(LineCollection(paths, colors="0.75", linewidths=0.3, zorder=0))
        else:
            axes.set_xlabel(page.fitted(factor.name, width), size=page.SMALL_TYPE, labelpad=2)
            axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_locator(MaxNLocator(4))
        axes.set_ylabel(study.scale(row["response"]), size=page.SMALL_TYPE, labelpad=2)
        above: dict[str, Any] = {"transform": axes.transAxes, "size": page.SMALL_TYPE}
        label = page.fitted(row["label"], CELL - 0.2)
        axes.text((0.15 - LEFT) / width, 1.17, label, style=page.slant(row["tentative"]), **above)
        axes.text(
            (0.15 - LEFT) / width,
            1.06,
            ", ".join(_probability(name, row[name]) for name in "pq"),
            color="0.35",
            **above,
        )
    found = int(rows["significant"].sum())
    caption = (
        f"The {len(rows)} compounds with the lowest p for {study.terms[0]}, of which {found} have "
        f"q < {SIGNIFICANT_Q}. Each point is a sample with a value. "
    )
    if levels:
        caption += (
            "Boxes show the median and quartiles, and whiskers reach the last value within "
            f"{WHISKER} times the interquartile range. "
        )
    if raised.any():
        caption += "An open circle is a zero, which was tested as half the compound's least value. "
    if subjects:
        caption += "Lines join the samples of one subject. "
    if len(study.design.model.names) > 1:
        caption += (
            "The p and q values are adjusted for the model's other terms; the points are not. "
        )
    return Plate(figure, caption, rows["feature_id"].to_list())


def _probability(name: str, value: float) -> str:
    return f"{name} < {LEAST_P:g}" if value < LEAST_P else f"{name} = {value:.2g}"


def _boxes(axes: Axes, groups: list[Floats]) -> None:
    """As lines of one collection, which draws far sooner than Matplotlib's own boxes."""
    paths: list[Any] = []
    for x, group in enumerate(groups):
        if not len(group := group[np.isfinite(group)]):
            where: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "size": page.SMALL_TYPE,
            }
            axes.text(x, 0.03, "none", ha="center", color="0.35", **where)
            continue
        low, median, high = np.quantile(group, [0.25, 0.5, 0.75])
        reach = WHISKER * (high - low)
        near = [low, high, *group[(group >= low - reach) & (group <= high + reach)]]
        left, right = x - HALF_BOX, x + HALF_BOX
        paths += [
            [(left, low), (left, high), (right, high), (right, low), (left, low)],
            [(left, median), (right, median)],
            [(x, min(near)), (x, low)],
            [(x, high), (x, max(near))],
        ]
    axes.add_collection(LineCollection(paths, colors="0.15", linewidths=0.6))


def _paired(study: Study) -> list[np.ndarray]:
    """The samples of each subject in the order of the levels, if none has two in one level."""
    subjects, levels = study.design.subjects, study.factor.values
    if not subjects or not study.factor.levels or len(subjects.levels) > MOST_JOINED:
        return []
    order = np.argsort(levels, kind="stable")
    found = [order[subjects.values[order] == k] for k in range(len(subjects.levels))]
    if any(len(set(levels[own])) < len(own) for own in found):
        return []
    return [own for own in found if len(own) > 1]
