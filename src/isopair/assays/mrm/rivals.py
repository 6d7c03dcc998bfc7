"""Rivals: features with one precursor, so that a peak of one may show in the other's traces."""

from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.mrm.targets import PARTNER_WIDTHS, by_feature
from isopair.assays.mrm.transitions.matching import SAME_ENERGY, SAME_MZ
from isopair.signal.robust import pairs_within

# Two apexes within this share of their mean FWHM are one peak: two Gaussians that are so close have
# no valley between them.
SAME_PEAK = 0.5
# Listed spectra whose shares agree to within this part are one compound's. A guess.
SAME_SHARES = 0.1


class Rivalry(NamedTuple):
    """How a feature stands to one rival."""

    sees: bool
    """Its quantifier is one of the rival's transitions, so the rival's peak adds to its area."""
    seen: bool
    """The reverse."""
    common: bool
    """They have a transition in common, if only a qualifier."""
    apart: bool
    """Their listed times differ by more than a peak's width."""
    repeat: bool
    """They are one labelled standard, which the list repeats under several analytes."""

    @property
    def exclusive(self) -> bool:
        """Whether one peak under both names would be counted twice."""
        return self.sees or self.seen or (self.common and self.apart)


Rivals = dict[tuple[int, int], Rivalry]
"""By feature and rival. Each pair is there in both orders."""


def same_peak(gap: Floats | float, fwhm: Floats | float, other_fwhm: Floats | float) -> Flags:
    return np.less_equal(np.abs(gap), SAME_PEAK * (fwhm + other_fwhm) / 2)


def rivals_of(transitions: pl.DataFrame) -> Rivals:
    """Masses are the same within `mz_tolerance`, whichever chromatograms recorded them.

    Collision energies keep only features with no listed time apart, as in a survey of energies.
    One spectrum that is listed under each of its fragments is meant to give a row for each.
    """
    tolerance, width, search = (
        transitions.select("mz_tolerance", "width", "search").fill_null(0).row(0)
    )
    rows = transitions.with_columns(first=pl.col("feature").is_first_distinct()).sort(
        "precursor_mz"
    )
    q1, listed = rows["precursor_mz"].to_numpy(), rows.to_dicts()
    features = by_feature(transitions).to_dicts()
    found: dict[tuple[int, int], list[bool]] = {}
    for i, j in zip(*pairs_within(q1, q1 - tolerance, q1 + tolerance), strict=True):
        one, two = listed[i], listed[j]
        if one["target"] == two["target"] or one["polarity"] * two["polarity"] < 0:
            continue
        a, b = one["feature"], two["feature"]
        times = [features[k]["rt"] for k in (a, b)]
        if times == [None, None] and _gap(one, two, "collision_energy") > SAME_ENERGY:
            continue
        if _gap(features[a], features[b], "rt") > 2 * search:
            continue
        # A selected ion has no product, and records whatever has its mass.
        common = _gap(one, two, "product_mz") <= tolerance
        if common or None not in times:
            first = one["first"] and common and (two["product_mz"] or not one["product_mz"])
            facts = found.setdefault((a, b), [False, False])
            facts[0], facts[1] = facts[0] or bool(first), facts[1] or common
    rivals, spectra = {}, _spectra(transitions)
    for (a, b), (sees, common) in sorted(found.items()):
        one, two = features[a], features[b]
        if _gap(one, two, "product_mz") > tolerance and _same_spectrum(spectra[a], spectra[b]):
            continue
        gap, masses = (
            _gap(one, two, "rt"),
            (_gap(one, two, m) for m in ("precursor_mz", "product_mz")),
        )
        repeat = one["labelled"] and two["labelled"] and max(masses) <= SAME_MZ
        repeat = repeat and gap <= PARTNER_WIDTHS * width
        rivals[a, b] = Rivalry(sees, found[b, a][0], common, gap > width, repeat)
    return rivals


def _spectra(transitions: pl.DataFrame) -> list[Floats]:
    """Each feature's product masses and their listed shares, in rising mass."""
    size = pl.when(pl.col("feature").is_first_distinct()).then(1.0).otherwise("ratio")
    rows = transitions.with_columns(size=size).select(
        "feature", "product_mz", share=pl.col("size") / pl.col("size").sum().over("feature")
    )
    values = rows.sort("feature", "product_mz").to_numpy()
    return np.split(values[:, 1:], np.flatnonzero(np.diff(values[:, 0])) + 1)


def _same_spectrum(one: Floats, two: Floats) -> bool:
    if one.shape != two.shape or not (abs(one[:, 0] - two[:, 0]) <= SAME_MZ).all():
        return False
    return np.allclose(one[:, 1], two[:, 1], rtol=SAME_SHARES)


def _gap(one: dict, two: dict, column: str) -> float:
    """Zero if either is not given."""
    return 0.0 if None in (one[column], two[column]) else abs(one[column] - two[column])


def standards_of(transitions: pl.DataFrame) -> pl.Series:
    """The feature that each is divided by. A repeated standard is reported under its first row."""
    pairs = [pair for pair, rivalry in rivals_of(transitions).items() if rivalry.repeat]
    first = {a: b for a, b in sorted(pairs, reverse=True) if b < a}
    return by_feature(transitions)["standard"].replace(first)
