"""mzTab-M 2.0: a feature is an SMF row, and the features of one compound share an SML row."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from isopair import __version__
from isopair.arrays import Floats
from isopair.export.formats.content import Export
from isopair.export.formats.text import number_rows, one_line, plain_rows, write_rows
from isopair.usertables.polarity import POLARITY_NAMES

NULL = "null"
UNDEFINED = "undefined"
SCANS = {"+": "[MS, MS:1000130, positive scan, ]", "-": "[MS, MS:1000129, negative scan, ]"}
LABEL_FREE = "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]"
SRM = "[MS, MS:1001838, SRM quantitation analysis, ]"
UNIT = "[PRIDE, PRIDE:0000330, Arbitrary quantification unit, ]"
CONFIDENCE = "[MS, MS:1002890, fragmentation score, ]"
VOCABULARIES = {
    "MS": ("PSI-MS controlled vocabulary", "4.1.258", "https://purl.obolibrary.org/obo/ms.obo"),
    "PRIDE": (
        "PRIDE controlled vocabulary",
        "Unknown",
        "https://purl.obolibrary.org/obo/pride.obo",
    ),
}
ADDUCT = r"^\[\d*M(?:[+-]\w+)*\]\d*[+-]$"
LINE_BREAK = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029]")
# The levels of the Metabolomics Standards Initiative.
PUTATIVE = 2
UNKNOWN = 4
NOTHING = pl.lit(None, pl.String)

Groups = dict[str, list[int]]
"""Each study variable, and the places of its samples."""


def write_mztab(export: Export, folder: Path) -> list[str]:
    export.check_size()
    groups: Groups = {}
    for at, name in enumerate(export.classes):
        groups.setdefault(name or UNDEFINED, []).append(at)
    with (folder / "study.mzTab").open("wb") as stream:
        for field, value in _metadata(export, groups):
            stream.write(f"MTD\t{field}\t{LINE_BREAK.sub(' ', value).strip() or NULL}\n".encode())
        _write_molecules(stream, export, groups)
        _write_features(stream, export)
    return []


def _metadata(export: Export, groups: Groups) -> Iterator[tuple[str, str]]:
    areas = "corrected" if export.column == "area_corrected" else "raw"
    yield "mzTab-version", "2.0.0-M"
    yield "mzTab-ID", export.study.resolve().name
    yield "description", f"Features of the {export.assay.name} assay, with {areas} areas"
    yield "software[1]", f"[MS, MS:1000799, custom unreleased software tool, isopair {__version__}]"
    yield "quantification_method", SRM if export.assay.targeted else LABEL_FREE
    yield from _runs_and_assays(export)
    for n, (name, places) in enumerate(groups.items(), 1):
        yield f"study_variable[{n}]", name
        yield f"study_variable[{n}]-assay_refs", "|".join(f"assay[{at + 1}]" for at in places)
        described = (
            "Samples with no group, or that failed" if name == UNDEFINED else f"Class {name}"
        )
        yield f"study_variable[{n}]-description", described
    for n, (label, details) in enumerate(VOCABULARIES.items(), 1):
        fields = (f"cv[{n}]-{field}" for field in ("label", "full_name", "version", "uri"))
        yield from zip(fields, (label, *details), strict=True)
    yield "database[1]", '[, , "no database", null]'
    yield "database[1]-prefix", NULL
    yield "database[1]-version", "Unknown"
    yield "database[1]-uri", NULL
    yield "small_molecule-quantification_unit", UNIT
    yield "small_molecule_feature-quantification_unit", UNIT
    yield "id_confidence_measure[1]", CONFIDENCE


def _runs_and_assays(export: Export) -> Iterator[tuple[str, str]]:
    runs = export.injections.filter(~pl.col("status").str.starts_with("unreadable"))
    references: dict[str, list[str]] = {name: [] for name in export.names}
    assumed = "".join(export.by_polarity())
    for n, (sample, file, signs) in enumerate(
        runs.select("sample", "file", "polarities").rows(), 1
    ):
        references[sample].append(f"ms_run[{n}]")
        yield (
            f"ms_run[{n}]-location",
            Path(os.path.normpath(export.study.resolve() / file)).as_uri(),
        )
        for k, sign in enumerate(signs or assumed, 1):
            yield f"ms_run[{n}]-scan_polarity[{k}]", SCANS[sign]
    for n, (sample, its_runs) in enumerate(references.items(), 1):
        yield f"assay[{n}]", sample
        yield f"assay[{n}]-ms_run_ref", "|".join(its_runs)


def _write_molecules(stream: IO[bytes], export: Export, groups: Groups) -> None:
    molecules = _molecules(export)
    left, right = _molecule_columns(molecules)
    abundances = [
        *_numbered("abundance_assay", export.names),
        *_numbered("abundance_study_variable", groups),
        *_numbered("abundance_variation_study_variable", groups),
    ]
    _write_header(stream, left, abundances, right)
    done = 0
    for rows, matrix in export.blocks():
        of_molecules = matrix[np.isin(rows["number"].to_numpy(), molecules["number"].to_numpy())]
        values = np.hstack([of_molecules, *_summaries(of_molecules, groups)])
        _write_block(
            stream,
            left.slice(done, len(of_molecules)),
            values,
            right.slice(done, len(of_molecules)),
        )
        done += len(of_molecules)


def _molecules(export: Export) -> pl.DataFrame:
    """The feature that stands for each compound, with what the compound's other features add."""
    ions = export.kept.with_columns(
        compound=pl.coalesce("compound_id", "\t" + pl.col("feature_id")),
        adduct=_adduct(),
        size=export.mean_areas[export.kept["number"].to_numpy() - 1],
    )
    ranked = ions.sort(
        "representative", "size", descending=True, nulls_last=True, maintain_order=True
    )
    annotation = pl.col("name", "formula", "confidence")
    return (
        ranked.group_by("compound")
        .agg(
            pl.col("number", "feature_id", "polarity", "mz", "rt", "neutral_mass").first(),
            annotation.sort_by(pl.col("name").is_null(), maintain_order=True).first(),
            members=pl.col("number").sort().cast(pl.String).str.join("|"),
            adducts=pl.col("adduct").drop_nulls().unique(maintain_order=True).str.join("|"),
        )
        .sort("number")
    )


