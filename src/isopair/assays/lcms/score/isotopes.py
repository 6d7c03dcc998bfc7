"""The isotopologues of LC-MS features, which are sought among those that elute together."""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.score.satellites import SATELLITE_DA, steady_satellites
from isopair.chem.isotope_links import CHARGES, HIGH_CHARGES, MAX_SPREAD, is_steady, mark_isotopes
from isopair.chem.isotope_pairs import measure_pairs, search_axis
from isopair.chem.masses import spacing_in_da
from isopair.signal.pairs import blocks_of_pairs
from isopair.storage.blocks import Measurements

# Features are compared if their apexes are within this share of a peak width, and their step is
# within so many Da of one that an isotope could give. Guesses, meant to be generous.
NEAR_WIDTHS = 0.5
NEAR_STEP_DA = 0.04
# A partner near the noise floor loses points, so its ratio is unsteady. If the apexes are within
# this share of a peak width, the pair's spread may be higher by the leeway. Guesses.
COINCIDENT_WIDTHS = 0.125
LEEWAY = 0.3


def relate_features(
    peaks: pl.DataFrame,
    measurements: Measurements,
    usable: Flags,
    polarities: list[int],
    spacing: str | float,
    *,
    published: bool = False,
) -> pl.DataFrame:
    """The columns of `mark_isotopes`, and `satellite`. Only `polarities` are searched for pairs.

    The `published` method keeps to plain links, of charges up to 3.
    """
    peaks = peaks.with_columns(width=pl.col("left_half") + pl.col("right_half"))
    light, heavy = _co_eluting(peaks, spacing)
    keep = np.isin(peaks["polarity"].to_numpy()[light], polarities)
    pairs = measure_pairs(peaks, measurements, usable, light[keep], heavy[keep], amount="area")
    pairs = pairs.with_columns(leeway=LEEWAY * (pl.col("offset") <= COINCIDENT_WIDTHS))
    marked = mark_isotopes(len(peaks), pairs, spacing, lenient=not published)
    if not published:
        marked = _with_pieces(marked, peaks, measurements, usable)
    return marked.with_columns(
        satellite=steady_satellites(pairs, marked["monoisotopic"].to_numpy())
    )


def _with_pieces(
    marked: pl.DataFrame, peaks: pl.DataFrame, measurements: Measurements, usable: Flags
) -> pl.DataFrame:
    """Add to a family the other pieces of an isotopologue whose peak was parted, unlike its own.

    A piece is of the same cluster and smaller, lies within the monoisotopic ion's bounds, and
    keeps its ratio to that ion. One that has isotopologues itself is left alone.
    """
    root, isotope = (marked[name].to_numpy().copy() for name in ("monoisotopic", "isotope"))
    members = peaks.select("polarity", "cluster", "rt").with_row_index("heavy")
    members = members.with_columns(light=root, alone=np.bincount(root, minlength=len(root)) == 1)
    known = members.filter(isotope > 0).select("polarity", "cluster", "light", sibling="heavy")
    pieces = members.filter("alone").drop("light").join(known, on=["polarity", "cluster"])
    start, end = (peaks[name].gather(pieces["light"]) for name in ("rt_start", "rt_end"))
    pieces = pieces.filter(pl.col("rt").is_between(start, end), pl.col("heavy") > pl.col("light"))
    pieces = pieces.select(pl.col("light", "heavy", "sibling").cast(pl.Int64)).sort(pl.all())
    light = np.repeat(pieces["light"].to_numpy(), 2)
    heavy = pieces.select("heavy", "sibling").to_numpy().ravel()
    pairs = measure_pairs(peaks, measurements, usable, light, heavy, amount="area").unique()
    pieces = pieces.join(pairs.filter(is_steady(MAX_SPREAD, np.inf)), on=["light", "heavy"]).join(
        pairs.select("light", sibling="heavy", whole="ratio"), on=["light", "sibling"]
    )
    pieces = pieces.filter(pl.col("ratio") < pl.col("whole")).sort("offset", "light", "sibling")
    pieces = pieces.unique("heavy", keep="first")
    like = np.arange(len(marked))
    like[pieces["heavy"]] = pieces["sibling"]
    return marked[like].with_columns(marked["credentialed"])


def _co_eluting(peaks: pl.DataFrame, spacing: str | float) -> tuple[Ints, Ints]:
    """Every (lighter, heavier) pair of one polarity that is close in time and worth comparing."""
    max_step, unshifted = max(spacing_in_da(spacing), 2) + 0.1, peaks["mz"].to_numpy()
    mz, rt, width = search_axis(peaks), peaks["rt"].to_numpy(), peaks["width"].to_numpy()
    found = []
    for i, j in blocks_of_pairs(mz, mz, mz + max_step):
        near = (j > i) & (abs(rt[i] - rt[j]) < NEAR_WIDTHS * np.maximum(width[i], width[j]))
        i, j = i[near], j[near]
        found.append(np.stack([i, j])[:, _worth_comparing(unshifted[j] - unshifted[i], spacing)])
    light, heavy = np.concatenate(found, axis=1)
    return light, heavy


def _worth_comparing(step: Floats, spacing: str | float) -> Flags:
    """Whether a difference in m/z could be an isotope's or a satellite's, at any tolerance."""
    centres = [mass / charge for mass in (spacing_in_da(spacing), 1, 2) for charge in CHARGES]
    centres += [mass / charge for mass in (1, 2) for charge in HIGH_CHARGES]
    return (step < SATELLITE_DA) | (abs(step[:, None] - centres) < NEAR_STEP_DA).any(axis=1)
