"""The satellites that lie up to several Da from the very tallest ions: side bands and skirts.

A Fourier analyser records frequencies, and an Orbitrap's go as one over the root of m/z. A ripple
on its voltages, or a vibration, modulates every ion alike. So each tall ion gets *side bands* at
the same distances in frequency, on both of its sides, and at the same share of its height. No
chemistry does that: isotopes and neutral losses keep their distance in Da.

A tall ion also stands on a *skirt* of noise, from random modulation or from ions that a TOF
scatters. It rises and falls with the ion, and breaks into patchy features that fill the gaps
between whole masses.
"""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.score.satellites import (
    ERRATIC_MISSED,
    ERRATIC_RATIO,
    MAX_RATIO,
    SATELLITE_DA,
)
from isopair.chem.isotope_pairs import search_axis
from isopair.chem.masses import PPM
from isopair.signal.pairs import blocks_of_pairs

# So many of the tallest features are searched. A limit for time.
TALLEST = 500
# Distances in frequency are given as the Da that they span at this m/z. A convention.
PIVOT_MZ = 200.0
# The search goes so far. The farthest band seen in public Orbitrap data lies at 3.8.
FARTHEST = 5.0
# Beyond `SATELLITE_DA`, a band is under this share of its origin. The tallest seen is 0.007.
FAR_RATIO = 0.01
# A band's apex is within this share of its origin's width. A guess.
NEAR_WIDTHS = 0.5
# Two bands agree if their distances are within this share of the m/z tolerance, and their ratios
# within this factor. Guesses.
AGREE_TOLERANCES = 0.5
AGREE_RATIO = 3.0
# Chance agreement is judged from a stretch of distances so many times as long. A guess.
CHANCE_STRETCH = 100
# So many pairs are added to those found there, so that chance is never 0. Jeffreys' prior.
PRIOR_PAIRS = 0.5
# The share of the side bands that may be chance. A convention.
FALSE_BANDS = 0.05
# Side lobes lie within so many ppm, which is a few times an Orbitrap's resolution. From so many
# SDs above the noise, a real ion there would have a point in every scan. Guesses.
LOBE_PPM = 60.0
LOBE_SDS = 20.0
# A feature is part of a skirt up to so many times the height of those around it, of which there
# must be so many. Guesses.
SKIRT_FACTOR = 3.0
SKIRT_FEATURES = 5
# Bands come in clusters this wide. Seen in public LTQ Orbitrap data.
BESIDE_DA = 0.06

_FAR = pl.col("step").abs()


def far_satellites(features: pl.DataFrame, tolerance_ppm: Floats, searched: Flags) -> Flags:
    """Which of these features, sorted by polarity and m/z, are side bands or part of a skirt.

    Takes their metrics and isotope marks. Only the `searched` ones may be an origin. An
    isotopologue is kept unless its monoisotopic ion is a satellite.
    """
    pairs = _under_tall_ions(features.with_columns(tolerance_ppm=tolerance_ppm), searched)
    found, bands = np.zeros(len(features), bool), _side_bands(pairs)
    for rows in (bands["weak"], _among_bands(pairs, bands), _skirts(pairs), _side_lobes(pairs)):
        found[rows.to_numpy()] = True
    return found & (found | features["satellite"].to_numpy())[features["monoisotopic"].to_numpy()]


def _under_tall_ions(features: pl.DataFrame, searched: Flags) -> pl.DataFrame:
    """A row for each `weak` feature between the bounds of a far taller `origin`, and near it."""
    mz, rt, height, start, end, width = (
        features[name].to_numpy() for name in ("mz", "rt", "height", "rt_start", "rt_end", "width")
    )
    axis, order = search_axis(features), np.argsort(-height, kind="stable")
    tallest = order[searched[order]][:TALLEST]
    span = FARTHEST * np.maximum(mz[tallest] / PIVOT_MZ, 1) ** 1.5
    window, found = features["tolerance_ppm"].to_numpy() * mz * PPM, []
    for query, weak in blocks_of_pairs(axis, axis[tallest] - span, axis[tallest] + span):
        origin = tallest[query]
        under = (start[origin] <= rt[weak]) & (rt[weak] <= end[origin])
        under &= (height[weak] > 0) & (height[weak] < MAX_RATIO * height[origin])
        # An isomer is no satellite.
        under &= abs(mz[weak] - mz[origin]) > window[origin]
        found.append((origin[under], weak[under]))
    origin, weak = np.concatenate(found, axis=1)
    columns = "mz", "height", "tolerance_ppm", "top_missed", "best_local_signal", "isotope"
    return features.select(columns)[weak].with_columns(
        weak=weak,
        origin=origin,
        step=mz[weak] - mz[origin],
        distance=2 * PIVOT_MZ**1.5 * abs(mz[weak] ** -0.5 - mz[origin] ** -0.5),
        ratio=height[weak] / height[origin],
        follows=abs(rt[weak] - rt[origin]) <= NEAR_WIDTHS * width[origin],
    )


