"""The statistics of a study, in two passes over its corrected areas. The unit is the sample."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from isopair.analysis.by_compound import compound_tests, features_to_test
from isopair.analysis.design import Design, design, sample_columns
from isopair.analysis.multivariate import MOST_IN_DISTANCES, Pca, Subset, Sweep
from isopair.analysis.notes import Notes
from isopair.analysis.plsda import Plsda
from isopair.analysis.responses import Responses, Tables, transformed
from isopair.analysis.sets.enrich import Enrichment
from isopair.analysis.sets.read import CompoundSets
from isopair.analysis.univariate import Tests
from isopair.prose import counted
from isopair.settings.stats import Stats
from isopair.storage import findings as stored
from isopair.storage.findings import SIGNIFICANT_Q

__all__ = ["Findings", "Tables", "analyse", "transformed"]

# The thresholds of peak quality at which NMDS and PERMANOVA are repeated. A display choice.
THRESHOLDS = (0.0, 0.1, 0.5, 0.9)
# With fewer residual degrees of freedom, a note says what moderated variances find. A guess.
FEW_DEGREES = 10


@dataclass
class Findings:
    """Each is the table of that name in `storage.findings`."""

    stats: pl.DataFrame = field(default_factory=stored.STATS.empty)
    compound_stats: pl.DataFrame = field(default_factory=stored.COMPOUND_STATS.empty)
    pairwise: pl.DataFrame = field(default_factory=stored.PAIRWISE.empty)
    ordination: pl.DataFrame = field(default_factory=stored.ORDINATION.empty)
    loadings: pl.DataFrame = field(default_factory=stored.LOADINGS.empty)
    permanova: pl.DataFrame = field(default_factory=stored.PERMANOVA.empty)
    plsda: pl.DataFrame = field(default_factory=stored.PLSDA.empty)
    plsda_scores: pl.DataFrame = field(default_factory=stored.PLSDA_SCORES.empty)
    plsda_features: pl.DataFrame = field(default_factory=stored.PLSDA_FEATURES.empty)
    enrichment: pl.DataFrame = field(default_factory=stored.ENRICHMENT.empty)
    notes: pl.DataFrame = field(default_factory=Notes().table)


def analyse(tables: Tables, settings: Stats, sets: CompoundSets | None = None) -> Findings:
    """Test each feature, each compound and each of the `sets`, and place the samples.

    A feature gets a linear or mixed model with type II tests, Welch's and the Kruskal-Wallis test,
    and Benjamini-Hochberg q values. All features together get a PCA, an NMDS, a PERMANOVA
    (Anderson) and a PLS-DA.

    Takes `area_corrected` of the areas, or a target's `concentration` or `ratio`, as log2 unless
    `transform` says otherwise; and the factors of the samples whose `status` is "ok". Effects are
    in the transformed unit. What the sheet does not allow is empty, with a note.
    """
    study = _Analysis(tables, settings)
    study.gather()
    study.test(sets)
    study.weigh()
    study.found.notes = study.notes.table()
    return study.found


class _Analysis:
    def __init__(self, tables: Tables, settings: Stats) -> None:
        self.tables, self.settings, self.notes, self.found = tables, settings, Notes(), Findings()
        self.ids, self.responses = tables.features["feature_id"], Responses(tables, settings)
        self.plotted = self.responses.of_type("sample", "qc")
        names = self.responses.names.filter(self.responses.is_sample)
        self.tested = features_to_test(
            tables.features, tables.in_table, settings.features, self.notes
        )
        self.design: Design | None = None
        if not self.tested.any():
            self.notes.say("No statistics: there is no feature to test.")
        else:
            columns = sample_columns(tables.samples, names.to_list(), self.notes)
            self.design = design(
                columns, names.to_list(), settings, self.notes, levelled=tables.levelled
            )
        self.tests = Tests(self.design, len(self.ids)) if self.design else None
        self.pcas = {
            name: Pca(self.responses.names.filter(self.plotted)) for name in ("pca", "pca_raw")
        }
        self.sweep = Sweep(names, _subsets(tables))
        self.plsda: Plsda | None = None
        if self.design and settings.plsda_components:
            self.plsda = Plsda.of(self.design, names.filter(self.design.rows))
        self.enrichment: Enrichment | None = None

    def gather(self) -> None:
        """The first pass: each feature's tests, and the samples' inner products."""
        tables, transform = self.tables, self.settings.transform
        samples = np.flatnonzero(self.responses.is_sample)
        for block in self.responses.blocks(self.tested | tables.eligible):
            rows, in_table = block.rows, tables.in_table[block.rows]
            for pca, area in zip(self.pcas.values(), (block.response, block.raw), strict=True):
                pca.add(transformed(area[in_table][:, self.plotted], transform))
            values = transformed(block.response[:, samples], transform)
            self.sweep.add(rows, values)
            if self.design and self.tests:
                values = values[:, self.design.rows]
                gaps = block.gaps(samples[self.design.rows], transform)
                self.tests.add(rows, values, self.tested[rows], gaps)
                if self.plsda:
                    self.plsda.add(values[in_table & self.tested[rows]])
        plots = [p for name, pca in self.pcas.items() for p in pca.tables(name, tables.threshold)]
        self.found.ordination = stored.ORDINATION.concat([*plots, *self.sweep.nmds()])
        if len(samples) > MOST_IN_DISTANCES:
            self.notes.say(f"NMDS and PERMANOVA use {MOST_IN_DISTANCES} samples, drawn at random.")

    def test(self, sets: CompoundSets | None) -> None:
        if not (self.design and self.tests):
            if sets:
                self.notes.warn("No set was tested for enrichment, since no compound was.")
            return
        found, settings, features = self.found, self.settings, self.tables.features
        stats = self.tests.stats(self.ids, self.tested, moderate=settings.moderate)
        responses = self.responses.columns.filter(self.tested)
        found.stats = stats.with_columns(pl.concat([responses] * len(self.design.model.names)))
        terms = [self.design.model.names[term] for term in self.design.of_interest]
        found.compound_stats = compound_tests(
            found.stats.filter(pl.col("term").is_in(terms)),
            features.filter(self.tested & self.tables.in_table),
        )
        found.pairwise = self.tests.pairwise(self.ids, self.tested)
        found.permanova = _permanova(self.sweep, self.design, self.tests, settings.permutations)
        self.responses.describe(self.tested, self.notes)
        _describe(found, self.design, self.notes, moderate=settings.moderate)
        if self.plsda:
            fitted = self.plsda.fit(settings.plsda_components, settings.permutations, self.notes)
            found.plsda, found.plsda_scores = fitted
        if sets:
            tests, candidates = found.compound_stats, settings.set_candidates
            self.enrichment = Enrichment(sets, features, tests, candidates=candidates)

    def weigh(self) -> None:
        """The second pass: each feature's part in the PCA and the PLS-DA, and the sets."""
        transform, loadings, importances = self.settings.transform, [], []
        for block in self.responses.blocks(self.tables.in_table):
            ids, tested = self.ids.gather(block.rows), self.tested[block.rows]
            x, y = (
                self.pcas["pca"].loadings(transformed(block.response[:, self.plotted], transform)).T
            )
            loadings.append(pl.DataFrame({"feature_id": ids, "x": x, "y": y}))
            if not (self.design and (self.plsda or self.enrichment)):
                continue
            values = transformed(block.response[tested][:, self.responses.is_sample], transform)
            ids, values = ids.filter(tested), values[:, self.design.rows]
            if self.plsda:
                vip = self.plsda.importance(values)
                importances.append(pl.DataFrame({"feature_id": ids, "vip": vip}))
            if self.enrichment:
                self.enrichment.add(ids, values)
        self.found.loadings = stored.LOADINGS.concat(loadings).drop_nulls()
        self.found.plsda_features = stored.PLSDA_FEATURES.concat(importances).drop_nulls()
        if self.design and self.enrichment:
            self.found.enrichment = self.enrichment.table(self.design, self.notes)


