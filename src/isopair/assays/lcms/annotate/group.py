"""Compounds: the isotopologues, adducts, multimers and in-source losses of one molecule.

Each ion is tried as each common adduct. That proposes a compound, with the ion as its anchor and
the ions linked to it as members. The best-supported proposals take their ions first. Every member
must be linked to the anchor itself, so chance links cannot chain two compounds together.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from isopair.arrays import Ints
from isopair.assays.lcms.annotate.links import DECOY_SPAN, score_links
from isopair.assays.lcms.annotate.profiles import read_profiles, sample_columns
from isopair.assays.lcms.annotate.tables import LINKS
from isopair.chem.adduct import Adduct
from isopair.storage.blocks import Measurements

# An ion with a wider m/z tolerance, in Da, is of unit resolution, where any difference fits some
# adduct. A guess.
MAX_TOLERANCE_DA = 0.25
# The range of the step to a 13C partner, in Da. A guess that allows for unresolved isotopes, and
# leaves out those of 15N and 2H.
CARBON_STEP = (1.0005, 1.005)
# A proposal's merit adds up its links' log odds and, times these factors, the log weights of the
# anchor's adduct and the members' adducts. Guesses.
ANCHOR_PRIOR = 2.0
MEMBER_PRIOR = 0.5
# However rare its adduct, a member adds at least this to the merit. A guess.
MIN_GAIN = 0.1


class Link(NamedTuple):
    odds: float
    """The natural logarithm of the odds that the link is real."""
    ion: int
    adduct: int


Member = tuple[int, Link]
"""An anchor, and an ion of its compound. The anchor itself carries its best link's odds."""


@dataclass(frozen=True)
class Grouping:
    features: pl.DataFrame
    chance_share: float | None
    """Decoys that pass as links, as a share of the links."""
    links: pl.DataFrame
    """The `LINKS` that were likely enough, whether or not they are within a compound."""

    @property
    def note(self) -> str:
        ions = self.features.filter("good", isotope=0)
        grouped = ions.drop_nulls("adduct")
        if self.chance_share is None:
            return "No ions were found to be adducts of one compound."
        return (
            f"{len(grouped):,} of {len(ions):,} good monoisotopic ions are adducts, multimers or "
            f"losses of {grouped['compound_id'].n_unique():,} compounds; the rest stand alone. "
            f"Decoys put the share of chance links at {self.chance_share:.0%}."
        )


def group_features(
    features: pl.DataFrame,
    peaks: pl.DataFrame,
    measurements: Measurements,
    samples: Sequence[str],
    channels: pl.DataFrame,
    adducts: Sequence[Adduct],
    min_probability: float,
) -> Grouping:
    """Group ions into compounds, by the odds of their links against decoys.

    Takes scored `FEATURES`, the `tolerance_ppm` of their `PEAKS`, the `area` and `rt` of their
    `MEASUREMENTS`, the sample of each run, and `CHANNELS`. `adducts` fall in weight. Gives the
    features with `compound_id`, `adduct`, `neutral_mass` in Da, `representative` (true for the
    anchor) and `link_probability`, which is above `min_probability`.
    """
    root = monoisotopic_rows(features)
    ions, carbon_pairs = linkable_ions(features, peaks)
    members: list[Member] = []
    chance, likely = None, LINKS.empty()
    if ions["free"].any():
        profiles = read_profiles(ions, measurements, sample_columns(samples, channels))
        links = score_links(ions, carbon_pairs, adducts, profiles)
        links = links.filter(pl.col("odds") > math.log(min_probability / (1 - min_probability)))
        real = links.filter(~pl.col("decoy"))
        members = list(_choose(real, adducts))
        likely = real.select(
            "a",
            "b",
            i=ions["feature"].gather(real["i"]),
            j=ions["feature"].gather(real["j"]),
            probability=1 / (1 + (-pl.col("odds")).exp()),
        )
        distinct = (
            links.select(pl.min_horizontal("i", "j"), "decoy", k=pl.max_horizontal("i", "j"))
            .unique()["decoy"]
            .to_numpy()
        )
        if members:
            chance = min(distinct.sum() / DECOY_SPAN / (~distinct).sum(), 1.0)
    return Grouping(
        _annotate(features, root, _describe(ions, members, adducts)), chance, LINKS.conform(likely)
    )


def monoisotopic_rows(features: pl.DataFrame) -> Ints:
    return features["monoisotopic_id"].str.slice(1).cast(pl.Int64).to_numpy() - 1


