"""isoLock as published: the drift is the trial shift that gives the most isopairs with a reference.

Each corrected injection also adds its points to the merged spectrum, which saves reading it again.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.channels import split_channels
from isopair.assays.lcms.masses.merge import add_spectra
from isopair.assays.lcms.published.tables import STEPS_PER_DA
from isopair.assays.lcms.tables import DRIFT, MERGED_SPECTRUM, WARPS
from isopair.calibrate.drift import correct_mz
from isopair.parallel import each
from isopair.readers.run import Scans
from isopair.readers.store import read_scans
from isopair.settings.published import PublishedIsolock


def tallest_masses(scans: Scans, chosen: PublishedIsolock) -> Floats:
    least = np.quantile(scans.intensity, 1 - chosen.top_share)
    return np.unique(scans.mz[scans.intensity >= least].round(chosen.decimals))


def best_drift(reference: Floats, query: Floats, chosen: PublishedIsolock) -> tuple[float, int]:
    """The drift in ppm and its isopairs: M0 in `reference`, M1 in `query`. Both are sorted."""
    scale, steps = 10.0**chosen.decimals, int(chosen.search_ppm / chosen.step_ppm + 1e-9)
    light = np.rint(reference * scale).astype(np.int64)

    def isopairs(drift: float) -> int:
        moved = np.rint((correct_mz(query, drift, 0.0) - chosen.spacing_da) * scale)
        return int(np.isin(light, moved.astype(np.int64)).sum())

    # Smallest first, so that a tie, or no pair at all, moves the masses least.
    drifts = [step * chosen.step_ppm for step in sorted(range(-steps, steps + 1), key=abs)]
    counts = [isopairs(drift) for drift in drifts]
    return drifts[int(np.argmax(counts))], max(counts)


def spectrum_of(scans: Scans, polarity: int, shift_ppm: float, floor: float) -> pl.DataFrame:
    points = {
        "bin": np.rint(correct_mz(scans.mz, shift_ppm, 0.0) * STEPS_PER_DA).astype(np.int64),
        "height": scans.intensity / np.float32(floor),
    }
    bins = pl.DataFrame(points).group_by("bin").agg(pl.col("height").max(), count=pl.len())
    return MERGED_SPECTRUM.conform(bins.with_columns(polarity=polarity))


def merge_spectra(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    total, waiting = MERGED_SPECTRUM.empty(), MERGED_SPECTRUM.empty()
    for part in parts:
        waiting = pl.concat([waiting, part])
        # Adding costs as much as the total is long, so parts wait until they are as long.
        if len(waiting) > len(total):
            total, waiting = add_spectra(total, waiting), MERGED_SPECTRUM.empty()
    return add_spectra(total, waiting)


def lock_runs(
    study: Path, channels: pl.DataFrame, runs: Sequence[int], chosen: PublishedIsolock, threads: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The drift of these runs, and the merged spectrum of the sound ones."""
    earliest = (
        channels.filter(status="ok").sort("blank", "position").unique("polarity", keep="first")
    )
    references = {
        polarity: tallest_masses(split_channels(read_scans(study / checkpoint))[polarity], chosen)
        for polarity, checkpoint in earliest.select("polarity", "checkpoint").rows()
    }
    own = channels.filter(
        pl.col("run").is_in(list(runs)), pl.col("polarity").is_in(list(references))
    )
    fits = []

    def lock(channel: dict[str, Any]) -> pl.DataFrame:
        polarity = channel["polarity"]
        scans = split_channels(read_scans(study / channel["checkpoint"]))[polarity]
        shift, pairs = best_drift(references[polarity], tallest_masses(scans, chosen), chosen)
        fits.append((channel["run"], polarity, shift, 0.0, pairs, None, False, chosen.search_ppm))
        if channel["status"] != "ok":
            return MERGED_SPECTRUM.empty()
        return spectrum_of(scans, polarity, shift, channel["floor"])

    spectrum = merge_spectra(each(lock, own.to_dicts(), threads))
    return pl.DataFrame(fits, dict(DRIFT.columns), orient="row").sort("polarity", "run"), spectrum


def no_warps(channels: pl.DataFrame, drift: pl.DataFrame) -> pl.DataFrame:
    """The paper shifts each feature by itself, so every injection keeps its own clock."""
    return WARPS.conform(
        channels.join(drift, on=["run", "polarity"], how="semi")
        .sort("polarity", "run")
        .with_columns(
            knots=pl.concat_list("rt_start", "rt_end"),
            shifts=pl.lit([0.0, 0.0]),
            matched=0,
            residual_s=None,
            borrowed=False,
            search_s=0.0,
            max_shift_s=0.0,
        )
    )
