"""autoCredential as published: drop the thin bins of the merged spectrum, and keep its isopairs."""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Ints
from isopair.assays.lcms.published.tables import STEPS_PER_DA
from isopair.assays.lcms.tables import FUNNEL, MASSES
from isopair.chem.masses import PPM
from isopair.settings.published import PublishedCredential

DRAWS = 20_000
STEPS = ("Distinct signals", "In bins above the noise", "In an isopair", "Collapsed masses")


def above_noise(steps: Ints, counts: Ints, chosen: PublishedCredential) -> Flags:
    """Which of the sorted masses lie in a bin with more signals than random bins have."""
    bins = steps // round(chosen.bin_da * STEPS_PER_DA)
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    totals = np.add.reduceat(counts, firsts)
    cutoff = np.quantile(np.random.default_rng(0).choice(totals, DRAWS), chosen.noise_quantile)
    return np.repeat(totals > cutoff, np.diff(firsts, append=len(bins)))


def in_isopair(steps: Ints, spacing_da: float) -> Flags:
    gap = round(spacing_da * STEPS_PER_DA)
    return np.isin(steps + gap, steps) | np.isin(steps - gap, steps)


def credential(
    spectrum: pl.DataFrame, spacing_da: float, chosen: PublishedCredential
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The masses to slice at, and the funnel that led to them."""
    parts, left = [], np.zeros(len(STEPS), int)
    step, count = pl.col("bin"), pl.col("count")
    for (polarity,), own in spectrum.group_by("polarity", maintain_order=True):
        dense = own.filter(above_noise(own["bin"].to_numpy(), own["count"].to_numpy(), chosen))
        paired = dense.filter(in_isopair(dense["bin"].to_numpy(), spacing_da))
        apart = (step.diff() > step * chosen.collapse_ppm * PPM).fill_null(True)
        collapsed = (
            paired.group_by(mass=apart.cum_sum())
            .agg(count.sum(), mz=(step * count).sum() / count.sum() / STEPS_PER_DA)
            .sort("mz")
            .with_columns(polarity=polarity, tolerance_ppm=chosen.slice_ppm, paired=True)
        )
        parts.append(collapsed)
        left += [len(own), len(dense), len(paired), len(collapsed)]
    masses = MASSES.concat(parts).with_columns(mass=pl.int_range(pl.len(), dtype=pl.UInt32))
    return masses, FUNNEL.conform(pl.DataFrame({"step": STEPS, "count": left}))
