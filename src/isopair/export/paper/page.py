"""The size and style of a journal's figures. Lengths are inches, and type is in points.

Axes are placed by measure and not by a layout engine, so labels can be fitted before any drawing.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from isopair.charts.groups import LEVEL_COLOURS

POINTS = 72
# Two columns of most journals are 180 mm wide, and they ask for type of 5 to 7 points.
FULL_WIDTH = 7.08
TYPE = 7
SMALL_TYPE = 6
FONT = "DejaVu Sans"
# All of these are display choices.
UP, DOWN, NEITHER = "#d55e00", "#0072b2", "#b8bfc7"
MARKERS = "os^Dv"
COLOURS = (*LEVEL_COLOURS, "#332288", "#999933", "#882255", "#f0e442", "#99ddbb")
MOST_LEVELS = len(COLOURS)
MOST_VECTOR_POINTS = 4000
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "isopair",
    "font.family": FONT,
    "font.size": TYPE,
    "axes.titlesize": TYPE,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": SMALL_TYPE,
    "savefig.dpi": 300,
    **{f"{axis}tick.labelsize": SMALL_TYPE for axis in "xy"},
    **{f"{axis}tick.major.width": 0.5 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
}
TENTATIVE = (
    "A label in italics with a question mark is no identification: it is a candidate, a name in "
    "doubt or a predicted formula."
)


@dataclass(frozen=True)
class Plate:
    """A figure with its legend."""

    figure: Figure
    caption: str
    shown: Sequence[str] = field(default_factory=list)
    """The `feature_id` of each compound that it labels."""


def place(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def text_width(text: str, size: float = SMALL_TYPE) -> float:
    font = FontProperties(family=FONT, size=size)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / POINTS


def fitted(text: str, width: float, size: float = SMALL_TYPE) -> str:
    """On one line, and cut in the middle if it is wider than this."""
    text = " ".join(re.sub(r"[\x00-\x1f]", " ", text).split())
    shown, kept = text, len(text)
    while kept > 2 and (needed := text_width(shown, size)) > width:
        kept = max(min(kept - 1, int(kept * width / needed)), 2)
        shown = f"{text[: kept // 2]}…{text[-(kept - kept // 2) :]}"
    return shown


def slant(tentative: bool) -> str:
    return "italic" if tentative else "normal"


def level_colour(level: int) -> str:
    return COLOURS[level % len(COLOURS)]


def key(axes: Axes, entries: Sequence[tuple[str, str, str]], **where: Any) -> None:
    """A legend of labels, each with its colour and marker."""
    marks = [Line2D([], [], color=c, marker=m, markersize=3, ls="") for _, c, m in entries]
    style: dict[str, Any] = {
        "handletextpad": 0,
        "columnspacing": 0.8,
        "borderaxespad": 0,
        "alignment": "left",
    }
    legend = axes.legend(marks, ["" for _ in entries], **style | where)
    # Set afterwards, since Matplotlib takes a leading underscore for a wish to be left out.
    for text, (label, *_) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)
