"""Isotopologues, and the false ions that an analyser puts beside a tall one.

A pair counts only if its members co-elute in a steady ratio that their mass makes plausible. The
ratio of the 13C pair gives the carbon count.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl

from isopair.numerics.arrays import Flags, Floats
from isopair.numerics.masses import CARBON_SPACING, ISOTOPE_SPACING, PPM, spacing_in_da
from isopair.numerics.robust import SD_PER_MAD, Strongest, row_median

Kinds = Mapping[str, tuple[float, float, float]]

CARBON_RATIO = 0.010816  # 13C over 12C
MOST_OFFSET, MOST_SPREAD, LEAST_TOGETHER = 0.25, 0.45, 0.6
# Other natural isotopes: the span of mass steps, which unresolved ones fill, and the highest ratio.
OTHERS = {
    "15N": (ISOTOPE_SPACING["15N"], ISOTOPE_SPACING["15N"], 0.05),
    "34S": (ISOTOPE_SPACING["34S"], ISOTOPE_SPACING["34S"], 0.2),
    "2H": (ISOTOPE_SPACING["2H"], ISOTOPE_SPACING["2H"], 0.02),
    "37Cl, 41K, 81Br": (1.99705, 1.99812, 2.2),
    "M+1 blend": (0.9970, 1.0034, 0.1),
    "M+2 blend": (1.9958, 2.0067, 0.12),
}
# A labelled compound and its partner come in any ratio within this factor.
LABEL_RATIO = 30.0
# Side lobes of a Fourier transform and the ringing of a detector lie this close, and this low.
SATELLITE_DA, SATELLITE_RATIO = 0.3, 0.03

_RATIO, _STEP = pl.col("ratio"), pl.col("step")
_ONE_COMPOUND = (
    (pl.col("offset") <= MOST_OFFSET)
    & (pl.col("spread") <= MOST_SPREAD)
    & (pl.col("together") >= LEAST_TOGETHER)
)


def reach_da(spacing: str | float) -> float:
    return max(spacing_in_da(spacing), 2) + 0.1


def _spaced(low: float, high: float) -> pl.Expr:
    # A feature's m/z is a mean, so it is much better than its window.
    slack = 0.6 * pl.col("mz") * pl.col("tolerance_ppm") * PPM + 0.0002
    return _STEP.is_between(low - slack, high + slack)


def worth_comparing(step: np.ndarray, spacing: str | float) -> Flags:
    """Whether a mass difference could be an isotope's or a satellite's, at any tolerance."""
    centres = [spacing_in_da(spacing) / z for z in (1, 2, 3)] + [1 / 3, 1 / 2, 1, 2]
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
    """The one lighter feature that best explains each heavier one."""
    kinds = []
    for charge in (3, 2, 1):
        most = CARBON_RATIO * charge * pl.col("mz") / 12
        # An ion's higher isotopologues follow in ever smaller ratios.
        plausible = _RATIO.is_between(most * (0.03 if charge == 1 else 0.15), 1.3 * most + 0.02)
        step = CARBON_SPACING / charge
        kinds.append(("13C", charge, 1, _spaced(step, step) & plausible))
    if not isinstance(spacing, str):
        plausible = _RATIO.is_between(1 / LABEL_RATIO, LABEL_RATIO)
        for charge in (1, 2, 3):
            found = _spaced(spacing / charge, spacing / charge) & plausible
            kinds.append(("label", charge, max(round(spacing), 1), found))
    for name, (low, high, most_ratio) in others.items():
        kinds.append((name, 1, round(low), _spaced(low, high) & (most_ratio >= _RATIO)))
    pairs = pairs.filter(_ONE_COMPOUND)
    links = pl.concat(
        pairs.filter(found).with_columns(kind=pl.lit(name), charge=charge, rank=rank, order=order)
        for order, (name, charge, rank, found) in enumerate(kinds)
    )
    return links.sort("heavy", "order", "offset", "light")


def mark_isotopes(
    count: int, pairs: pl.DataFrame, spacing: str | float, others: Kinds = OTHERS
) -> pl.DataFrame:
    """Each feature's `isotope`, `credentialed`, `carbons`, `charge` and `monoisotopic` row."""
    every = _links(pairs, spacing, others)
    links = every.unique("heavy", keep="first", maintain_order=True)
    root, isotope = np.arange(count), np.zeros(count, np.int64)
    light, heavy = links["light"].to_numpy(), links["heavy"].to_numpy()
    root[heavy], isotope[heavy] = light, links["rank"].to_numpy()
    while (root[root] != root).any():
        root, isotope = root[root], isotope + isotope[root]
    # Of several partners, the tallest is the 13C one.
    first = (
        links.filter(kind="13C")
        .sort("light", "charge", "ratio", descending=[False, True, True])
        .unique("light", keep="first")
    )
    carbons, charge = np.full((2, count), np.nan)
    carbons[first["light"]] = np.maximum((first["ratio"].to_numpy() / CARBON_RATIO).round(), 1)
    charge[first["light"]] = first["charge"].to_numpy()
    credentialed = np.zeros(count, bool)
    witnesses = every.filter(kind=spacing if isinstance(spacing, str) else "label")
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
        pl.col("offset") <= 1.5 * MOST_OFFSET,
        pl.col("spread") <= 1.5 * MOST_SPREAD,
        pl.col("together") >= LEAST_TOGETHER,
    )
    satellite = np.zeros(len(isotopes), bool)
    satellite[echoes.filter(_RATIO < SATELLITE_RATIO)["heavy"]] = True
    satellite[echoes.filter(_RATIO > 1 / SATELLITE_RATIO)["light"]] = True
    # Fine structure also lies low beside the 13C peak, but has a real ion as its origin.
    return satellite[isotopes["monoisotopic"].to_numpy()]
