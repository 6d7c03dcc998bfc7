"""SIRIUS: for each feature a block with its isotope pattern, and one with its MS2 spectrum."""

import re
from pathlib import Path

import polars as pl

from isopair.chem.adduct import ABBREVIATIONS, parse_adduct
from isopair.export.formats.content import Export, NotExported
from isopair.export.formats.mgf import block, peak_lines, stored_peaks

# What SIRIUS's own parser reads. One ion that it cannot read stops the whole file.
PLAIN_ION = re.compile(r"\[M(?:[+-]\d*(?:[A-Z][a-z]?\d*)+)*\][+-]")


def write_sirius(export: Export, folder: Path) -> list[str]:
    """Multimers and ions of several charges are left out: SIRIUS finds a formula for neither."""
    if not export.assay.reads_raw:
        raise NotExported("it needs the isotope patterns and spectra of raw files")
    if not export.assay.accurate_mass:
        raise NotExported("it needs accurate masses of intact ions")
    adducts = {text: parse_adduct(text) for text in export.kept["adduct"].drop_nulls().unique()}
    refused = [t for t, a in adducts.items() if a and (a.molecules > 1 or abs(a.charge) > 1)]
    told = {text: _spelled_out(adduct.name) for text, adduct in adducts.items() if adduct}
    singles = export.kept.filter(~pl.col("adduct").is_in(refused).fill_null(False), charge=1)
    adduct = pl.col("adduct").replace_strict(told, default=None, return_dtype=pl.String)
    ions = (
        singles.join(_patterns(export, singles), on="number", how="left")
        .join(stored_peaks(export.spectra.filter(level=2)), on="number", how="left")
        .filter(pl.col("peaks").is_not_null() | (pl.col("isotopes") > 1))
        .sort("number")
    )
    ms1 = block(
        "pattern",
        ADDUCT=adduct,
        MSLEVEL=pl.lit(1),
        SPECTYPE=pl.lit("CORRELATED MS"),
        SCANS=pl.lit(-1),
    )
    ms2 = block("peaks", ADDUCT=adduct, MSLEVEL=pl.lit(2), SCANS=pl.col("number"))
    text = ions.select(pl.concat_str(ms1, ms2, ignore_nulls=True)).to_series()
    (folder / "spectra.mgf").write_bytes("".join(text).encode())
    return []


def _spelled_out(name: str) -> str | None:
    """With formulas for abbreviations, since SIRIUS takes the Ac of [M+Ac]- for actinium."""
    name = re.sub(
        r"(?<=[+\-\d])[A-Za-z]+(?=[+\-\]])", lambda m: ABBREVIATIONS.get(m[0], m[0]), name
    )
    return name if PLAIN_ION.fullmatch(name) else None


def _patterns(export: Export, ions: pl.DataFrame) -> pl.DataFrame:
    """Each ion with its isotopologues, at their mean areas."""
    members = export.ions.select(
        "mz",
        pl.col("isotope").fill_null(0),
        intensity=export.mean_areas,
        feature_id=pl.when(pl.col("isotope") > 0).then("monoisotopic_id").otherwise("feature_id"),
    ).join(
        ions.select("feature_id", "number", scale=pl.col("best_mz") / pl.col("mz")), on="feature_id"
    )
    # One calibration for a whole pattern keeps its spacing.
    members = members.with_columns(pl.col("mz") * pl.col("scale"))
    # SIRIUS expects one peak for each nominal mass, so fine structure is merged.
    weight = pl.col("intensity")
    merged = (
        members.filter(weight > 0)
        .sort("number", "mz")
        .group_by("number", "isotope", maintain_order=True)
        .agg((pl.col("mz") * weight).sum() / weight.sum(), weight.sum())
    )
    lists = merged.group_by("number").agg("mz", "intensity", isotopes=pl.len())
    lines = peak_lines(lists).rename({"peaks": "pattern"})
    return lines.join(lists.select("number", "isotopes"), on="number")
