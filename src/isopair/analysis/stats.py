"""The statistics of a study, in one pass over its corrected areas. The unit is the sample."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.analysis.design import Design, design, sample_columns
from isopair.analysis.multivariate import MOST_IN_DISTANCES, Pca, Subset, Sweep
from isopair.analysis.notes import Notes
from isopair.analysis.univariate import SIGNIFICANT, Tests
from isopair.arrays import Flags, Floats, Ints
from isopair.settings.analysis import Stats
from isopair.storage.blocks import blocks
from isopair.storage.findings import ORDINATION, PAIRWISE, PERMANOVA, STATS

THRESHOLDS = (0.0, 0.1, 0.5, 0.9)


@dataclass(frozen=True)
class Tables:
    """A study's common tables."""

    features: pl.DataFrame
    samples: pl.DataFrame
    areas: pl.LazyFrame
    in_table: Flags
    eligible: Flags
    """The features that would be in the table at a threshold of 0."""
    threshold: float
    detected_only: bool = False
    """Whether a value that is not `detected` was rejected, as in MRM."""
    levelled: bool = False
    """Whether batches were corrected from the samples."""


@dataclass(frozen=True)
class Findings:
    stats: pl.DataFrame
    pairwise: pl.DataFrame
    ordination: pl.DataFrame
    permanova: pl.DataFrame
    notes: pl.DataFrame


def transformed(area: Floats, transform: str) -> Floats:
    """For a logarithm, an area of zero counts as half the feature's least area above zero."""
    if transform == "none":
        return area
    least = np.fmin.reduce(np.where(area > 0, area, np.nan), axis=1, initial=np.nan)
    return np.log2(np.maximum(area, least[:, None] / 2))


def analyse(tables: Tables, chosen: Stats) -> Findings:
    notes, ids = Notes(), tables.features["feature_id"]
    sheet = _Sheet(tables)
    is_sample, plotted = sheet.of_type("sample"), sheet.of_type("sample", "qc")
    names = sheet.names.filter(is_sample)
    tested = tables.in_table | (chosen.features == "all")
    planned = None
    if not tested.any():
        notes.say("No statistics: there is no feature to test.")
    else:
        columns = sample_columns(tables.samples, names.to_list(), notes)
        planned = design(columns, names.to_list(), chosen, notes, levelled=tables.levelled)
    tests = Tests(planned.model, len(ids)) if planned else None
    pcas = {"pca": Pca(sheet.names.filter(plotted)), "pca_raw": Pca(sheet.names.filter(plotted))}
    sweep = Sweep(names, _subsets(tables))
    for rows, corrected, raw in sheet.blocks(tested | tables.eligible):
        for pca, area in zip(pcas.values(), (corrected, raw), strict=True):
            pca.add(transformed(area[tables.in_table[rows]][:, plotted], chosen.transform))
        values = transformed(corrected[:, is_sample], chosen.transform)
        sweep.add(rows, values)
        if planned and tests:
            tests.add(rows, values[:, planned.rows], tested[rows])
    plots = [plot for name, pca in pcas.items() for plot in pca.tables(name, tables.threshold)]
    ordination = ORDINATION.concat([*plots, *sweep.nmds()])
    if len(names) > MOST_IN_DISTANCES:
        notes.say(f"NMDS and PERMANOVA use {MOST_IN_DISTANCES} samples, drawn at random.")
    if not (planned and tests):
        empty = STATS.empty(), PAIRWISE.empty(), ordination, PERMANOVA.empty()
        return Findings(*empty, notes.table())
    stats = tests.stats(ids, tested)
    notes.say(_outcome(stats, planned, tested))
    permanova = _permanova(sweep, planned, tests, chosen.permutations)
    return Findings(stats, tests.pairwise(ids, tested), ordination, permanova, notes.table())


class _Sheet:
    """The samples in the order of the areas, and which of their values are sound."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        count = tables.areas.select(pl.len()).collect().item() // max(len(tables.features), 1)
        self.names = tables.areas.head(count).select("sample").collect().to_series()
        self.ok = tables.samples.filter(status="ok")

    def of_type(self, *types: str) -> Flags:
        return self._among(self.ok.filter(pl.col("type").is_in(types)))

    def blocks(self, wanted: Flags) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Rows of the feature table, with their corrected and their raw areas."""
        count, values = len(self.names), pl.col("area_corrected", "area")
        if self.tables.detected_only:
            values = pl.when("detected").then(values)
        polarity = self.tables.features["polarity"].to_numpy()
        failed = {sign: self._failed(sign) for sign in "+-"}
        for block in blocks(len(wanted), count):
            own = np.flatnonzero(wanted[block.start : block.stop])
            if not len(own):
                continue
            cells = self.tables.areas.slice(block.start * count, len(block) * count)
            corrected, raw = (
                column.to_numpy().reshape(len(block), count)[own]
                for column in cells.select(values).collect()
            )
            for sign, samples in failed.items():
                unsound = np.ix_(polarity[own + block.start] == sign, samples)
                corrected[unsound] = raw[unsound] = np.nan
            yield own + block.start, corrected, raw

    def _failed(self, sign: str) -> Flags:
        """The samples whose every injection in one polarity was set aside."""
        own = self.tables.samples.filter(pl.col("polarities").str.contains(sign, literal=True))
        return self._among(own) & ~self._among(own.filter(status="ok"))

    def _among(self, injections: pl.DataFrame) -> Flags:
        return self.names.is_in(injections["sample"].to_list()).to_numpy()


def _subsets(tables: Tables) -> list[Subset]:
    quality = tables.features["quality"].fill_null(0).to_numpy()
    others = [t for t in THRESHOLDS if t != tables.threshold]
    subsets = [Subset(t, False, tables.eligible & (quality >= t)) for t in others]
    subsets.append(Subset(tables.threshold, True, tables.in_table))
    return sorted(subsets, key=lambda subset: subset.threshold)


def _permanova(sweep: Sweep, planned: Design, tests: Tests, permutations: int) -> pl.DataFrame:
    rows = [
        {
            "threshold": subset.threshold,
            "chosen": subset.chosen,
            "features": int(subset.rows.sum()),
            "term": planned.model.names[term],
            "significant": tests.significant(term, subset.rows),
            **results,
        }
        for term, subset, results in sweep.permanova(planned, permutations)
    ]
    return PERMANOVA.concat([pl.DataFrame(rows)] if rows else [])


def _outcome(stats: pl.DataFrame, planned: Design, tested: Flags) -> str:
    counts = stats.group_by("term", maintain_order=True).agg((pl.col("q") < SIGNIFICANT).sum())
    found = ", ".join(f"{count:,} with {term}" for term, count in counts.iter_rows())
    return (
        f"Of {tested.sum():,} features tested in {planned.rows.sum():,} samples, these change at "
        f"q < {SIGNIFICANT}: {found}."
    )
