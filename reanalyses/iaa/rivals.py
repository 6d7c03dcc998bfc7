"""The published method beside another table: their overlap, and the variance explained."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.analysis.agreement import shared_samples
from isopair.analysis.design import design, sample_columns
from isopair.analysis.foreign import positions
from isopair.analysis.notes import Notes
from isopair.analysis.overlap import likelier_unit, overlap
from isopair.analysis.stats import transformed
from isopair.api import Study
from isopair.arrays import Floats
from isopair.assays.table.areas import read_areas
from isopair.assays.table.features import Features
from isopair.charts import plots
from isopair.settings.stats import Stats
from isopair.settings.table import ForeignTable
from isopair.usertables.times import SECONDS_IN
from reanalyses.common import Page

PUBLISHED = "published method"
MATCH_PPM, MATCH_SECONDS, CLOSE_SECONDS = 15.0, 210.0, 12.0
R2_LEVELS = (0.25, 0.5, 0.75, 0.9)


@dataclass(frozen=True)
class Rival:
    name: str
    positions: pl.DataFrame
    areas: dict[str, Floats]
    """By sample, with NaN for none."""


def from_study(name: str, study: Study) -> Rival:
    good = study.features.filter("good")
    areas = study.areas.join(good, on="feature_id", how="semi").sort("feature_id")
    by_sample = {own["sample"][0]: own["area"].to_numpy() for own in areas.partition_by("sample")}
    return Rival(name, good.select("mz", "rt", "polarity").with_row_index("row"), by_sample)


def from_table(name: str, table: Features, study: Study) -> Rival:
    found = positions(table)
    unit = table.stated_unit() or likelier_unit(study.features, found, MATCH_PPM)
    shared = shared_samples(study.samples, table.layout)
    values, _ = read_areas(table.layout, [places[0] for places in shared.values()], ForeignTable())
    areas = dict(zip(shared, values.T, strict=True))
    return Rival(name, found.with_columns(pl.col("rt") * SECONDS_IN[unit]), areas)


def show_overlap(page: Page, study: Study, rival: Rival) -> None:
    wide, close = (
        overlap(study.features, rival.positions, MATCH_PPM, seconds).counts()
        for seconds in (MATCH_SECONDS, CLOSE_SECONDS)
    )
    counts = {
        "count": [*wide],
        "within 3.5 min": [*wide.values()],
        "within 12 s": [*close.values()],
    }
    caption = (
        f"The table is {rival.name}, matched within {MATCH_PPM:g} ppm. The paper's 3.5 minutes "
        "suit its long HILIC runs, and in a short run they match by mass alone. It reports finding "
        "most of Progenesis QI's features, and thousands more."
    )
    page.table("overlap", "Overlap with another table (Figure 11)", pl.DataFrame(counts), caption)


def explained(study: Study, tables: list[Rival], formula: str) -> tuple[list[Floats], int]:
    """Each table's R2 of log areas, on the samples that all have, and the number of those."""
    samples = study.samples.filter(type="sample", status="ok")["sample"].unique(maintain_order=True)
    names, notes = [n for n in samples if all(n in table.areas for table in tables)], Notes()
    columns = sample_columns(study.samples, names, notes)
    planned = names and design(columns, names, Stats(formula=formula), notes, levelled=False)
    if not planned:
        return [], len(names)
    found = []
    for table in tables:
        # Most tools leave a cell empty where they saw no peak, which is an area of zero.
        areas = np.nan_to_num(np.column_stack([table.areas[name] for name in names]))
        r2 = planned.model.fit(transformed(areas[:, planned.rows], "log2"))["r2_model"][:, 0]
        found.append(r2[~np.isnan(r2)])
    return found, int(planned.rows.sum())


def show_variance(page: Page, study: Study, rival: Rival, formula: str) -> None:
    tables = [from_study(PUBLISHED, study), rival]
    found, samples = explained(study, tables, formula)
    if not found:
        page.text(
            f"`{formula}` cannot be fitted to the {samples} samples with areas in both tables."
        )
        return
    figure, (axes,) = plots.canvas()
    colours, rows = plots.colours(table.name for table in tables), []
    for (name, colour), r2 in zip(colours.items(), found, strict=True):
        above = {f"R2 > {level}": int((r2 > level).sum()) for level in R2_LEVELS}
        rows.append({"table": name, "features": len(r2), "median R2": np.median(r2), **above})
        axes.plot(np.sort(r2)[::-1], np.arange(1, len(r2) + 1), color=colour)
    plots.legend(axes, colours)
    axes.set(xlabel="Variance explained", ylabel="Features above it", xlim=(0, 1))
    caption = (
        f"`{formula}` on the log2 raw areas of {samples} samples. Pure noise has an R2 too, and a "
        "split feature counts twice, so more features need not be better. The paper shows more "
        "features than xcms, and more with much of their variance explained."
    )
    page.table("variance", "Variance explained (Figure 12)", pl.DataFrame(rows), caption)
    page.figure("variance", "Features by the variance that the model explains", figure)
