"""A table's values as areas: on a linear scale, never below zero, and with gaps of one meaning."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from isopair.arrays import Floats
from isopair.assays.diagnostics import Note
from isopair.assays.table.layout import Layout
from isopair.assays.table.numbers import read_numbers
from isopair.errors import InputError
from isopair.prose import counted
from isopair.settings.table import ForeignTable
from isopair.signal.robust import row_mean, row_sd, spread_over

BASES = {"log2": 2.0, "log10": 10.0, "ln": np.e}
# No area's logarithm is greater: 2 to this power is 1e15.
GREATEST_LOG = 50
# Values are taken for logarithms if their median is above the first, which a ratio's is not, and
# their 95th percentile is less than the second times their 5th. Guesses.
LEAST_MEDIAN_LOG = 2.5
NARROW = 4
# An area's SD grows about as its mean does, and a logarithm's does not. The slope of one's log on
# the other's below which values are logarithms, and the features that show it. Guesses.
FLAT = 0.3
FEWEST_FEATURES = 10
# Subtracting a baseline or a blank leaves a smaller share of the values below zero. A guess.
MOST_NEGATIVE = 0.25
# The features that tell the scale. A limit for time.
PROBED_FEATURES = 1000
NO_NUMBER = "Write a number or NA. If the column holds no areas, name it in `table.describing`."


def read_areas(
    layout: Layout, samples: Sequence[int], settings: ForeignTable
) -> tuple[Floats, list[Note]]:
    """Features by these of the table's samples: 0 if not found, and NaN if not known."""
    body, notes = layout.body, list[Note]()
    if not samples:
        return np.empty((layout.features, 0)), notes
    if layout.samples_in == "columns":
        columns = [layout.columns[at] for at in samples]
        areas = read_numbers(body.cells, body.rows, columns, body.headings, NO_NUMBER)
    else:
        rows = [body.rows[at] for at in samples]
        areas = read_numbers(body.cells, rows, layout.columns, body.headings, NO_NUMBER).T
    if settings.scale == "auto":
        notes += _require_linear(areas, layout)
    elif settings.scale in BASES:
        # Tools that take logarithms leave a zero as it is, or add 1 first. Beside logarithms below
        # zero, though, it stands for 1.
        zero = (areas == 0) & ~(areas[np.isfinite(areas)] < 0).any()
        with np.errstate(over="ignore"):
            areas = np.where(zero, 0, BASES[settings.scale] ** areas)
        notes.append((False, f"The values were taken for {settings.scale}, and turned into areas."))
    if (areas > np.finfo(np.float32).max).any():
        cause = "it holds values that are infinite, or too great for any area"
        raise InputError(layout.source, cause, "Write NA for them, or check `table.scale`.")
    if negative := int(np.count_nonzero(areas < 0)):
        areas[areas < 0] = 0
        text = f"{Path(layout.source).name} has {counted(negative, 'value')} below zero"
        notes.append((True, f"{text}, which count as 0."))
    return areas, notes + _settle_gaps(areas, layout, settings.gaps)


def _require_linear(areas: Floats, layout: Layout) -> list[Note]:
    """A few features cannot prove their scale, and give only a warning."""
    some = areas[spread_over(len(areas), PROBED_FEATURES)]
    some = np.where(np.isfinite(some) & (some != 0), some, np.nan)
    values = some[~np.isnan(some)]
    if not len(values):
        return []
    low, median, high = np.percentile(values, [5, 50, 95])
    narrow = median > LEAST_MEDIAN_LOG and high < NARROW * low
    span = f"its values run from {values.min():.3g} to {values.max():.3g}"
    if (negative := np.mean(values < 0)) > MOST_NEGATIVE:
        cause = f"{span}, and {negative:.0%} are below zero, as if they were scaled or logarithms"
    elif values.max() > GREATEST_LOG or not (narrow or _scatter_is_flat(some)):
        return []
    elif len(some) < FEWEST_FEATURES:
        text = f"{Path(layout.source).name}: {span}, and were taken for linear."
        return [(True, f"{text} If they are logarithms, set `table.scale`.")]
    else:
        cause = f"{span}, as logarithms do"
    fix = (
        "Give the table as it was before, or say what they are: --set table.scale=log2, log10, ln "
        "or linear."
    )
    raise InputError(layout.source, cause, fix)


def _scatter_is_flat(values: Floats) -> bool:
    mean, sd = np.abs(row_mean(values)), row_sd(values)
    # Ratios to a reference are all near 1, and where 1 was added a small logarithm acts as an area.
    usable = (mean > LEAST_MEDIAN_LOG) & (sd > 0)
    if usable.sum() < FEWEST_FEATURES or not np.ptp(mean[usable]):
        return False
    return bool(np.polyfit(np.log(mean[usable]), np.log(sd[usable]), 1)[0] < FLAT)


def _settle_gaps(areas: Floats, layout: Layout, gaps: str) -> list[Note]:
    headings = layout.body.headings
    # mzmine's full export leaves empty what its legacy export writes as 0.
    by_mzmine = gaps == "auto" and any(headings[at][:8] == "datafile" for at in layout.columns)
    if gaps == "absent" or by_mzmine:
        areas[np.isnan(areas)] = 0
    elif gaps == "unknown":
        areas[areas == 0] = np.nan
    parts = [
        f"{count:,} ({count / areas.size:.1%}) {meaning}"
        for count, meaning in (
            (np.count_nonzero(areas == 0), "count as not found, with an area of 0"),
            (np.count_nonzero(np.isnan(areas)), "count as not known, and are left empty"),
        )
        if count
    ]
    text = f"Of {areas.size:,} values, {'; '.join(parts)} (`table.gaps`)."
    return [(False, text)] if parts else []
