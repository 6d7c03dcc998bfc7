"""Every deconvolution window of one run: its ion traces, and the model peaks fitted to them."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from isopair.arrays import Floats
from isopair.assays.gcms.ions import Ions
from isopair.assays.gcms.traces import Checkpoints
from isopair.charts import plots
from isopair.charts.chapter import Chart
from isopair.charts.colours import MUTED, PALETTE

# Display choices, all of these: the windows in a row, in a chart and in all.
COLUMNS = 5
WINDOWS_A_CHART = 40
MOST_WINDOWS = 200
# The share of a cell's width and height that is drawn in.
CELL = 0.92
CELL_HEIGHT = 0.7
# The ions drawn for each component, and the share of its height down to which it is shown.
TRACES_A_COMPONENT = 7
SHOWN_LEVEL = 0.02


def window_charts(
    stored: Checkpoints, features: pl.DataFrame, samples: pl.DataFrame
) -> Iterator[Chart]:
    """Of the run that holds most of the good features."""
    members = stored.members.join(features.filter("good").select("feature"), on="feature")
    if members.is_empty():
        return
    run = members["run"].value_counts().sort("count", "run", descending=[True, False])["run"][0]
    numbers = members.filter(run=run).group_by("component").agg(pl.col("feature").sort() + 1)
    components = stored.components(run).join(numbers, on="component", how="left").sort("component")
    windows, ions = components.partition_by("window"), stored.ions(run)
    sample = samples["sample"][run]
    caption = (
        f"The strongest ions (grey) and the model peaks of each window in {sample}, "
        "with times in seconds and heights as square roots. A model is drawn at the height of its "
        "base peak, and carries its feature's number; two numbers were split by comparing runs."
    )
    if len(windows) > MOST_WINDOWS:
        caption += f" These are the {MOST_WINDOWS} strongest of {len(windows):,} windows."
        strength = np.array([window["snr"].sum() for window in windows])
        windows = [windows[k] for k in np.sort(np.argsort(-strength)[:MOST_WINDOWS])]
    for page, first in enumerate(range(0, len(windows), WINDOWS_A_CHART), 1):
        shown = windows[first : first + WINDOWS_A_CHART]
        lines = -(-len(shown) // COLUMNS)
        figure, (axes,) = plots.canvas(wide=True, height=1.35 * lines)
        figure.set_layout_engine(None)
        curves: dict[str, list[Floats]] = {MUTED: []}
        for k, window in enumerate(shown):
            for colour, curve in _cell(axes, k % COLUMNS, -(k // COLUMNS), ions, window):
                curves.setdefault(colour, []).extend([curve, np.full((1, 2), np.nan)])
        for colour, parts in curves.items():
            width, alpha = (0.4, 0.6) if colour == MUTED else (1.1, 0.9)
            axes.plot(*np.concatenate(parts).T, color=colour, linewidth=width, alpha=alpha)
        axes.set(xlim=(-0.05, COLUMNS), ylim=(0.85 - lines, 0.85), position=(0, 0, 1, 1))
        axes.set_axis_off()
        title = f"Windows from {shown[0]['rt'][0]:.0f} to {shown[-1]['rt'][-1]:.0f} s"
        yield Chart(f"windows_{page}", title, caption, figure)


def _cell(
    axes: Axes, left: int, bottom: int, ions: Ions, window: pl.DataFrame
) -> Iterator[tuple[str, Floats]]:
    """Writes a window's labels, and gives its curves with their colours."""
    models = window.rows(named=True)
    shown = [m["first"] + np.flatnonzero(np.array(m["profile"]) >= SHOWN_LEVEL) for m in models]
    first = max(min(scans[0] for scans in shown) - 3, 0)
    stop = min(max(scans[-1] for scans in shown) + 4, len(ions.rt))
    strongest = [
        np.array(m["mz"])[np.argsort(m["intensity"])[-TRACES_A_COMPONENT:]] for m in models
    ]
    rows = np.unique(np.searchsorted(ions.traces.mz, np.concatenate(strongest)))
    traces, x = ions.block(rows, first, stop), left + np.linspace(0, CELL, stop - first)
    tallest = max(max(model["intensity"]) for model in models)
    # A taller neighbour outside the window is cut off.
    top = float(np.clip(traces.max(), 1.01 * tallest, 1.5 * tallest))

    def placed(xs: Floats, ys: Floats) -> Floats:
        return np.column_stack(
            [xs, bottom + CELL_HEIGHT * np.sqrt(np.where(ys > top, np.nan, ys / top))]
        )

    yield from ((MUTED, placed(x, trace)) for trace in traces)
    for k, model in enumerate(models):
        scans = model["first"] - first + np.arange(len(model["profile"]))
        inside = (scans >= 0) & (scans < len(x))
        curve = placed(
            x[scans[inside]], max(model["intensity"]) * np.array(model["profile"])[inside]
        )
        yield PALETTE[k % len(PALETTE)], curve
        label = "+".join(map(str, model["feature"] or []))
        at = curve[np.nanargmax(curve[:, 1])]
        axes.text(at[0], at[1] + 0.02, label, size=6, ha="center", color=PALETTE[k % len(PALETTE)])
    for place, scan, side in ((x[0], first, "left"), (x[-1], stop - 1, "right")):
        axes.text(
            place, bottom - 0.02, f"{ions.rt[scan]:.1f}", size=6, color=MUTED, ha=side, va="top"
        )
