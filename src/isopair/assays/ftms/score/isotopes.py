"""The isotopologues of an infusion's peaks, where all ions arrive together."""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.chem.isotope_links import CHARGES, mark_isotopes
from isopair.chem.isotope_pairs import measure_pairs, search_axis
from isopair.chem.isotope_steps import RESOLVED_STEPS
from isopair.chem.masses import CARBON_SPACING, PPM, spacing_in_da
from isopair.signal.robust import pairs_within
from isopair.storage.blocks import Measurements

# Unresolved neighbours pull a peak aside. So the tolerance of a step is this share of the peak's
# width, and at least so many ppm. Guesses.
TOLERANCE_WIDTHS = 0.4
MIN_TOLERANCE_PPM = 1.0
# Pairs are measured if their step is within that tolerance and this margin. A guess.
SEARCH_MARGIN_DA = 0.0003
# Both ions come through one spray at one time, so only counting noise moves their ratio. Its
# `spread` may be the first, plus the second over the weaker peak's height in floors. Guesses.
SPREAD_WHEN_TALL = 0.12
SPREAD_AT_FLOOR = 1.0


def relate_peaks(
    consensus: pl.DataFrame,
    measurements: Measurements,
    usable: Flags,
    signal: Floats,
    spacing: str | float,
) -> pl.DataFrame:
    """The columns of `mark_isotopes` for each peak of `consensus`.

    `signal` is each peak's height in noise floors, and 0 for those that take no part.
    """
    tolerance = (TOLERANCE_WIDTHS * pl.col("width_ppm")).clip(MIN_TOLERANCE_PPM)
    peaks = consensus.select("polarity", "mz", tolerance_ppm=tolerance)
    light, heavy = _candidates(peaks, spacing)
    keep = np.minimum(signal[light], signal[heavy]) > 0
    pairs = measure_pairs(peaks, measurements, usable, light[keep], heavy[keep], amount="height")
    weaker = np.minimum(signal[pairs["light"].to_numpy()], signal[pairs["heavy"].to_numpy()])
    pairs = pairs.filter(pairs["spread"].to_numpy() <= SPREAD_WHEN_TALL + SPREAD_AT_FLOOR / weaker)
    # The 13C pair shows the charge, by which the steps of the other isotopes are divided.
    first_pass = mark_isotopes(len(peaks), pairs, spacing, RESOLVED_STEPS)
    charge = first_pass["charge"].gather(pairs["light"])
    per_charge = pairs.with_columns(pl.col("step") * charge).filter(charge > 1)
    return mark_isotopes(len(peaks), pl.concat([pairs, per_charge]), spacing, RESOLVED_STEPS)


def _candidates(peaks: pl.DataFrame, spacing: str | float) -> tuple[Ints, Ints]:
    """Every (lighter, heavier) pair whose step is near an isotope's."""
    steps = {mass / z for mass in (CARBON_SPACING, spacing_in_da(spacing)) for z in CHARGES}
    steps |= {step.low / z for step in RESOLVED_STEPS.values() for z in (1, 2)}
    axis = search_axis(peaks)
    margin = (peaks["mz"] * peaks["tolerance_ppm"]).to_numpy() * PPM + SEARCH_MARGIN_DA
    found = [np.stack(pairs_within(axis, axis + s - margin, axis + s + margin)) for s in steps]
    light, heavy = np.unique(np.concatenate(found, axis=1), axis=1)
    return light, heavy
