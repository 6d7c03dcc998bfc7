"""The three tables: molecules (SML), features (SMF), and the evidence for each name (SME)."""

import warnings
from collections.abc import Iterable
from typing import IO

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.export.formats.content import Export
from isopair.export.formats.identity import molecules
from isopair.export.formats.mztab.metadata import CONFIDENCE, NULL, Groups, readable_runs
from isopair.export.formats.text import number_rows, one_line, plain_rows, write_rows
from isopair.usertables.polarity import POLARITY_NAMES

ADDUCT = r"^\[\d*M(?:[+-]\w+)*\]\d*[+-]$"
NOTHING = pl.lit(None, pl.String)
# A number that the format demands, and that is not known.
NAN = float("nan")
# How a name was given, by its source.
METHODS = {
    "library": "[MS, MS:1001031, spectral library search, ]",
    "list": "[, , match to a list of compounds, ]",
    "table": "[, , name given in the imported table, ]",
    "review": "[MS, MS:1001058, quality estimation by manual validation, ]",
}
# What the data suggest, but do not identify. The format's own columns are for identifications.
SUGGESTED = (
    *("formula_predicted", "formula_probability", "adduct_predicted", "background"),
    *("candidate_name", "candidate_id", "candidate_source"),
)


def write_molecules(stream: IO[bytes], export: Export, ions: pl.DataFrame, groups: Groups) -> None:
    """A compound has the areas of its representative ion."""
    found = molecules(
        ions.with_columns(spelled=_adduct()),
        members=pl.col("number").sort().cast(pl.String).str.join("|"),
        adducts=pl.col("spelled").drop_nulls().unique(maintain_order=True).str.join("|"),
    )
    left = found.with_columns(SMH=pl.lit("SML")).select(
        "SMH",
        SML_ID="number",
        SMF_ID_REFS="members",
        **_structure(),
        theoretical_neutral_mass=pl.col("formula_mass").round(6),
        adduct_ions=one_line(pl.col("adducts")),
        reliability="level",
        best_id_confidence_measure=pl.when(pl.col("match_score").is_not_null()).then(
            pl.lit(CONFIDENCE)
        ),
        best_id_confidence_value=pl.col("match_score").round(4),
    )
    right = found.select(
        opt_global_feature_id="feature_id",
        opt_global_mass_to_charge=pl.col("best_mz").round(6),
        opt_global_retention_time_in_seconds=pl.col("rt").round(3),
        opt_global_neutral_mass=pl.col("best_mass").round(6),
        **{f"opt_global_{name}": _optional(found[name]) for name in SUGGESTED if name in found},
    )
    abundances = [
        *_numbered("abundance_assay", export.names),
        *_numbered("abundance_study_variable", groups),
        *_numbered("abundance_variation_study_variable", groups),
    ]
    _write_header(stream, [*left.columns, *abundances, *right.columns])
    for rows, matrix in export.blocks_of(left.hstack(right), found["number"]):
        values = np.hstack([matrix, *_summaries(matrix, groups)])
        _write_block(stream, rows[left.columns], values, rows[right.columns])


def write_features(stream: IO[bytes], export: Export, ions: pl.DataFrame) -> None:
    left = ions.with_columns(SFH=pl.lit("SMF")).select(
        "SFH",
        SMF_ID="number",
        SME_ID_REFS=pl.when(pl.col("name").is_not_null()).then("number"),
        SME_ID_REF_ambiguity_code=NOTHING,
        adduct_ion=_adduct(),
        isotopomer=NOTHING,
        exp_mass_to_charge=pl.col("best_mz").round(6).fill_null(NAN),
        charge="charge",
        retention_time_in_seconds=pl.col("rt").round(3),
        retention_time_in_seconds_start=pl.col("rt_start").round(3),
        retention_time_in_seconds_end=pl.col("rt_end").round(3),
    )
    right = ions.select(
        opt_global_feature_id="feature_id",
        opt_global_polarity=pl.col("polarity").replace(POLARITY_NAMES),
        opt_global_quality=pl.col("quality").round(3),
    )
    abundances = _numbered("abundance_assay", export.names)
    _write_header(stream, [*left.columns, *abundances, *right.columns])
    for rows, matrix in export.blocks_of(left.hstack(right), ions["number"]):
        _write_block(stream, rows[left.columns], matrix, rows[right.columns])


