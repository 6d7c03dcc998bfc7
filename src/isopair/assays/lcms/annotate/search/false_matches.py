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
# With no runners-up to judge by, one absent compound in so many is taken to have an isomer that
# matches perfectly. On MassBank about that share has one that scores over 0.9.
PRIOR_RIVALS = 30
# The chances of absence have settled after so many rounds. Seen on MassBank.
ROUNDS = 10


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
    """For each row, by falling similarity, the chance that its compound is not in the library.

    A runner-up shows what a feature would score without its compound only if that compound is
    there. So each counts by the chance of that, which is found in rounds.
    """
    scores, wins = best["similarity"].to_numpy(), best["wins"].to_numpy()
    rivalled = best["second"].is_not_null().to_numpy()
    rivals = np.r_[best["second"].drop_nulls(), scores[rivalled]]
    absent: Floats = np.zeros(len(best))
    for _ in range(ROUNDS):
        # Either of a feature's two best compounds may be the wrong one.
        weights = np.r_[((1 - absent) * wins)[rivalled], ((1 - absent) * (1 - wins))[rivalled]]
        absent = _explained(scores, decoys, rivals, weights)
    return absent


def _explained(scores: Floats, decoys: Floats, rivals: Floats, weights: Floats) -> Floats:
    """The share of the falling `scores`, around each, that absent compounds would give."""
    from scipy.optimize import isotonic_regression

    def reached(limits: Floats) -> Floats:
        """The chance that a feature whose compound is absent scores at least so well."""
        by_decoys = _weight_from(decoys, np.ones(len(decoys)), limits) / len(decoys)
        return np.maximum(by_decoys, _weight_from(rivals, weights, limits) / max(weights.sum(), 1))

    poor = 1 - reached(np.array([POOR]))[0]
    absent = min((1 + np.sum(scores < POOR)) / max(poor, 1 / len(scores)), len(scores))
    levels, level, counts = np.unique(-scores, return_inverse=True, return_counts=True)
    # As is usual with decoys, one more is taken to lie above all scores. It stands for one match at
    # least, and for many where few runners-up speak for many absent compounds.
    unseen = max(absent / (weights.sum() + PRIOR_RIVALS), 1)
    expected = np.diff(unseen + absent * reached(-levels), prepend=0)
    return isotonic_regression(expected / counts, weights=counts).x.clip(0, 1)[level]


def _weight_from(values: Floats, weights: Floats, limits: Floats) -> Floats:
    """The sum of the weights of the values that reach each limit."""
    order = np.argsort(values, kind="stable")
    under = np.r_[0, np.cumsum(weights[order])]
    return under[-1] - under[np.searchsorted(values[order], limits)]
