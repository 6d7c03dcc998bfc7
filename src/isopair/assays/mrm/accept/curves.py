"""Calibration curves: weighted lines and quadratics, and the concentration that a response means.

The limits of detection and quantification are 3.3 and 10 SDs of the response over the slope, as in
ICH Q2. The SD and the slope are those that the weighted fit gives at the lowest standard.
"""

import numpy as np
import polars as pl
from numpy.polynomial import Polynomial

from isopair.arrays import Floats

# The limits of detection and quantification, in SDs of the response (ICH Q2).
LOD_SDS = 3.3
LOQ_SDS = 10.0
# The fewest concentrations that can show whether a line fits. A quadratic needs one more.
MIN_LEVELS = 3
# What `range` says of a response that a quadratic cannot turn into one concentration.
TWO_ROOTS = "the curve gives two concentrations"
OVER_TOP = "above the curve's maximum"
UNDER_BOTTOM = "below the curve's minimum"


def fit_curve(x: Floats, y: Floats, power: int, degree: int = 1) -> dict[str, float] | None:
    """Least squares with weights of `x ** -power`: y = intercept + slope x + quadratic x².

    None without enough levels, or unless the curve rises at the lowest standard and ends higher.
    """
    levels = len(np.unique(x))
    if levels < MIN_LEVELS + degree - 1:
        return None
    weight = x ** -float(power)
    coefficients = np.polyfit(x, y, degree, w=np.sqrt(weight))[::-1]
    curve = Polynomial(coefficients)
    rise = curve.deriv()(x.min())
    if not (rise > 0 and curve(x.max()) > curve(x.min())):
        return None
    unexplained = weight @ (y - curve(x)) ** 2
    sd = np.sqrt(unexplained / (len(x) - degree - 1) / weight.max())
    return dict(zip(("intercept", "slope", "quadratic"), coefficients, strict=False)) | {
        "points": len(x),
        "levels": levels,
        "r2": 1 - unexplained / (weight @ (y - np.average(y, weights=weight)) ** 2),
        "lod": LOD_SDS * sd / rise,
        "loq": LOQ_SDS * sd / rise,
        "lowest": x.min(),
        "highest": x.max(),
    }


def turns_in_range() -> pl.Expr:
    """Whether a row of `CURVES` has passed its maximum by the highest standard."""
    return pl.col("slope") + 2 * pl.col("quadratic").fill_null(0) * pl.col("highest") < 0


def read_back(response: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """The concentration and its `range`, beside the columns of `CURVES`.

    Of a quadratic's two roots it is the one on the rising branch. There is none if the other also
    lies among the standards.
    """
    slope, bend, highest = pl.col("slope"), pl.col("quadratic").fill_null(0), pl.col("highest")
    net = response - pl.col("intercept")
    square = slope**2 + 4 * bend * net
    two_roots = turns_in_range() & (net >= (slope + bend * highest) * highest)
    # Two forms of one root, so that neither takes the difference of nearly equal numbers.
    root = (
        pl.when(bend == 0)
        .then(net / slope)
        .when(slope > 0)
        .then(2 * net / (slope + square.sqrt()))
        .otherwise((square.sqrt() - slope) / (2 * bend))
    )
    found = pl.when((square >= 0) & ~two_roots).then(root)
    places = {
        OVER_TOP: (square < 0) & (bend < 0),
        UNDER_BOTTOM: square < 0,
        TWO_ROOTS: two_roots,
        "below the limit of detection": found < pl.col("lod"),
        "below the limit of quantification": found < pl.col("loq"),
        "below the lowest standard": found < pl.col("lowest"),
        "above the highest standard": found > highest,
        "within range": found.is_not_null(),
    }
    return found, pl.coalesce(pl.when(holds).then(pl.lit(text)) for text, holds in places.items())
