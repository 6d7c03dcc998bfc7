"""Which features are isotopologues of which, from measured pairs (see `isotope_pairs`).

A pair is a link if it is steady, its step in m/z is an isotope's, and its ratio is plausible for
that isotope at its mass. Links join into families, each with one monoisotopic ion. The step of the
13C pair gives the family's charge, and its ratio the carbon count.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Ints
from isopair.chem.masses import CARBON_SPACING, ISOTOPE_SPACING, PPM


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
# The charges that are sought, in the order in which they are tried. A guess for small molecules.
CHARGES = (3, 2, 1)
# 13C over 12C in nature, from NIST's abundances.
CARBON_RATIO = 0.010816

# Limits of a steady pair's `offset`, `spread` and `together`. Guesses.
MAX_OFFSET = 0.25
MAX_SPREAD = 0.45
MIN_TOGETHER = 0.6

# A step may be off by this share of a feature's tolerance, plus so many Da. A feature's m/z is a
# mean, and so better than the points that the tolerance is for. Guesses.
STEP_TOLERANCES = 0.6
STEP_MARGIN_DA = 0.0002
# For isotopes other than 13C it may never be off by more. A guess that keeps out two hydrogens,
# which weigh 2.0157.
MAX_STEP_ERROR_DA = 0.006
# Unresolved 15N shortens the 13C step of an ion rich in nitrogen by up to this much. A guess.
NITROGEN_PULL_DA = 0.001

# Bounds of a 13C ratio, as multiples of that of an ion of nothing but carbon. The lowest is small
# because M+2 over M+1 is a 13C pair too; a multiple charge needs better evidence. Guesses.
MIN_CARBON_SHARE = 0.03
MIN_CARBON_SHARE_CHARGED = 0.15
MAX_CARBON_SHARE = 1.3
# What noise may add to the highest 13C ratio. A guess.
RATIO_MARGIN = 0.02
# The mass of CH2, which stands for the mass per carbon of a typical ion.
DA_PER_CARBON = 14
# A labelled compound and its partner come in any ratio within this factor. A guess.
LABEL_RATIO = 30.0
# Further up a pattern, a pair's ratio is at most this multiple of the highest ratio to the
# monoisotopic ion, plus the margin. Guesses.
PATTERN_RATIO_FACTOR = 1.5
PATTERN_RATIO_MARGIN = 0.15

# The share of an unresolved M+1 peak that is not 13C: the usual one, which also serves as its SD,
# and the greatest. Guesses.
USUAL_OTHER_SHARE = 0.05
MAX_OTHER_SHARE = 0.25
# The SD of a measured step, in tolerances. A guess.
STEP_SD_TOLERANCES = 0.08

_RATIO, _STEP = pl.col("ratio"), pl.col("step")


def mark_isotopes(
    count: int, pairs: pl.DataFrame, spacing: str | float, steps: Mapping[str, Step] = BLENDED_STEPS
) -> pl.DataFrame:
    """A row for each of `count` features, which rise in m/z.

    `pairs` are those of `measure_pairs`. Their `leeway`, if given, adds to the spread that they may
    have. `spacing` names the isotope that credentials a feature, or is a label's mass shift in Da.

    Gives `monoisotopic` (the row of the family's first ion), `isotope` (mass units above it),
    `credentialed` (it is one of a pair at `spacing`), and the family's `carbons` and `charge`,
    which are null without a 13C pair.
    """
    every = _links(pairs, spacing, steps)
    root, isotope, links = _families(count, every)
    # Of several partners, the tallest is the 13C one.
    first = links.filter(kind="13C").sort("charge", "ratio", "heavy").unique("light", keep="last")
    carbons, charge = np.full((2, count), np.nan)
    carbons[first["light"]] = first.select(_carbons()).to_series().to_numpy()
    charge[first["light"]] = first["charge"].to_numpy()
    credentialed = np.zeros(count, bool)
    proofs = every.filter(kind=spacing if isinstance(spacing, str) else "label")
    proofs = proofs.filter(root[proofs["light"]] == root[proofs["heavy"]])
    credentialed[proofs["light"]] = credentialed[proofs["heavy"]] = True
    return pl.DataFrame(
        {
            "isotope": isotope,
            "credentialed": credentialed,
            "carbons": pl.Series(carbons[root]).fill_nan(None).cast(pl.Int64),
            "charge": pl.Series(charge[root]).fill_nan(None).cast(pl.Int64),
            "monoisotopic": root,
        }
    )


def is_steady(max_spread: pl.Expr | float) -> pl.Expr:
    """Whether the two of a pair elute together, occur together, and keep their ratio."""
    together = (pl.col("offset") <= MAX_OFFSET) & (pl.col("together") >= MIN_TOGETHER)
    return together & (pl.col("spread") <= max_spread)


def _has_step(low: float, high: float, max_error: float = 1.0) -> pl.Expr:
    error = STEP_TOLERANCES * pl.col("mz") * pl.col("tolerance_ppm") * PPM + STEP_MARGIN_DA
    error = error.clip(0, max_error)
    return _STEP.is_between(low - error, high + error)


def _links(pairs: pl.DataFrame, spacing: str | float, steps: Mapping[str, Step]) -> pl.DataFrame:
    """Every way in which a lighter feature explains a heavier one, the best first.

    Adds the isotope's `kind`, the `charge`, and the step in whole mass `units`.
    """
    kinds = []
    blends = any(low < CARBON_SPACING < high for low, high, _ in steps.values())
    for charge in CHARGES:
        all_carbon = CARBON_RATIO * charge * pl.col("mz") / 12
        lowest = all_carbon * (MIN_CARBON_SHARE if charge == 1 else MIN_CARBON_SHARE_CHARGED)
        plausible = _RATIO.is_between(lowest, MAX_CARBON_SHARE * all_carbon + RATIO_MARGIN)
        step = CARBON_SPACING / charge
        found = _has_step(step - blends * NITROGEN_PULL_DA / charge, step) & plausible
        kinds.append(("13C", charge, 1, found))
    if not isinstance(spacing, str):
        plausible = _RATIO.is_between(1 / LABEL_RATIO, LABEL_RATIO)
        for charge in reversed(CHARGES):
            found = _has_step(spacing / charge, spacing / charge) & plausible
            kinds.append(("label", charge, max(round(spacing), 1), found))
    for charge in CHARGES:
        two_carbons = (CARBON_RATIO * charge * pl.col("mz") / DA_PER_CARBON) ** 2 / 2
        for name, (low, high, max_ratio) in steps.items():
            # A blend that spans the mass of two 13C atoms, or nearly, holds their peak too.
            highest = max_ratio + two_carbons * (low < 2 * CARBON_SPACING < high + 0.001)
            found = _has_step(low / charge, high / charge, MAX_STEP_ERROR_DA) & (highest >= _RATIO)
            kinds.append((name, charge, round(low), found))
    leeway = pl.col("leeway") if "leeway" in pairs else 0
    steady = pairs.filter(is_steady(MAX_SPREAD + leeway)).lazy()
    links = pl.concat(
        steady.filter(found).with_columns(kind=pl.lit(name), charge=charge, units=units, order=k)
        for k, (name, charge, units, found) in enumerate(kinds)
    )
    return links.sort("heavy", "order", "offset", "light").collect()


def _families(count: int, links: pl.DataFrame) -> tuple[Ints, Ints, pl.DataFrame]:
    """Each feature's monoisotopic row (its root) and mass units above it, and the links used.

    Features are taken in rising mass. The first partner of a root fixes the charge of its family.
    """
    root, isotope, highest_ratio = list(range(count)), [0] * count, [0.0] * count
    charges: dict[int, int] = {}
    used = np.zeros(len(links), bool)
    rows = links.select("light", "heavy", "kind", "charge", "units", "ratio").iter_rows()
    for row, (light, heavy, kind, charge, units, ratio) in enumerate(rows):
        first, shows_charge = root[light], kind in ("13C", "label")
        family_charge = charges.get(first, charge if shows_charge else 1)
        # A doubly charged dimer has the m/z of its monomer, so their family has both steps.
        fits = charge == family_charge or (shows_charge and charge == 1)
        limit = PATTERN_RATIO_FACTOR * highest_ratio[first] + PATTERN_RATIO_MARGIN
        plausible = light == first or kind == "label" or ratio <= limit
        if root[heavy] == heavy and fits and plausible:
            root[heavy], isotope[heavy] = first, isotope[light] + units * family_charge // charge
            charges[first], used[row] = family_charge, True
            highest_ratio[light] = max(highest_ratio[light], ratio)
    return np.array(root, np.int64), np.array(isotope, np.int64), links.filter(used)


def _carbons() -> pl.Expr:
    """The carbon count of a 13C link.

    Unresolved 15N adds to the heavier peak and shortens the step to it. So the step shows what
    share is not 13C, and is trusted over the usual share as far as the mass precision allows.
    """
    gap = (CARBON_SPACING - ISOTOPE_SPACING["15N"]) / pl.col("charge")
    seen = (CARBON_SPACING / pl.col("charge") - _STEP) / gap
    seen_sd = STEP_SD_TOLERANCES * pl.col("mz") * pl.col("tolerance_ppm") * PPM / gap
    trust = 1 / (1 + (seen_sd / USUAL_OTHER_SHARE) ** 2)
    share = (trust * seen + (1 - trust) * USUAL_OTHER_SHARE).clip(0, MAX_OTHER_SHARE)
    return (_RATIO * (1 - share) / CARBON_RATIO).round().clip(1)
