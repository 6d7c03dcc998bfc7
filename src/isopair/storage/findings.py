"""The tables of the statistics, with their places in a study.

All are always written. One that the sheet does not allow is empty, and a note says why.
"""

import polars as pl

from isopair.storage.table import Table

# A test counts as significant under this q: the conventional false-discovery rate.
SIGNIFICANT_Q = 0.05

# What `stats` version 1 lacks.
_SINCE_2 = {
    "effect_low": pl.Float64,  # the 95% confidence interval, for a term with one coefficient
    "effect_high": pl.Float64,
    "df": pl.Float64,  # the residual degrees of freedom of `p`
    "p_moderated": pl.Float64,
    "q_moderated": pl.Float64,
    "subject_share": pl.Float64,  # the random effect's share of the unexplained variance
    "test": pl.String,  # what gave `p`: "linear", "mixed", "moderated" or "absence"
    "absent_in": pl.String,  # the levels in which no sample holds the feature
    "response": pl.String,  # the column of areas.parquet that was tested
}

# A row for each tested feature and term of the linear model. `effect` is in log2 units: the
# `contrast` that it names, or the slope of a quantity. `r2` is the term's share of the variance.
# Welch and Kruskal-Wallis are null unless the term is a single category.
STATS = Table(
    "stats",
    2,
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
    }
    | _SINCE_2,
    optional=frozenset({"p_welch", "q_welch", "p_kruskal", "q_kruskal", *_SINCE_2}),
    added=dict.fromkeys(_SINCE_2),
    path="results/stats.parquet",
)

# A row for each tested compound and term: the `STATS` of one of its ions, `feature_id`, with q
# values over compounds. Where an assay does not group ions, each feature of table.tsv is a compound
# and `compound_id` is null. A term that names subjects, or `batch`, has no rows beside others.
COMPOUND_STATS = Table(
    "compound_stats",
    1,
    {"compound_id": pl.String}
    | {
        name: STATS.columns[name]
        for name in (
            *("feature_id", "term", "contrast", "effect", "effect_low", "effect_high", "p", "q"),
            *("p_moderated", "q_moderated", "n", "test", "absent_in", "response"),
        )
    },
    path="results/compound_stats.parquet",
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

# A row for each feature of the "pca" in `ORDINATION`: its correlation with the scores on each axis.
LOADINGS = Table(
    "loadings",
    1,
    {"feature_id": pl.String, "x": pl.Float64, "y": pl.Float64},
    path="results/analysis/loadings.parquet",
)

# A row for each number of components of the PLS-DA of `term`. `q2` and `accuracy` (the mean over
# the classes) are of samples that were left out of the fit, and `p` is that of `q2`.
PLSDA = Table(
    "plsda",
    1,
    {
        "term": pl.String,
        "components": pl.Int64,
        "r2": pl.Float64,
        "q2": pl.Float64,
        "accuracy": pl.Float64,
        "p": pl.Float64,
        "samples": pl.Int64,
        "features": pl.Int64,
        "folds": pl.Int64,
        "permutations": pl.Int64,
        "subject": pl.String,  # the sheet's column that folds and permutations respected
    },
    path="results/analysis/plsda.parquet",
)

# A row for each sample of the PLS-DA. `x` and `y` are its first two scores, which part the classes
# even in noise. `predicted` is its class by the model that left it out.
PLSDA_SCORES = Table(
    "plsda_scores",
    1,
    {"sample": pl.String, "level": pl.String, "predicted": pl.String}
    | {"x": pl.Float64, "y": pl.Float64},
    path="results/analysis/plsda_scores.parquet",
)

# A row for each feature of the PLS-DA, with its variable importance in projection.
PLSDA_FEATURES = Table(
    "plsda_features",
    1,
    {"feature_id": pl.String, "vip": pl.Float64},
    path="results/analysis/plsda_features.parquet",
)

# A row for each of the user's sets of compounds and each term. `p` is null for too small a set.
ENRICHMENT = Table(
    "enrichment",
    1,
    {
        "set": pl.String,
        "term": pl.String,
        "p": pl.Float64,
        "q": pl.Float64,
        "listed": pl.Int64,  # its members in the user's file
        "measured": pl.Int64,  # the tested compounds that match one
        "tentative": pl.Int64,  # of those, matched only by a candidate name or a formula
        "background": pl.Int64,  # the tested compounds that could have matched
        "up": pl.Int64,  # measured members with q < 0.05
        "down": pl.Int64,
        "median_effect": pl.Float64,
        "correlation": pl.Float64,  # the mean between members, of what the model leaves
        "members": pl.String,  # their names, best p first; "?" marks a tentative one
        "feature_ids": pl.String,
    },
    path="results/analysis/enrichment.parquet",
)
