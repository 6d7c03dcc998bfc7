"""Neutral lipids with an alkylamine from the solvent, which pass for longer lipids.

TG 50:4 with protonated pentylamine has the very formula of TG 55:4 with ammonium. But on a column
that parts a class by its chains, no lipid elutes with its homologue.
"""

import polars as pl

# The classes that take an amine's charge, for want of their own.
NEUTRAL_LIPIDS = ("TG", "TG O-", "DG", "CE")
# The amines have so many carbons: from ethylamine, which acetonitrile gives, to octylamine.
CARBONS = (2, 8)
# Two ions elute together if their apexes are within this share of the greater width. A guess.
SAME_TIME = 0.15
# An amine is believed if so many lipids have it. A guess.
LEAST_LIPIDS = 3
# The factor in the odds of the longer lipid. A guess.
HOMOLOGUE_ODDS = 0.1


def with_alkylamine_adducts(found: pl.DataFrame, compounds: pl.DataFrame) -> pl.DataFrame:
    """The rows of `weigh_by_spectra`, and one more for each lone ion that may be such an adduct.

    `compounds` have `feature_id`, `rt`, `width`, and the `height` of their tallest ion.
    """
    lipids = found.filter(pl.col("ionisation").is_in(NEUTRAL_LIPIDS)).join(
        compounds.select("feature_id", "rt", "width", "height"), on="feature_id"
    )
    is_shown = pl.col("support") > 1
    rt, width = pl.col("rt"), pl.col("width")
    is_parted = (rt.quantile(0.75) - rt.quantile(0.25) > width.median()).over("ionisation")
    hosts = lipids.filter(is_shown | (pl.col("ions").list.len() > 1)).filter(is_parted)
    guests = lipids.filter(~is_shown, pl.col("grouped").is_null(), adduct="[M+NH4]+")
    pairs = (
        hosts.join(guests, on=["ionisation", "bonds"], suffix="_guest")
        .with_columns(amine=pl.col("carbons_guest") - pl.col("carbons"))
        .filter(
            pl.col("amine").is_between(*CARBONS),
            (pl.col("rt_guest") - rt).abs() < SAME_TIME * pl.max_horizontal(width, "width_guest"),
            pl.col("height_guest") < pl.col("height"),
        )
        .filter(pl.col("feature_id").n_unique().over("amine") >= LEAST_LIPIDS)
        .sort("height", "row")
        .unique("row_guest", keep="last", maintain_order=True)
    )
    adducts = pairs.with_columns(
        feature_id="feature_id_guest",
        ppm="ppm_guest",
        fit="fit_guest",
        weight="weight_guest",
        adduct=pl.format("[M+C{}H{}N]+", "amine", 2 * pl.col("amine") + 4),
        remarks=pl.format("an alkylamine adduct of {}, with which it elutes", "feature_id"),
        support=pl.lit(1.0),
        **dict.fromkeys(["formula_probability", "chains"]),
        **dict.fromkeys(["passed_over", "unusual"], False),
    )
    is_guest = pl.col("row").is_in(pairs["row_guest"].implode())
    doubt = pl.when(is_guest).then(pl.lit("it elutes with a shorter homologue"))
    doubted = found.with_columns(
        support=pl.col("support") * pl.when(is_guest).then(HOMOLOGUE_ODDS).otherwise(1.0),
        remarks=pl.concat_str("remarks", doubt, separator="; ", ignore_nulls=True).replace(
            "", None
        ),
    )
    return pl.concat([doubted, adducts.select(found.columns)], how="vertical_relaxed")
