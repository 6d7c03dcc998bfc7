"""The pooled isotope pattern of each compound, and how well this study measures one.

Instruments bend isotope ratios: an Orbitrap understates faint peaks, and a TOF adds noise to them.
The 13C peaks of the compounds whose formulas are sure show by how much, and which are missed.
"""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.lcms.annotate.group import monoisotopic_rows
from isopair.chem.isotope_pairs import measure_pairs
from isopair.chem.predict.isotopes import (
    BLENDS,
    MAX_STEP,
    SIGNALS,
    STEPS,
    Errors,
    Patterns,
    line_ratios,
)
from isopair.chem.predict.rank import Ranking
from isopair.signal.robust import SD_PER_MAD
from isopair.storage.blocks import Measurements

# A formula is sure enough to learn from at this probability. A guess.
SURE = 0.6
# Each default of `Errors` counts as so many ions. A guess.
PRIOR_IONS = 8.0
# The least SDs of a log ratio, since 13C itself varies by 2% in nature, and of a step in ppm. The
# highest probability that a peak is found, as another ion may hide it. Guesses.
LEAST_RATIO_SD = 0.04
LEAST_STEP_PPM = 0.5
MOST_FOUND = 0.97
# Ions that chose their formulas by these very peaks scatter less than others by this factor. A
# guess.
OPTIMISM = 1.2
# Features this near in Da are of one line. A guess.
SAME_LINE = 0.001
# A peak this near the step of a label, in Da, is no natural isotopologue. A guess.
NEAR_LABEL = 0.01


def pool_patterns(
    tallest: pl.DataFrame,
    features: pl.DataFrame,
    peaks: pl.DataFrame,
    measurements: Measurements,
    usable: Flags,
    label: float | None,
) -> Patterns:
    """Of the `feature` that each row of `tallest` names, in the injections where it is strongest.

    Heights are compared, since a faint peak's area lacks its tails.
    """
    root = monoisotopic_rows(features)
    heavy = np.flatnonzero(np.isin(root, tallest["feature"]) & (features["isotope"] > 0).to_numpy())
    heavy = heavy[np.argsort(root[heavy], kind="stable")]
    ions = tallest.select(
        "compound", pl.col("charge").fill_null(1), light=pl.col("feature").cast(pl.Int64)
    )
    pairs = (
        measure_pairs(peaks, measurements, usable, root[heavy], heavy, amount="height")
        .join(ions, on="light")
        .with_columns(step=pl.col("step") * pl.col("charge"))
        .filter(pl.col("step") < MAX_STEP, (pl.col("step") - (label or 0)).abs() > NEAR_LABEL)
        .sort("compound", "step")
    )
    # Where a peak was parted in time, its tallest piece stands for it.
    line = (pl.col("step").diff().over("compound").fill_null(1) > SAME_LINE).cum_sum()
    pairs = pairs.filter(pl.col("ratio") == pl.col("ratio").max().over(line))
    return Patterns(
        np.searchsorted(pairs["compound"].to_numpy(), np.arange(len(tallest) + 1)),
        pairs["step"].to_numpy(writable=True),
        pairs["ratio"].to_numpy(writable=True),
        tallest["top_signal"].fill_null(0).cast(pl.Float64).to_numpy(writable=True),
        (tallest["true_mz"] * ions["charge"]).to_numpy(writable=True),
    )


def measure_errors(ranking: Ranking) -> Errors:
    evidence, usual = ranking.evidence, Errors()
    patterns, sure = evidence.patterns, ranking.best[ranking.probability[ranking.best] >= SURE]
    compound, reading = ranking.compound[sure], ranking.candidates.reading[sure]
    ions = evidence.ions(ranking.candidates.counts[sure], evidence.readings.pattern_ion[reading])
    # Whether 15N is blended in matters little here, so only the lines next to 13C are taken.
    carbon = abs(STEPS - STEPS[0]) < BLENDS[0]
    lines = line_ratios(ions)[:, carbon]
    expected, step = lines.sum(axis=1), lines @ STEPS[carbon] / lines.sum(axis=1).clip(1e-12)
    at_step = np.flatnonzero(abs(patterns.step - STEPS[0]) < BLENDS[0])
    at_step = at_step[np.argsort(patterns.ratio[at_step], kind="stable")]
    peak = np.full(evidence.compounds, -1)
    peak[patterns.ion_of_peak[at_step]] = at_step
    seen = peak[compound] >= 0
    peak, signal = peak[compound][seen], patterns.signal[compound]
    off = np.log(patterns.ratio[peak] / expected[seen])
    ppm = (patterns.step[peak] - step[seen]) / patterns.mass[compound][seen] * 1e6
    # The kernel looks errors up by the measured height, and the chance of a peak by the expected.
    near = _nearness(patterns.ratio[peak] * signal[seen])
    bias = _drawn(usual.bias, _medians(off, near), near)
    residual = abs(off - bias @ near)
    ratio_sd = _drawn(usual.ratio_sd, OPTIMISM * SD_PER_MAD * _medians(residual, near), near)
    step_ppm = _drawn(usual.step_ppm, OPTIMISM * SD_PER_MAD * _medians(abs(ppm), near), near)
    near = _nearness(expected * signal)
    # A study whose isotopologues were not recorded has none at any height.
    overall = (seen.sum() + 1) / ((usual.found @ near).sum() + 1)
    found = _drawn(usual.found * min(overall, 1), near @ seen / (near.sum(axis=1) + 1e-9), near)
    return Errors(
        bias,
        np.maximum(ratio_sd, LEAST_RATIO_SD),
        np.maximum(step_ppm, LEAST_STEP_PPM),
        np.minimum(found, MOST_FOUND),
    )


def _nearness(signal: Floats) -> Floats:
    """The share that each of `SIGNALS` has of each ion: a row for each of them."""
    place = np.interp(np.log(np.maximum(signal, 1)), np.log(SIGNALS), np.arange(len(SIGNALS)))
    return np.clip(1 - abs(place - np.arange(len(SIGNALS))[:, None]), 0, None)


def _medians(values: Floats, weights: Floats) -> Floats:
    median = [
        np.quantile(values, 0.5, weights=row, method="inverted_cdf") if row.any() else 0.0
        for row in weights
    ]
    return np.array(median)


def _drawn(usual: Floats, measured: Floats, weights: Floats) -> Floats:
    """Towards the usual value, where few ions were measured."""
    ions = weights.sum(axis=1)
    return (ions * measured + PRIOR_IONS * usual) / (ions + PRIOR_IONS)
