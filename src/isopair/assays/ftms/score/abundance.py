"""Isotopologue heights against natural abundance (Flight, Mitchell and Moseley, section 4.15).

The log of two peaks' ratio, less the log of the ratio that their formula gives, should be zero.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.ftms.score.formulas import Ion
from isopair.assays.ftms.tables import ABUNDANCES
from isopair.calibrate.scale import nearest
from isopair.chem.masses import PPM
from isopair.readers.run import POLARITY_SIGN
from isopair.storage.blocks import Measurements
from isopair.storage.files import AnyPath
from isopair.usertables import write_table

# Isotopologues closer than this many widths give one peak. From theory: two equal Gaussians
# have one maximum up to 0.85 widths apart.
MERGED_WIDTHS = 0.9
# A pattern fits if its tallest isotopologue is within this factor of its expected height.
# A guess.
MAX_LOG_ERROR = np.log(1.5)
# An isotopologue may lie at least this far from its expected m/z. A guess.
MIN_TOLERANCE_PPM = 1.0


def check_abundances(
    ions: Sequence[Ion],
    features: pl.DataFrame,
    measurements: Measurements,
    usable: Flags,
    formula_ppm: float,
) -> pl.DataFrame:
    """The `ABUNDANCES` of the ions whose monoisotopic m/z is that of a good peak.

    A peak is at its `mz_calibrated`, if it has one.
    """
    true = pl.coalesce(pl.col("^mz_calibrated$"), "mz")
    good = features.with_row_index("feature").filter("good").with_columns(true=true)
    sides = {sign: good.filter(polarity=text) for sign, text in POLARITY_SIGN.items()}
    parts = [_assign(ion, sides[int(np.sign(ion.charge))], formula_ppm) for ion in ions]
    rows = [row for part in parts for row in part]
    if not rows:
        return ABUNDANCES.empty()
    table = (
        pl.DataFrame(rows).cast({"feature": pl.UInt32, "first": pl.UInt32}).with_row_index("row")
    )
    wanted = pl.col("feature").is_in(table["feature"].to_list())
    detected = pl.col("detected") & pl.col("run").is_in(np.flatnonzero(usable).tolist())
    heights = (
        measurements.table.filter(wanted, detected)
        .select("feature", "run", "height", "presence")
        .collect()
    )
    ratios = (
        table.join(heights, on="feature")
        .join(heights, left_on=["first", "run"], right_on=["feature", "run"], suffix="_first")
        .group_by("row")
        .agg(
            ratio=(pl.col("height").cast(pl.Float64) / pl.col("height_first")).median(),
            injections=pl.len(),
            presence=pl.col("presence").median(),
        )
    )
    return ABUNDANCES.conform(
        table.join(ratios, on="row")
        .sort("row")
        .with_columns(
            error_ppm=(pl.col("mz") / pl.col("mz_expected") - 1) / PPM,
            log_error=(pl.col("ratio") / pl.col("ratio_expected")).log(),
        )
    )


def _assign(ion: Ion, peaks: pl.DataFrame, formula_ppm: float) -> list[dict[str, object]]:
    """A row for each isotopologue of the ion that has a peak, the monoisotopic one first."""
    if peaks.is_empty():
        return []
    centres = peaks["mz"].to_numpy()
    mz, ratio, labels = (np.array(column) for column in zip(*ion.isotopologues(), strict=True))
    true = peaks["true"].to_numpy()
    first = int(abs(true - mz[0]).argmin())
    offset = centres[first] / mz[0]
    if abs(true[first] / mz[0] - 1) > formula_ppm * PPM:
        return []
    width = mz[0] * peaks["width_ppm"][first] * PPM
    rows, taken = [], set()
    for line, centre, height in resolved(mz, ratio, width):
        row = int(nearest(centres, np.array([centre * offset]))[0])
        # The monoisotopic peak shows the mass error, which the others must share.
        tolerance = max(peaks["tolerance_ppm"][row], MIN_TOLERANCE_PPM) * PPM
        if abs(centres[row] / (centre * offset) - 1) <= tolerance and row not in taken:
            taken.add(row)
            rows.append(
                {
                    **{name: getattr(ion, name) for name in ("name", "formula", "adduct")},
                    "isotopologue": str(labels[line]),
                    "mz_expected": centre,
                    "ratio_expected": height,
                    **{name: peaks[name][row] for name in ("feature", "feature_id", "mz")},
                    "first": peaks["feature"][first],
                }
            )
    return rows


def resolved(mz: Floats, ratio: Floats, width: float) -> list[tuple[int, float, float]]:
    """The peaks that lines make at a width: the main line of each, its m/z and its height.

    The first line comes first, and the rest by falling height.
    """
    left, peaks = np.ones(len(mz), bool), []
    for line in [0, *np.argsort(-ratio, kind="stable").tolist()]:
        if left[line]:
            near = left & (abs(mz - mz[line]) < MERGED_WIDTHS * width)
            share = ratio[near] * 0.5 ** (2 * (mz[near] - mz[line]) / width) ** 2
            peaks.append((line, float(np.average(mz[near], weights=share)), float(share.sum())))
            left &= ~near
    return peaks


def write_abundances(abundances: pl.DataFrame, path: AnyPath) -> None:
    digits = {"mz_expected": 6, "mz": 6, "error_ppm": 2, "log_error": 4, "presence": 2}
    shown = abundances.with_columns(
        pl.col("ratio_expected", "ratio").round_sig_figs(4),
        *(pl.col(name).round(decimals) for name, decimals in digits.items()),
    )
    write_table(path, shown.columns, shown.iter_rows())


def name_features(features: pl.DataFrame, abundances: pl.DataFrame) -> pl.DataFrame:
    """Names for the monoisotopic peak of each ion, unless its pattern is known not to fit.

    Isomers share a peak, and their names are joined.
    """
    ion, first = ["name", "formula", "adduct"], pl.col("isotopologue") == ""
    error = pl.col("log_error").filter(~first).abs().first().over(ion)
    names = (
        abundances.with_columns(error=error)
        .filter(first, pl.col("error").fill_null(0) <= MAX_LOG_ERROR)
        .group_by("feature_id")
        .agg(pl.col(ion).unique(maintain_order=True).str.join("; "))
    )
    named = features.select("feature_id").join(
        names, on="feature_id", how="left", maintain_order="left"
    )
    return features.with_columns(*named.drop("feature_id"))
