"""What compounds.tsv says of each compound, before its areas."""

import polars as pl

from isopair.analysis.decisions.renamed import is_renamed, without_old_names
from isopair.analysis.selection import of_use
from isopair.analysis.standing import standing_ions
from isopair.assays.spec import AssaySpec
from isopair.export.molecules import names_its_compound, true_neutral_mass

# The columns, in their order. Each is there if the assay has it.
IDENTITY = (
    *("compound_id", "feature_id", "source_id", "name", "confidence", "candidate_name"),
    *("formula", "formula_predicted", "formula_probability", "adduct", "adduct_predicted"),
    *("charge", "polarity", "mz", "mz_calibrated", "product_mz", "neutral_mass", "rt"),
    *("retention_index", "found", "remarks", "background", "other_ions", "other_names"),
    *(
        "candidates",
        "candidate_source",
        "candidate_id",
        "candidate_class",
        "inchikey",
        "library_id",
    ),
    *("labelled", "internal_standard"),
)
EVIDENCE = (
    *("name_evidence", "match", "score", "runner_up", "candidate_evidence", "formula_evidence"),
    *("formula_ppm", "quality", "caution", "manual"),
)
QC = (
    *("reliable", "unreliable_by", "judged_by", "qc_cv", "qc_cv_corrected", "d_ratio"),
    *("detection_rate", "dilution_r", "blank_ratio"),
)
# Says what the areas are. Programs find the samples by it.
LAST = "areas"
# What belongs to a name. It is taken from one ion as a whole.
NAMED = ("name", "confidence", "formula", "inchikey", "name_evidence")
OF_LIST = ("name", "formula", "inchikey", "name_evidence")
# What is read of a compound's ions. Another tool's table may lack any.
OF_ION = {
    **dict.fromkeys(["formula", "adduct", "adduct_predicted"], pl.String),
    **dict.fromkeys(["fragment_of", "name_evidence"], pl.String),
    **{"confidence": pl.Int64, "neutral_mass": pl.Float64, "representative": pl.Boolean},
}

# The values of `found`.
PEAK = "peak"
IN_TABLE = "in the table"
IN_BLANKS = "in the blanks"
REJECTED = "rejected peak"
ISOTOPOLOGUE = "isotopologue"
NO_PEAK = "no peak"
FORCED = "forced"

_ID, _COMPOUND, _NAME = pl.col("feature_id"), pl.col("compound_id"), pl.col("name")


def describe_compounds(
    features: pl.DataFrame, tests: pl.DataFrame, listed: pl.DataFrame, assay: AssaySpec
) -> pl.DataFrame:
    """A row for each compound that has an ion in table.tsv, and for each of the `LISTED`.

    Takes the `FEATURES` and their `COMPOUND_STATS`. Gives the columns of compounds.tsv up to
    `LAST`, and the `feature` whose areas the row has. That is the ion that was tested, if any was.
    """
    ions = features.with_row_index("feature").with_columns(used=of_use(features, assay))
    # Earlier releases stored a name from the review beside the automatic one's formula.
    grouped, ions = "compound_id" in ions, without_old_names(ions)
    ions = _with_accepted_names(ions.with_columns(renamed=is_renamed(ions)), listed)
    if "neutral_mass" in ions and "mz_calibrated" in ions:
        ions = ions.with_columns(neutral_mass=true_neutral_mass(ions))
    if not grouped:
        ions = ions.with_columns(compound_id=pl.lit(None, pl.String))
    ions = ions.with_columns(found=_found(ions, assay), remarks=pl.lit(None, pl.String))
    tested = _ID.is_in(tests["feature_id"].implode())
    untested = ~tested.any().over("compound_id") | _COMPOUND.is_null()
    rows = standing_ions(ions.filter("used").filter(tested | untested))
    if grouped:
        rows = _with_other_ions(rows, ions)
    if len(listed):
        rows = pl.concat([rows, _listed_rows(listed, ions, rows)], how="diagonal_relaxed")
    rows = rows.sort("feature", nulls_last=True, maintain_order=True)
    rows = rows.select("feature", *(name for name in (*IDENTITY, *EVIDENCE, *QC) if name in rows))
    kind = pl.when(found=FORCED).then(pl.lit("not drift-corrected")).otherwise(pl.lit("corrected"))
    return _with_tests(rows, tests).with_columns(kind.alias(LAST))


def _with_accepted_names(ions: pl.DataFrame, listed: pl.DataFrame) -> pl.DataFrame:
    """A listed compound's rejected peak keeps that name if a review accepts it."""
    unnamed = ions.filter("used", _NAME.is_null()).select("feature")
    accepted = listed.join(unnamed, on="feature").select("feature", *OF_LIST, confidence=None)
    if accepted.is_empty():
        return ions
    accepted = accepted.select(name for name in accepted.columns if name in ions)
    return ions.update(accepted, on="feature", include_nulls=True)


def _found(ions: pl.DataFrame, assay: AssaySpec) -> pl.Expr:
    heavy = pl.col("isotope") > 0 if "isotope" in ions else pl.lit(False)
    return (
        pl.when(~pl.col("good"))
        .then(pl.lit(NO_PEAK if assay.targeted else REJECTED))
        .when(heavy)
        .then(pl.lit(ISOTOPOLOGUE))
        .when("in_blank")
        .then(pl.lit(IN_BLANKS))
        .otherwise(pl.lit(PEAK if assay.reads_raw else IN_TABLE))
    )