def linkable_ions(features: pl.DataFrame, peaks: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The good ions that take part, and the rows `i` and `j` of the 13C pairs among them.

    Monoisotopic ions are `free` to be linked. Their 13C partners only show how well ions agree.
    """
    step = (pl.col("mz") - pl.col("mz").gather("root")) * pl.col("charge")
    ions = (
        features.with_columns(peaks["tolerance_ppm"], root=monoisotopic_rows(features))
        .with_row_index("feature")
        .with_columns(
            free=pl.col("isotope") == 0,
            partner=(pl.col("isotope") == 1) & step.is_between(*CARBON_STEP),
            signal=pl.col("top_signal").fill_null(1).clip(1),
            height=pl.col("height").fill_null(0).clip(1e-6),
            positive=pl.col("polarity") == "+",
        )
        .filter(
            pl.col("good") & ~pl.col("satellite") & (pl.col("free") | pl.col("partner")),
            pl.col("mz") * pl.col("tolerance_ppm") < MAX_TOLERANCE_DA * 1e6,
        )
        .sort("mz", "feature")
    )
    rows = ions.with_row_index()
    carbon_pairs = (
        rows.filter("partner")
        .select("root", j="index")
        .join(rows.select(root=pl.col("feature").cast(pl.Int64), i="index"), on="root")
    )
    return ions, carbon_pairs.select("i", "j")


def _choose(links: pl.DataFrame, adducts: Sequence[Adduct]) -> Iterator[Member]:
    """Accept proposals greedily, in order of merit."""
    proposals: dict[tuple[int, int], list[Link]] = {}
    for i, a, *link in links.select("i", "a", "odds", "j", "b").sort(pl.all()).reverse().rows():
        proposals.setdefault((i, a), []).append(Link(*link))
    prior = [math.log(adduct.weight) for adduct in adducts]
    taken: set[int] = set()
    queue = [(-math.inf, key) for key in sorted(proposals)]
    while queue:
        _, (anchor, adduct) = heapq.heappop(queue)
        if anchor in taken or not (free := _available(proposals[anchor, adduct], taken)):
            continue
        gains = (max(link.odds + MEMBER_PRIOR * prior[link.adduct], MIN_GAIN) for link in free)
        merit = ANCHOR_PRIOR * prior[adduct] + sum(gains)
        # Merit only falls as others take ions, so it is enough to update it at the queue's head.
        if queue and -merit > queue[0][0]:
            heapq.heappush(queue, (-merit, (anchor, adduct)))
            continue
        taken.update([anchor, *(link.ion for link in free)])
        yield from ((anchor, link) for link in (Link(free[0].odds, anchor, adduct), *free))


def _available(links: list[Link], taken: set[int]) -> list[Link]:
    """The best links to ions not yet taken, with each ion and each adduct once."""
    kept: list[Link] = []
    for link in links:
        rivals = (other.ion == link.ion or other.adduct == link.adduct for other in kept)
        if link.ion not in taken and not any(rivals):
            kept.append(link)
    return kept


def _describe(ions: pl.DataFrame, members: list[Member], adducts: Sequence[Adduct]) -> pl.DataFrame:
    """A row for each member, under its feature row (`root`) and that of its `anchor`."""
    mz, feature = ions["mz"].to_list(), ions["feature"].to_list()
    rows = [
        (feature[ion], feature[anchor], adducts[k].name, adducts[k].neutral(mz[ion]), odds, ion)
        for anchor, (odds, ion, k) in members
    ]
    charges = {adduct.name: abs(adduct.charge) for adduct in adducts}
    schema = {
        "root": pl.Int64,
        "anchor": pl.Int64,
        "adduct": pl.String,
        "neutral_mass": pl.Float64,
        "odds": pl.Float64,
        "ion": pl.Int64,
    }
    table = pl.DataFrame(rows, schema=schema, orient="row")
    # A taller ion has the surer mass.
    weight = pl.col("height").sqrt()
    return table.with_columns(ions["height"].gather(table["ion"])).select(
        "root",
        "anchor",
        "adduct",
        neutral_mass=((pl.col("neutral_mass") * weight).sum() / weight.sum()).over("anchor"),
        link_probability=1 / (1 + (-pl.col("odds")).exp()),
        adduct_charge=pl.col("adduct").replace_strict(charges, return_dtype=pl.Int64),
    )


def _annotate(features: pl.DataFrame, root: Ints, members: pl.DataFrame) -> pl.DataFrame:
    """Isotopologues follow their monoisotopic ion, and an ion without links is its own compound."""
    real = (pl.col("good") & ~pl.col("satellite")).any().over("root")
    table = (
        features.drop("adduct", "compound_id", strict=False)
        .with_columns(root=root)
        .join(members, on="root", how="left", maintain_order="left")
        .with_columns(anchor=pl.when(real).then(pl.coalesce("anchor", "root")))
    )
    number = pl.col("anchor").rank("dense").cast(pl.String).str.zfill(6)
    return table.with_columns(
        compound_id="C" + number,
        representative=pl.int_range(pl.len()).eq_missing(pl.col("anchor")),
        charge=pl.coalesce("charge", "adduct_charge"),
    ).drop("root", "anchor", "adduct_charge")
