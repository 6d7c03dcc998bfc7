"""Matplotlib in the report's style. Text is never read as mathematics, so `$x$` stays as it is."""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from isopair.charts.colours import FAINT, GOOD, INK, MUTED, PALETTE, TYPE_COLOURS

# All of these are display choices.
HALF_WIDTH_IN = 5.4
HEIGHT_IN = 2.9
# More points than this are drawn as one image, so that the file stays small.
MOST_VECTOR_POINTS = 4000
MOST_BATCH_LINES = 40

mpl.rcParams.update(
    {
        "text.parse_math": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "isopair",
        "font.size": 9,
        "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
        "text.color": INK,
        "axes.labelcolor": INK,
        "axes.edgecolor": MUTED,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 9,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,
        "axes.prop_cycle": cycler(color=PALETTE),
        "xtick.color": MUTED,
        "ytick.color": MUTED,
        "lines.linewidth": 1.0,
        "legend.frameon": False,
        "legend.fontsize": 8,
        "savefig.dpi": 150,
    }
)


def canvas(
    columns: int = 1, rows: int = 1, *, wide: bool = False, height: float = HEIGHT_IN, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of half the page's width, or all of it, and its axes row by row."""
    figure = Figure((HALF_WIDTH_IN * (1 + wide), height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def colours(labels: Iterable[Any]) -> dict[Any, str]:
    """A colour for each distinct label, in order of appearance."""
    return {label: PALETTE[k % len(PALETTE)] for k, label in enumerate(dict.fromkeys(labels))}


def legend(axes: Axes, entries: dict[Any, str]) -> None:
    """A row of colours with their labels, above the axes on the right."""
    dots = [Line2D([], [], color=c, marker="o", markersize=4, ls="") for c in entries.values()]
    axes.legend(
        dots,
        [str(label) for label in entries],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=max(len(entries), 1),
        borderaxespad=0,
        handletextpad=0,
        columnspacing=0.8,
    )


def lines(
    axes: Axes,
    curves: Iterable[tuple[ArrayLike, ArrayLike]],
    colour: str | Sequence[str] = GOOD,
    **style: Any,
) -> None:
    """Many `(x, y)` curves for the price of one."""
    paths = [np.column_stack(curve) for curve in curves]
    if paths:
        many = sum(map(len, paths)) > 4 * MOST_VECTOR_POINTS
        style = {"linewidths": 0.8, "alpha": 0.8, "rasterized": many} | style
        axes.add_collection(LineCollection(paths, colors=colour, **style))
        axes.autoscale_view()


def dots(axes: Axes, x: ArrayLike, y: ArrayLike, colour: Any = GOOD, **style: Any) -> None:
    count = np.size(x)
    size = np.clip(3000 / max(count, 1), 3, 18)
    style = {"s": size, "linewidths": 0, "rasterized": count > MOST_VECTOR_POINTS} | style
    axes.scatter(np.asarray(x), np.asarray(y), color=colour, **style)


def by_injection(axes: Axes, rows: pl.DataFrame, column: str, label: str) -> None:
    """`column` along the run order, coloured by type, with a line between batches.

    `rows` also has the `position`, `type` and `batch` of `Source.samples`.
    """
    rows = rows.sort("position")
    present = {kind: colour for kind, colour in TYPE_COLOURS.items() if kind in rows["type"]}
    for kind, colour in present.items():
        of_type = rows.filter(type=kind)
        dots(axes, of_type["position"], of_type[column], colour, s=np.clip(3000 / len(rows), 5, 20))
    firsts = rows.filter(pl.col("batch").ne_missing(pl.col("batch").shift()), pl.row_index() > 0)
    if 0 < len(firsts) <= MOST_BATCH_LINES:
        edges, across = firsts["position"].to_numpy() - 0.5, axes.get_xaxis_transform()
        axes.vlines(edges, 0, 1, transform=across, colors=FAINT, linewidths=0.8, zorder=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.set(xlabel="Injection, in run order", ylabel=label)
    if len(present) > 1:
        legend(axes, present)


def bars(axes: Axes, labels: Sequence[str], counts: Sequence[int]) -> None:
    """Horizontal bars, the first on top, each with its count."""
    drawn = axes.barh(range(len(labels)), counts, height=0.65, color=GOOD)
    axes.bar_label(drawn, [f"{count:,}" for count in counts], padding=3)
    axes.set_yticks(range(len(labels)), labels, color=INK)
    axes.set(xticks=[], xlim=(0, 1.2 * max([*counts, 1])), ylim=(len(labels) - 0.4, -0.6))
    axes.tick_params(length=0)
    axes.spines["bottom"].set_visible(False)
