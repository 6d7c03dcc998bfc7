"""isoLock as published: the drift is the trial shift that gives the most isopairs with a reference.

Each corrected injection also adds its points to the merged spectrum, which saves reading it again.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.channels import split_polarities
from isopair.assays.lcms.masses.merge import merge_spectra
from isopair.assays.lcms.published.tables import STEPS_PER_DA
from isopair.assays.lcms.tables import CHANNEL, DRIFT, MERGED_SPECTRUM, WARPS
from isopair.calibrate.drift import correct_mz
from isopair.parallel import each
from isopair.readers.run import Scans
from isopair.readers.store import read_scans
from isopair.settings.published import PublishedIsolock


def tallest_masses(scans: Scans, settings: PublishedIsolock) -> Floats:
    least = np.quantile(scans.intensity, 1 - settings.top_share)
    return np.unique(scans.mz[scans.intensity >= least].round(settings.decimals))


def best_drift(reference: Floats, query: Floats, settings: PublishedIsolock) -> tuple[float, int]:
    """The drift in ppm and its isopairs: M0 in `reference`, M1 in `query`. Both are sorted."""
    scale, steps = 10.0**settings.decimals, int(settings.search_ppm / settings.step_ppm + 1e-9)
    light = np.rint(reference * scale).astype(np.int64)

    def isopairs(drift: float) -> int:
        moved = np.rint((correct_mz(query, drift, 0.0) - settings.spacing_da) * scale)
        return int(np.isin(light, moved.astype(np.int64)).sum())

    # Smallest first, so that a tie, or no pair at all, moves the masses least.
    drifts = [step * settings.step_ppm for step in sorted(range(-steps, steps + 1), key=abs)]
    counts = [isopairs(drift) for drift in drifts]
    return drifts[int(np.argmax(counts))], max(counts)


def spectrum_of(scans: Scans, polarity: int, shift_ppm: float, floor: float) -> pl.DataFrame:
    points = {
        "bin": np.rint(correct_mz(scans.mz, shift_ppm, 0.0) * STEPS_PER_DA).astype(np.int64),
        "height": scans.intensity / np.float32(floor),
    }
    bins = pl.DataFrame(points).group_by("bin").agg(pl.col("height").max(), count=pl.len())
    return MERGED_SPECTRUM.conform(bins.with_columns(polarity=polarity))


def lock_runs(
    study: Path,
    channels: pl.DataFrame,
    runs: Sequence[int],
    settings: PublishedIsolock,
    threads: int,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """isoLock as in Hubbard et al., against the first usable sample of each polarity.

    Reads the points of `runs`, by their `CHANNELS`. Gives their `DRIFT`, with `shift_ppm` in whole
    steps and no slope, and the `MERGED_SPECTRUM` of the points of the usable ones.
    """
    earliest = (
        channels.filter(status="ok").sort("blank", "position").unique("polarity", keep="first")
    )
    references = {
        polarity: tallest_masses(
            split_polarities(read_scans(study / checkpoint))[polarity], settings
        )
        for polarity, checkpoint in earliest.select("polarity", "checkpoint").rows()
    }
    wanted = channels.filter(
        pl.col("run").is_in(list(runs)), pl.col("polarity").is_in(list(references))
    )
    fits = []

    def lock(channel: dict[str, Any]) -> pl.DataFrame:
        polarity = channel["polarity"]
        scans = split_polarities(read_scans(study / channel["checkpoint"]))[polarity]
        shift, pairs = best_drift(references[polarity], tallest_masses(scans, settings), settings)
        fits.append((channel["run"], polarity, shift, 0.0, pairs, None, False, settings.search_ppm))
        if channel["status"] != "ok":
            return MERGED_SPECTRUM.empty()
        return spectrum_of(scans, polarity, shift, channel["floor"])

    spectrum = merge_spectra(each(lock, wanted.to_dicts(), threads))
    columns = {name: kind for name, kind in DRIFT.columns.items() if name not in DRIFT.optional}
    drift = DRIFT.conform(pl.DataFrame(fits, columns, orient="row"))
    return drift.sort("polarity", "run"), spectrum


def merge_chunks(
    drift: pl.DataFrame, spectra: Iterable[pl.DataFrame], channels: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The study's `DRIFT` and `MERGED_SPECTRUM` from those of its chunks, and `WARPS` of zero."""
    return drift.sort("polarity", "run"), merge_spectra(spectra), _no_warps(channels, drift)


def _no_warps(channels: pl.DataFrame, drift: pl.DataFrame) -> pl.DataFrame:
    """The paper shifts each feature by itself, so every injection keeps its own time scale."""
    return WARPS.conform(
        channels.join(drift, on=CHANNEL, how="semi")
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
