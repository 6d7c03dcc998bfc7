"""A heat map of the compounds with the lowest p, with them and the samples clustered."""

import warnings
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import leaves_list, linkage

from isopair.arrays import Floats, Ints
from isopair.export.paper import page
from isopair.export.paper.content import Study
from isopair.export.paper.page import Plate
from isopair.storage.findings import SIGNIFICANT_Q

# More samples are put in the order of the factor: their distances would take too much memory.
MOST_CLUSTERED = 3000
# The others are display choices.
MOST_ROWS, LEAST_ROWS = 40, 20
MOST_NAMED_SAMPLES = 40
LIMIT_SD = 2.5
ROW, WIDEST_COLUMN, TREE, STRIP, KEY = 0.11, 0.25, 0.5, 0.1, 1.1
LONGEST_SAMPLE = 1.6
COLOURS = colormaps["RdBu_r"].with_extremes(bad="0.55")


def heatmap(study: Study) -> Plate | None:
    ranked = study.ranked(study.terms[0])
    rows = ranked.head(int(np.clip(len(ranked.filter("significant")), LEAST_ROWS, MOST_ROWS)))
    if len(rows) < 2:
        return None
    values, absent, _ = study.values(rows["feature_id"])
    with warnings.catch_warnings():
        # A compound with one value, or none that differ, has no score.
        warnings.simplefilter("ignore", RuntimeWarning)
        scores = (values - np.nanmean(values, 1)[:, None]) / np.nanstd(values, 1, ddof=1)[:, None]
    filled = np.nan_to_num(np.where(absent & np.isnan(scores), -LIMIT_SD, scores))
    labels = [f"{label}{' *' * found}" for label, found in rows["label", "significant"].rows()]
    names = [page.fitted(name, LONGEST_SAMPLE) for name in study.samples[: MOST_NAMED_SAMPLES + 1]]
    names = names if len(names) <= MOST_NAMED_SAMPLES else []
    right = max(map(page.text_width, labels)) + 0.2
    left, bottom = 0.1 + TREE, max(map(page.text_width, names), default=0) + 0.2
    width = min(page.FULL_WIDTH - left - right - KEY, WIDEST_COLUMN * values.shape[1])
    height = max(ROW * len(rows), 1.6)
    figure = Figure((left + width + right + KEY, bottom + height + STRIP + TREE + 0.15))
    axes = page.place(figure, left, bottom, width, height)
    down = _tree(page.place(figure, 0.08, bottom, TREE, height), filled, sideways=True)
    across: Ints = np.argsort(study.factor.values, kind="stable")
    if is_clustered := len(across) <= MOST_CLUSTERED:
        across = _tree(
            page.place(figure, left, bottom + height + STRIP + 0.05, width, TREE), filled.T
        )
    style: dict[str, Any] = {"cmap": COLOURS, "vmin": -LIMIT_SD, "vmax": LIMIT_SD, "aspect": "auto"}
    image = axes.imshow(scores[np.ix_(down, across)], interpolation="none", **style)
    axes.set(xticks=[], yticks=[], frame_on=False)
    for place, row in enumerate(down):
        where: dict[str, Any] = {
            "transform": axes.get_yaxis_transform(),
            "va": "center",
            "size": page.SMALL_TYPE,
        }
        axes.text(
            1 + 0.04 / width,
            place,
            labels[row],
            style=page.slant(rows["tentative"][int(row)]),
            **where,
        )
    for place, column in enumerate(across[: len(names)]):
        where = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "top"}
        axes.text(place, -0.04 / height, names[column], rotation=90, size=page.SMALL_TYPE, **where)
    side = left + width + right
    _strip(
        page.place(figure, left, bottom + height + 0.03, width, STRIP), study, across, side - left
    )
    figure.colorbar(
        image, page.place(figure, side + 0.1, bottom, 0.08, 0.6), label="z score", ticks=[-2, 0, 2]
    )
    caption = (
        f"The {len(rows)} compounds with the lowest p for {study.terms[0]}, in {len(across):,} "
        f"samples; * marks q < {SIGNIFICANT_Q}. Each compound's tested values are scaled to a mean "
        f"of 0 and an SD of 1, and grey is no value. Compounds{' and samples' * is_clustered} are "
        "clustered by Ward's method. The compounds were chosen by this test, so a separation of "
        "the samples is no further evidence. "
    )
    return Plate(figure, caption, rows["feature_id"].to_list())


def _tree(axes: Axes, values: Floats, *, sideways: bool = False) -> Ints:
    """Draw the dendrogram of the rows, and give their order."""
    joins = linkage(values, "ward")
    order = leaves_list(joins)
    places, heights, lines = list(np.argsort(order).astype(float)), [0.0] * len(values), []
    for first, second, height, _ in joins:
        (x1, y1), (x2, y2) = ((places[int(k)], heights[int(k)]) for k in (first, second))
        lines.append(np.array([(x1, y1), (x1, height), (x2, height), (x2, y2)]))
        places.append((x1 + x2) / 2)
        heights.append(height)
    drawn = [line[:, ::-1] for line in lines] if sideways else lines
    axes.add_collection(LineCollection(drawn, colors="0.2", linewidths=0.4))
    along, up = (-0.5, len(values) - 0.5), (0, 1.02 * (max(heights) or 1))
    axes.set(xlim=up[::-1] if sideways else along, ylim=along[::-1] if sideways else up)
    axes.set_axis_off()
    return order


def _strip(axes: Axes, study: Study, order: Ints, key_at: float) -> None:
    """The factor as a band of colours, with its key so many inches from the band's left end."""
    factor, values = study.factor, study.factor.values[order]
    axes.set_axis_off()
    if factor.levels:
        colours = to_rgba_array([page.level_colour(int(level)) for level in values])
        marked = [(level, page.level_colour(k)) for k, level in enumerate(factor.levels)]
    else:
        ramp, low, high = colormaps["viridis"], values.min(), values.max()
        colours = ramp((values - low) / (high - low))
        marked = [
            (f"{low + share * (high - low):.3g}", to_hex(ramp(share))) for share in (0.0, 0.5, 1.0)
        ]
    if len(marked) > page.MOST_LEVELS:
        return
    axes.imshow(colours[None], aspect="auto", interpolation="none")
    width = axes.get_window_extent().width / axes.figure.dpi
    entries = [(page.fitted(label, KEY - 0.3), colour, "s") for label, colour in marked]
    title = page.fitted(factor.name, KEY - 0.1, page.TYPE)
    page.key(
        axes,
        entries,
        loc="upper left",
        bbox_to_anchor=(key_at / width, 1 + TREE / STRIP),
        title=title,
    )
