"""Which features are isotopologues of which, from measured pairs (see `isotope_pairs`).

A pair is a link if it is steady, its step in m/z is an isotope's, and its ratio is plausible for
that isotope at its mass. Links join into families, each with one monoisotopic ion. The step of the
13C pair gives the family's charge, and its ratio the carbon count.
"""

from collections.abc import Iterator, Mapping
from enum import IntEnum

import numpy as np
import polars as pl

from isopair.arrays import Ints
from isopair.chem.isotope_steps import BLENDED_STEPS, BROMINES, RARE_STEPS, Step
from isopair.chem.masses import CARBON_SPACING, ISOTOPE_SPACING, PPM


class Fit(IntEnum):
    """How a pair meets an isotope's step. Where some evidence is weak, the rest is strong."""

    PLAIN = 0
    PULLED = 1
    """The step is off, as it is beside a tall ion, but the two follow each other closely."""
    APART = 2
    """The apexes differ, as those of flat or ragged peaks do, but the step is exact."""


# The charges that are sought, in the order in which they are tried. A guess for small molecules.
CHARGES = (3, 2, 1)
# Those of peptides, which need two steps in a row. A guess.
HIGH_CHARGES = (6, 5, 4)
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

# A partner of at most this ratio is a minor one. A guess that takes in four sulfurs.
MINOR_RATIO = 0.2
# In a trap, a tall ion and its minor partners have their m/z pulled apart or together. Their step
# may be off by so many tolerances: it was 1.2 beside the tallest ions of an LTQ Orbitrap.
PULLED_TOLERANCES = 1.4
# Such a pair has at most this `offset` and `spread`. Guesses.
PULLED_OFFSET = 0.125
PULLED_SPREAD = 0.15
# A step is exact within so many tolerances, and never more Da than this. Guesses.
EXACT_TOLERANCES = 0.25
EXACT_DA = 0.001
# A pair with an exact step may have this `offset`. A guess.
APART_OFFSET = 0.5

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

_RATIO, _STEP, _OFFSET = pl.col("ratio"), pl.col("step"), pl.col("offset")


def mark_isotopes(
    count: int,
    pairs: pl.DataFrame,
    spacing: str | float,
    steps: Mapping[str, Step] = BLENDED_STEPS,
    *,
    lenient: bool = False,
) -> pl.DataFrame:
    """A row for each of `count` features, which rise in m/z.

    `pairs` are those of `measure_pairs`. Their `leeway`, if given, adds to the spread that they may
    have. `spacing` names the isotope that credentials a feature, or is a label's mass shift in Da.
    `lenient` is for pairs that elution vouches for. It admits each `Fit`, the `HIGH_CHARGES` and
    the `RARE_STEPS`.

    Gives `monoisotopic` (the row of the family's first ion), `isotope` (mass units above it),
    `credentialed` (it is one of a pair at `spacing`), and the family's `carbons` and `charge`,
    which are null without a 13C pair. One whose apexes are apart gives no `carbons`.
    """
    every = _links(pairs, spacing, steps, lenient)
    root, isotope, links = _families(count, every)
    # Of several partners, the tallest is the 13C one.
    close = pl.col("fit") != Fit.APART
    first = links.filter(kind="13C").sort("charge", close, "ratio", "heavy")
    first = first.unique("light", keep="last")
    carbons, charge = np.full((2, count), np.nan)
    carbons[first["light"]] = first.select(pl.when(close).then(_carbons())).to_series().to_numpy()
    charge[first["light"]] = first["charge"].to_numpy()
    credentialed = np.zeros(count, bool)
    proofs = every.filter(close, kind=spacing if isinstance(spacing, str) else "label")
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


def is_steady(max_spread: pl.Expr | float, max_offset: float = MAX_OFFSET) -> pl.Expr:
    """Whether the two of a pair elute together, occur together, and keep their ratio."""
    together = (max_offset >= _OFFSET) & (pl.col("together") >= MIN_TOGETHER)
    return together & (pl.col("spread") <= max_spread)


def _fit(low: float, high: float, max_error: float = 1.0, *, lenient: bool) -> pl.Expr:
    """How a pair meets a step that spans `low` to `high` Da: as a `Fit`, or null if it does not."""
    tolerance = pl.col("mz") * pl.col("tolerance_ppm") * PPM
    off = pl.max_horizontal(low - _STEP, _STEP - high)

    def within(tolerances: float, most: float) -> pl.Expr:
        return off <= (tolerances * tolerance + STEP_MARGIN_DA).clip(0, most)

    fit = pl.when(within(STEP_TOLERANCES, max_error) & (_OFFSET <= MAX_OFFSET)).then(Fit.PLAIN)
    if not lenient:
        return fit
    alike = (_OFFSET <= PULLED_OFFSET) & (pl.col("spread") <= PULLED_SPREAD)
    pulled = within(PULLED_TOLERANCES, MAX_STEP_ERROR_DA) & alike & (_RATIO <= MINOR_RATIO)
    return fit.when(pulled).then(Fit.PULLED)


