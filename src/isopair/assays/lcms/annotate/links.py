"""The odds that two ions are adducts of one compound.

Both sides of the odds come from the study. Its 13C pairs show how closely ions of one compound
agree. Pairs that have an adduct's mass difference but elute a few peak widths apart show how often
chance offers that difference, and how well unrelated ions agree.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.annotate.profiles import MIN_FOR_CORRELATION, Profiles
from isopair.chem.adduct import Adduct
from isopair.chem.masses import CARBON_SPACING, PPM
from isopair.signal.robust import pairs_within, robust_sd

# An anchor's adduct has at least this share of the highest weight of its polarity. A guess.
ANCHOR_WEIGHT = 0.2
# Ions within this many peak widths of each other may be linked. Those whose distance lies in the
# range are decoys. Guesses.
NEAR = 0.5
DECOYS = (1.5, 5.5)
# The peak widths that decoys span, before and after an anchor. Links span one.
DECOY_SPAN = 2 * (DECOYS[1] - DECOYS[0])
# Apexes further apart than this many peak widths, and so many SDs, are of two compounds. Guesses.
APART = 0.35
APART_SDS = 3
# The two polarities are calibrated separately, so masses may differ by this much more. A guess.
POLARITY_PPM = 6.0
# Each measure's SD where no 13C pair shows it, and what adducts add to that of isotopologues.
# Mass is in tolerances, offset in peak widths, and shape is the log ratio of the widths. Guesses.
USUAL_SD = {"mass": 0.2, "offset": 0.08, "shape": 0.15}
ADDUCT_SD = {"mass": 0.08, "offset": 0.03, "shape": 0.1}
# The SDs of unrelated ions' log width ratios and Fisher's z, until decoys show them. Guesses.
SHAPE_SD = 0.35
CORRELATION_SD = 0.4
# The 13C pairs are put in bins of signal: so many to a bin, in at most so many bins. Guesses.
PAIRS_PER_BIN = 25
MAX_BINS = 6
# What is estimated from few values is drawn towards a default. That default counts as so many
# values: for an SD, the step between polarities, the correlation of decoys, the number of ions at a
# time, and the share of anchors that have an adduct. Guesses.
PRIOR_FOR_SD = 5
PRIOR_FOR_STEP = 2
PRIOR_FOR_CORRELATION = 20
PRIOR_FOR_CROWDING = 5
PRIOR_ANCHORS = 100
# That share's default is this times the weights of the two adducts. A guess.
PRIOR_SHARE = 0.25
# Each pair of adducts gets so many more decoys, and this share of their mean number, so that
# chance is never nil. Guesses.
EXTRA_DECOYS = 0.5
POOLED_DECOYS = 0.2
# Rounds of expectation-maximisation for the share of anchors. A guess.
ROUNDS = 5
# Adducts compete for charge and the polarities respond differently, so the ions of one compound
# correlate this well at best. A guess.
BEST_CORRELATION = 0.95
# Correlations are clipped to this, to keep Fisher's z finite.
MAX_CORRELATION = 0.995
# A rarer adduct is seldom far taller than its anchor: the odds fall with this power of the ratio.
# A guess.
HEIGHT_POWER = 0.7


def score_links(
    ions: pl.DataFrame, carbon_pairs: pl.DataFrame, adducts: Sequence[Adduct], profiles: Profiles
) -> pl.DataFrame:
    """Pairs of ions `i` and `j` as adducts `a` and `b`, with their log `odds`.

    `ions` rise in m/z. `carbon_pairs` are the rows `i` and `j` of 13C pairs among them. A `decoy`
    is scored as if it had eluted with its anchor, `i`. The odds are the prior odds times a
    likelihood ratio each for mass, apex, width, correlation across samples and height.
    """
    pairs = _candidates(ions, adducts)
    if pairs.is_empty():
        return pairs.with_columns(odds=0.0, decoy=False).clear()
    by_mass, by_elution, by_amounts = agreement(pairs, ions, carbon_pairs, profiles)
    heights = ions["height"].to_numpy()
    taller = heights[pairs["j"].to_numpy()] / heights[pairs["i"].to_numpy()]
    evidence = by_mass * by_elution * by_amounts * 2 / (1 + taller**HEIGHT_POWER)
    odds = evidence * _prior_odds(pairs, ions, adducts, evidence)
    return pairs.select("i", "j", "a", "b", "decoy").with_columns(odds=np.log(odds + 1e-300))


def agreement(
    pairs: pl.DataFrame, ions: pl.DataFrame, carbon_pairs: pl.DataFrame, profiles: Profiles
) -> tuple[Floats, Floats, Floats]:
    """Three likelihood ratios for pairs `i` and `j`, of which some are a `decoy`.

    They are for the m/z of `j` beside the `expected` one, for apex and width, and for correlation.
    """
    pairs = _measure(pairs, ions, profiles)
    step = CARBON_SPACING / ions["charge"].fill_null(1).gather(carbon_pairs["i"])
    expected = ions["mz"].gather(carbon_pairs["i"]) + step
    carbon_pairs = _measure(carbon_pairs.with_columns(expected=expected), ions, profiles)
    sd = {name: _scatter(name, carbon_pairs, pairs["signal"].to_numpy()) for name in USUAL_SD}
    pairs, sd = _across_polarities(pairs, sd)
    decoy = pairs["decoy"].to_numpy()
    mass, offset, shape = (pairs[name].to_numpy() for name in USUAL_SD)
    offset = np.where(decoy, (offset + NEAR) % (2 * NEAR) - NEAR, offset)
    # Half of chance pairs are taken to be unrelated formulas with exactly the right difference.
    exact = _density(mass, sd["mass"])
    by_chance = (exact + 0.5) / 2
    unlike = np.hypot(_shrunk_sd(shape[decoy], SHAPE_SD), sd["shape"] / 2)
    together = abs(offset) <= np.maximum(APART, APART_SDS * sd["offset"])
    by_elution = (
        _density(offset, sd["offset"]) * together
        * _density(shape, sd["shape"]) / _density(shape, np.maximum(unlike, sd["shape"]))
    )  # fmt: skip
    return exact / by_chance, by_elution, _correlation_ratio(pairs, profiles, decoy)


def _candidates(ions: pl.DataFrame, adducts: Sequence[Adduct]) -> pl.DataFrame:
    """Every anchor `i` as adduct `a`, with an ion `j` at the `expected` m/z of a rarer adduct."""
    mz, rt, width, ppm = (ions[n].to_numpy() for n in ("mz", "rt", "width", "tolerance_ppm"))
    able = [np.flatnonzero(_could_be(ions, adduct)) for adduct in adducts]
    found = [np.empty((6, 0))]
    for a, anchor in enumerate(adducts):
        commonest = max(other.weight for other in adducts if other.polarity == anchor.polarity)
        if anchor.weight < ANCHOR_WEIGHT * commonest:
            continue
        for b, other in enumerate(adducts[a + 1 :], a + 1):
            neutral = anchor.neutral(mz[able[a]])
            expected = other.mz(neutral)
            tolerance_ppm = ppm[able[a]] + POLARITY_PPM * (anchor.polarity != other.polarity)
            tolerance = np.maximum(expected, mz[able[a]]) * tolerance_ppm * PPM
            query, hit = pairs_within(mz[able[b]], expected - tolerance, expected + tolerance)
            i, j = able[a][query], able[b][hit]
            apart = abs(rt[j] - rt[i]) / np.maximum(width[i], width[j])
            decoy = (apart >= DECOYS[0]) & (apart < DECOYS[1])
            keep = ((apart < NEAR) | decoy) & (i != j) & (neutral[query] > 0)
            columns = np.broadcast_arrays(i, j, a, b, decoy, expected[query])
            found.append(np.stack(columns)[:, keep])
    kinds = {**dict.fromkeys("ijab", pl.Int64), "decoy": pl.Boolean, "expected": pl.Float64}
    return pl.DataFrame(dict(zip(kinds, np.hstack(found), strict=True))).cast(kinds)  # type: ignore[arg-type]


def _could_be(ions: pl.DataFrame, adduct: Adduct) -> Flags:
    charge = abs(adduct.charge)
    fits = (ions["polarity"] == adduct.polarity) & (ions["charge"].fill_null(charge) == charge)
    return (fits & ions["free"]).to_numpy()


def _measure(pairs: pl.DataFrame, ions: pl.DataFrame, profiles: Profiles) -> pl.DataFrame:
    """Adds the measures of each pair. `crossing` is 1 or -1 between polarities, and else 0."""
    i, j = pairs["i"].to_numpy(), pairs["j"].to_numpy()
    mz, rt, width, signal, ppm, polarity = (
        ions[name].to_numpy()
        for name in ("mz", "rt", "width", "signal", "tolerance_ppm", "positive")
    )
    correlation, samples, apart = profiles.compare(i, j)
    apart = np.where(np.isnan(apart), rt[j] - rt[i], apart)
    return pairs.with_columns(
        mass=(mz[j] - pairs["expected"].to_numpy()) / (np.maximum(mz[i], mz[j]) * ppm[i] * PPM),
        offset=apart / np.maximum(width[i], width[j]),
        shape=np.log(width[j] / width[i]),
        correlation=correlation,
        samples=samples,
        signal=np.minimum(signal[i], signal[j]),
        crossing=polarity[j].astype(np.int8) - polarity[i],
    )


def _shrunk_sd(values: Floats, usual: float) -> float:
    """The SD of values around zero, or about `usual` if they are few."""
    return (len(values) * robust_sd(values) + PRIOR_FOR_SD * usual) / (len(values) + PRIOR_FOR_SD)


def _scatter(name: str, carbon_pairs: pl.DataFrame, signal: Floats) -> Floats:
    """The SD of a measure between ions of one compound, by the weaker ion's signal."""
    if carbon_pairs.is_empty():
        return np.full(len(signal), USUAL_SD[name])
    ordered = carbon_pairs.sort("signal", "i").select(pl.col("signal").log(), name).to_numpy()
    bins = np.array_split(ordered, np.clip(len(ordered) // PAIRS_PER_BIN, 1, MAX_BINS))
    levels = [np.median(part[:, 0]) for part in bins]
    sds = [_shrunk_sd(part[:, 1], USUAL_SD[name]) for part in bins]
    return np.hypot(np.interp(np.log(signal), levels, sds), ADDUCT_SD[name])


def _across_polarities(
    pairs: pl.DataFrame, sd: dict[str, Floats]
) -> tuple[pl.DataFrame, dict[str, Floats]]:
    """Take out the steps in mass and time between the polarities, and allow for their scatter."""
    crossing = pairs["crossing"].to_numpy()
    near = (crossing != 0) & ~pairs["decoy"].to_numpy()
    if not near.any():
        return pairs, sd
    # The commonest ions of the two polarities make the surest pairs.
    relation = (pairs["a"] + pairs["b"]).to_numpy()
    near &= relation == relation[near].min()
    sd = dict(sd)
    for name in ("mass", "offset"):
        values = pairs[name].to_numpy()
        differences = (values * crossing)[near]
        step = np.median(differences) * len(differences) / (len(differences) + PRIOR_FOR_STEP)
        pairs = pairs.with_columns(pl.Series(name, values - step * crossing))
        wider = np.maximum(sd[name], _shrunk_sd(differences - step, USUAL_SD[name]))
        sd[name] = np.where(crossing != 0, wider, sd[name])
    return pairs, sd


def _density(x: Floats, sd: Floats | float) -> Floats:
    """Student's t with five degrees of freedom, since real peaks have outliers."""
    return 0.38 / sd * (1 + (x / sd) ** 2 / 5) ** -3


def _correlation_ratio(pairs: pl.DataFrame, profiles: Profiles, decoy: Flags) -> Floats:
    """The likelihood ratio of each pair's correlation across samples.

    It is near one among replicates, where ions vary by noise alone and should not correlate.
    """
    samples = pairs["samples"].to_numpy()
    enough = samples > MIN_FOR_CORRELATION
    z = np.arctanh(pairs["correlation"].to_numpy().clip(-MAX_CORRELATION, MAX_CORRELATION))
    sampling = 1 / np.sqrt(np.maximum(samples - MIN_FOR_CORRELATION, 1))
    unrelated = z[decoy & enough]
    count = len(unrelated)
    centre = np.median(unrelated) * count / (count + PRIOR_FOR_CORRELATION) if count else 0
    chance = np.maximum(_shrunk_sd(unrelated - centre, CORRELATION_SD), sampling)
    i, j = pairs["i"].to_numpy(), pairs["j"].to_numpy()
    expected = np.sqrt(profiles.reliability[i] * profiles.reliability[j])
    expected = np.maximum(np.arctanh(BEST_CORRELATION * expected), centre)
    related = _density(np.minimum(z - expected, 0), np.hypot(sampling, CORRELATION_SD))
    return np.where(enough, related / _density(z - centre, chance), 1.0)


def _prior_odds(
    pairs: pl.DataFrame, ions: pl.DataFrame, adducts: Sequence[Adduct], evidence: Floats
) -> Floats:
    """How often an anchor has each adduct, over how often chance offers one in a peak width."""
    a, b, i, decoy = (pairs[name].to_numpy() for name in ("a", "b", "i", "decoy"))
    weights = np.array([adduct.weight for adduct in adducts])
    anchors = np.array([_could_be(ions, adduct).sum() for adduct in adducts])[a]
    _, relation = np.unique(a * len(adducts) + b, return_inverse=True)
    decoys = np.bincount(relation, decoy)
    chance = (
        (decoys + EXTRA_DECOYS + POOLED_DECOYS * decoys.mean())[relation] / DECOY_SPAN / anchors
    )
    chance *= _crowding(ions)[i]
    tabled = PRIOR_SHARE * weights[a] * weights[b]
    share = tabled
    for _ in range(ROUNDS):
        odds = evidence * share / chance
        linked = np.bincount(relation, ~decoy * odds / (1 + odds))[relation]
        share = (linked + PRIOR_ANCHORS * tabled) / (anchors + PRIOR_ANCHORS)
    return share / chance


def _crowding(ions: pl.DataFrame) -> Floats:
    """How many ions elute with each, over the usual number."""
    rt, width, free = (ions[name].to_numpy() for name in ("rt", "width", "free"))
    times, usual = np.sort(rt[free]), np.median(width)
    near: Ints = np.searchsorted(times, rt + usual) - np.searchsorted(times, rt - usual)
    return (near + PRIOR_FOR_CROWDING) / (near[free].mean() + PRIOR_FOR_CROWDING)