def write_evidence(stream: IO[bytes], export: Export, ions: pl.DataFrame) -> None:
    """A row for each named feature, with that feature's number."""
    named = ions.drop_nulls("name")
    if named.is_empty():
        return
    has_ms2 = pl.col("name_similarity").is_not_null() | export.assay.targeted
    evidence = named.with_columns(SEH=pl.lit("SME"), run=_strongest_runs(export, named)).select(
        "SEH",
        SME_ID="number",
        evidence_input_id="feature_id",
        **_structure(),
        derivatized_form=NOTHING,
        adduct_ion=_adduct(),
        exp_mass_to_charge=pl.col("best_mz").round(6).fill_null(NAN),
        charge="charge",
        theoretical_mass_to_charge=pl.col("expected_mz").round(6).fill_null(NAN),
        # A feature is pooled from many scans. The validator refuses a run with nothing after it.
        spectra_ref=pl.format("ms_run[{}]:feature={}", "run", "feature_id"),
        identification_method=pl.col("source").replace_strict(METHODS),
        ms_level=pl.format("[MS, MS:1000511, ms level, {}]", 1 + has_ms2.cast(int)),
        **{"id_confidence_measure[1]": pl.col("match_score").round(4)},
        rank=1,
        opt_global_evidence=_cell("name_evidence"),
    )
    _write_header(stream, evidence.columns)
    write_rows(stream, plain_rows(evidence, "\t", NULL))


def _strongest_runs(export: Export, named: pl.DataFrame) -> pl.Series:
    """For each feature, an `ms_run` of its polarity from the sample that has most of it."""
    runs = readable_runs(export).select("run", "ms_run")
    candidates = {}
    for sign in named["polarity"].unique():
        firsts = export.first_injections(export.of_polarity(sign)).join(runs, on="run")
        by_sample = export.names.replace_strict(firsts["sample"], firsts["ms_run"], default=0)
        candidates[sign] = by_sample.to_numpy()
    found: list[int] = []
    for rows, matrix in export.blocks_of(named.select("polarity"), named["number"]):
        for sign, areas in zip(rows["polarity"], np.nan_to_num(matrix), strict=True):
            best = np.argmax(np.where(candidates[sign] > 0, areas, -np.inf))
            found.append(max(int(candidates[sign][best]), 1))
    return pl.Series(found)


def _structure() -> dict[str, pl.Expr]:
    return {
        "database_identifier": pl.format("{}:{}", "source", _cell("identifier")),
        "chemical_formula": _cell("formula"),
        "smiles": NOTHING,
        "inchi": NOTHING,
        "chemical_name": _cell("name"),
        "uri": NOTHING,
    }


def _summaries(matrix: Floats, groups: Groups) -> tuple[Floats, Floats]:
    """Each group's mean and coefficient of variation, which are the format's defaults."""
    means, variations = np.empty((2, len(matrix), len(groups)))
    with warnings.catch_warnings():
        # Too few values leave NaN, which is written as null.
        warnings.simplefilter("ignore", RuntimeWarning)
        for at, places in enumerate(groups.values()):
            means[:, at] = np.nanmean(matrix[:, places], axis=1)
            variations[:, at] = np.nanstd(matrix[:, places], axis=1, ddof=1) / means[:, at]
    return means, variations


def _write_header(stream: IO[bytes], columns: list[str]) -> None:
    stream.write(("\n" + "\t".join(columns) + "\n").encode())


def _write_block(
    stream: IO[bytes], left: pl.DataFrame, matrix: Floats, right: pl.DataFrame
) -> None:
    ends = (b"\t" + row for row in plain_rows(right, "\t", NULL))
    write_rows(stream, plain_rows(left, "\t", NULL), number_rows(matrix, "\t", NULL), ends)


def _numbered(name: str, items: Iterable[object]) -> list[str]:
    return [f"{name}[{n}]" for n, _ in enumerate(items, 1)]


def _cell(column: str) -> pl.Expr:
    """A text with its bars replaced, since mzTab-M parts alternative values by them."""
    return one_line(pl.col(column)).str.replace_all("|", "/", literal=True)


def _optional(column: pl.Series) -> pl.Expr:
    return _cell(column.name) if column.dtype == pl.String else pl.col(column.name).round(4)


def _adduct() -> pl.Expr:
    """With its charge spelled out, as in [M+H]1+. Null if the format has no way to write it."""
    adduct = pl.col("adduct").str.replace(r"\]([+-])$", "]1${1}")
    return pl.when(adduct.str.contains(ADDUCT)).then(adduct)
