"""Each ion's compound and adduct, once the formulas are ranked."""

import numpy as np
import polars as pl

from isopair.arrays import Ints
from isopair.assays.lcms.formulas.in_source import LEAST_LOSS
from isopair.assays.lcms.formulas.readings import NO_ADDUCT, AdductTable
from isopair.chem.predict.counts import CL, MASSES, NA, K, in_hill_order, keys
from isopair.chem.predict.rank import Ranking

# Below this probability a formula is not given. A display choice.
LEAST_PROBABILITY = 0.05
# A compound is background if such an ion has this share of its tallest one's height. A guess.
BACKGROUND_SHARE = 0.1
# An ion's own atoms are taken as known at this probability. A guess.
KNOWN_ATOMS = 0.5
# A fragment is at most so many times as tall as its precursor's compound. A guess that keeps a
# compound from being taken for the fragment of a weak cluster that it is in.
TALLEST_FRAGMENT = 3.0


def choose_readings(ranking: Ranking, members: pl.DataFrame) -> pl.DataFrame:
    """The likeliest `reading` of each `compound`, and the row of its best `candidate`, if any.

    Only its formula matters to a lone ion, so it takes the reading of the best one.
    """
    readings, probability = ranking.evidence.readings, ranking.probability
    prior = np.exp(readings.odds).mean(axis=1)
    without = 1 - np.bincount(ranking.compound, probability, ranking.evidence.compounds)
    prior *= without[readings.compound] / np.bincount(readings.compound, prior)[readings.compound]
    best = (
        pl.DataFrame({"reading": ranking.candidates.reading, "probability": probability})
        .with_row_index("candidate")
        .filter(pl.col("probability") >= LEAST_PROBABILITY)
        .sort("probability", "candidate")
        .unique("reading", keep="last")
    )
    return (
        members.group_by("reading", maintain_order=True)
        .agg(pl.col("compound").first(), size=pl.len())
        .with_columns(
            merit=prior + np.bincount(ranking.candidates.reading, probability, len(prior))
        )
        .join(best, on="reading", how="left")
        .with_columns(lone=pl.col("size").max().over("compound") == 1)
        .sort(pl.when("lone").then("probability").fill_null(0), "merit", "reading")
        .unique("compound", keep="last")
        .sort("compound")
        .select("compound", "reading", "candidate")
    )


def without_background(chosen: pl.DataFrame, ions: pl.DataFrame, ranking: Ranking) -> pl.DataFrame:
    """A compound that is largely a salt cluster or a contaminant is given no formula but that."""
    named = (
        ions.with_columns(share=pl.col("height") / pl.col("height").max().over("compound"))
        .filter(pl.col("background").is_not_null(), pl.col("share") >= BACKGROUND_SHARE)
        .join(chosen.drop_nulls("candidate"), on="compound")
    )
    formula = in_hill_order(ranking.candidates.counts[named["candidate"].to_numpy()])
    others = named.filter(formula != named["background_formula"])["compound"]
    is_background = pl.col("compound").is_in(others.implode())
    return chosen.with_columns(
        candidate=pl.when(~is_background).then("candidate"), is_background=is_background
    )


def apply_readings(ions: pl.DataFrame, members: pl.DataFrame, chosen: pl.DataFrame) -> pl.DataFrame:
    """The ions with their `adduct`, the compound that is their `owner`, and any `precursor`.

    A precursor is a feature, and is heavier than its fragment. An ion that belongs to no reading
    any more is a compound by itself, under a number that no other has.
    """
    said = members.join(chosen.select("reading"), on="reading")
    explained = said.filter(pl.col("adduct") != NO_ADDUCT, ~pl.col("taken")).select(
        "reading", "polarity", precursor="feature", its_mz="true_mz", its_adduct="adduct"
    )
    # Of the heavier ions, the commonest adduct.
    precursors = (
        said.filter("second_loss")
        .join(explained, on=["reading", "polarity"])
        .filter(pl.col("its_mz") > pl.col("true_mz"))
        .sort("its_adduct", "precursor")
        .unique(["reading", "feature"], keep="first")
        .select("reading", "feature", "precursor")
    )
    said = said.join(precursors, on=["reading", "feature"], how="left", maintain_order="left")
    taken = said.filter("taken").join(ions.select("feature", theirs="compound"), on="feature")
    # One that is taken itself takes no other, and a compound goes whole to one taker.
    taken = taken.filter(~pl.col("compound").is_in(taken["theirs"].implode()))
    taken = taken.filter(pl.col("compound") == pl.col("compound").min().over("theirs"))
    verdicts = (
        pl.concat([said.filter(~pl.col("taken")), taken.drop("theirs")])
        .unique("feature", keep="last")
        .select("feature", "adduct", "precursor", owner="compound", linked="link_probability")
    )
    stranger = (pl.col("adduct") == NO_ADDUCT) & pl.col("precursor").is_null()
    alone = ions["compound"].len() + pl.int_range(pl.len())
    return ions.join(verdicts, on="feature", how="left", maintain_order="left").with_columns(
        owner=pl.when(stranger).then(alone).otherwise(pl.coalesce("owner", "compound")),
        adduct=pl.coalesce("adduct", "grouped", NO_ADDUCT),
        link_probability=pl.coalesce("linked", "link_probability"),
    ).drop("linked")  # fmt: skip


