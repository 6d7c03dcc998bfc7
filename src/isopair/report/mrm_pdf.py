"""The PDFs of an MRM study: every chromatogram with its bounds and verdict, and the fitted shifts.

A page holds dozens of plots. They are drawn straight onto the figure, as a few collections, since
a pair of axes for each would take fifty times as long.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import numpy as np
import polars as pl
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from isopair.arrays import Floats
from isopair.assays.mrm.traces import read_traces
from isopair.charts.colours import FAINT, GOOD, INK, MUTED, PALETTE, REJECTED
from isopair.storage.blocks import blocks
from isopair.storage.files import AnyPath, atomic
from isopair.storage.folder import StudyFolder

# Display choices: A4 landscape in inches, and its grid of plots.
PAGE_IN = (11.69, 8.27)
COLUMNS = 6
ROWS = 7
PER_PAGE = COLUMNS * ROWS
# The share of its cell that a plot takes: left, bottom, width, height. A display choice.
PLOT_BOX = np.array([0.03, 0.15, 0.92, 0.56])
# The characters of a title that fit over a plot. A display choice.
LONGEST_NAME = 38
# The size that a peak's traces are counted as, in reading them by blocks. A limit for memory.
POINTS_PER_PEAK = 50
TRACE_COLOURS = {"qualifier": PALETTE[2], "standard": PALETTE[3], "analyte": PALETTE[3]}
KEY = (
    "Black: quantifier. Green: qualifiers, to the same scale. Pink: the standard or its analyte, "
    "to its in_run. Shaded: the area, blue if reported. Times are minutes."
)
SHIFT_KEY = (
    "Seconds later than the reference run, against time in minutes. Grey: cross-correlation. "
    "Line: the fit. Blue: the shifts used for reported peaks."
)


@dataclass
class Plot:
    title: str
    note: str = ""
    colour: str = INK
    lines: list[tuple[Floats, Floats, str]] = field(default_factory=list)
    dots: list[tuple[Floats, Floats, str]] = field(default_factory=list)
    shade: tuple[Floats, Floats] | None = None
    limits: tuple[float, float, float, float] = (0, 1, 0, 1)
    """Left, right, bottom and top."""


def write_chromatograms(
    study: StudyFolder, peaks: pl.DataFrame, path: AnyPath, threads: int = 1
) -> None:
    """`peaks` are the measurements, by feature, with their `name` and `sample`."""
    runs, features = peaks["run"].unique().to_list(), peaks["feature"].n_unique()

    def plots() -> Iterator[tuple[str, list[Plot]]]:
        for block in blocks(features, len(runs) * POINTS_PER_PEAK):
            traces = defaultdict(list)
            table = read_traces(study, block, runs, threads)
            keys = table.select("feature", "run", "label").iter_rows()
            for (feature, run, label), x, y in zip(
                keys, table["x"], table["intensity"], strict=True
            ):
                traces[feature, run].append((label, x.to_numpy(), y.to_numpy()))
            for feature in block:
                rows = peaks.filter(feature=feature).to_dicts()
                yield rows[0]["name"], [_peak_plot(r, traces[feature, r["run"]]) for r in rows]

    _write(_paged(plots(), share=len(runs) <= PER_PAGE // 2), KEY, path)


def _peak_plot(peak: dict[str, Any], traces: list[tuple[str | None, Floats, Floats]]) -> Plot:
    colour = GOOD if peak["detected"] else REJECTED
    plot = Plot(peak["sample"], peak["reason"] or f"area {peak['area']:.3g}", colour)
    if not traces or traces[0][0] is not None:
        return plot
    (_, x, y), start, end = traces[0], peak["rt_start"], peak["rt_end"]
    inside = np.concatenate(([start], x[(x > start) & (x < end)], [end]))
    outline = np.interp(inside, x, y)
    # A much taller neighbour is cut off, so that the peak itself can be seen.
    qualifiers = [
        np.interp(inside, t, q).max() for name, t, q in traces if _role(name) == "qualifier"
    ]
    top = 1.05 * max(min(y.max(), 4 * outline.max()) or y.max(), *qualifiers, 1e-9)
    for label, t, other in reversed(traces[1:]):
        role = _role(label)
        scale = 1 if role == "qualifier" else top / max(other.max(), 1e-9)
        plot.lines.append((t / 60, other * scale, TRACE_COLOURS[role]))
    plot.lines += [(np.full(2, bound / 60), np.array([0, top]), colour) for bound in (start, end)]
    plot.lines.append((x / 60, y, INK))
    plot.shade = np.r_[start, inside, end] / 60, np.r_[peak["baseline"], outline, peak["baseline"]]
    plot.note += f"; height {peak['height']:.2g}" * peak["detected"]
    plot.limits = x[0] / 60, x[-1] / 60, 0, top
    return plot


def _role(label: str | None) -> str:
    return (label or "").partition(" ")[0]


def write_shifts(shifts: pl.DataFrame, peaks: pl.DataFrame, path: AnyPath) -> None:
    used = peaks.select("feature", "run", "sample", used=pl.when("detected").then("shift"))
    table = shifts.join(used, on=["feature", "run"]).sort("run", "at")
    sizes = np.abs(table["fitted"].to_numpy()), np.abs(table["used"].fill_null(0).to_numpy())
    limit = float(max(1.3 * sizes[0].max(), 1.2 * np.quantile(sizes[1], 0.99), 1))
    plots = []
    for (run,), in_run in table.group_by("run", maintain_order=True):
        note = (
            "the reference"
            if run == in_run["reference"][0]
            else f"axis from {-limit:.0f} to {limit:.0f} s"
        )
        plot, at = Plot(in_run["sample"][0], note, MUTED), in_run["at"].to_numpy() / 60
        if np.isfinite(at).any():
            plot.lines = [(at, 0 * at, FAINT), (at, in_run["fitted"].to_numpy(), REJECTED)]
            plot.dots = [
                (at, in_run["measured"].to_numpy(), "#9aa3ad"),
                (at, in_run["used"].to_numpy(), GOOD),
            ]
            plot.limits = np.nanmin(at) - 0.1, np.nanmax(at) + 0.1, -limit, limit
        plots.append(plot)
    _write(_paged([("Retention time shifts", plots)], share=False), SHIFT_KEY, path)


def _paged(
    groups: Iterable[tuple[str, list[Plot]]], *, share: bool
) -> Iterator[tuple[str, list[Plot]]]:
    """Pages and their headings. Small groups `share` a page, and their plots carry their name."""
    page: list[Plot] = []
    for heading, plots in groups:
        if not share:
            yield from ((heading, plots[k : k + PER_PAGE]) for k in range(0, len(plots), PER_PAGE))
            continue
        if len(page) + len(plots) > PER_PAGE:
            yield "Chromatograms", page
            page = []
        for plot in plots:
            plot.title = f"{_short(heading, 22)}: {_short(plot.title, max(36 - len(heading), 14))}"
        page += plots
    if page:
        yield "Chromatograms", page


def _short(text: str, most: int) -> str:
    """Cut out the middle, since the names in a batch differ most at their ends."""
    return text if len(text) <= most else f"{text[: most // 3]}…{text[most // 3 - most + 1 :]}"


def _write(pages: Iterable[tuple[str, list[Plot]]], key: str, path: AnyPath) -> None:
    style: Any = {"text.parse_math": False, "pdf.fonttype": 42, "text.hinting": "none"}
    with (
        atomic(path) as scratch,
        mpl.rc_context(style),
        warnings.catch_warnings(),
        PdfPages(scratch, metadata={"CreationDate": None}) as book,
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for heading, plots in pages:
            book.savefig(_page(heading, key, plots))


def _page(heading: str, key: str, plots: Sequence[Plot]) -> Figure:
    figure = Figure(PAGE_IN)
    figure.text(0.025, 0.962, heading, size=11, weight="bold", color=INK)
    figure.text(0.025, 0.943, key, size=7, color=MUTED)
    cell = np.array([0.96 / COLUMNS, 0.915 / ROWS])

    def write(at: Floats, text: str, **style: Any) -> None:
        figure.text(at[0], at[1], text, **style)

    lines, shades, dots = defaultdict(list), defaultdict(list), defaultdict(list)
    for k, plot in enumerate(plots):
        corner = np.array([0.02, 0.935]) + cell * [k % COLUMNS, -1 - k // COLUMNS]
        origin, size = corner + cell * PLOT_BOX[:2], cell * PLOT_BOX[2:]
        write(origin + cell * [0, 0.72], _short(plot.title, LONGEST_NAME), size=6, color=INK)
        write(origin + cell * [0, 0.61], plot.note, size=6, color=plot.colour)
        for x, y, colour in plot.lines:
            lines[colour].append(origin + size * _unit(plot, x, y))
        for x, y, colour in plot.dots:
            dots[colour].append(origin + size * _unit(plot, x, y))
        if plot.shade:
            shades[plot.colour].append(origin + size * _unit(plot, *plot.shade))
        if plot.lines:
            for tick in _ticks(*plot.limits[:2]):
                foot = origin + size * _unit(plot, np.array([tick]), np.array([-np.inf]))[0]
                lines[MUTED].append([foot, foot - cell * [0, 0.025]])
                write(foot - cell * [0.03, 0.11], f"{tick:g}", size=5, color=MUTED)
    place = figure.transFigure
    for colour, outlines in shades.items():
        figure.add_artist(
            PolyCollection(outlines, color=colour, alpha=0.3, lw=0.5, transform=place)
        )
    for colour in sorted(lines, key=INK.__eq__):
        figure.add_artist(LineCollection(lines[colour], color=colour, lw=0.45, transform=place))
    for colour, points in dots.items():
        style: Any = {"ls": "", "marker": ".", "ms": 2.5, "mew": 0, "transform": place}
        figure.add_artist(mpl.lines.Line2D(*np.concatenate(points).T, color=colour, **style))
    return figure


def _unit(plot: Plot, x: Floats, y: Floats) -> Floats:
    left, right, bottom, top = plot.limits
    scaled = (x - left) / max(right - left, 1e-9), (y - bottom) / (top - bottom)
    return np.clip(np.column_stack(scaled), 0, 1)


def _ticks(low: float, high: float) -> Floats:
    """Two to four round values."""
    step = next((s for s in (0.1, 0.2, 0.5, 1, 2, 5, 10) if high - low < 4 * s), 20)
    return (np.arange(np.ceil(low / step), high / step) * step).round(1)
