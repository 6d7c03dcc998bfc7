"""Formulas ranked twice: the first ranking shows how a study measures isotopes and makes ions."""

from dataclasses import replace

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.formulas.evidence import gather_evidence
from isopair.assays.lcms.formulas.patterns import measure_errors
from isopair.assays.lcms.formulas.readings import NO_ADDUCT, AdductTable, reading_odds
from isopair.chem.predict.counts import N
from isopair.chem.predict.isotopes import Patterns
from isopair.chem.predict.plausibility import shipped_plausibility
from isopair.chem.predict.rank import Ranking

# The table's weight of an adduct counts as so many ions. A guess.
PRIOR_IONS = 5.0
# A lone ion shows its adduct only through its formula, and a rare adduct would also cover for any
# flaw in the plausibility. So lone ions can only lower an adduct's odds, within this range, in so
# many rounds of expectation-maximisation. Guesses.
LONE_RANGE = (0.1, 1.0)
ROUNDS = 8


def rank_compounds(
    members: pl.DataFrame, table: AdductTable, patterns: Patterns, spectra: pl.DataFrame
) -> Ranking:
    """`members` are those of `read_compounds`, and `patterns` those of their tallest ions."""
    evidence = gather_evidence(members, table, patterns, spectra)
    first = Ranking.search(evidence, shipped_plausibility()).learned()
    lone = members.select(pl.len().over("reading") == 1).to_series()
    odds = reading_odds(members, _weights(first, members.filter(~lone), table))
    odds += _lone_odds(first, odds, members.filter(lone), table)[:, None]
    readings = evidence.readings._replace(odds=odds)
    evidence = replace(evidence, errors=measure_errors(first), readings=readings)
    return first.rescored(evidence).with_fragments().learned()


def _of_readings(ranking: Ranking, values: Floats) -> Floats:
    readings = len(ranking.evidence.readings.mass)
    return np.bincount(ranking.candidates.reading, values, readings).astype(float)


def _weights(ranking: Ranking, grouped: pl.DataFrame, table: AdductTable) -> Floats:
    """The table's weights, corrected by the adducts that the grouped ions turn out to be."""
    grouped = grouped.filter(pl.col("adduct") != NO_ADDUCT)
    adduct, reading = grouped["adduct"].to_numpy(), grouped["reading"].to_numpy()
    nitrogen = ranking.candidates.counts[:, N] > 0
    shares = (_of_readings(ranking, ranking.probability * side) for side in (~nitrogen, nitrogen))
    seen = np.column_stack([np.bincount(adduct, p[reading], len(table.adducts)) for p in shares])
    weights, minor = table.usual_weights.copy(), table.frame["relative"] < 1
    for sign in "+-":
        if (rows := (minor & (table.frame["polarity"] == sign)).to_numpy()).any():
            expected = weights[rows] * seen[rows].sum(axis=0) / weights[rows].sum(axis=0)
            weights[rows] *= (seen[rows] + PRIOR_IONS) / (expected + PRIOR_IONS)
    return np.minimum(weights, 1.0)


def _lone_odds(ranking: Ranking, odds: Floats, lone: pl.DataFrame, table: AdductTable) -> Floats:
    """What to add to the log `odds` of each reading, for the adducts that lone ions seem to be."""
    readings, candidates = ranking.evidence.readings, ranking.candidates
    reading, adduct, compound = (lone[n].to_numpy() for n in ("reading", "adduct", "compound"))
    # The candidates' probabilities, as if they had been ranked by these odds.
    change = (odds - readings.odds)[candidates.reading, (candidates.counts[:, N] > 0).astype(int)]
    support = _of_readings(ranking, ranking.probability * np.exp(change))[reading]
    prior = np.exp(odds).mean(axis=1)[reading]
    explained = np.bincount(ranking.compound, ranking.probability, ranking.evidence.compounds)
    factor, minor = np.ones(len(table.adducts)), table.frame["relative"].to_numpy() < 1

    def ions(merit: Floats) -> Floats:
        merit = merit * factor[adduct]
        share = merit / (np.bincount(compound, merit)[compound] + 1e-300)
        return np.bincount(adduct, share * explained[compound], len(factor)) + PRIOR_IONS

    for _ in range(ROUNDS):
        factor = np.where(minor, np.clip(factor * ions(support) / ions(prior), *LONE_RANGE), 1.0)
    added = np.zeros(len(odds))
    added[reading] = np.log(factor[adduct])
    return added
