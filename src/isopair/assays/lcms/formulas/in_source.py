"""Fragments that are made in the ion source, and whose loss is not in the adduct table.

An ion may be the fragment of a heavier one that elutes with it, if it shows in that one's MS2
spectrum, or if its mass is that of a part of that one's formula. Ions that elute a few peak widths
away show how often either happens by chance. What a precursor has beyond that are its fragments,
and apex, width and correlation across samples tell which they are.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.annotate.links import DECOYS, HEIGHT_POWER, NEAR, agreement
from isopair.assays.lcms.annotate.profiles import Profiles
from isopair.chem.masses import PPM
from isopair.chem.predict.counts import N
from isopair.chem.predict.fragments import atoms_mass
from isopair.chem.predict.parts import nearest_parts
from isopair.signal.robust import pairs_within

# A fragment is at least this much lighter than its precursor, in Da. From theory: no
# loss is lighter than CH2.
LEAST_LOSS = 13.5
# A peak of an MS2 spectrum counts if it has this share of the tallest, and is within the
# spectrum's tolerance, or this many of the ion's. Guesses.
LEAST_PEAK = 0.005
TOLERANCES = 2.0
# By its formula alone, an ion is taken for a fragment at this probability. Its precursor is so many
# noise floors high, and among so many tallest ones. Guesses.
SURE_BY_FORMULA = 0.95
LEAST_SIGNAL = 100.0
MAX_PRECURSORS = 300
# An ion is a part of another if its mass is within so many SDs, and so many ppm more. Guesses.
PART_SDS = 2.0
PART_PPM = 1.0
# It then has at most this share of the height of that compound's tallest ion. A guess.
TALLEST_PART = 0.5
# The study's share of chance hits counts as so many of a precursor's decoys. Before a study has
# shown it, so many precursors have so many fragments each. Guesses.
PRIOR_DECOYS = 10.0
PRIOR_PRECURSORS = 20.0
USUAL_FRAGMENTS = {"spectrum": 0.3, "formula": 0.02}
# A wrong link hides a compound, so no prior odds make up for a likelihood ratio under this, of
# either elution or amounts. A guess.
LEAST_AGREEMENT = 0.2
# Rounds of expectation-maximisation for the number of fragments. A guess.
ROUNDS = 10
SCHEMA = {"feature": pl.Int64, "precursor": pl.Int64, "probability": pl.Float64}


@dataclass(frozen=True)
class Elution:
    """What `linkable_ions` and `read_profiles` give."""

    ions: pl.DataFrame
    carbon_pairs: pl.DataFrame
    profiles: Profiles

    def column(self, name: str) -> Floats:
        return self.ions[name].to_numpy()

    def owners(self, ions: pl.DataFrame) -> Ints:
        """The compound of each, as `apply_readings` has it; -1 for an isotopologue."""
        feature = self.ions["feature"].cast(pl.Int64)
        return feature.replace_strict(ions["feature"], ions["owner"], default=-1).to_numpy()


@dataclass(frozen=True)
class Fragments:
    pairs: pl.DataFrame
    """The `feature`, that of its `precursor`, and the `probability`."""
    by_chance: float
    """How many such pairs the decoys suggest."""


def by_spectrum(
    elution: Elution, ions: pl.DataFrame, spectra: pl.DataFrame, least: float
) -> Fragments:
    """`ions` are those of `apply_readings`, and `spectra` the `accurate_spectra`."""
    compound = elution.owners(ions)
    rows = (
        elution.ions.with_row_index("i")
        .filter("free")
        .select("i", pl.col("feature").cast(pl.Int64))
    )
    peaks = (
        rows.join(spectra, on="feature")
        .explode("lines", "levels")
        .filter(pl.col("levels") >= LEAST_PEAK * pl.col("levels").max().over("i"))
    )
    i, lines = peaks["i"].to_numpy().astype(np.int64), peaks["lines"].to_numpy()
    reach = TOLERANCES * elution.column("tolerance_ppm")[i] * lines * PPM
    reach = np.maximum(reach, peaks["tolerance_da"].to_numpy())
    peak, j = pairs_within(elution.column("mz"), lines - reach, lines + reach)
    pairs = np.unique(np.stack([i[peak], j]), axis=1)
    hits = _placed(elution, pairs[0], pairs[1], compound)
    return _judge(elution, hits, np.unique(i), compound, USUAL_FRAGMENTS["spectrum"], least)


def by_formula(elution: Elution, ions: pl.DataFrame, atoms: Ints, least: float) -> Fragments:
    """`ions` are those of `apply_readings`, and `atoms` their counts, or zeros if in doubt.

    The commonest adduct of each of the tallest compounds stands for it.
    """
    rows = elution.ions.with_row_index("i").select("i", pl.col("feature").cast(pl.Int64))
    ions = ions.with_columns(row=pl.int_range(pl.len()), top=pl.col("height").max().over("owner"))
    tall = (
        ions.filter(atoms.sum(axis=1) > 0, pl.col("top_signal").max().over("owner") >= LEAST_SIGNAL)
        .join(rows, on="feature")
        .sort("top", "owner", -pl.col("adduct"), descending=True)
        .unique("owner", keep="first", maintain_order=True)
        .head(MAX_PRECURSORS)
    )
    tried, compound = tall["i"].cast(pl.Int64).to_numpy(), elution.owners(ions)
    pairs = (
        _neighbours(elution, tried, compound)
        .with_columns(feature=pl.lit(rows["feature"]).gather("j"))
        .join(tall.select(pl.col("i").cast(pl.Int64), "row", "top"), on="i", maintain_order="left")
        .join(
            ions.select("feature", "true_mz", "sd", "polarity", "height"),
            on="feature",
            maintain_order="left",
        )
    )
    precursors = atoms[pairs["row"].to_numpy()]
    parts = parts_of(precursors, pairs)
    # Homologues are parts of each other too, and where they elute together, so do their kin.
    is_homologue = pl.Series((parts[:, N:] == precursors[:, N:]).all(axis=1))
    hits = (
        pairs.with_columns(is_homologue=is_homologue)
        .filter(parts.sum(axis=1) > 0)
        .filter(~(pl.col("is_homologue") & ~pl.col("decoy")).any().over("i"))
        .filter(~pl.col("is_homologue"), pl.col("height") < TALLEST_PART * pl.col("top"))
    )
    hits, least = hits.select("i", "j", "decoy", "expected"), max(least, SURE_BY_FORMULA)
    return _judge(elution, hits, tried, compound, USUAL_FRAGMENTS["formula"], least)


def parts_of(precursors: Ints, fragments: pl.DataFrame) -> Ints:
    """The counts that each ion would have as a fragment of these; zeros if it cannot be one."""
    reach = PART_SDS * pl.col("sd").fill_null(0) + PART_PPM * PPM * pl.col("true_mz")
    columns = fragments.select(atoms_mass("true_mz"), reach)
    return nearest_parts(precursors, *(column.to_numpy(writable=True) for column in columns))


def _placed(elution: Elution, i: Ints, j: Ints, compound: Ints) -> pl.DataFrame:
    """The pairs in which `j` could be a fragment of `i`, or the `decoy` of one."""
    mz, rt, width = map(elution.column, ("mz", "rt", "width"))
    apart = abs(rt[j] - rt[i]) / width[i]
    decoy = (apart >= DECOYS[0]) & (apart < DECOYS[1])
    positive = elution.column("positive")
    single: Flags = (elution.ions["charge"].fill_null(1) == 1).to_numpy() & (compound >= 0)
    keep = ((apart < NEAR) | decoy) & (mz[j] < mz[i] - LEAST_LOSS) & (positive[i] == positive[j])
    keep &= single[j] & (compound[i] >= 0) & (compound[i] != compound[j])
    return pl.DataFrame({"i": i, "j": j, "decoy": decoy, "expected": mz[j]}).filter(keep)


def _neighbours(elution: Elution, precursors: Ints, compound: Ints) -> pl.DataFrame:
    rt, reach = elution.column("rt"), DECOYS[1] * elution.column("width")[precursors]
    order = np.argsort(rt, kind="stable")
    k, place = pairs_within(rt[order], rt[precursors] - reach, rt[precursors] + reach)
    return _placed(elution, precursors[k], order[place], compound)


def _around(elution: Elution, precursors: Ints, compound: Ints) -> tuple[Floats, Floats]:
    """How many ions could be a fragment of each, and how many a decoy."""
    counts = np.zeros((2, len(elution.ions)))
    for block in np.array_split(precursors, len(precursors) // MAX_PRECURSORS + 1):
        pairs = _neighbours(elution, block, compound)
        np.add.at(counts, (pairs["decoy"].cast(pl.Int64).to_numpy(), pairs["i"].to_numpy()), 1)
    return counts[0], counts[1]


def _judge(
    elution: Elution, hits: pl.DataFrame, tried: Ints, compound: Ints, usual: float, least: float
) -> Fragments:
    """`hits` are the pairs that pass the test, of the precursors that were `tried`."""
    i, j, decoy = (hits[name].to_numpy() for name in ("i", "j", "decoy"))
    if decoy.all():
        return Fragments(pl.DataFrame(schema=SCHEMA), 0.0)
    near, away = _around(elution, tried, compound)
    of_decoys = np.bincount(i, decoy, len(near))
    pooled = (of_decoys.sum() + 1) / (away.sum() + PRIOR_DECOYS)
    chance = (np.maximum(near, 1) * (of_decoys + PRIOR_DECOYS * pooled) / (away + PRIOR_DECOYS))[i]
    height = elution.column("height")
    _, by_elution, by_amounts = agreement(
        hits, elution.ions, elution.carbon_pairs, elution.profiles
    )
    evidence = by_elution * by_amounts * (np.minimum(by_elution, by_amounts) > LEAST_AGREEMENT)
    evidence *= 2 / (1 + (height[j] / height[i]) ** HEIGHT_POWER)
    probability = np.zeros(len(hits))
    for _ in range(ROUNDS):
        real = probability * ~decoy
        mean = (real.sum() + PRIOR_PRECURSORS * usual) / (len(tried) + PRIOR_PRECURSORS)
        # An ion that breaks up once is likely to break up in other ways too.
        others = np.bincount(i, real)[i] - real
        odds = evidence * (mean + others) / 2 / chance
        probability = odds / (1 + odds)
    likely = probability >= least
    feature = elution.column("feature")
    pairs = pl.DataFrame(
        dict(zip(SCHEMA, (feature[j], feature[i], probability), strict=True)), SCHEMA
    )
    by_chance = (near / np.maximum(away, 1))[i[likely & decoy]].sum()
    return Fragments(pairs.filter(likely & ~decoy), float(by_chance))
