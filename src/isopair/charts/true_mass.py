"""The true mass scale in a report, from the table of calibrants."""

import numpy as np
import polars as pl

from isopair.charts import plots
from isopair.charts.chapter import Chart
from isopair.charts.colours import GOOD, INK, MUTED, PALETTE

POLARITIES = {"+": ("positive", GOOD), "-": ("negative", PALETTE[1])}


def true_mass_chart(calibrants: pl.DataFrame) -> Chart | None:
    """The calibrants' errors before and after. None if every scale was withheld."""
    if calibrants.is_empty():
        return None
    figure, (before, after) = plots.canvas(2, wide=True, sharey=True)
    sides = {side: calibrants.filter(polarity=sign).sort("mz") for sign, side in POLARITIES.items()}
    for axes, column, title in (
        (before, "ppm_before", "mz"),
        (after, "ppm_after", "mz_calibrated"),
    ):
        for (_, colour), ions in sides.items():
            plots.dots(axes, ions["mz"], ions[column], colour, alpha=0.6)
        axes.axhline(0, color=MUTED, linewidth=0.6, zorder=0)
        median = np.median(abs(calibrants[column].to_numpy()))
        axes.set(xlabel="m/z", title=f"{title}: {median:.2f} ppm off at the median")
    plots.lines(
        before, ((ions["mz"], ions["ppm_curve"]) for ions in sides.values() if len(ions)), INK
    )
    before.set(ylabel="Observed less theoretical (ppm)")
    if calibrants["polarity"].n_unique() > 1:
        plots.legend(after, dict(POLARITIES.values()))
    caption = (
        f"The {len(calibrants):,} ions that have one likely formula, against its m/z. The line is "
        "the correction for an ion of usual height. On the right, each ion is corrected by a fit "
        "that left its compound out. Ions that fit no formula are not shown."
    )
    return Chart("true_mass", "True mass scale", caption, figure)


def true_mass_methods(calibrants: pl.DataFrame) -> str:
    """A sentence to append to a paper's methods, or nothing if no mass was corrected."""
    corrected = calibrants.filter((pl.col("ppm_curve") != 0).any().over("polarity"))
    if corrected.is_empty():
        return ""
    before, after = np.median(abs(corrected.select("ppm_before", "ppm_after").to_numpy()), axis=0)
    return (
        f" Masses were recalibrated on the likely formulas of {len(corrected):,} of the study's "
        f"own ions, which took their median error from {before:.2f} to {after:.2f} ppm in "
        "cross-validation."
    )
