"""SIRIUS: for each feature a block with its isotope pattern, and one with its MS2 spectrum."""

from pathlib import Path

import polars as pl

from isopair.export.formats.content import Export, NotExported
from isopair.export.formats.mgf import block, peak_lines, stored_peaks


def write_sirius(export: Export, folder: Path) -> list[str]:
    if not export.assay.accurate_mass:
        raise NotExported("it needs accurate masses of intact ions")
    singles = export.kept.filter(charge=1)
    ions = (
        singles.join(_patterns(export, singles), on="number", how="left")
        .join(stored_peaks(export.spectra.filter(level=2)), on="number", how="left")
        .filter(pl.col("peaks").is_not_null() | (pl.col("isotopes") > 1))
        .sort("number")
    )
    ms1 = block("pattern", MSLEVEL=pl.lit(1), SPECTYPE=pl.lit("CORRELATED MS"), SCANS=pl.lit(-1))
    ms2 = block("peaks", MSLEVEL=pl.lit(2), SCANS=pl.col("number"))
    text = ions.select(pl.concat_str(ms1, ms2, ignore_nulls=True)).to_series()
    (folder / "spectra.mgf").write_bytes("".join(text).encode())
    return []


def _patterns(export: Export, ions: pl.DataFrame) -> pl.DataFrame:
    """Each ion with its isotopologues, at their mean areas."""
    members = export.ions.select(
        "mz",
        pl.col("isotope").fill_null(0),
        intensity=export.mean_areas,
        feature_id=pl.when(pl.col("isotope") > 0).then("monoisotopic_id").otherwise("feature_id"),
    ).join(ions.select("feature_id", "number"), on="feature_id")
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
