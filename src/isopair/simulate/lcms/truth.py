"""The truth tables of a simulated LC-MS study, and which ions a tool can be asked to find."""

from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.simulate.lcms import shape
from isopair.simulate.lcms.design import Design
from isopair.storage.files import AnyPath
from isopair.storage.table import Table

Text, Whole, Real, Flag = pl.String, pl.Int64, pl.Float64, pl.Boolean

# A tool must find an ion that is so many floors high in so many runs. The benchmark's definition.
STRONG_FLOORS = 5.0
STRONG_RUNS = 3

COLUMNS: dict[str, dict[str, type[pl.DataType]]] = {
    "samples": {
        "sample": Text,
        "type": Text,
        "batch": Text,
        "order": Whole,
        "group": Text,
        "drift_ppm": Real,
        "dilution": Real,
    },
    "compounds": {
        "compound_id": Whole,
        "kind": Text,
        "formula": Text,
        "neutral_mass": Real,
        "rt": Real,
        "fwhm": Real,
        "effect_log2": Real,
    },
    "ions": {
        "ion_id": Whole,
        "compound_id": Whole,
        "monoisotopic_id": Whole,
        "kind": Text,
        "polarity": Text,
        "mz": Real,
        "rt": Real,
        "fwhm": Real,
        "adduct": Text,
        "charge": Whole,
        "carbons": Whole,
        "isotope": Whole,
        "isotopologue": Text,
        "in_blank": Flag,
        "effect_log2": Real,
        "max_floors": Real,
        "strong_runs": Whole,
        "resolvable": Flag,
        "required": Flag,
        "tolerance_ppm": Real,
        "tolerance_s": Real,
    },
    "areas": {
        "ion_id": Whole,
        "sample": Text,
        "area": Real,
        "height": Real,
        "rt": Real,
        "area_ideal": Real,
        "strong": Flag,
    },
    "background": {"polarity": Text, "mz": Real, "level": Real, "isotope": Whole},
    "spectra": {"ion_id": Whole, "mz": Real, "intensity": Real},
}
TABLES = {name: Table(f"truth-{name}", 1, columns) for name, columns in COLUMNS.items()}


def read_truth(folder: AnyPath, name: str) -> pl.DataFrame:
    """One of `TABLES` from a study's `truth` folder."""
    return TABLES[name].read(Path(folder, f"{name}.parquet"))


def flag_ions(
    design: Design, ions: pl.DataFrame, background: pl.DataFrame, heights: Floats
) -> pl.DataFrame:
    """Add what scoring needs. `heights` has a row for each run and a column for each ion."""
    strong = heights >= STRONG_FLOORS * design.floor
    # Compared where the ion is strong, so that the runs that lack a rare compound do not count.
    weights = strong + 1e-6
    return ions.with_columns(
        in_blank=pl.col("kind") == "contaminant",
        max_floors=heights.max(axis=0) / design.floor,
        strong_runs=strong.sum(axis=0),
        resolvable=_resolvable(design, ions, background, heights, weights / weights.sum(axis=0)),
        tolerance_ppm=max(5.0, 3 * design.scatter_ppm, design.mz_grid_ppm),
        tolerance_s=pl.col("fwhm").clip(2 * design.scan_interval_s),
    ).with_columns(required=pl.col("resolvable") & (pl.col("strong_runs") >= STRONG_RUNS))


def _resolvable(
    design: Design, ions: pl.DataFrame, background: pl.DataFrame, heights: Floats, weights: Floats
) -> Flags:
    """Whether an ion stands clear of all that lies within 1.5 mass peak widths of it.

    It does not if a peak of a tenth of its height is within 1.5 FWHM, or if other peaks and
    background add a quarter to its apex.
    """
    mz, rt, fwhm, form = (ions[name].to_numpy() for name in ("mz", "rt", "fwhm", "shape"))
    positive = (ions["polarity"] == "+").to_numpy()
    flat_mz, level, trend = (background[name].to_numpy() for name in ("mz", "level", "trend"))
    flat_positive = (background["polarity"] == "+").to_numpy()
    clear = np.ones(len(ions), bool)
    for ion, tolerance in enumerate(1.5 * design.peak_width_mz(mz)):
        near = np.flatnonzero((np.abs(mz - mz[ion]) < tolerance) & (positive == positive[ion]))
        near = near[near != ion]
        flat = (np.abs(flat_mz - mz[ion]) < tolerance) & (flat_positive == positive[ion])
        if not len(near) and not flat.any():
            continue
        height, theirs = weights[:, ion] @ heights[:, ion], weights[:, ion] @ heights[:, near]
        distance = rt[ion] - rt[near]
        close = np.abs(distance) < 1.5 * (fwhm[ion] + fwhm[near]) / 2
        under = theirs @ shape.profile(form[near], distance / fwhm[near])
        under += level[flat] @ np.exp(trend[flat] * shape.gradient(rt[ion] / design.duration_s))
        clear[ion] = under < height / 4 and not (close & (theirs > height / 10)).any()
    return clear
