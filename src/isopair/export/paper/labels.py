"""Labels beside points. Each takes the best free place, and one that finds none is left out.

Methods that push labels apart, as adjustText does, may end with some still overlapping.
"""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from isopair.arrays import Flags, Floats
from isopair.export.paper.page import POINTS, SMALL_TYPE, slant, text_width

# All of these are display choices, and lengths are in points.
DISTANCES = (3.5, 7, 12, 18, 26, 36, 48, 62, 80)
DIRECTIONS = 24
MARGIN = 1.0
# A label keeps this far from other labelled points, so that it is not taken for theirs.
APART = 6.5
HEIGHT = 1.2 * SMALL_TYPE + MARGIN
# To cover a point is as bad as to lie this much further away. Covering more than so many is no
# worse, which lets a label into a dense cloud.
COVERING = 25
MOST_COVERED = 4
# The points that are counted for that, and those that stand for a leader line.
MOST_POINTS = 1500
LEADER_POINTS = 40
BACKING = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0}


def label_points(
    axes: Axes, labels: pl.DataFrame, points: Floats, covering: float = COVERING
) -> list[str]:
    """Write each `label` near its `x` and `y`, the first with the first choice. Gives `feature_id`.

    No label overlaps another, a leader line or a labelled point. They avoid the other `points`,
    which are rows of x and y with the most important first. The axes' limits must be final.
    """
    to_points = POINTS / axes.figure.dpi
    frame = np.array(axes.get_window_extent().extents) * to_points
    anchors = axes.transData.transform(labels.select("x", "y").to_numpy()) * to_points
    others = axes.transData.transform(points[:MOST_POINTS]) * to_points
    angles = np.tile(np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False), len(DISTANCES))
    distance = np.repeat(DISTANCES, DIRECTIONS)
    towards = np.column_stack([np.cos(angles), np.sin(angles)])
    along = np.linspace(0, 1, LEADER_POINTS)[:, None]
    boxes, kept_clear, leaders, shown = np.empty((0, 4)), anchors, [], []

    def to_data(place: Floats) -> Floats:
        return axes.transData.inverted().transform(place / to_points)

    for anchor, row in zip(anchors, labels.iter_rows(named=True), strict=True):
        half = np.array([text_width(row["label"]) * POINTS / 2 + 2 * MARGIN, HEIGHT / 2])
        ends = anchor + towards * distance[:, None]
        # The leader ends on the side of the box that faces the point.
        centres = ends + half * towards / np.abs(towards).max(axis=1, keepdims=True)
        options = np.hstack([centres - half, centres + half])
        lines = anchor + along * (ends - anchor)[:, None]
        free = (options[:, :2] >= frame[:2]).all(axis=1) & (options[:, 2:] <= frame[2:]).all(axis=1)
        free &= ~_overlap(options, boxes).any(axis=1)
        free &= ~_overlap(options, _around(kept_clear)).any(axis=1)
        free &= ~_overlap(_around(lines.reshape(-1, 2), 0), boxes).reshape(len(free), -1).any(
            axis=1
        )
        rivals = anchors[(anchors != anchor).any(axis=1)]
        free &= ~_overlap(options, _around(rivals, APART)).any(axis=1)
        if not free.any():
            continue
        covered = _overlap(options, _around(others)).sum(axis=1).clip(max=MOST_COVERED)
        best = np.where(free, distance + covering * covered, np.inf).argmin()
        boxes = np.vstack([boxes, options[best]])
        kept_clear = np.vstack([kept_clear, lines[best]])
        leaders.append(to_data(lines[best, [0, -1]]))
        shown.append(row["feature_id"])
        x, y = to_data(centres[best])
        style: dict[str, Any] = {"size": SMALL_TYPE, "style": slant(row["tentative"])}
        axes.text(x, y, row["label"], bbox=BACKING, ha="center", va="center", **style)
    axes.add_collection(LineCollection(leaders, colors="0.1", linewidths=0.35), autolim=False)
    marked = labels.filter(pl.col("feature_id").is_in(shown))
    axes.plot(
        marked["x"],
        marked["y"],
        "o",
        markersize=4.6,
        fillstyle="none",
        color="0.1",
        markeredgewidth=0.4,
    )
    return shown


def _around(points: Floats, margin: float = MARGIN) -> Floats:
    return np.hstack([points - margin, points + margin])


def _overlap(boxes: Floats, others: Floats) -> Flags:
    """For each pair. A box is its left, bottom, right and top."""
    a, b = boxes.T[:, :, None], others.T[:, None, :]
    return (a[0] < b[2]) & (b[0] < a[2]) & (a[1] < b[3]) & (b[1] < a[3])