def _molecule_columns(molecules: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    stated = pl.col("confidence")
    level = pl.when(stated.is_in([1.0, 2.0, 3.0, 4.0])).then(stated).otherwise(PUTATIVE).cast(int)
    left = molecules.with_columns(SMH=pl.lit("SML")).select(
        "SMH",
        SML_ID="number",
        SMF_ID_REFS="members",
        database_identifier=NOTHING,
        chemical_formula=_cell("formula"),
        smiles=NOTHING,
        inchi=NOTHING,
        chemical_name=_cell("name"),
        uri=NOTHING,
        theoretical_neutral_mass=NOTHING,
        adduct_ions=one_line(pl.col("adducts")),
        reliability=pl.when(pl.col("name").is_null()).then(UNKNOWN).otherwise(level),
        best_id_confidence_measure=NOTHING,
        best_id_confidence_value=NOTHING,
    )
    right = molecules.select(
        opt_global_feature_id="feature_id",
        opt_global_mass_to_charge=pl.col("mz").round(6),
        opt_global_retention_time_in_seconds=pl.col("rt").round(3),
        opt_global_neutral_mass=pl.col("neutral_mass").round(6),
    )
    return left, right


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


def _write_features(stream: IO[bytes], export: Export) -> None:
    left = export.kept.with_columns(SFH=pl.lit("SMF")).select(
        "SFH",
        SMF_ID="number",
        SME_ID_REFS=NOTHING,
        SME_ID_REF_ambiguity_code=NOTHING,
        adduct_ion=_adduct(),
        isotopomer=NOTHING,
        exp_mass_to_charge=pl.col("mz").round(6).fill_null(float("nan")),
        charge="charge",
        retention_time_in_seconds=pl.col("rt").round(3),
        retention_time_in_seconds_start=pl.col("rt_start").round(3),
        retention_time_in_seconds_end=pl.col("rt_end").round(3),
    )
    right = export.kept.select(
        opt_global_feature_id="feature_id",
        opt_global_polarity=pl.col("polarity").replace(POLARITY_NAMES),
        opt_global_quality=pl.col("quality").round(3),
    )
    _write_header(stream, left, _numbered("abundance_assay", export.names), right)
    done = 0
    for rows, matrix in export.blocks():
        _write_block(stream, left.slice(done, len(rows)), matrix, right.slice(done, len(rows)))
        done += len(rows)


def _write_header(
    stream: IO[bytes], left: pl.DataFrame, abundances: list[str], right: pl.DataFrame
) -> None:
    stream.write(("\n" + "\t".join([*left.columns, *abundances, *right.columns]) + "\n").encode())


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


def _adduct() -> pl.Expr:
    """With its charge spelled out, as in [M+H]1+. Null if the format has no way to write it."""
    adduct = pl.col("adduct").str.replace(r"\]([+-])$", "]1${1}")
    return pl.when(adduct.str.contains(ADDUCT)).then(adduct)
