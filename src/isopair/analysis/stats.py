"""The statistics of a study, in one pass over its corrected areas. The unit is the sample."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from isopair.analysis.by_compound import compound_tests, features_to_test
from isopair.analysis.design import Design, design, sample_columns
from isopair.analysis.multivariate import MOST_IN_DISTANCES, Pca, Subset, Sweep
from isopair.analysis.notes import Notes
from isopair.analysis.selection import of_use
from isopair.analysis.univariate import Tests
from isopair.arrays import Flags, Floats, Ints
from isopair.assays.spec import AssaySpec
from isopair.settings.stats import Stats
from isopair.storage.blocks import blocks
from isopair.storage.findings import (
    COMPOUND_STATS,
    ORDINATION,
    PAIRWISE,
    PERMANOVA,
    SIGNIFICANT_Q,
    STATS,
)

# The thresholds of peak quality at which NMDS and PERMANOVA are repeated. A display choice.
THRESHOLDS = (0.0, 0.1, 0.5, 0.9)


@dataclass(frozen=True)
class Tables:
    """A study's common tables."""

    features: pl.DataFrame
    samples: pl.DataFrame
    areas: pl.LazyFrame
    corrections: pl.DataFrame
    """The `CORRECTION_SUMMARY`."""
    assay: AssaySpec
    threshold: float
    """The `quality` from which a feature is good."""

    @cached_property
    def in_table(self) -> Flags:
        return of_use(self.features, self.assay).to_numpy()

    @cached_property
    def eligible(self) -> Flags:
        """The features that would be in the table at a threshold of 0."""
        return of_use(self.features.with_columns(good=pl.lit(True)), self.assay).to_numpy()

    @property
    def levelled(self) -> bool:
        """Whether batches were corrected from the samples."""
        return not self.corrections.filter(method="samples", applied=True).is_empty()


@dataclass(frozen=True)
class Findings:
    stats: pl.DataFrame
    pairwise: pl.DataFrame
    ordination: pl.DataFrame
    permanova: pl.DataFrame
    notes: pl.DataFrame
    compound_stats: pl.DataFrame = field(default_factory=COMPOUND_STATS.empty)


def transformed(area: Floats, transform: str) -> Floats:
    """For a logarithm, an area of zero counts as half the feature's least area above zero."""
    if transform == "none":
        return area
    least = np.fmin.reduce(np.where(area > 0, area, np.nan), axis=1, initial=np.nan)
    return np.log2(np.maximum(area, least[:, None] / 2))


def analyse(tables: Tables, settings: Stats) -> Findings:
    """Test each feature, and place the samples by PCA and NMDS.

    A feature gets a linear model with type II tests, Welch's and the Kruskal-Wallis test, and
    Benjamini-Hochberg q values. All features together get a PERMANOVA (Anderson).

    Takes `area_corrected` of the areas, as log2 unless `transform` says otherwise, and the factors
    of the samples whose `status` is "ok". Gives `STATS`, `PAIRWISE`, `ORDINATION` and `PERMANOVA`,
    with effects in the transformed unit. What the sheet does not allow is empty, with a note.
    """
    notes, ids = Notes(), tables.features["feature_id"]
    areas = _Areas(tables)
    is_sample, plotted = areas.of_type("sample"), areas.of_type("sample", "qc")
    names = areas.names.filter(is_sample)
    tested = features_to_test(tables.features, tables.in_table, settings.features, notes)
    study_design = None
    if not tested.any():
        notes.say("No statistics: there is no feature to test.")
    else:
        columns = sample_columns(tables.samples, names.to_list(), notes)
        study_design = design(columns, names.to_list(), settings, notes, levelled=tables.levelled)
    tests = Tests(study_design.model, len(ids)) if study_design else None
    pcas = {"pca": Pca(areas.names.filter(plotted)), "pca_raw": Pca(areas.names.filter(plotted))}
    sweep = Sweep(names, _subsets(tables))
    for rows, corrected, raw in areas.blocks(tested | tables.eligible):
        for pca, area in zip(pcas.values(), (corrected, raw), strict=True):
            pca.add(transformed(area[tables.in_table[rows]][:, plotted], settings.transform))
        values = transformed(corrected[:, is_sample], settings.transform)
        sweep.add(rows, values)
        if study_design and tests:
            tests.add(rows, values[:, study_design.rows], tested[rows])
    plots = [plot for name, pca in pcas.items() for plot in pca.tables(name, tables.threshold)]
    ordination = ORDINATION.concat([*plots, *sweep.nmds()])
    if len(names) > MOST_IN_DISTANCES:
        notes.say(f"NMDS and PERMANOVA use {MOST_IN_DISTANCES} samples, drawn at random.")
    if not (study_design and tests):
        empty = STATS.empty(), PAIRWISE.empty(), ordination, PERMANOVA.empty()
        return Findings(*empty, notes.table())
    stats = tests.stats(ids, tested)
    notes.say(_outcome(stats, study_design, tested))
    permanova = _permanova(sweep, study_design, tests, settings.permutations)
    compounds = compound_tests(stats, tables.features.filter(tested & tables.in_table))
    pairwise = tests.pairwise(ids, tested)
    return Findings(stats, pairwise, ordination, permanova, notes.table(), compounds)


