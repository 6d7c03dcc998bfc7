"""The tests of single features, gathered block by block and adjusted at the end."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from isopair.analysis.factors import MOST_GROUPS
from isopair.analysis.groups import Groups, ranks
from isopair.analysis.linear import Model, benjamini_hochberg
from isopair.arrays import Flags, Floats, Ints
from isopair.storage.findings import PAIRWISE, SIGNIFICANT_Q, STATS

Results = dict[str, Floats]


class Tests:
    def __init__(self, model: Model, features: int) -> None:
        self.model, self.features = model, features
        self.groups = {
            name: Groups(model.factors[name])
            for name, term in zip(model.names, model.formula.terms, strict=True)
            if len(term) == 1 and 1 < len(model.factors[name].levels) <= MOST_GROUPS
        }
        self.linear: Results = {}
        self.overall: dict[str, Results] = {name: {} for name in model.names}
        self.pairs: dict[str, Results] = {name: {} for name in self.groups}

    def add(self, rows: Ints, values: Floats, tested: Flags) -> None:
        """Test a block of features, which are these `rows` of the feature table.

        The linear model is also fitted to those that are not `tested`, so that `significant` can
        count at other thresholds of quality.
        """
        self._keep(self.linear, rows, self.model.fit(values))
        if self.groups:
            ranked = ranks(values[tested])
        for name, groups in self.groups.items():
            overall, pairs = groups.test(values[tested], ranked)
            self._keep(self.overall[name], rows[tested], overall)
            self._keep(self.pairs[name], rows[tested], pairs)

    def significant(self, term: int, rows: Flags) -> int:
        return int((benjamini_hochberg(self.linear["p"][rows, term]) < SIGNIFICANT_Q).sum())

    def stats(self, ids: pl.Series, tested: Flags) -> pl.DataFrame:
        parts = []
        for term, name in enumerate(self.model.names):
            columns = {key: values[:, term] for key, values in self.linear.items()}
            table = _adjusted(ids, tested, columns | self.overall[name])
            contrasts = pl.Series(self.model.contrasts[term]).gather(table["contrast"].cast(int))
            parts.append(table.with_columns(term=pl.lit(name), contrast=contrasts))
        return STATS.concat(parts)

    def pairwise(self, ids: pl.Series, tested: Flags) -> pl.DataFrame:
        return PAIRWISE.concat(self._pairs(ids, tested))

    def _pairs(self, ids: pl.Series, tested: Flags) -> Iterator[pl.DataFrame]:
        for name, groups in self.groups.items():
            for pair, (level, reference) in enumerate(
                zip(groups.levels, groups.references, strict=True)
            ):
                columns = {key: values[:, pair] for key, values in self.pairs[name].items()}
                yield _adjusted(ids, tested, columns).with_columns(
                    term=pl.lit(name),
                    level=pl.lit(groups.factor.levels[level]),
                    reference=pl.lit(groups.factor.levels[reference]),
                )

    def _keep(self, store: Results, rows: Ints, results: Results) -> None:
        for key, values in results.items():
            if key not in store:
                store[key] = np.full((self.features, *values.shape[1:]), np.nan)
            store[key][rows] = values


def _adjusted(ids: pl.Series, tested: Flags, columns: Results) -> pl.DataFrame:
    """The tested features, with a q for each p."""
    columns = {key: values[tested] for key, values in columns.items()}
    columns |= {f"q{key[1:]}": benjamini_hochberg(p) for key, p in columns.items() if key[0] == "p"}
    return pl.DataFrame(columns, nan_to_null=True).with_columns(feature_id=ids.filter(tested))
