"""What a repository may be told that a feature is: its name, and where that came from.

Only `name` identifies. Predicted formulas and candidate names never enter these columns.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from isopair.analysis.decisions.renamed import is_renamed
from isopair.analysis.standing import standing_ions
from isopair.chem.adduct import parse_adduct
from isopair.chem.formula import formula_mass
from isopair.chem.masses import PPM
from isopair.export.formats.content import Export, NameSource
from isopair.export.formats.text import one_line
from isopair.export.molecules import NAMED_AS, names_its_compound, usual_level
from isopair.storage.library_sets import named_set
from isopair.storage.tables import FEATURES

# The levels of the Metabolomics Standards Initiative.
LEVELS = (1.0, 2.0, 3.0, 4.0)
UNKNOWN = 4
# A formula and an adduct explain a feature if they give its m/z to within this many Da, which
# allows for unit resolution.
SAME_ION_DA = 0.5
# The score of an EI match runs to this.
TOP_SCORE = 1000
# Repositories take the plain formula of a neutral molecule.
PLAIN_FORMULA = r"^(?:[A-Z][a-z]?\d*)+$"
# What belongs to a name.
OF_THE_NAME = (
    *("formula", "inchikey", "library_id", "confidence"),
    *("name_evidence", "name_ppm", "name_similarity", "match_score"),
)
IDENTITY = ("name", "renamed", "source", "identifier", "level", "formula_mass", *OF_THE_NAME)
TITLES = {
    "list": "list of compounds",
    "library": "spectral library",
    "table": "imported table",
    "review": "manual review",
}


def identified(export: Export) -> pl.DataFrame:
    """`export.kept` with these columns, which but for `level` are null without a name.

    `source` is a key of `TITLES`, and `identifier` the compound's in that source: its own, or the
    InChIKey, or the name. `level` is from 1 to 4, and `match_score` from 0 to 1. `formula_mass`
    and `expected_mz` are those of the named compound and its ion.

    An ion whose name contradicts its grouping leaves its compound, as a fragment with a name of its
    own does. It then has the name's adduct, or none.
    """
    ions = export.kept.with_columns(
        # A list may give only a formula.
        name=pl.coalesce(one_line(pl.col("name")), one_line(pl.col("formula"))),
        renamed=is_renamed(export.kept),
        match_score=pl.col("score") / TOP_SCORE
        if "library_id" in export.features and "score" in export.features
        else pl.col("name_similarity"),
    )
    named, stated = pl.col("name").is_not_null(), pl.col("confidence")
    ions = ions.with_columns(pl.when(named).then(pl.col(OF_THE_NAME)).name.keep())
    stays = (pl.col("representative").fill_null(False) & NAMED_AS.is_null()) | pl.lit(
        names_its_compound(ions)
    )
    ions = ions.with_columns(
        pl.when(stays).then(pl.col("compound_id", "best_mass")).name.keep(),
        adduct=pl.when(stays).then("adduct").otherwise(NAMED_AS),
        source=pl.when(named).then(_source(export)),
        identifier=pl.coalesce(one_line(pl.col("library_id")), "inchikey", "name"),
        level=pl.when(~named)
        .then(UNKNOWN)
        .when(stated.is_in(LEVELS[:-1]))
        .then(stated)
        .otherwise(usual_level(export.assay))
        .cast(int),
    )
    mass = cache(formula_mass)
    masses = [mass(formula) if formula else None for formula in ions["formula"]]
    ions = ions.with_columns(formula_mass=pl.Series(masses, dtype=pl.Float64))
    is_plain = pl.col("formula").str.contains(PLAIN_FORMULA)
    return ions.with_columns(
        pl.when(is_plain).then(pl.col("formula", "formula_mass")).name.keep(),
        expected_mz=_expected_mz(ions, export),
    )


def molecules(ions: pl.DataFrame, **further: pl.Expr) -> pl.DataFrame:
    """Of `identified` ions, the one that stands for each compound, with its best name.

    That is one from the review, or else the surest.
    """
    ranked = ions.with_columns(
        compound=pl.coalesce("compound_id", "\t" + pl.col("feature_id")),
        stands=pl.col("feature_id").is_in(standing_ions(ions)["feature_id"].implode()),
    ).sort("stands", descending=True, maintain_order=True)
    best_named = pl.col(IDENTITY).sort_by(~pl.col("renamed"), "level", maintain_order=True).first()
    grouped = ranked.group_by("compound").agg(pl.exclude(IDENTITY).first(), best_named, **further)
    return grouped.sort("number")


def name_source(export: Export, kind: str) -> NameSource:
    """A source that is no file of its own is known by the results that hold its names."""
    unfiled = NameSource(TITLES[kind], export.uri(FEATURES.path or ""), "Unknown")
    return export.name_sources.get(kind, unfiled)


def name_sources(
    study: Path, settings: Any, kinds: Mapping[str, str], checksums: Mapping[str, str]
) -> dict[str, NameSource]:
    """The sources that the settings name. `kinds` gives the kind for each dotted key."""
    sources = {}
    for setting, kind in kinds.items():
        section, name = setting.split(".")
        if not (named := getattr(getattr(settings, section), name)):
            continue
        if found := named_set(study, named):
            uri = next((uri for uri in found.sources if "://" in uri), found.path.as_uri())
            sources[kind] = NameSource(found.name, uri, found.version or "Unknown")
        else:
            path = (study / named).resolve()
            sources[kind] = NameSource(path.name, path.as_uri(), f"SHA-256 {checksums[named]}")
    return sources


def _source(export: Export) -> pl.Expr:
    usual = "list" if export.assay.reads_raw else "table"
    searched = pl.col("name_evidence").str.starts_with("library") | (
        pl.col("name_evidence").is_null() & pl.col("match_score").is_not_null()
    )
    chosen = pl.when("renamed").then(pl.lit("review")).when(searched).then(pl.lit("library"))
    return chosen.otherwise(pl.lit(usual))


def _expected_mz(ions: pl.DataFrame, export: Export) -> pl.Expr:
    """From the formula and the adduct if they explain the ion, or else the m/z that was listed."""
    parsed = cache(parse_adduct)
    computed = [
        adduct.mz(mass) if mass and text and (adduct := parsed(text)) else None
        for mass, text in ions.select("formula_mass", "adduct").iter_rows()
    ]
    mz = pl.lit(pl.Series(computed, dtype=pl.Float64))
    compared = (
        pl.when(pl.col("name_ppm_against") == "mz_calibrated").then("best_mz").otherwise("mz")
    )
    listed = pl.col("mz") if export.assay.targeted else compared / (1 + pl.col("name_ppm") * PPM)
    return pl.when((mz - pl.col("mz")).abs() < SAME_ION_DA).then(mz).otherwise(listed)
