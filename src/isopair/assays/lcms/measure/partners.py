"""Where the isotope partner of each peak lies, before any peak is measured."""

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.chem.isotope_links import CHARGES, HIGH_CHARGES, MAX_OFFSET, STEP_TOLERANCES
from isopair.chem.isotope_pairs import search_axis
from isopair.chem.masses import CARBON_SPACING, PPM, spacing_in_da
from isopair.signal.robust import pairs_within

# A 13C step is never sought further off than this, in Da, so that charges 5 and 6 stay apart.
MAX_ERROR_DA = 0.015


def partner_steps(peaks: pl.DataFrame, spacing: str | float) -> Floats:
    """For each of the `PEAKS`, the m/z from it to its partner: the `spacing` over its charge.

    The charge is the highest at which another peak elutes with it one 13C away, and else 1.
    """
    axis, rt = search_axis(peaks), peaks["rt"].to_numpy()
    width = (peaks["left_half"] + peaks["right_half"]).to_numpy()
    error = STEP_TOLERANCES * (peaks["mz"] * peaks["tolerance_ppm"]).to_numpy() * PPM
    error, charges = np.minimum(error, MAX_ERROR_DA), np.ones(len(peaks))
    order = np.argsort(axis, kind="stable")
    for charge in sorted({*CHARGES, *HIGH_CHARGES} - {1}):
        partner = axis + CARBON_SPACING / charge
        light, heavy = pairs_within(axis[order], partner - error, partner + error)
        heavy = order[heavy]
        together = abs(rt[heavy] - rt[light]) <= MAX_OFFSET * np.maximum(width[light], width[heavy])
        charges[light[together]] = charges[heavy[together]] = charge
    return spacing_in_da(spacing) / charges
