"""Estimates that outliers and chance matches do not move."""

import numpy as np

from isopair.arrays import Floats, Ints

# A Gaussian's SD, in median absolute deviations. From theory.
SD_PER_MAD = 1.4826
# Where Tukey's weights reach zero, in SDs: the standard value, 95% efficient for Gaussian noise.
BISQUARE_SDS = 4.685
# The fit of a Gaussian core takes so many rounds on a histogram of so many bins. It needs so many
# values, and the core must hold over this share of them. Guesses.
CORE_ROUNDS = 15
CORE_BINS = 96
CORE_LEAST_VALUES = 10
CORE_LEAST_SHARE = 0.1


def robust_sd(residuals: Floats) -> float:
    """The SD of values that centre on zero."""
    return SD_PER_MAD * float(np.median(np.abs(residuals))) if len(residuals) else 0.0


def core_sd(residuals: Floats, window: float) -> float:
    """The SD of a zero-centred Gaussian that sits on a uniform spread of chance matches.

    Fitted by expectation-maximisation within `window`. NaN if there is no such core.
    """
    counts, edges = np.histogram(np.abs(residuals), CORE_BINS, (0, window))
    squares = ((edges[1:] + edges[:-1]) / 2) ** 2
    total = counts.sum()
    if total < CORE_LEAST_VALUES:
        return np.nan
    variance, share = (window / 6) ** 2, 0.5
    for _ in range(CORE_ROUNDS):
        core = share * np.exp(-squares / (2 * variance)) * np.sqrt(2 / (np.pi * variance))
        members = counts * core / (core + (1 - share) / window + 1e-300)
        share = members.sum() / total
        variance = members @ squares / max(members.sum(), 1e-300) + 1e-300
    return float(np.sqrt(variance)) if share > CORE_LEAST_SHARE else np.nan


def bisquare(residuals: Floats, scale: float) -> Floats:
    """Tukey's weights, for residuals whose SD is `scale`."""
    return np.clip(1 - (residuals / (BISQUARE_SDS * scale)) ** 2, 0, None) ** 2


def pairs_within(values: Floats, low: Floats, high: Floats) -> tuple[Ints, Ints]:
    """Every (i, j) with `low[i] <= values[j] <= high[i]`. `values` must be sorted."""
    first = np.searchsorted(values, low, "left")
    counts = np.maximum(np.searchsorted(values, high, "right") - first, 0)
    query = np.repeat(np.arange(len(low)), counts)
    return query, np.arange(len(query)) + np.repeat(first - (np.cumsum(counts) - counts), counts)


def spread_over(count: int, most: int) -> Ints:
    """At most `most` indices, evenly spread over `count`."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def row_median(matrix: Floats) -> Floats:
    """The median of each row, skipping NaN. Far faster than NumPy's for many short rows."""
    if matrix.shape[1] == 0:
        return np.full(len(matrix), np.nan)
    ordered, rows = np.sort(matrix, axis=1), np.arange(len(matrix))
    count = np.count_nonzero(~np.isnan(matrix), axis=1)
    return (ordered[rows, np.maximum(count - 1, 0) // 2] + ordered[rows, count // 2]) / 2


def row_mean(matrix: Floats) -> Floats:
    """The mean of each row, skipping NaN; NaN for a row of nothing else."""
    count = np.count_nonzero(~np.isnan(matrix), axis=1)
    return np.nansum(matrix, axis=1) / np.where(count > 0, count, np.nan)


def row_sd(matrix: Floats) -> Floats:
    """The sample SD of each row, skipping NaN; NaN for fewer than two values."""
    count = np.count_nonzero(~np.isnan(matrix), axis=1)
    squares = np.nansum((matrix - row_mean(matrix)[:, None]) ** 2, axis=1)
    return np.sqrt(squares / np.where(count > 1, count - 1, np.nan))


def row_correlation(a: Floats, b: Floats) -> Floats:
    """Pearson's r of each pair of rows, where both have values; NaN for fewer than three."""
    missing = np.isnan(a + b)
    a, b = (np.where(missing, np.nan, m) for m in (a, b))
    a, b = a - row_mean(a)[:, None], b - row_mean(b)[:, None]
    scale = np.sqrt(row_mean(a * a) * row_mean(b * b))
    return row_mean(a * b) / np.where(((~missing).sum(axis=1) > 2) & (scale > 0), scale, np.nan)


class Strongest:
    """Picks from any matrix the columns in which each row of `strength` is highest."""

    def __init__(self, strength: Floats, count: int) -> None:
        self.columns = np.argsort(-strength, axis=1, kind="stable")[:, :count]
        self.missing = np.isnan(np.take_along_axis(strength, self.columns, axis=1))

    def of(self, matrix: Floats) -> Floats:
        return np.where(self.missing, np.nan, np.take_along_axis(matrix, self.columns, axis=1))

    def median(self, matrix: Floats) -> Floats:
        return row_median(self.of(matrix))
