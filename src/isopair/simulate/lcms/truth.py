"""The truth tables of a simulated LC-MS study, and which ions a tool can be asked to find."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.simulate.lcms import shape
from isopair.simulate.lcms.design import CLOSE_GAP, Design
from isopair.storage.files import AnyPath
from isopair.storage.table import Table

Text, Whole, Real, Flag = pl.String, pl.Int64, pl.Float64, pl.Boolean

# A tool must find an ion that is so many floors high in so many runs. The benchmark's definition.
STRONG_FLOORS = 5.0
STRONG_RUNS = 3
# The ions of a close pair differ in height by less than this factor. The benchmark's definition.
CLOSE_FOLD = 10.0
# They differ in mass by less than so many ppm, as isomers do. The benchmark's definition.
SAME_PPM = 1.0
# An ion's times before and after a change of column. They are null if there was none.
COLUMN_TIMES = ("rt_old_column", "rt_new_column")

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
        "partner_id": Whole,
        "close": Flag,
        **dict.fromkeys(COLUMN_TIMES, Real),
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
TABLES["ions"] = Table(
    "truth-ions",
    2,
    COLUMNS["ions"],
    optional=frozenset(COLUMN_TIMES),
    added={"partner_id": None, "close": False, **dict.fromkeys(COLUMN_TIMES)},
)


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
    resolvable = np.ones(len(ions), bool)
    partners: list[int | None] = [None] * len(ions)
    for ion, around in _neighbourhoods(design, ions, background, heights, weights / weights.sum(0)):
        resolvable[ion], partners[ion] = around.clear(), around.partner()
    findable = pl.col("strong_runs") >= STRONG_RUNS
    return ions.with_columns(
        in_blank=pl.col("kind") == "contaminant",
        max_floors=heights.max(axis=0) / design.floor,
        strong_runs=strong.sum(axis=0),
        resolvable=resolvable,
        tolerance_ppm=max(5.0, 3 * design.scatter_ppm, design.mz_grid_ppm),
        tolerance_s=pl.col("fwhm").clip(2 * design.scan_interval_s),
        partner_id=pl.Series(partners, dtype=pl.Int64),
    ).with_columns(
        required=pl.col("resolvable") & findable,
        close=pl.col("partner_id").is_not_null() & findable,
    )


@dataclass(frozen=True)
class _Neighbourhood:
    """What lies within 1.5 mass peak widths of an ion. Arrays have a value for each other peak."""

    height: float
    """The ion's own."""
    background: float
    ids: Ints
    heights: Floats
    under: Floats
    """Their signal at the ion's apex."""
    ppm: Floats
    seconds: Floats
    fwhm: Floats
    """The mean of their width and the ion's."""

    def clear(self, but: int | None = None) -> bool:
        """Whether the ion stands clear of its neighbours, or of all but one.

        It does not if a peak of a tenth of its height is within 1.5 FWHM, or if other peaks and
        background add a quarter to its apex.
        """
        others = np.arange(len(self.heights)) != but
        rivals = (np.abs(self.seconds) < 1.5 * self.fwhm) & (self.heights > self.height / 10)
        under = self.under[others].sum() + self.background
        return bool(under < self.height / 4 and not rivals[others].any())

    def partner(self) -> int | None:
        """The other ion of its close pair: an isomer 2 to 4 SDs away, and its only rival."""
        gap = np.abs(self.seconds) / self.fwhm
        fits = (np.abs(self.ppm) < SAME_PPM) & (CLOSE_GAP[0] <= gap) & (gap <= CLOSE_GAP[1])
        fits &= (self.heights > self.height / CLOSE_FOLD) & (
            self.heights < self.height * CLOSE_FOLD
        )
        places = np.flatnonzero(fits).tolist()
        return next((int(self.ids[k]) for k in places if self.clear(but=k)), None)


def _neighbourhoods(
    design: Design, ions: pl.DataFrame, background: pl.DataFrame, heights: Floats, weights: Floats
) -> Iterator[tuple[int, _Neighbourhood]]:
    """Each ion that has another peak or a background ion near its mass, with those."""
    mz, rt, fwhm, form = (ions[name].to_numpy() for name in ("mz", "rt", "fwhm", "shape"))
    positive = (ions["polarity"] == "+").to_numpy()
    flat_mz, level, trend = (background[name].to_numpy() for name in ("mz", "level", "trend"))
    flat_positive = (background["polarity"] == "+").to_numpy()
    for ion, tolerance in enumerate(1.5 * design.peak_width_mz(mz)):
        near = np.flatnonzero((np.abs(mz - mz[ion]) < tolerance) & (positive == positive[ion]))
        near = near[near != ion]
        flat = (np.abs(flat_mz - mz[ion]) < tolerance) & (flat_positive == positive[ion])
        if not len(near) and not flat.any():
            continue
        theirs, seconds = weights[:, ion] @ heights[:, near], rt[near] - rt[ion]
        solvent = shape.gradient(rt[ion] / design.duration_s)
        around = _Neighbourhood(
            height=float(weights[:, ion] @ heights[:, ion]),
            background=level[flat] @ np.exp(trend[flat] * solvent),
            ids=near,
            heights=theirs,
            under=theirs * shape.profile(form[near], -seconds / fwhm[near]),
            ppm=(mz[near] / mz[ion] - 1) * 1e6,
            seconds=seconds,
            fwhm=(fwhm[ion] + fwhm[near]) / 2,
        )
        yield ion, around