def _subsets(tables: Tables) -> list[Subset]:
    quality = tables.features["quality"]
    others = [t for t in THRESHOLDS if t != tables.threshold and quality.count()]
    scores = quality.fill_null(0).to_numpy()
    subsets = [Subset(t, False, tables.eligible & (scores >= t)) for t in others]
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
    return stored.PERMANOVA.concat([pl.DataFrame(rows)] if rows else [])


def _changing(stats: pl.DataFrame, q: str = "q") -> str:
    counts = stats.group_by("term", maintain_order=True).agg((pl.col(q) < SIGNIFICANT_Q).sum())
    return ", ".join(f"{count:,} with {term}" for term, count in counts.iter_rows())


def _describe(found: Findings, study_design: Design, notes: Notes, *, moderate: bool) -> None:
    stats, compounds = found.stats, found.compound_stats
    notes.say(
        f"Of {stats['feature_id'].n_unique():,} features tested in {study_design.rows.sum():,} "
        f"samples, these change at q < {SIGNIFICANT_Q}: {_changing(stats)}."
    )
    if compounds["compound_id"].count():
        count = counted(compounds["feature_id"].n_unique(), "compound")
        notes.say(f"With one test for each of {count}, these do: {_changing(compounds)}.")
    if lacking := stats.filter(test="absence")["feature_id"].n_unique():
        notes.say(
            f"A whole group lacks {counted(lacking, 'feature')}. There `test` is `absence`, and "
            "`effect` is only a rough guide."
        )
    own, borrowed = ((stats[q] < SIGNIFICANT_Q).sum() for q in ("q", "q_moderated"))
    if moderate and stats["p"].count() and not stats["p_moderated"].count():
        notes.warn("Variances were not moderated, since too few features were tested.")
    elif borrowed > own and stats.select(pl.col("df").median() < FEW_DEGREES).item():
        notes.say(
            "The groups are small. With moderated variances (`q_moderated`, or `stats.moderate: "
            f"true`), these features change: {_changing(stats, 'q_moderated')}."
        )
