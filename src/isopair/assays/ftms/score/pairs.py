"""Isotope-pair credentialing for infusions, where all ions arrive together."""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.chem import isotopes
from isopair.chem.masses import CARBON_SPACING, ISOTOPE_SPACING, PPM, spacing_in_da
from isopair.signal.robust import Strongest, pairs_within
from isopair.storage.blocks import Measurements, blocks

STRONGEST = 7
# Without co-elution to vouch for a pair, only the exact steps count: each with its highest ratio.
STEPS = {
    "15N": (ISOTOPE_SPACING["15N"], 0.05),
    "34S": (ISOTOPE_SPACING["34S"], 0.2),
    "2H": (ISOTOPE_SPACING["2H"], 0.02),
    "18O": (2.0042450, 0.08),
    "33S": (0.9993877, 0.04),
    "37Cl": (1.9970499, 2.2),
    "81Br": (1.9979521, 2.2),
    "41K": (1.9981188, 0.25),
}
KINDS = {name: (step, step, ratio) for name, (step, ratio) in STEPS.items()}
# Unresolved neighbours pull a peak by a share of its width.
PAIR_WIDTHS, LEAST_PAIR_PPM = 0.4, 1.0
# Both ions come through one spray at one time, so only counting noise moves their ratio.
LEAST_SPREAD, SPREAD_AT_FLOOR = 0.12, 1.0


def mark_isotopes(
    consensus: pl.DataFrame,
    measurements: Measurements,
    sound: Flags,
    signal: Floats,
    spacing: str | float,
) -> pl.DataFrame:
    """As in LC-MS, a pair needs the right step and a steady, plausible ratio across injections.

    `signal` is each peak's height in floors, and 0 for those that take no part.
    """
    mz = consensus["mz"].to_numpy()
    tolerance = np.maximum(PAIR_WIDTHS * consensus["width_ppm"].to_numpy(), LEAST_PAIR_PPM)
    light, heavy = _candidates(one_axis(consensus), mz * tolerance * PPM, spacing)
    weaker = np.minimum(signal[light], signal[heavy])
    light, heavy, weaker = (values[weaker > 0] for values in (light, heavy, weaker))
    ratio, spread, together = _amounts(measurements, sound, light, heavy)
    pairs = pl.DataFrame(
        {
            "light": light,
            "heavy": heavy,
            "mz": mz[light],
            "step": mz[heavy] - mz[light],
            "tolerance_ppm": tolerance[heavy],
            "ratio": ratio,
            "spread": spread,
            "together": together,
            "offset": np.zeros(len(light)),
        }
    )
    pairs = pairs.filter(spread <= LEAST_SPREAD + SPREAD_AT_FLOOR / weaker).drop_nans()
    # The 13C pair shows the charge, by which the steps of the other isotopes are divided.
    charge = isotopes.mark_isotopes(len(mz), pairs, spacing, KINDS)["charge"].gather(pairs["light"])
    per_charge = pairs.with_columns(pl.col("step") * charge).filter(charge > 1)
    return isotopes.mark_isotopes(len(mz), pl.concat([pairs, per_charge]), spacing, KINDS)


def one_axis(consensus: pl.DataFrame) -> Floats:
    """m/z, offset so that both polarities rise along one axis."""
    return (consensus["mz"] + 1e5 * (consensus["polarity"] < 0)).to_numpy()


def _candidates(axis: Floats, reach: Floats, spacing: str | float) -> tuple[Ints, Ints]:
    steps = {s / z for s in (CARBON_SPACING, spacing_in_da(spacing)) for z in (1, 2, 3)}
    steps |= {step / z for step, _ in STEPS.values() for z in (1, 2)}
    reach = reach + 0.0003
    found = [np.stack(pairs_within(axis, axis + s - reach, axis + s + reach)) for s in steps]
    light, heavy = np.unique(np.concatenate(found, axis=1), axis=1)
    return light, heavy


def _amounts(measurements: Measurements, sound: Flags, light: Ints, heavy: Ints) -> Floats:
    values = np.full((3, len(light)), np.nan)
    for block in measurements.blocks():
        first, stop = np.searchsorted(light, [block.start, block.stop])
        if stop == first:
            continue
        covered = range(block.start, int(heavy[first:stop].max()) + 1)
        height, detected = measurements.matrices(covered, "height", "detected")
        height[(detected != 1) | ~sound] = np.nan
        for part in blocks(stop - first, measurements.runs):
            rows = slice(first + part.start, first + part.stop)
            a, b = height[light[rows] - block.start], height[heavy[rows] - block.start]
            values[:, rows] = isotopes.compare_amounts(a, b, Strongest(a * b, STRONGEST))
    return values