def _fit_apart(step: float) -> pl.Expr:
    """`Fit.APART` for a pair that has this very step, and else null."""
    error = EXACT_TOLERANCES * pl.col("mz") * pl.col("tolerance_ppm") * PPM
    return pl.when((_STEP - step).abs() <= error.clip(0, EXACT_DA)).then(Fit.APART)


def _kinds(
    spacing: str | float, steps: Mapping[str, Step], lenient: bool
) -> Iterator[tuple[str, int, int, pl.Expr]]:
    """Each kind of link, the likeliest first: its name, charge and mass units, and a pair's fit."""
    charges = (*HIGH_CHARGES, *CHARGES) if lenient else CHARGES
    blends = any(low < CARBON_SPACING < high for low, high, _ in steps.values())
    for charge in charges:
        all_carbon = _all_carbon(charge)
        least = MIN_CARBON_SHARE if charge == 1 or lenient else MIN_CARBON_SHARE_CHARGED
        most = MAX_CARBON_SHARE * all_carbon + RATIO_MARGIN
        step = CARBON_SPACING / charge
        fit = _fit(step - blends * NITROGEN_PULL_DA / charge, step, lenient=lenient)
        if lenient:
            nearest = (CARBON_SPACING / _STEP).round() == charge
            fit = pl.when(nearest).then(pl.coalesce(fit, _fit_apart(step)))
        yield "13C", charge, 1, pl.when(_RATIO.is_between(least * all_carbon, most)).then(fit)
    if not isinstance(spacing, str):
        plausible = _RATIO.is_between(1 / LABEL_RATIO, LABEL_RATIO)
        for charge in reversed(CHARGES):
            fit = _fit(spacing / charge, spacing / charge, lenient=False)
            yield "label", charge, max(round(spacing), 1), pl.when(plausible).then(fit)
    for charge in charges:
        two_carbons = (CARBON_RATIO * charge * pl.col("mz") / DA_PER_CARBON) ** 2 / 2
        for name, (low, high, max_ratio) in {**steps, **(RARE_STEPS if lenient else {})}.items():
            # A blend that spans the mass of two 13C atoms, or nearly, holds their peak too.
            highest = max_ratio + two_carbons * (low < 2 * CARBON_SPACING < high + 0.001)
            fit = _fit(low / charge, high / charge, MAX_STEP_ERROR_DA, lenient=lenient)
            if lenient and low == high:
                fit = pl.coalesce(
                    fit, pl.when(_RATIO <= MINOR_RATIO).then(_fit_apart(low / charge))
                )
            yield name, charge, round(low), pl.when(highest >= _RATIO).then(fit)


def _all_carbon(charge: int | pl.Expr) -> pl.Expr:
    """The 13C ratio of an ion of nothing but carbon."""
    return CARBON_RATIO * charge * pl.col("mz") / 12


def _links(
    pairs: pl.DataFrame, spacing: str | float, steps: Mapping[str, Step], lenient: bool
) -> pl.DataFrame:
    """Every way in which a lighter feature explains a heavier one, the best first.

    Adds the isotope's `kind`, the `charge`, the step in whole mass `units`, the `fit`, and whether
    the link is evidence enough that it `opens` a family.
    """
    leeway = pl.col("leeway") if "leeway" in pairs else 0
    steady = pairs.filter(is_steady(MAX_SPREAD + leeway, APART_OFFSET)).lazy()
    links = pl.concat(
        steady.with_columns(kind=pl.lit(name), charge=charge, units=units, order=k, fit=fit)
        .drop_nulls("fit")
        for k, (name, charge, units, fit) in enumerate(_kinds(spacing, steps, lenient))
    ).collect()  # fmt: skip
    kind, charge = pl.col("kind"), pl.col("charge")
    weak = (
        (kind == "13C") & (charge > 1) & (MIN_CARBON_SHARE_CHARGED * _all_carbon(charge) > _RATIO)
    )
    # A heavy ion has an M+2, and many bromines give a taller M+4. A chance pair has neither.
    goes_on = pl.col("heavy").is_in(pl.col("light").implode()).over("order")
    rises = pl.col("heavy").is_in(pl.col("light").filter(_RATIO > 1).implode()).over("order")
    links = links.filter(rises | (kind != BROMINES) | (_RATIO <= 1))
    links = links.with_columns(opens=~weak & (goes_on | ~charge.is_in(HIGH_CHARGES)))
    return links.sort("heavy", pl.col("fit") == Fit.APART, "order", "fit", "offset", "light")


def _families(count: int, links: pl.DataFrame) -> tuple[Ints, Ints, pl.DataFrame]:
    """Each feature's monoisotopic row (its root) and mass units above it, and the links used.

    Features are taken in rising mass. The first partner of a root fixes the charge of its family.
    """
    root, isotope, highest_ratio = list(range(count)), [0] * count, [0.0] * count
    charges: dict[int, int] = {}
    used = np.zeros(len(links), bool)
    rows = links.select("light", "heavy", "kind", "charge", "units", "ratio", "opens").iter_rows()
    for row, (light, heavy, kind, charge, units, ratio, opens) in enumerate(rows):
        first, shows_charge = root[light], kind in ("13C", "label")
        family_charge = charges.get(first, charge if shows_charge and opens else 1)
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
