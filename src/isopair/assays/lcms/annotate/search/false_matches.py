"""How many of the features' best matches are false.

A best match is false in one of two ways.

1. The feature's compound is not in the library, and another scores well. How well a wrong compound
   scores is seen in two kinds of decoy: spectra of other precursors, and the runner-up wherever a
   feature has several candidates. Runners-up are real isomers, which cause nearly all false matches
   and which no made-up spectrum mimics. The share of such features follows from how many score as
   badly as decoys do (Storey, "A direct approach to false discovery rates").
2. It is in the library, and an isomer scores better. That chance falls with the winner's lead.
"""

import numpy as np
import polars as pl

from isopair.arrays import Floats

# A lead in similarity of this size multiplies a compound's odds by e. Fitted on MassBank, with each
# laboratory's spectra searched against those of the others.
LEAD = 0.1
# A spectrum of the right compound seldom scores under this. A guess.
POOR = 0.3
# With fewer features that have a candidate and a decoy, no rate is estimated. A guess.
FEWEST_SEARCHED = 20


def with_q_values(candidates: pl.DataFrame, decoys: Floats, least: float) -> pl.DataFrame:
    """Each `query` whose best `compound` scores `least` or more, with `error` and `q`.

    `error` is the chance that this match is false. `q` is the expected share of false ones among it
    and all matches that are surer. There are no rows if there are too few `decoys`.
    """
    score = pl.col("similarity")
    odds = ((score - score.max()) / LEAD).exp()
    best = (
        candidates.group_by("query", "compound")
        .agg(score.max())
        .sort("similarity", "compound", descending=True)
        .group_by("query")
        .agg(
            pl.col("compound").first(),
            score.first(),
            second=score.slice(1, 1).first(),
            wins=1 / odds.sum(),
        )
        .sort("similarity", "query", descending=True)
    )
    if len(decoys) < FEWEST_SEARCHED:
        return best.clear().select("query", "compound", error="wins", q="wins")
    error = 1 - (1 - pl.Series(_chances_of_absence(best, decoys))) * pl.col("wins")
    running = pl.col("error").cum_sum() / pl.int_range(1, pl.len() + 1)
    return (
        best.with_columns(error=error)
        .filter(score >= least)
        .sort("error", "query")
        .select("query", "compound", "error", q=running)
        .with_columns(pl.col("q").max().over("error"))
    )


def _chances_of_absence(best: pl.DataFrame, decoys: Floats) -> Floats:
    """For each row, by falling similarity, the chance that its compound is not in the library."""
    from scipy.optimize import isotonic_regression

    scores, rivalled = best["similarity"].to_numpy(), best.drop_nulls("second")
    # Either of a feature's two best compounds may be the wrong one.
    wins = rivalled["wins"].to_numpy()
    rivals, weights = np.r_[rivalled["second"], rivalled["similarity"]], np.r_[wins, 1 - wins]

    def reached(limits: Floats) -> Floats:
        """The chance that a feature whose compound is absent scores at least so well."""
        by_decoys = _weight_from(decoys, np.ones(len(decoys)), limits) / len(decoys)
        return np.maximum(by_decoys, _weight_from(rivals, weights, limits) / (len(wins) + 1))

    poor = 1 - reached(np.array([POOR]))[0]
    absent = min((1 + np.sum(scores < POOR)) / max(poor, 1 / len(scores)), len(scores))
    levels, level, counts = np.unique(-scores, return_inverse=True, return_counts=True)
    # One false match is added, as is usual with decoys, so that a small search never claims none.
    expected = np.diff(1 + absent * reached(-levels), prepend=0)
    return isotonic_regression(expected / counts, weights=counts).x.clip(0, 1)[level]


def _weight_from(values: Floats, weights: Floats, limits: Floats) -> Floats:
    """The sum of the weights of the values that reach each limit."""
    order = np.argsort(values, kind="stable")
    under = np.r_[0, np.cumsum(weights[order])]
    return under[-1] - under[np.searchsorted(values[order], limits)]
