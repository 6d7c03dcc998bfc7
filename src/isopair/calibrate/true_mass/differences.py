"""Pairs of ions that differ by a common group, such as CH2.

Whatever their formulas, such a pair shows how the mass error changes between its ions. That carries
the scale up from light ions, which have one formula, to heavy ones, which have many.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.chem.formula import monoisotopic_mass, parse_formula
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within, spread_over

# Homologues, oxidation, losses in the source, conjugates, polymers and salt clusters.
GROUPS = (
    *("CH2", "C2H2", "C2H4", "C4H8", "O", "H2O", "CO", "CO2", "CH2O", "C2H2O", "C2H4O"),
    *("SO3", "HPO3", "C6H10O5", "C6H8O6", "CHNaO2", "C2H3NaO2", "C2H6OSi"),
)
# Pairs are sought this far from the group's mass, in ppm of the heavier ion: a constant, and so
# many SDs of the scatter. Guesses.
REACH_PPM = 6.0
REACH_SDS = 6.0
# A limit for time.
MOST_PAIRS = 1000


class Differences(NamedTuple):
    light: Ints
    heavy: Ints
    ratio: Floats
    """Of the lighter m/z to the heavier."""
    ppm: Floats
    """The heavier ion's error, less `ratio` times the lighter's."""
    reach: float
    """Pairs that are there by chance spread so far to either side."""

    def among(self, used: Flags) -> "Differences":
        keep = used[self.light] & used[self.heavy]
        return Differences(
            self.light[keep], self.heavy[keep], self.ratio[keep], self.ppm[keep], self.reach
        )


def differences(mz: Floats, ppm: Floats, sd: float, above: float) -> Differences:
    """The pairs whose heavier ion is `above` that m/z. `ppm` is each ion's rough error."""
    groups = np.array([monoisotopic_mass(parse_formula(group)) for group in GROUPS])
    true, reach = mz / (1 + ppm * PPM), REACH_PPM + REACH_SDS * sd
    order = np.argsort(true)
    heavy = np.repeat(order[mz[order] > above], len(groups))
    group = np.resize(groups, len(heavy))
    sought, margin = true[heavy] - group, true[heavy] * reach * PPM
    query, found = pairs_within(true[order], sought - margin, sought + margin)
    kept = spread_over(len(query), MOST_PAIRS)
    light, heavy, group = order[found[kept]], heavy[query[kept]], group[query[kept]]
    ppm = (mz[heavy] - mz[light] - group) / mz[heavy] / PPM
    return Differences(light, heavy, mz[light] / mz[heavy], ppm, reach)
