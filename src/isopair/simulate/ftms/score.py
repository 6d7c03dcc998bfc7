"""Peaks against the truth of a simulated direct-injection study."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.chem.masses import PPM
from isopair.simulate.ftms.design import POINTS_PER_WIDTH
from isopair.simulate.ftms.study import Simulation

# The benchmark's definitions. A strong ion is so many floors high.
STRONG_FLOORS = 5.0
# A weak one lies in this range, and so is missing from some scans.
WEAK_FLOORS = (0.5, 2.0)
# A peak is an ion's if it lies within this share of a peak width.
MATCH_WIDTHS = 0.4


@dataclass(frozen=True)
class Score:
    peaks: int
    recall: float
    """Of the ions over five floors in some injection that have a peak of their own."""
    recall_with_unresolved: float
    precision: float
    """The share of the peaks that are an ion's, counting one peak for an ion."""
    mass_error_ppm: float
    ratio_error: float
    """Of isotopologue to monoisotopic height in single injections, where both are strong."""
    weak_ratio_error: float
    """The same for isotopologues near the floor. Errors are medians of absolute values."""


def match(peaks: pl.DataFrame, simulation: Simulation) -> pl.DataFrame:
    """The `peaks` (`mz`, `polarity` as text) with their `ion`, which is null for a false one."""
    design, ions = simulation.design, simulation.ions

    def placed(table: pl.DataFrame) -> pl.DataFrame:
        return table.with_columns(point=design.point_of(table["mz"].to_numpy()))

    sign = pl.when(pl.col("polarity") > 0).then(pl.lit("+")).otherwise(pl.lit("-"))
    truth = placed(ions.select("ion", "mz", "height", polarity=sign))
    tolerance = MATCH_WIDTHS * POINTS_PER_WIDTH
    numbered = peaks.with_row_index("peak")
    pairs = (
        placed(numbered.select("peak", "mz", "polarity"))
        .join_where(
            truth,
            pl.col("point") > pl.col("point_right") - tolerance,
            pl.col("point") < pl.col("point_right") + tolerance,
        )
        .filter(pl.col("polarity") == pl.col("polarity_right"))
    )
    # A peak belongs to the tallest ion under it, and an ion to its nearest peak.
    pairs = pairs.sort("height", descending=True).unique("peak", keep="first")
    pairs = pairs.with_columns(error_ppm=(pl.col("mz") / pl.col("mz_right") - 1) / PPM)
    pairs = pairs.sort(pl.col("error_ppm").abs()).unique("ion", keep="first")
    return numbered.join(pairs.select("peak", "ion", "error_ppm"), on="peak", how="left").drop(
        "peak"
    )


def true_heights(simulation: Simulation) -> pl.DataFrame:
    """Each covered ion in each injection, with its height in `floors`."""
    ions = simulation.ions.select("ion", "first", "resolved", "covered", "ratio")
    return pl.concat(
        ions.with_columns(
            sample=pl.lit(sample), floors=simulation.heights(k) / simulation.design.floor
        )
        for k, sample in enumerate(simulation.samples["sample"])
    ).filter("covered")


def ratio_errors(heights: pl.DataFrame, simulation: Simulation) -> pl.DataFrame:
    """The relative `error` of each isotopologue's ratio, from `ion`, `sample` and `height`."""
    seen = true_heights(simulation).filter("resolved").join(heights, on=["ion", "sample"])
    firsts = seen.select("sample", first=pl.col("ion").cast(pl.Int64), whole="height")
    pairs = seen.filter(pl.col("ion") != pl.col("first")).join(firsts, on=["first", "sample"])
    return pairs.with_columns(error=pl.col("height") / pl.col("whole") / pl.col("ratio") - 1)


def score(features: pl.DataFrame, areas: pl.DataFrame, simulation: Simulation) -> Score:
    """Of the good `features`. `areas` has their `feature_id`, `sample` and `height`."""
    found = match(features.filter("good"), simulation)
    strong = true_heights(simulation).filter(pl.col("floors") >= STRONG_FLOORS).unique("ion")
    strong = strong.join(found.select("ion", "error_ppm"), on="ion", how="left")
    heights = areas.join(found.select("feature_id", "ion"), on="feature_id")
    errors = ratio_errors(heights.select("ion", "sample", "height"), simulation)
    weak = pl.col("floors").is_between(*WEAK_FLOORS)
    return Score(
        len(found),
        _mean(strong.filter("resolved")["error_ppm"].is_not_null()),
        _mean(strong["error_ppm"].is_not_null()),
        _mean(found["ion"].is_not_null()),
        _typical(strong["error_ppm"]),
        _typical(errors.filter(pl.col("floors") >= STRONG_FLOORS)["error"]),
        _typical(errors.filter(weak)["error"]),
    )


def _mean(flags: pl.Series) -> float:
    return float(flags.to_numpy().mean()) if len(flags) else np.nan


def _typical(errors: pl.Series) -> float:
    return float(np.median(errors.drop_nulls().abs().to_numpy())) if errors.count() else np.nan