def _with_other_ions(rows: pl.DataFrame, ions: pl.DataFrame) -> pl.DataFrame:
    """Add what a compound's other good, monoisotopic ions say of it."""
    ions = ions.filter(pl.col("found").is_in([PEAK, IN_TABLE, IN_BLANKS]), _COMPOUND.is_not_null())
    ions = ions.with_columns(stands=_ID.is_in(rows["feature_id"].implode()))
    absent = {name: pl.lit(None, kind) for name, kind in OF_ION.items() if name not in ions}
    ions = ions.with_columns(**absent)
    rows = _with_best_name(rows, ions)
    shown = rows.select("compound_id", shown="name")
    others = ions.join(shown, on="compound_id", maintain_order="left")
    in_blanks = pl.col("found") == IN_BLANKS
    fragment = pl.when(pl.col("fragment_of").is_not_null()).then(pl.lit("fragment"))
    label = pl.concat_str(
        _ID,
        pl.coalesce("adduct", "adduct_predicted", fragment),
        pl.col("mz").round(4),
        pl.when(in_blanks).then(pl.lit(f"({IN_BLANKS})")),
        separator=" ",
        ignore_nulls=True,
    )
    differs = _NAME.is_not_null() & _NAME.ne_missing(pl.col("shown"))
    others = others.group_by("compound_id").agg(
        other_ions=label.filter(~pl.col("stands")).str.join("; "),
        other_names=pl.format("{} ({})", _NAME, _ID).filter(differs).str.join("; "),
        main=_ID.filter(in_blanks & pl.col("representative")).first(),
    )
    remarks = (
        pl.format("the name is that of {}", "named by"),
        pl.format("its main ion, {}, is in the blanks", "main"),
    )
    return rows.join(others, on="compound_id", how="left", maintain_order="left").with_columns(
        pl.col("other_ions", "other_names").replace("", None),
        remarks=pl.concat_str(remarks, separator="; ", ignore_nulls=True).replace("", None),
    )


def _with_best_name(rows: pl.DataFrame, ions: pl.DataFrame) -> pl.DataFrame:
    """Of a compound's names, one from the review, or else the surest, or the standing ion's."""
    named, columns = ions.drop_nulls("name"), [name for name in NAMED if name in rows]
    ranked = named.filter(pl.col("stands") | pl.lit(names_its_compound(named))).sort(
        ~pl.col("renamed"), "confidence", ~pl.col("stands"), "feature", nulls_last=True
    )
    best = ranked.filter(_COMPOUND.is_first_distinct(), ~pl.col("stands"))
    best = best.select("compound_id", pl.col(columns).name.prefix("#"), _ID.alias("named by"))
    other = pl.col("named by").is_not_null()
    return rows.join(best, on="compound_id", how="left", maintain_order="left").with_columns(
        pl.when(other).then(f"#{name}").otherwise(name).alias(name) for name in columns
    )


def _listed_rows(listed: pl.DataFrame, ions: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Those of the `LISTED` that the `rows` lack. One with a feature is described by it."""
    own = ions.select("feature", "feature_id", "used", of="compound_id")
    listed = listed.join(own, on="feature", how="left", maintain_order="left")
    by_compound = rows.select("name", of="compound_id", shown=True)
    listed = listed.join(by_compound, on=["name", "of"], how="left", maintain_order="left")
    listed = listed.filter(
        pl.col("feature").is_null()
        | ~(
            _ID.is_in(rows["feature_id"].implode())
            | (pl.col("shown").is_not_null() & pl.col("used"))
        )
    )
    grouped = pl.when("used").then(pl.format("it is grouped as an ion of {}", "of"))
    listed = listed.with_columns(
        compound_id="L" + pl.int_range(1, pl.len() + 1).cast(pl.String).str.zfill(6),
        remarks=pl.coalesce("remarks", grouped),
    )
    replaced = ("compound_id", "remarks", *OF_LIST)
    found = ions.drop(replaced, strict=False).join(
        listed.select("feature", *replaced, as_listed="adduct"), on="feature"
    )
    # The mass of the compound that it was grouped with is not that of the listed one.
    found = found.with_columns(
        adduct=pl.coalesce("as_listed", "adduct"),
        neutral_mass=pl.when(~pl.col("used")).then("neutral_mass"),
    )
    forced = listed.filter(pl.col("feature").is_null()).with_columns(found=pl.lit(FORCED))
    return pl.concat([found, forced], how="diagonal_relaxed")


def _with_tests(rows: pl.DataFrame, tests: pl.DataFrame) -> pl.DataFrame:
    """Four columns for each term, and those that say where a test is not the usual one."""
    for (term,), of_term in tests.partition_by("term", as_dict=True, maintain_order=True).items():
        names = ["contrast", "effect", "p", "q"]
        names += ["test"] * (of_term["test"].n_unique() > 1)
        names += ["absent_in"] * (of_term["absent_in"].count() > 0)
        columns = of_term.select(_ID, *(pl.col(name).alias(f"{name}_{term}") for name in names))
        rows = rows.join(columns, on="feature_id", how="left", maintain_order="left")
    if (tests["response"] != "area_corrected").any():
        responses = tests.select(_ID, tested="response").unique("feature_id", keep="first")
        rows = rows.join(responses, on="feature_id", how="left", maintain_order="left")
    return rows
