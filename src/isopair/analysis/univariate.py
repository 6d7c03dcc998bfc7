"""The tests of single features, gathered block by block and adjusted at the end."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import fdtrc, stdtrit

from isopair.analysis.absence import Absences, Gaps
from isopair.analysis.design import Design
from isopair.analysis.factors import MOST_GROUPS, Factor
from isopair.analysis.groups import Groups, ranks
from isopair.analysis.linear import Results, benjamini_hochberg
from isopair.analysis.moderate import fit_prior
from isopair.analysis.subjects import is_between
from isopair.arrays import Flags, Floats, Ints
from isopair.storage.findings import PAIRWISE, SIGNIFICANT_Q, STATS

# The coverage of an effect's confidence interval. The convention.
CONFIDENCE = 0.95


class Tests:
    def __init__(self, design: Design, features: int) -> None:
        self.design, self.model, self.features = design, design.model, features
        self.categories = {
            term: factor
            for term, names in enumerate(self.model.formula.terms)
            if len(names) == 1
            and 1 < len((factor := self.model.factors[names[0]]).levels) <= MOST_GROUPS
        }
        # Where a factor is the same in all samples of a subject, the subjects are its replicates.
        self._between = {
            term: design.subjects
            for term, factor in self.categories.items()
            if design.subjects and self.model.formula.random and is_between(factor, design.subjects)
        }
        self.groups = {
            term: Groups(_of_subjects(factor, self._between.get(term)))
            for term, factor in self.categories.items()
        }
        self.linear: Results = {}
        self.overall: list[Results] = [{} for _ in self.model.names]
        self.pairs: dict[int, Results] = {term: {} for term in self.groups}
        self.absences = {
            term: Absences(self.model, term, self._between.get(term), features)
            for term in self.categories.keys() & design.of_interest
        }

    def add(self, rows: Ints, values: Floats, tested: Flags, gaps: Gaps | None = None) -> None:
        """Test a block of features, which are these `rows` of the feature table.

        The linear model is also fitted to those that are not `tested`, so that `significant` can
        count at other thresholds of quality.
        """
        self._keep(self.linear, rows, self.model.fit(values))
        if gaps:
            for term, absences in self.absences.items():
                lacking, results = absences.test(rows, gaps, self.linear["p"][rows, term])
                for name in self.linear.keys() - {"n", "r2_model"}:
                    self.linear[name][lacking, term] = results.get(name, np.nan)
        if self.groups:
            of_samples = values[tested], ranks(values[tested])
        for term, groups in self.groups.items():
            if subjects := self._between.get(term):
                means = subjects.means(values[tested])
                overall, pairs = groups.test(means, ranks(means))
            else:
                overall, pairs = groups.test(*of_samples)
            self._keep(self.overall[term], rows[tested], overall)
            self._keep(self.pairs[term], rows[tested], pairs)

    def significant(self, term: int, rows: Flags) -> int:
        return int((benjamini_hochberg(self.linear["p"][rows, term]) < SIGNIFICANT_Q).sum())

    def stats(self, ids: pl.Series, tested: Flags, *, moderate: bool) -> pl.DataFrame:
        """`STATS` but for `response`. It settles the p values, so call it before `significant`."""
        parts = []
        for term, name in enumerate(self.model.names):
            fit = {key: values[:, term] for key, values in self.linear.items()}
            test = "mixed" if self.model.formula.random else "linear"
            absent_in = pl.repeat(None, int(tested.sum()), dtype=pl.String, eager=True)
            if absences := self.absences.get(term):
                fit["p"] = np.maximum(fit["p"], absences.floor(tested))
                absent_in = pl.Series(absences.levels[tested].tolist(), dtype=pl.String)
            moderated = _moderated(fit, tested)
            if moderate and moderated:
                fit, test = fit | moderated, "moderated"
            self.linear["p"][:, term] = fit["p"]
            if moderated:
                fit["p_moderated"] = moderated["p"]
            table = _adjusted(ids, tested, fit | _interval(fit) | self.overall[term])
            by = pl.when(absent_in.is_null()).then(pl.lit(test)).otherwise(pl.lit("absence"))
            parts.append(
                table.with_columns(
                    term=pl.lit(name),
                    contrast=pl.Series(self.model.contrasts[term]).gather(
                        table["contrast"].cast(int)
                    ),
                    test=pl.when(pl.col("p").is_not_null()).then(by),
                    absent_in=absent_in,
                )
            )
        return STATS.concat(parts)

    def pairwise(self, ids: pl.Series, tested: Flags) -> pl.DataFrame:
        return PAIRWISE.concat(self._pairs(ids, tested))

    def _pairs(self, ids: pl.Series, tested: Flags) -> Iterator[pl.DataFrame]:
        for term, groups in self.groups.items():
            for pair, (level, reference) in enumerate(
                zip(groups.levels, groups.references, strict=True)
            ):
                columns = {key: values[:, pair] for key, values in self.pairs[term].items()}
                yield _adjusted(ids, tested, columns).with_columns(
                    term=pl.lit(self.model.names[term]),
                    level=pl.lit(groups.factor.levels[level]),
                    reference=pl.lit(groups.factor.levels[reference]),
                )

    def _keep(self, store: Results, rows: Ints, results: Results) -> None:
        for key, values in results.items():
            if key not in store:
                store[key] = np.full((self.features, *values.shape[1:]), np.nan)
            store[key][rows] = values


def _of_subjects(factor: Factor, subjects: Factor | None) -> Factor:
    """The factor with a value for each subject, if there are any."""
    if subjects is None:
        return factor
    return replace(factor, values=factor.values[np.unique(subjects.values, return_index=True)[1]])


def _moderated(fit: Results, tested: Flags) -> Results:
    """`f`, `df` and `p` with moderated variances; nothing if too few features are tested."""
    prior = fit_prior(fit["variance"][tested], fit["df"][tested])
    if prior is None:
        return {}
    ratio = fit["f"] * fit["variance"] / prior.shrunk(fit["variance"], fit["df"])
    freedom = fit["df"] + prior.freedom
    # A test of absence has no variance, and stays as it is.
    p = np.where(np.isnan(ratio), fit["p"], fdtrc(fit["df_term"], freedom, ratio))
    return {"f": ratio, "df": freedom, "p": p}


@np.errstate(divide="ignore", invalid="ignore")
def _interval(fit: Results) -> Results:
    error = np.where(fit["df_term"] == 1, np.abs(fit["effect"]) / np.sqrt(fit["f"]), np.nan)
    freedoms, places = np.unique(fit["df"], return_inverse=True)
    reach = stdtrit(freedoms, (1 + CONFIDENCE) / 2)[places] * error
    return {"effect_low": fit["effect"] - reach, "effect_high": fit["effect"] + reach}


def _adjusted(ids: pl.Series, tested: Flags, columns: Results) -> pl.DataFrame:
    """The tested features, with a q for each p."""
    columns = {key: values[tested] for key, values in columns.items()}
    columns |= {f"q{key[1:]}": benjamini_hochberg(p) for key, p in columns.items() if key[0] == "p"}
    return pl.DataFrame(columns, nan_to_null=True).with_columns(feature_id=ids.filter(tested))
