"""PCA, NMDS and PERMANOVA of the samples, the last two at several thresholds of peak quality."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.analysis import ordination
from isopair.analysis.design import Design
from isopair.arrays import Flags, Floats, Ints

# The most samples in a matrix of samples by samples. Limits for memory.
MOST_IN_PCA = 1000
MOST_IN_DISTANCES = 500
# The fewest samples, and features, that a plot in two dimensions says anything about. From theory.
LEAST_IN_PCA = 3
LEAST_IN_NMDS = 4
LEAST_FEATURES = 2


@dataclass(frozen=True)
class Subset:
    """The features that pass one threshold of quality."""

    threshold: float
    is_study_threshold: bool
    rows: Flags


class Pca:
    """Axes come from at most `MOST_IN_PCA` samples, and all samples are placed on them."""

    def __init__(self, names: pl.Series) -> None:
        self.names = names
        self.fitted = ordination.at_most(len(names), MOST_IN_PCA)
        self.products = np.zeros((len(names), len(self.fitted)))
        self.scores: Floats = np.zeros((len(names), 2))

    def add(self, values: Floats) -> None:
        if len(self.names) >= LEAST_IN_PCA:
            scaled = ordination.standardised(values, self.fitted)
            self.products += scaled.T @ scaled[:, self.fitted]

    def tables(self, method: str, threshold: float) -> Iterator[pl.DataFrame]:
        if self.products.any():
            self.scores, shares = ordination.pca(self.products, self.fitted)
            plot = _plot(method, threshold, True, self.names, self.scores)
            plot = plot.with_columns(explained_x=shares[0], explained_y=shares[1])
            yield plot.filter(np.count_nonzero(self.products, axis=1) > 0)

    def loadings(self, values: Floats) -> Floats:
        """Each feature's correlation with both scores, after `tables`; NaN if it took no part."""
        if not self.scores.any():
            return np.full((len(values), 2), np.nan)
        scaled = ordination.standardised(values, self.fitted)[:, self.fitted]
        scores = self.scores[self.fitted]
        lengths = np.outer(np.linalg.norm(scaled, axis=1), np.linalg.norm(scores, axis=0))
        return scaled @ scores / np.where(lengths > 0, lengths, np.nan)


class Sweep:
    """Euclidean distances between samples over each subset of the standardised features."""

    def __init__(self, names: pl.Series, subsets: list[Subset]) -> None:
        self.names = names
        self.columns = ordination.at_most(len(names), MOST_IN_DISTANCES)
        self.subsets = [subset for subset in subsets if subset.rows.sum() >= LEAST_FEATURES]
        self.products = np.zeros((len(self.subsets), len(self.columns), len(self.columns)))
        self.stress: dict[int, float] = {}

    def add(self, rows: Ints, values: Floats) -> None:
        if len(self.columns) >= LEAST_IN_NMDS:
            scaled = ordination.standardised(values[:, self.columns], np.arange(len(self.columns)))
            for subset, products in zip(self.subsets, self.products, strict=True):
                in_subset = scaled[subset.rows[rows]]
                products += in_subset.T @ in_subset

    def nmds(self) -> Iterator[pl.DataFrame]:
        for index, (subset, products) in enumerate(zip(self.subsets, self.products, strict=True)):
            seen = np.flatnonzero(products.diagonal())
            if len(seen) >= LEAST_IN_NMDS:
                places, self.stress[index] = ordination.nmds(products[np.ix_(seen, seen)])
                names = self.names.gather(self.columns[seen])
                plot = _plot("nmds", subset.threshold, subset.is_study_threshold, names, places)
                yield plot.with_columns(stress=self.stress[index])

    def permanova(
        self, design: Design, permutations: int
    ) -> Iterator[tuple[int, Subset, Mapping[str, float]]]:
        """A result for each term, and each subset that has an NMDS. Call `nmds` first."""
        kept = list(self.stress)
        seen = design.rows[self.columns] & self.products[kept].any(axis=(0, 1))
        if seen.sum() < LEAST_IN_NMDS:
            return
        present = np.isin(np.arange(len(self.names)), self.columns[seen])
        products = self.products[kept][:, seen][:, :, seen]
        for term in range(len(design.model.names)):
            means, parts = design.model.stratum(term, present[design.rows])
            of_units = products if means is None else means.T @ products @ means
            results = ordination.permanova(of_units, parts, parts.terms[term], permutations)
            for place, index in enumerate(kept):
                row = {key: float(values[place]) for key, values in results.items()}
                row |= {"stress": self.stress[index], "samples": int(seen.sum())}
                yield term, self.subsets[index], row


def _plot(
    method: str, threshold: float, is_study_threshold: bool, names: pl.Series, places: Floats
) -> pl.DataFrame:
    return pl.DataFrame({"sample": names, "x": places[:, 0], "y": places[:, 1]}).with_columns(
        method=pl.lit(method), threshold=threshold, chosen=is_study_threshold
    )
