"""Which of its ions stands for a compound, in the tests and in compounds.tsv."""

import polars as pl

# What makes an ion the one, in order. None of it looks at the groups, so the choice cannot favour a
# small p.
PREFERRED = ("representative", "height")


def standing_ions(features: pl.DataFrame) -> pl.DataFrame:
    """Of these features, one for each compound: its representative, or else the tallest.

    The blanks, a review or `stats.features` may have taken the representative away. A feature
    without a `compound_id` is a compound by itself. Rows keep their order.
    """
    if "compound_id" not in features:
        return features.with_columns(compound_id=pl.lit(None, pl.String))
    ranked, compound = features, pl.col("compound_id")
    if order := [name for name in PREFERRED if name in features]:
        ranked = features.sort(order, descending=True, nulls_last=True, maintain_order=True)
    chosen = ranked.filter(compound.is_null() | compound.is_first_distinct())
    return features.filter(pl.col("feature_id").is_in(chosen["feature_id"].implode()))
