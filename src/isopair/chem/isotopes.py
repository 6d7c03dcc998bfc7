"""Isotopologues, and the false ions that an analyser puts beside a tall one.

A pair counts only if its members co-elute in a steady ratio that their mass makes plausible. The
ratio of the 13C pair gives the carbon count.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.chem.masses import CARBON_SPACING, ISOTOPE_SPACING, PPM, spacing_in_da
from isopair.signal.robust import SD_PER_MAD, Strongest, row_median

Kinds = Mapping[str, tuple[float, float, float]]

CARBON_RATIO = 0.010816  # 13C over 12C
MOST_OFFSET, MOST_SPREAD, LEAST_TOGETHER = 0.25, 0.45, 0.6
# Other natural isotopes: the span of mass steps, which unresolved ones fill, and the highest ratio.
OTHERS = {
    "15N": (ISOTOPE_SPACING["15N"], ISOTOPE_SPACING["15N"], 0.05),
    "34S": (ISOTOPE_SPACING["34S"], ISOTOPE_SPACING["34S"], 0.2),
    "2H": (ISOTOPE_SPACING["2H"], ISOTOPE_SPACING["2H"], 0.02),
    "37Cl, 41K, 81Br": (1.99705, 1.99812, 3.3),
    "29Si": (0.99957, 0.99957, 0.5),
    "M+1 blend": (0.9970, 1.0034, 0.1),
    "M+2 blend": (1.9958, 2.0067, 0.13),
}
# However wide the window, a step this far off is none of those: two hydrogens are 2.0157.
OTHERS_SLACK_DA = 0.006
CHARGES = (3, 2, 1)
STEEPER, LOW_RATIO = 1.5, 0.15
# The usual share of an unresolved M+1 peak that is not 13C, which is also about its SD.
OTHERS_SHARE, MOST_OTHERS_SHARE = 0.05, 0.25
# Unresolved 15N draws the partner of an ion rich in nitrogen this far down.
PULL_DA = 0.001
STEP_SD_TOLERANCES = 0.08
# A labelled compound and its partner come in any ratio within this factor.
LABEL_RATIO = 30.0
# Side lobes of a Fourier transform and the ringing of a detector lie this close, and this low.
SATELLITE_DA, SATELLITE_RATIO = 0.3, 0.03
# They fall with distance, and follow their origin more closely than another compound would.
SATELLITE_ENVELOPE_DA, SATELLITE_SPREAD = 0.001, 0.35

_RATIO, _STEP = pl.col("ratio"), pl.col("step")


def reach_da(spacing: str | float) -> float:
    return max(spacing_in_da(spacing), 2) + 0.1


def _spaced(low: float, high: float, most: float = 1.0) -> pl.Expr:
    # A feature's m/z is a mean, so it is much better than its window.
    slack = (0.6 * pl.col("mz") * pl.col("tolerance_ppm") * PPM + 0.0002).clip(0, most)
    return _STEP.is_between(low - slack, high + slack)


def worth_comparing(step: np.ndarray, spacing: str | float) -> Flags:
    """Whether a mass difference could be an isotope's or a satellite's, at any tolerance."""
    centres = [spacing_in_da(spacing) / z for z in (1, 2, 3)] + [1 / 3, 1 / 2, 2 / 3, 1, 2]
    return (step < SATELLITE_DA) | (abs(step[:, None] - centres) < 0.04).any(axis=1)


def compare_amounts(light: Floats, heavy: Floats, best: Strongest) -> tuple[Floats, Floats, Floats]:
    """`ratio`, `spread` and `together` of pairs of rows, from their `best` runs. NaN is absent."""
    logs = best.of(np.log(heavy / light))
    centre = row_median(logs)
    spread = SD_PER_MAD * row_median(abs(logs - centre[:, None]))
    weaker = Strongest(np.where(centre[:, None] < 0, heavy, light), logs.shape[1])
    both = np.count_nonzero(~np.isnan(weaker.of(light * heavy)), axis=1)
    return np.exp(centre), spread, both / np.maximum(np.count_nonzero(~weaker.missing, axis=1), 1)


def _links(pairs: pl.DataFrame, spacing: str | float, others: Kinds) -> pl.DataFrame:
    """Every way in which a lighter feature explains a heavier one, the best first."""
    kinds = []
    blends = any(low < CARBON_SPACING < high for low, high, _ in others.values())
    for charge in CHARGES:
        most = CARBON_RATIO * charge * pl.col("mz") / 12
        # An ion's higher isotopologues follow in ever smaller ratios.
        plausible = _RATIO.is_between(most * (0.03 if charge == 1 else 0.15), 1.3 * most + 0.02)
        step = CARBON_SPACING / charge
        kinds.append(
            ("13C", charge, 1, _spaced(step - blends * PULL_DA / charge, step) & plausible)
        )
    if not isinstance(spacing, str):
        plausible = _RATIO.is_between(1 / LABEL_RATIO, LABEL_RATIO)
        for charge in reversed(CHARGES):
            found = _spaced(spacing / charge, spacing / charge) & plausible
            kinds.append(("label", charge, max(round(spacing), 1), found))
    for charge in CHARGES:
        for name, (low, high, highest) in others.items():
            # Two 13C atoms join a blend that spans their mass, as the square of the ion's size.
            twice = (CARBON_RATIO * charge * pl.col("mz") / 14) ** 2 / 2
            most = highest + twice * (low < 2 * CARBON_SPACING < high + 0.001)
            found = _spaced(low / charge, high / charge, OTHERS_SLACK_DA) & (most >= _RATIO)
            kinds.append((name, charge, round(low), found))
    steady = pairs.filter(
        pl.col("offset") <= MOST_OFFSET,
        pl.col("spread") <= MOST_SPREAD + (pl.col("leeway") if "leeway" in pairs else 0),
        pl.col("together") >= LEAST_TOGETHER,
    ).lazy()
    links = pl.concat(
        steady.filter(found).with_columns(kind=pl.lit(name), charge=charge, rank=rank, order=order)
        for order, (name, charge, rank, found) in enumerate(kinds)
    )
    return links.sort("heavy", "order", "offset", "light").collect()


def _families(count: int, links: pl.DataFrame) -> tuple[Ints, Ints, pl.DataFrame]:
    """Each feature's root and rank, and the link that gave it them.

    Features are taken in rising mass. The first partner of a root fixes the charge of its family.
    """
    root, rank, tallest = list(range(count)), [0] * count, [0.0] * count
    charges: dict[int, int] = {}
    used = np.zeros(len(links), bool)
    rows = links.select("light", "heavy", "kind", "charge", "rank", "ratio").iter_rows()
    for row, (light, heavy, kind, charge, steps, ratio) in enumerate(rows):
        first, proves = root[light], kind in ("13C", "label")
        family = charges.get(first, charge if proves else 1)
        # A doubly charged dimer can lie under its monomer, whose partner is then its second.
        fits = charge == family or (proves and charge == 1)
        # No step further up a pattern is much steeper than those from its root.
        tame = light == first or kind == "label" or ratio <= STEEPER * tallest[first] + LOW_RATIO
        if root[heavy] == heavy and fits and tame:
            root[heavy], rank[heavy] = first, rank[light] + steps * family // charge
            charges[first], used[row] = family, True
            tallest[light] = max(tallest[light], ratio)
    return np.array(root, np.int64), np.array(rank, np.int64), links.filter(used)


def _carbons() -> pl.Expr:
    """Where 15N is not resolved from 13C it adds to the partner, and shortens the step to it."""
    gap = (CARBON_SPACING - ISOTOPE_SPACING["15N"]) / pl.col("charge")
    seen = (CARBON_SPACING / pl.col("charge") - _STEP) / gap
    doubt = STEP_SD_TOLERANCES * pl.col("mz") * pl.col("tolerance_ppm") * PPM / gap
    trust = 1 / (1 + (doubt / OTHERS_SHARE) ** 2)
    share = (trust * seen + (1 - trust) * OTHERS_SHARE).clip(0, MOST_OTHERS_SHARE)
    return (_RATIO * (1 - share) / CARBON_RATIO).round().clip(1)


def mark_isotopes(
    count: int, pairs: pl.DataFrame, spacing: str | float, others: Kinds = OTHERS
) -> pl.DataFrame:
    """Each feature's `isotope`, `credentialed`, `carbons`, `charge` and `monoisotopic` row.

    Features rise in m/z. A pair's `leeway`, if given, adds to the spread that it may have.
    """
    every = _links(pairs, spacing, others)
    root, isotope, links = _families(count, every)
    # Of several partners, the tallest is the 13C one.
    first = links.filter(kind="13C").sort("charge", "ratio", "heavy").unique("light", keep="last")
    carbons, charge = np.full((2, count), np.nan)
    carbons[first["light"]] = first.select(_carbons()).to_series().to_numpy()
    charge[first["light"]] = first["charge"].to_numpy()
    credentialed = np.zeros(count, bool)
    witnesses = every.filter(kind=spacing if isinstance(spacing, str) else "label")
    witnesses = witnesses.filter(root[witnesses["light"]] == root[witnesses["heavy"]])
    credentialed[witnesses["light"]] = credentialed[witnesses["heavy"]] = True
    return pl.DataFrame(
        {
            "isotope": isotope,
            "credentialed": credentialed,
            "carbons": pl.Series(carbons[root]).fill_nan(None).cast(pl.Int64),
            "charge": pl.Series(charge[root]).fill_nan(None).cast(pl.Int64),
            "monoisotopic": root,
        }
    )


def mark_satellites(pairs: pl.DataFrame, isotopes: pl.DataFrame) -> Flags:
    """Features that only echo a far taller one beside them."""
    echoes = pairs.filter(
        _STEP < SATELLITE_DA,
        _STEP * pl.min_horizontal(_RATIO, 1 / _RATIO) < SATELLITE_ENVELOPE_DA,
        pl.col("offset") <= MOST_OFFSET,
        pl.col("spread") <= SATELLITE_SPREAD,
        pl.col("together") >= LEAST_TOGETHER,
    )
    satellite = np.zeros(len(isotopes), bool)
    satellite[echoes.filter(_RATIO < SATELLITE_RATIO)["heavy"]] = True
    satellite[echoes.filter(_RATIO > 1 / SATELLITE_RATIO)["light"]] = True
    # Fine structure also lies low beside the 13C peak, but has a real ion as its origin.
    return satellite[isotopes["monoisotopic"].to_numpy()]
