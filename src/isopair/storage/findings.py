"""The tables of the statistics, with their places in a study.

All are always written. One that the sheet does not allow is empty, and a note says why.
"""

import polars as pl

from isopair.storage.table import Table

# A test counts as significant under this q: the conventional false-discovery rate.
SIGNIFICANT_Q = 0.05

# A row for each tested feature and term of the linear model. `effect` is in log2 units: the
# `contrast` that it names, or the slope of a quantity. `r2` is the term's share of the variance.
# Welch and Kruskal-Wallis are null unless the term is a single category.
STATS = Table(
    "stats",
    1,
    {
        "feature_id": pl.String,
        "term": pl.String,
        "effect": pl.Float64,
        "p": pl.Float64,
        "q": pl.Float64,
        "r2": pl.Float64,
        "contrast": pl.String,  # "treated vs control"
        "r2_model": pl.Float64,
        "n": pl.Int64,
        "p_welch": pl.Float64,
        "q_welch": pl.Float64,
        "p_kruskal": pl.Float64,
        "q_kruskal": pl.Float64,
    },
    optional=frozenset({"p_welch", "q_welch", "p_kruskal", "q_kruskal"}),
    path="results/stats.parquet",
)

# A row for each tested feature and pair of levels. `effect` is `level` less `reference`.
PAIRWISE = Table(
    "pairwise",
    1,
    {
        "feature_id": pl.String,
        "term": pl.String,
        "level": pl.String,
        "reference": pl.String,
        "effect": pl.Float64,
        "p_welch": pl.Float64,
        "q_welch": pl.Float64,
        "z_dunn": pl.Float64,
        "p_dunn": pl.Float64,
        "q_dunn": pl.Float64,
    },
    path="results/analysis/pairwise.parquet",
)

# A row for each sample in each plot. `method` is "pca" (corrected areas; samples and QCs),
# "pca_raw" (the same before correction) or "nmds" (samples only; one plot for each `threshold` of
# quality). `chosen` marks the plots of the features in table.tsv.
ORDINATION = Table(
    "ordination",
    1,
    {
        "method": pl.String,
        "threshold": pl.Float64,
        "chosen": pl.Boolean,
        "sample": pl.String,
        "x": pl.Float64,
        "y": pl.Float64,
        "explained_x": pl.Float64,  # shares of the variance, for PCA
        "explained_y": pl.Float64,
        "stress": pl.Float64,  # for NMDS
    },
    optional=frozenset({"threshold", "explained_x", "explained_y", "stress"}),
    path="results/analysis/ordination.parquet",
)

# A row for each term and threshold of quality. The `chosen` rows are for the features in table.tsv.
PERMANOVA = Table(
    "permanova",
    1,
    {
        "threshold": pl.Float64,
        "chosen": pl.Boolean,
        "features": pl.Int64,
        "samples": pl.Int64,
        "term": pl.String,
        "r2": pl.Float64,
        "f": pl.Float64,
        "p": pl.Float64,
        "stress": pl.Float64,  # of the NMDS
        "significant": pl.Int64,  # features with q < 0.05, had this threshold been chosen
    },
    path="results/analysis/permanova.parquet",
)
