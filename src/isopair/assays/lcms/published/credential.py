"""autoCredential as published: drop the thin bins of the merged spectrum, and keep its isopairs."""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Ints
from isopair.assays.lcms.published.tables import STEPS_PER_DA
from isopair.assays.lcms.tables import FUNNEL, MASSES
from isopair.chem.masses import PPM
from isopair.settings.published import PublishedCredential

# The random bins that sample the noise. A guess.
DRAWS = 20_000
STEPS = ("Distinct signals", "In bins above the noise", "In an isopair", "Collapsed masses")


def above_noise(steps: Ints, counts: Ints, settings: PublishedCredential) -> Flags:
    """Which of the sorted masses lie in a bin with more signals than random bins have."""
    bins = steps // round(settings.bin_da * STEPS_PER_DA)
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    totals = np.add.reduceat(counts, firsts)
    cutoff = np.quantile(np.random.default_rng(0).choice(totals, DRAWS), settings.noise_quantile)
    return np.repeat(totals > cutoff, np.diff(firsts, append=len(bins)))


def in_isopair(steps: Ints, spacing_da: float) -> Flags:
    gap = round(spacing_da * STEPS_PER_DA)
    return np.isin(steps + gap, steps) | np.isin(steps - gap, steps)


def credential(
    spectrum: pl.DataFrame, spacing_da: float, settings: PublishedCredential
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """autoCredential as in Hubbard et al.: denoise, keep the isopairs, and collapse close masses.

    Takes `MERGED_SPECTRUM`, whose `bin` is m/z in steps of 1 / `STEPS_PER_DA`. Gives the `MASSES`
    to slice at (`mz`, and the half-width `tolerance_ppm`), and the `FUNNEL` of what each step left.
    """
    parts, left = [], np.zeros(len(STEPS), int)
    step, count = pl.col("bin"), pl.col("count")
    for (polarity,), signals in spectrum.group_by("polarity", maintain_order=True):
        steps, counts = signals["bin"].to_numpy(), signals["count"].to_numpy()
        dense = signals.filter(above_noise(steps, counts, settings))
        paired = dense.filter(in_isopair(dense["bin"].to_numpy(), spacing_da))
        apart = (step.diff() > step * settings.collapse_ppm * PPM).fill_null(True)
        collapsed = (
            paired.group_by(mass=apart.cum_sum())
            .agg(count.sum(), mz=(step * count).sum() / count.sum() / STEPS_PER_DA)
            .sort("mz")
            .with_columns(polarity=polarity, tolerance_ppm=settings.slice_ppm, paired=True)
        )
        parts.append(collapsed)
        left += [len(signals), len(dense), len(paired), len(collapsed)]
    masses = MASSES.concat(parts).with_columns(mass=pl.int_range(pl.len(), dtype=pl.UInt32))
    return masses, FUNNEL.conform(pl.DataFrame({"step": STEPS, "count": left}))
