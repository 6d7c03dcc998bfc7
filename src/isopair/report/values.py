"""One pass over the areas: what the page shows of each feature, and of each sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from isopair.analysis.selection import of_use
from isopair.arrays import Floats, Ints
from isopair.assays.doubts import CAUTION_CODE, CAUTIONS
from isopair.report.content import Report
from isopair.report.pack import size_codes
from isopair.storage.blocks import blocks

# No budget of the page holds more areas than this.
MOST_CELLS = 5_000_000


@dataclass(frozen=True)
class Values:
    rows: Ints
    """The features whose areas are held, the most interesting first."""
    raw: NDArray[np.uint16]
    """Size codes, features x samples, doubled; the last bit is `detected`."""
    corrected: NDArray[np.uint16]
    manual: NDArray[np.bool_]
    caution: NDArray[np.uint8]
    """The place of each value's caution in `CAUTIONS`."""
    mean_area: Floats
    """Of every feature, outside the blanks."""
    detected: Ints
    """In each sample, how many features of table.tsv have a peak."""
    total_area: Floats

    def block(self, count: int) -> dict[str, Any]:
        raw, corrected = self.raw[:count], self.corrected[:count]
        content = {"rows": self.rows[:count].astype(np.uint32), "raw": raw}
        if corrected.any() and (corrected != raw >> 1).any():
            content["change"] = corrected - (raw >> 1)
        if self.manual[:count].any():
            content["manual"] = self.manual[:count].astype(np.uint8)
        if self.caution[:count].any():
            content |= {"caution": self.caution[:count], "cautions": CAUTIONS}
        return content


def read_values(report: Report) -> Values:
    features, width = report.features, len(report.columns)
    rows = report.order[: MOST_CELLS // max(width, 1)]
    slots = np.full(len(features), -1)
    slots[rows] = np.arange(len(rows))
    shape = len(rows), width
    values = Values(
        rows,
        np.zeros(shape, np.uint16),
        np.zeros(shape, np.uint16),
        np.zeros(shape, bool),
        np.zeros(shape, np.uint8),
        np.full(len(features), np.nan),
        np.zeros(width, np.int64),
        np.zeros(width),
    )
    used = of_use(features, report.assay).to_numpy()
    counted = (report.columns["type"] != "blank").to_numpy()
    counted = counted | ~counted.any()
    for block in blocks(len(features), width):
        span = slice(block.start, block.stop)
        area, corrected, detected, manual, caution = _matrices(report.areas, block, width)
        held = slots[span] >= 0
        at = slots[span][held]
        values.raw[at] = size_codes(area[held]) << 1 | detected[held]
        values.corrected[at] = size_codes(corrected[held])
        values.manual[at] = manual[held]
        values.caution[at] = caution[held]
        seen = ~np.isnan(area) & counted
        area = np.nan_to_num(area)
        values.mean_area[span] = (area * seen).sum(axis=1) / seen.sum(axis=1).clip(1)
        values.detected[:] += detected[used[span]].sum(axis=0)
        values.total_area[:] += area[used[span]].sum(axis=0)
    return values


def _matrices(areas: pl.LazyFrame, block: range, width: int) -> list[NDArray[Any]]:
    present = areas.collect_schema()
    manual = pl.col("manual") if "manual" in present else pl.lit(False)
    caution = CAUTION_CODE if "uncertain" in present else pl.lit(0)
    cells = areas.slice(block.start * width, len(block) * width).select(
        "area",
        "area_corrected",
        pl.col("detected").fill_null(False),
        manual=manual.fill_null(False),
        caution=caution.fill_null(0),
    )
    return [column.to_numpy().reshape(len(block), width) for column in cells.collect()]
