"""Which of a tool's features are distinct monoisotopic ions, and how well QCs repeat them.

One rule serves every tool, and none of a tool's own annotations is used.
"""

import numpy as np
import polars as pl

from benchmarks.tools import Result

# 13C at charge 1 and 2, 34S, 37Cl and 18O.
HEAVY_SPACINGS = (1.003355, 0.501677, 1.995796, 1.997050, 2.004245)
MAX_CV = 0.2


def judge(found: Result, qcs: pl.DataFrame, ppm: float, seconds: float) -> pl.DataFrame:
    """The good features, with `distinct` and `cv`. `qcs` has each QC run's sample and batch."""
    good = found.features.filter("good").select("feature_id", "mz", "rt")
    areas = (
        good.select("feature_id")
        .join(qcs.select("sample", "batch"), how="cross")
        .join(found.areas, ["feature_id", "sample"], "left")
        .with_columns(area=pl.when(pl.col("area").fill_nan(0) > 0).then("area"))
    )
    level = areas.group_by("feature_id").agg(level=pl.col("area").fill_null(0).mean())
    ions = good.join(level, "feature_id").sort("mz", "rt")
    ions = ions.with_columns(distinct=_distinct(ions, ppm, seconds))
    return ions.join(_within_batch_cv(areas), "feature_id", "left", maintain_order="left")


def _distinct(ions: pl.DataFrame, ppm: float, seconds: float) -> np.ndarray:
    """No stronger feature co-elutes at the same mass, or one heavy isotope below it."""
    mz, rt = ions["mz"].to_numpy(), ions["rt"].to_numpy()
    rank = ions["level"].rank("ordinal").to_numpy()
    distinct = np.ones(len(ions), bool)
    for spacing in (0.0, *HEAVY_SPACINGS):
        first = np.searchsorted(mz, mz * (1 - ppm * 1e-6) - spacing)
        last = np.searchsorted(mz, mz * (1 + ppm * 1e-6) - spacing)
        for ion in np.flatnonzero(last > first):
            near = slice(first[ion], last[ion])
            if ((np.abs(rt[near] - rt[ion]) <= seconds) & (rank[near] > rank[ion])).any():
                distinct[ion] = False
    return distinct


def _within_batch_cv(areas: pl.DataFrame) -> pl.DataFrame:
    """The root mean square of the batches' CVs, for features with an area in every QC."""
    area, within = pl.col("area"), ["feature_id", "batch"]
    return (
        areas.filter(area.is_not_null().all().over("feature_id"))
        .with_columns(ratio=area / area.median().over(within))
        .with_columns(area / pl.col("ratio").median().over("sample"))
        .group_by(within)
        .agg(cv=area.std() / area.mean())
        .group_by("feature_id")
        .agg(pl.col("cv").pow(2).mean().sqrt())
    )
