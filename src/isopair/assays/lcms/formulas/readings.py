"""The ways to read each compound's ions as adducts.

Two ions that differ by ammonia are [M+H]+ and [M+NH4]+, or a fragment and its [M+H]+. So a
compound's tallest ion is tried as every adduct. Each try gives a neutral mass, and makes the other
ions what fits that. Its prior odds are the product of the adducts' weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.annotate.links import ANCHOR_WEIGHT, POLARITY_PPM
from isopair.chem.adduct import Adduct
from isopair.chem.formula import parse_formula
from isopair.chem.masses import PPM
from isopair.chem.predict.counts import as_counts
from isopair.signal.robust import pairs_within

# A lone ion is tried as the adducts of one molecule with this share of the highest weight that its
# polarity and charge have. A guess.
LONE_WEIGHT = 0.1
# The weight of the tallest ion's adduct counts to this power, since the usual ion is usually the
# tallest. A guess.
TALLEST_POWER = 1.5
# A fragment seldom comes without its precursor, so a lone ion is one so much less often. A guess.
LONE_LOSS = 0.2
# The weight of an ion that no adduct explains. A guess.
STRANGER_WEIGHT = 0.002
# If it was grouped as a loss from an ion that is now a fragment itself, it keeps this share of the
# loss's weight. A guess.
SECOND_LOSS = 0.7
# An ion of another compound speaks for a reading if its adduct there weighs more than this. A
# guess.
TAKEN_WEIGHT = 0.02
# Readings whose odds are below this share of their compound's best are not tried. A limit for time.
LEAST_ODDS = 1e-4
# The odds grow by these factors if an ion is read as the user's list has it: with the adduct that
# the list states or implies, or else as the usual ion. Guesses.
LISTED_ODDS = 1000.0
LISTED_USUAL_ODDS = 30.0
# Most molecules with nitrogen are basic enough to take the proton from ammonium, so they give that
# adduct so much less often. A guess, which a study's own compounds then correct.
AMMONIUM_WITH_NITROGEN = 0.1
# An ion is a fragment if it is lighter than its molecule by this much in Da: more than a proton.
LOSS_SHIFT = 2.0
# Any mass beyond all real ones.
COMPOUND_GAP = 1e5
# The mark of an ion without an adduct.
NO_ADDUCT = -1


@dataclass(frozen=True)
class AdductTable:
    adducts: Sequence[Adduct]

    @cached_property
    def frame(self) -> pl.DataFrame:
        """A row for each. A `relative` weight is over the highest of the polarity."""
        rows = [
            (a.name, a.polarity, abs(a.charge), a.molecules, a.shift, a.weight)
            for a in self.adducts
        ]
        names = ["text", "polarity", "z", "molecules", "shift", "weight"]
        table = pl.DataFrame(rows, names, orient="row")
        return table.with_columns(
            adduct=pl.int_range(pl.len()),
            relative=pl.col("weight") / pl.col("weight").max().over("polarity"),
            is_loss=(pl.col("molecules") == 1)
            & (pl.col("z") == 1)
            & (pl.col("shift") < -LOSS_SHIFT),
        )

    @cached_property
    def counts(self) -> Ints:
        """As `Evidence.adducts` has them."""
        rows = [[adduct.molecules, *as_counts(adduct.change)] for adduct in self.adducts]
        return np.array(rows, np.int16)

    @cached_property
    def ammonium(self) -> Flags:
        return np.array([adduct.change == parse_formula("NH4") for adduct in self.adducts])

    @cached_property
    def fragmenting(self) -> Ints:
        """The `counts` of what breaks up in MS2: an ammonium adduct first loses its ammonia."""
        return self.counts - np.outer(self.ammonium, [0, *as_counts(parse_formula("NH3"))]).astype(
            np.int16
        )

    @cached_property
    def usual_weights(self) -> Floats:
        """A column for molecules without nitrogen, and one for the rest."""
        weight = self.frame["relative"].to_numpy()
        return np.column_stack(
            [weight, weight * np.where(self.ammonium, AMMONIUM_WITH_NITROGEN, 1)]
        )


NEUTRAL = (pl.col("true_mz") * pl.col("z") - pl.col("shift")) / pl.col("molecules")


def read_compounds(ions: pl.DataFrame, links: pl.DataFrame, table: AdductTable) -> pl.DataFrame:
    """A row for each `reading` and each ion that it has a say on, in the order of the compounds.

    `ions` are monoisotopic. They have `feature`, `compound`, `is_tallest`, `polarity`, `charge`,
    `true_mz` and its `sd`, `tolerance_ppm`, `height`, the adduct that they are `grouped` as, and
    any that they are `listed` as. Adds the `adduct`, the `neutral` mass that it gives, the log
    `odds` that do not depend on the adduct's weight, whether the ion is `taken` from another
    compound, and whether one without an adduct is a `second_loss`.
    """
    options = _options(ions, table)
    tries = options.filter("is_tallest").with_row_index("reading")
    others = options.filter(~pl.col("is_tallest")).sort("compound", "neutral")
    axis, centre = (
        (t["compound"] * COMPOUND_GAP + t["neutral"]).to_numpy() for t in (others, tries)
    )
    # Two ions that are each linked to a third may differ by both their tolerances.
    reach = ((2 * tries["tolerance_ppm"] + POLARITY_PPM) * tries["neutral"] * PPM).to_numpy()
    reading, other = pairs_within(axis, centre - reach, centre + reach)
    fitting = others[other].with_columns(reading=pl.Series(reading, dtype=pl.UInt32))
    explained = (
        pl.concat([tries, fitting], how="diagonal")
        .unique(["reading", "feature"], keep="first", maintain_order=True)
        .filter((pl.col("relative") >= ANCHOR_WEIGHT).any().over("reading") | pl.col("is_lone"))
        .select("reading", "feature", "adduct", "neutral", "compound")
    )
    members = (
        explained.select("reading", "compound").unique()
        .join(ions, on="compound")
        .join(explained.drop("compound"), on=["reading", "feature"], how="left")
        .with_columns(taken=False)
    )  # fmt: skip
    members = pl.concat([members, _outsiders(members, ions, links, table)], how="diagonal")
    members = members.with_columns(second_loss=_is_second_loss(table))
    members = members.with_columns(pl.col("adduct").fill_null(NO_ADDUCT), odds=_fixed_odds(table))
    members = members.sort("reading", "feature").with_columns(pl.col("reading").rank("dense") - 1)
    odds = reading_odds(members, table.usual_weights)[:, 0][members["reading"].to_numpy()]
    hopeful = pl.col("total") > pl.col("total").max().over("compound") + np.log(LEAST_ODDS)
    members = members.with_columns(total=odds).filter(hopeful).drop("total")
    return members.with_columns(pl.col("reading").rank("dense").cast(pl.Int64) - 1)


def reading_odds(members: pl.DataFrame, weights: Floats) -> Floats:
    """The log odds of each reading, for molecules without nitrogen and with it."""
    adduct, reading = members["adduct"].to_numpy(), members["reading"].to_numpy()
    power = np.where(members["is_tallest"] & ~members["taken"], TALLEST_POWER, 1.0)
    of_ion = np.log(weights[adduct]) * (power * (adduct != NO_ADDUCT))[:, None]
    # An ion that is taken from elsewhere can only speak for a reading.
    of_ion += members["odds"].to_numpy()[:, None]
    of_ion[members["taken"].to_numpy()] = of_ion[members["taken"].to_numpy()].clip(0)
    return np.column_stack([np.bincount(reading, column) for column in of_ion.T])


def _options(ions: pl.DataFrame, table: AdductTable) -> pl.DataFrame:
    """Each ion as each adduct that it may be."""
    usual = pl.col("weight") >= LONE_WEIGHT * pl.col("weight").max().over("polarity", "z")
    adducts = table.frame.with_columns(alone=usual & (pl.col("molecules") == 1))
    is_given = pl.col("adduct").eq_missing(pl.col("listed"))
    charge = pl.coalesce("charge", pl.when("is_lone").then(1), "z")
    return (
        ions.with_columns(is_lone=pl.len().over("compound") == 1)
        .join(adducts, on="polarity")
        .with_columns(neutral=NEUTRAL)
        .filter(charge == pl.col("z"), ~pl.col("is_lone") | pl.col("alone") | is_given)
        .filter(pl.col("neutral") > 0)
        .sort("compound", "feature", "adduct")
    )


def _outsiders(
    members: pl.DataFrame, ions: pl.DataFrame, links: pl.DataFrame, table: AdductTable
) -> pl.DataFrame:
    """The ions of other, weaker compounds, if a reading's links explain all of such a compound."""
    back = links.rename({"i": "j", "j": "i", "a": "b", "b": "a"})
    theirs = ions.with_columns(size=pl.len().over("compound")).rename({"compound": "theirs"})
    tallest = members.group_by("reading").agg(tallest=pl.col("height").max())
    return (
        members.select("reading", "compound", i="feature", a="adduct")
        .join(pl.concat([links, back], how="diagonal"), on=["i", "a"])
        .select("reading", "compound", "probability", feature="j", adduct="b")
        .sort("probability", "adduct")
        .unique(["reading", "feature"], keep="last")
        .join(theirs, on="feature")
        .join(tallest, on="reading")
        .filter(pl.col("theirs") != pl.col("compound"), pl.col("height") < pl.col("tallest"))
        .filter(pl.len().over("reading", "theirs") == pl.col("size"))
        .join(table.frame.drop("polarity"), on="adduct")
        .with_columns(neutral=NEUTRAL, link_probability="probability", taken=True)
        .select(members.columns)
    )


