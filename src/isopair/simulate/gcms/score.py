"""Scoring a result against a simulation, by the measures of the ADAP paper's table."""

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.signal.robust import row_correlation
from isopair.simulate.gcms.study import Simulation

# A name is right within so many seconds of its compound: aligned times follow the median run, which
# has drifted too. The benchmark's definition.
SAME_TIME_S = 4.0


def with_matches(simulation: Simulation, features: pl.DataFrame, areas: Floats) -> pl.DataFrame:
    """The truth's compounds, with the `feature`, `score` and `r2` of those that were identified.

    `areas` has a row for each feature, and a column for each of the simulation's samples.
    """
    named = features.with_row_index("feature").select("feature", "name", "score", found_rt="rt")
    right = simulation.compounds.with_row_index("compound").join(named, on="name")
    right = right.filter((pl.col("found_rt") - pl.col("rt")).abs() <= SAME_TIME_S)
    right = right.sort("score", descending=True).unique("name", keep="first")
    amounts = simulation.amounts.T[right["compound"].to_numpy()]
    r2 = row_correlation(areas[right["feature"].to_numpy()].astype(float), amounts) ** 2
    found = right.select("name", "feature", "score", r2=pl.Series(r2, dtype=pl.Float64))
    return simulation.compounds.join(found, on="name", how="left", maintain_order="left")


def summarise(simulation: Simulation, features: pl.DataFrame, areas: Floats) -> dict[str, float]:
    listed = with_matches(simulation, features, areas).filter("listed")
    right = listed.drop_nulls("feature")
    r2 = right["r2"].fill_nan(0).to_numpy()
    return {
        "compounds": len(listed),
        "identified": len(right),
        "wrong": features["name"].count() - len(right),
        "good": int(features["good"].sum()),
        "score": float(np.mean(right["score"].to_numpy())),
        "r2": float(np.median(r2)),
        "r2_low": float(np.quantile(r2, 0.05)),
    }
