"""A name that is given in review takes nothing over from the automatic one."""

import polars as pl

# What an automatic name brings with it, in any assay.
OF_THE_NAME = (
    *("formula", "inchikey", "library_id", "match", "score", "index_error"),
    *("confidence", "name_ppm", "name_ppm_against", "name_rt_error", "name_similarity"),
)
EVIDENCE = "named in review"


def is_renamed(features: pl.DataFrame) -> pl.Expr:
    if "name_automatic" not in features:
        return pl.col("name").is_null() & False
    return pl.col("name").ne_missing(pl.col("name_automatic"))


def without_old_names(features: pl.DataFrame) -> pl.DataFrame:
    """Reviewed `FEATURES`, in which a new name has no level, formula, identifier or score.

    Nor has it an `adduct` and `neutral_mass`, unless other ions of its compound show them.
    """
    if "name_automatic" not in features:
        return features
    renamed, alone = is_renamed(features), pl.lit(True)
    if "compound_id" in features and "isotope" in features:
        alone = (pl.col("isotope") == 0).sum().over("compound_id") < 2
    is_stale = dict.fromkeys(OF_THE_NAME, renamed)
    is_stale |= dict.fromkeys(["adduct", "neutral_mass"], renamed & alone)
    changes: list[pl.Expr] = [
        pl.when(~stale).then(name) for name, stale in is_stale.items() if name in features
    ]
    if "name_evidence" in features:
        changes += [pl.when(~renamed).then("name_evidence").otherwise(pl.lit(EVIDENCE))]
    return features.with_columns(changes)