class _Areas:
    """The areas as matrices of features by samples, with NaN where an injection was set aside."""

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
        if self.tables.assay.targeted:
            values = pl.when("detected").then(values)
        polarity = self.tables.features["polarity"].to_numpy()
        failed = {sign: self._failed(sign) for sign in "+-"}
        for block in blocks(len(wanted), count):
            in_block = np.flatnonzero(wanted[block.start : block.stop])
            if not len(in_block):
                continue
            cells = self.tables.areas.slice(block.start * count, len(block) * count)
            corrected, raw = (
                column.to_numpy().reshape(len(block), count)[in_block]
                for column in cells.select(values).collect()
            )
            for sign, samples in failed.items():
                unusable = np.ix_(polarity[in_block + block.start] == sign, samples)
                corrected[unusable] = raw[unusable] = np.nan
            yield in_block + block.start, corrected, raw

    def _failed(self, sign: str) -> Flags:
        """The samples whose every injection in one polarity was set aside."""
        of_polarity = self.tables.samples.filter(
            pl.col("polarities").str.contains(sign, literal=True)
        )
        return self._among(of_polarity) & ~self._among(of_polarity.filter(status="ok"))

    def _among(self, injections: pl.DataFrame) -> Flags:
        return self.names.is_in(injections["sample"].to_list()).to_numpy()


def _subsets(tables: Tables) -> list[Subset]:
    quality = tables.features["quality"].fill_null(0).to_numpy()
    others = [t for t in THRESHOLDS if t != tables.threshold]
    subsets = [Subset(t, False, tables.eligible & (quality >= t)) for t in others]
    subsets.append(Subset(tables.threshold, True, tables.in_table))
    return sorted(subsets, key=lambda subset: subset.threshold)


def _permanova(sweep: Sweep, study_design: Design, tests: Tests, permutations: int) -> pl.DataFrame:
    rows = [
        {
            "threshold": subset.threshold,
            "chosen": subset.is_study_threshold,
            "features": int(subset.rows.sum()),
            "term": study_design.model.names[term],
            "significant": tests.significant(term, subset.rows),
            **results,
        }
        for term, subset, results in sweep.permanova(study_design, permutations)
    ]
    return PERMANOVA.concat([pl.DataFrame(rows)] if rows else [])


def _outcome(stats: pl.DataFrame, study_design: Design, tested: Flags) -> str:
    counts = stats.group_by("term", maintain_order=True).agg((pl.col("q") < SIGNIFICANT_Q).sum())
    found = ", ".join(f"{count:,} with {term}" for term, count in counts.iter_rows())
    return (
        f"Of {tested.sum():,} features tested in {study_design.rows.sum():,} samples, these "
        f"change at q < {SIGNIFICANT_Q}: {found}."
    )
