"""The isotopes other than 13C that a family of ions may show."""

from collections.abc import Mapping
from typing import NamedTuple

from isopair.chem.masses import ISOTOPE_SPACING


class Step(NamedTuple):
    """How an isotope other than 13C shows."""

    low: float
    high: float
    """The span of its mass step in Da. Isotopes that are not resolved blend to one in between."""
    max_ratio: float
    """The greatest height of its peak over that of the lighter ion."""


def _exact(max_ratios: Mapping[str, float]) -> dict[str, Step]:
    return {n: Step(ISOTOPE_SPACING[n], ISOTOPE_SPACING[n], most) for n, most in max_ratios.items()}


# Steps are from NIST's masses. Each greatest ratio is a guess at how many such atoms an ion has.
# This table is for LC-MS, where co-elution vouches for a pair and fine structure may be unresolved.
BLENDED_STEPS = {
    **_exact({"15N": 0.05, "34S": 0.2, "2H": 0.02}),
    "37Cl, 41K, 81Br": Step(1.99705, 1.99812, 3.3),
    "29Si": Step(0.99957, 0.99957, 0.5),
    "M+1 blend": Step(0.9970, 1.0034, 0.1),
    "M+2 blend": Step(1.9958, 2.0067, 0.13),
}
# This one is for infusions, where all ions arrive together and only an exact step is evidence.
RESOLVED_STEPS = {
    **_exact({"15N": 0.05, "34S": 0.2, "2H": 0.02, "18O": 0.08, "33S": 0.04}),
    **_exact({"37Cl": 2.2, "81Br": 2.2, "41K": 0.25}),
}
# These are further steps for LC-MS. Six bromines give a ratio of 5.8. Nickel comes from the steel
# of the flow path, and its ions have a ratio of 0.39.
BROMINES = "81Br, of four or more"
RARE_STEPS = {BROMINES: Step(1.99705, 1.99812, 7.0), "60Ni": Step(1.99544, 1.99544, 0.5)}