def _is_second_loss(table: AdductTable) -> pl.Expr:
    """Whether an ion was grouped as a loss from one that is now read as a fragment itself."""
    losses = table.frame.filter("is_loss")["adduct"].to_list()
    adduct, grouped = pl.col("adduct"), pl.col("grouped")
    anchor_is_loss = adduct.is_in(losses).sort_by("taken", grouped).first().over("reading")
    return (adduct.is_null() & anchor_is_loss & grouped.is_in(losses)).fill_null(False)


def _fixed_odds(table: AdductTable) -> pl.Expr:
    usual = table.frame.filter(relative=1.0)["adduct"].to_list()
    losses = table.frame.filter("is_loss")
    adduct, listed, grouped = map(pl.col, ("adduct", "listed", "grouped"))
    as_loss = grouped.replace_strict(losses["adduct"], losses["relative"], default=None)
    lone_loss = (pl.len().over("reading") == 1) & adduct.is_in(losses["adduct"].to_list())
    odds = (
        pl.when("taken").then(1 / TAKEN_WEIGHT)
        .when("second_loss").then(SECOND_LOSS * as_loss)
        .when(adduct == listed).then(LISTED_ODDS)
        .when((listed == NO_ADDUCT) & adduct.is_in(usual)).then(LISTED_USUAL_ODDS)
        .when(lone_loss).then(LONE_LOSS)
        .when(adduct.is_not_null()).then(1.0)
    )  # fmt: skip
    return odds.fill_null(STRANGER_WEIGHT).log()