def _side_bands(pairs: pl.DataFrame) -> pl.DataFrame:
    """The pairs whose distance and ratio recur more often than chance would have it."""
    low = (_FAR < SATELLITE_DA) | (pl.col("ratio") < FAR_RATIO)
    pairs = pairs.filter("follows", low, isotope=0).sort("distance", "weak", "origin")
    distance, step, mz, origin, weak = (
        pairs[name].to_numpy() for name in ("distance", "step", "mz", "origin", "weak")
    )
    level = np.log(pairs["ratio"].to_numpy())
    error_da = AGREE_TOLERANCES * mz * pairs["tolerance_ppm"].to_numpy() * PPM
    error = error_da * (PIVOT_MZ / mz) ** 1.5
    stretch = CHANCE_STRETCH * error
    agreeing, disagreeing = np.zeros((2, len(pairs)), np.int64)
    for i, j in blocks_of_pairs(distance, distance - stretch, distance + stretch):
        alike = (abs(level[i] - level[j]) < np.log(AGREE_RATIO)) & (weak[i] != weak[j])
        # The same step in Da may be chemistry.
        alike &= abs(step[i] - step[j]) > 2 * np.maximum(error_da[i], error_da[j])
        i, j = i[alike], j[alike]
        agree = abs(distance[i] - distance[j]) <= error[i]
        # Each side of each origin counts once, however many features lie there.
        witnesses = pl.DataFrame({"i": i, "origin": origin[j], "above": step[j] > 0}).filter(agree)
        agreeing += np.bincount(witnesses.unique()["i"].to_numpy(), minlength=len(pairs))
        disagreeing += np.bincount(i[~agree], minlength=len(pairs))
    expected = (disagreeing + PRIOR_PAIRS) / CHANCE_STRETCH
    pairs = pairs.with_columns(p=_poisson_tail(agreeing, expected))
    # Benjamini and Hochberg's rule, for each decade of the ratio: real ions crowd the upper ones.
    p, decade = pl.col("p"), pl.col("ratio").log10().floor()
    limit = p.filter(p <= FALSE_BANDS * p.rank("max") / pl.len()).max().over(decade)
    return pairs.filter(p <= limit)


def _poisson_tail(count: Ints, expected: Floats) -> Floats:
    """The chance of `count` or more. SciPy has it, but would take longer to load than this step."""
    tail, term = np.ones(len(count)), np.exp(-expected)
    for k in range(count.max(initial=0)):
        tail -= term * (k < count)
        term = term * expected / (k + 1)
    return tail


def _skirts(pairs: pl.DataFrame) -> pl.Series:
    """The weak features that reach their origin by short steps, and do not stand out of the rest.

    Real ions leave most of each Da empty, so only a skirt can bridge the way.
    """
    side = ["origin", pl.col("step") > 0]
    faint = pairs.filter("follows", pl.col("ratio") < ERRATIC_RATIO)
    faint = faint.sort("origin", "distance", "weak")
    skirt = faint.filter(_FAR.diff().fill_null(_FAR).cum_max().over(side) < SATELLITE_DA)
    level = pl.col("height").rolling_median(SKIRT_FEATURES, center=True, min_samples=1)
    low = pl.col("height") < SKIRT_FACTOR * level.over(side)
    return skirt.filter(low, _FAR > SATELLITE_DA, pl.len().over(side) >= SKIRT_FEATURES)["weak"]


def _among_bands(pairs: pl.DataFrame, bands: pl.DataFrame) -> pl.Series:
    """The patchy features beside a side band of their origin: bands too faint to show twice."""
    patchy = pairs.filter("follows", pl.col("top_missed") > ERRATIC_MISSED)
    near = patchy.join(bands.filter(_FAR > SATELLITE_DA), on="origin", suffix="_band")
    beside = (pl.col("step") - pl.col("step_band")).abs() < BESIDE_DA
    return near.filter(beside, pl.col("ratio") < SKIRT_FACTOR * pl.col("ratio_band"))["weak"]


def _side_lobes(pairs: pl.DataFrame) -> pl.Series:
    """The features at the very foot of their origin that have gaps, though they are tall."""
    gaps = (pl.col("top_missed") > ERRATIC_MISSED) & (pl.col("best_local_signal") > LOBE_SDS)
    return pairs.filter(gaps, pl.col("mz") * LOBE_PPM * PPM > _FAR)["weak"]
