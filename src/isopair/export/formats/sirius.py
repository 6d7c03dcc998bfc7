"""SIRIUS: for each feature a block with its isotope pattern, and one with its MS2 spectrum."""

from pathlib import Path

import polars as pl

from isopair.export.formats.mgf import block, peak_lines, stored_peaks
from isopair.export.formats.results import NotExported, Results

CARBON_13_DA = 1.003355
# Wide enough for 34S, 37Cl and 81Br, which lie up to 11 mDa below two 13C.
ISOTOPE_SLACK_DA = 0.015


def write_sirius(results: Results, folder: Path) -> list[str]:
    if results.assay in ("gcms", "mrm"):
        raise NotExported("it needs accurate masses of intact ions")
    singles = results.kept.filter(charge=1)
    ions = (
        singles.join(_patterns(results, singles), on="number", how="left")
        .join(stored_peaks(results.spectra.filter(level=2)), on="number", how="left")
        .filter(pl.col("peaks").is_not_null() | (pl.col("isotopes") > 1))
        .sort("number")
    )
    ms1 = block("pattern", MSLEVEL=pl.lit(1), SPECTYPE=pl.lit("CORRELATED MS"), SCANS=pl.lit(-1))
    ms2 = block("peaks", MSLEVEL=pl.lit(2), SCANS=pl.col("number"))
    text = ions.select(pl.concat_str(ms1, ms2, ignore_nulls=True)).to_series()
    (folder / "spectra.mgf").write_bytes("".join(text).encode())
    return []


def _patterns(results: Results, ions: pl.DataFrame) -> pl.DataFrame:
    """Each ion with the isotopologues that its compound has at the right distances."""
    sized = results.ions.with_columns(intensity=results.mean_areas)
    own = sized.join(ions, on="number", how="semi").select("number", "mz", "intensity", isotope=0)
    heavy = sized.filter(pl.col("isotope") > 0).select(
        "compound_id", "polarity", "isotope", "intensity", heavy_mz="mz"
    )
    miss = (pl.col("heavy_mz") - pl.col("mz") - pl.col("isotope") * CARBON_13_DA).abs()
    partners = (
        ions.select("number", "compound_id", "polarity", "mz")
        .join(heavy, on=["compound_id", "polarity"])
        .filter(miss < ISOTOPE_SLACK_DA)
        .select("number", pl.col("heavy_mz").alias("mz"), "intensity", "isotope")
    )
    # SIRIUS expects one peak for each nominal mass, so fine structure is merged.
    weight = pl.col("intensity")
    merged = (
        pl.concat([own, partners], how="vertical_relaxed")
        .filter(weight > 0)
        .sort("number", "mz")
        .group_by("number", "isotope", maintain_order=True)
        .agg((pl.col("mz") * weight).sum() / weight.sum(), weight.sum())
    )
    lists = merged.group_by("number").agg("mz", "intensity", isotopes=pl.len())
    lines = peak_lines(lists).rename({"peaks": "pattern"})
    return lines.join(lists.select("number", "isotopes"), on="number")