def ion_atoms(ions: pl.DataFrame, chosen: pl.DataFrame, ranking: Ranking) -> Ints:
    """The counts of each of `apply_readings`' ions that has an adduct; zeros if they are in doubt.

    An ion's atoms can be sure while its molecule is not, as for [M+NH4]+ against [M+H]+.
    """
    evidence, candidates = ranking.evidence, ranking.candidates
    of_tallest = evidence.ions(candidates.counts, evidence.readings.pattern_ion[candidates.reading])
    best = np.full(evidence.compounds, -1)
    found = chosen.drop_nulls("candidate")
    best[found["compound"].to_numpy()] = found["candidate"].to_numpy()
    key = keys(of_tallest)
    agrees = (best[ranking.compound] >= 0) & (key == key[best[ranking.compound]])
    sure = np.bincount(ranking.compound, ranking.probability * agrees, len(best)) >= KNOWN_ATOMS
    atoms = np.zeros((len(ions), len(MASSES)), np.int16)
    owner, adduct = ions["owner"].to_numpy(), ions["adduct"].to_numpy()
    rows = np.flatnonzero((adduct != NO_ADDUCT) & (owner < len(best)))
    rows = rows[sure[owner[rows]]]
    atoms[rows] = evidence.ions(candidates.counts[best[owner[rows]]], adduct[rows])
    return atoms * (atoms.min(axis=1, keepdims=True) >= 0)


def join_fragments(ions: pl.DataFrame, pairs: pl.DataFrame, table: AdductTable) -> pl.DataFrame:
    """Moves each likely fragment in `pairs` to its precursor's compound.

    The lighter ions of its own compound follow if it was their tallest. It stays if the user's list
    places it or it is background, or if its compound carries sodium, potassium or chloride, as a
    fragment seldom does.
    """
    salted = np.flatnonzero(table.counts[:, 1:][:, [NA, K, CL]].any(axis=1)).tolist()
    is_salted = pl.col("adduct").is_in(salted) & ~pl.col("feature").is_in(
        pairs["feature"].implode()
    )
    ions = ions.with_columns(top=pl.col("height").max().over("owner"))
    free = ions.filter(
        ~((is_salted & (pl.len().over("owner") > 1)) | pl.col("placed")).any().over("owner")
    )
    precursors = ions.select(
        precursor="feature", theirs="owner", their_mz="true_mz", their_top="top"
    )
    moves = (
        pairs.join(free.select("feature", "owner", "height", "top"), on="feature")
        .join(precursors, on="precursor")
        .filter(pl.col("owner") != pl.col("theirs"))
        .filter(pl.col("height") <= TALLEST_FRAGMENT * pl.col("their_top"))
        .sort("their_top", "probability", "precursor")
        .unique("feature", keep="last")
    )
    followers = (
        moves.filter(pl.col("height") == pl.col("top"))
        .select("owner", "precursor", "probability", "their_mz")
        .join(free.select("feature", "owner", "true_mz"), on="owner")
        .filter(pl.col("true_mz") < pl.col("their_mz") - LEAST_LOSS)
    )
    columns = "feature", "precursor", "probability"
    moved = pl.concat([followers.select(columns).sort(columns), moves.select(columns)])
    moved = moved.unique("feature", keep="last").rename({"precursor": "from"})
    ions = ions.join(moved, on="feature", how="left", maintain_order="left").with_columns(
        precursor=pl.coalesce("from", "precursor"),
        link_probability=pl.coalesce("probability", "link_probability"),
        adduct=pl.when(pl.col("from").is_null()).then("adduct").otherwise(NO_ADDUCT),
    )
    # A precursor may be a fragment too. Each is heavier than the last, so every chain ends.
    step = np.searchsorted(
        ions["feature"], ions.select(pl.coalesce("precursor", "feature")).to_series()
    )
    while (step[step] != step).any():
        step = step[step]
    return ions.with_columns(ions["owner"].gather(step)).drop("from", "probability", "top")
