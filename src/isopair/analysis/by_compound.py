"""Which features are tested, and which of them stands for each compound."""

import polars as pl

from isopair.analysis.linear import benjamini_hochberg
from isopair.analysis.notes import Notes
from isopair.analysis.standing import standing_ions
from isopair.arrays import Flags
from isopair.storage.findings import COMPOUND_STATS


def features_to_test(features: pl.DataFrame, in_table: Flags, choice: str, notes: Notes) -> Flags:
    """The features that the setting `stats.features` asks for."""
    if choice in ("table", "all"):
        return in_table | (choice == "all")
    if choice == "named":
        kept = in_table & features["name"].is_not_null().to_numpy()
    elif "reliable" in features and features["reliable"].count():
        kept = in_table & features["reliable"].fill_null(False).to_numpy()
    else:
        notes.warn("Nothing says which features are reliable, so all of table.tsv were tested.")
        return in_table
    if choice == "reliable" and set(features.get_column("judged_by", default=[])) == {
        "detection rate"
    }:
        notes.say("Without QCs, `reliable` rests on the detection rate alone.")
    tell = notes.say if kept.any() else notes.warn
    tell(f"Only {choice} features were tested: {kept.sum():,} of {in_table.sum():,}.")
    return kept


def compound_tests(stats: pl.DataFrame, features: pl.DataFrame) -> pl.DataFrame:
    """`COMPOUND_STATS`, from the `STATS` and those of the features that may stand for a compound.

    That is its representative, or else the tallest of its ions that are among the `features`.
    """
    ions = standing_ions(features)
    rows = stats.join(
        ions.select("feature_id", "compound_id"), on="feature_id", maintain_order="left"
    )
    return COMPOUND_STATS.concat(
        of_term.with_columns(
            pl.Series(f"q{p[1:]}", benjamini_hochberg(of_term[p].to_numpy()))
            for p in ("p", "p_moderated")
        )
        for of_term in rows.partition_by("term", maintain_order=True)
    )
