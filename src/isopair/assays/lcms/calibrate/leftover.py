"""A check on the calibration: mass drift in time that is left when runs are compared.

A run's own ions miss a step that falls where none is recorded, and a slope if none lasts long.
"""

from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.calibrate.reference_runs import per_run, reference_runs, usable_samples
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.calibrate.drift import correct_mz
from isopair.calibrate.warp import apply_warp
from isopair.calibrate.within_run.measure import least_drift
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within, robust_sd, row_median

# The run is cut into at most so many parts, of at least so many landmarks. A part is judged if they
# agree at so many times that lie a peak width apart, since one compound's ions stray together.
# Guesses.
MOST_PARTS = 12
LANDMARKS_PER_PART = 12
MIN_TIMES = 3
# Two parts differ by what remains when each is moved so many standard errors. A guess.
SIGNIFICANCE = 3

LEFTOVER = {"run": pl.UInt32, "ppm": pl.Float64, "start": pl.Float64, "end": pl.Float64}


def leftover_drift(
    landmarks: pl.LazyFrame, channels: pl.DataFrame, instrument: Instrument
) -> pl.DataFrame:
    """The runs whose landmarks move in mass against those of the median run.

    Takes `LANDMARKS`, and one polarity's usable rows of `Calibration.table`. Gives each such `run`
    with its change in `ppm` between the aligned times `start` and `end`, in s.
    """
    rows, polarity = channels.to_dicts(), instrument.polarity
    runs, seed = channels["run"].to_list(), reference_runs(channels)[0]
    anchors = _placed(next(per_run(landmarks, polarity, [seed])), rows[runs.index(seed)])
    anchors = anchors[:, np.argsort(anchors[0])]
    count = min(anchors.shape[1] // LANDMARKS_PER_PART, MOST_PARTS)
    if count < 2 or not rows[0]["search_ppm"]:
        return pl.DataFrame(schema=LEFTOVER)
    part = np.argsort(np.argsort(anchors[1])) * count // anchors.shape[1]
    times = [float(np.median(anchors[1, part == k])) for k in range(count)]
    window = rows[0]["search_ppm"], max(instrument.peak_width_s, rows[0]["max_shift_s"])
    slot = ((anchors[1] - anchors[1].min()) / instrument.peak_width_s).astype(np.int64)
    least = least_drift(instrument.precision_ppm)
    found = per_run(landmarks, polarity, runs)
    differences = (
        _differences(_placed(own, row), anchors, *window)
        for own, row in zip(found, rows, strict=True)
    )
    ppm, error = np.stack([_by_part(values, part, slot, least) for values in differences], axis=1)
    # The run that all were compared with may be the one that drifts.
    ppm -= row_median(ppm)[:, None]
    ppm -= row_median(ppm[usable_samples(channels)].T)
    low = np.nan_to_num(ppm + SIGNIFICANCE * error, nan=np.inf)
    high = np.nan_to_num(ppm - SIGNIFICANCE * error, nan=-np.inf)
    moved = high.max(axis=1) - low.min(axis=1) >= least
    changes = []
    for k in np.flatnonzero(moved):
        first, last = sorted((low[k].argmin(), high[k].argmax()))
        changes.append((runs[k], ppm[k, last] - ppm[k, first], times[first], times[last]))
    return pl.DataFrame(changes, LEFTOVER, orient="row")


def _placed(landmarks: pl.DataFrame, channel: dict[str, Any]) -> Floats:
    """A row of calibrated m/z and one of aligned times."""
    mz = correct_mz(landmarks["mz"].to_numpy(), channel["shift_ppm"], channel["slope_ppm"])
    return np.stack(
        [mz, apply_warp(landmarks["rt"].to_numpy(), channel["knots"], channel["shifts"])]
    )


def _differences(landmarks: Floats, anchors: Floats, ppm: float, seconds: float) -> Floats:
    """For each anchor, how many ppm above it its partner lies; NaN unless it has just one."""
    mz, rt = landmarks
    i, j = pairs_within(anchors[0], mz * (1 - ppm * PPM), mz * (1 + ppm * PPM))
    close = abs(rt[i] - anchors[1, j]) <= seconds
    i, j, differences = i[close], j[close], np.full(anchors.shape[1], np.nan)
    differences[j] = (mz[i] / anchors[0, j] - 1) / PPM
    return np.where(np.bincount(j, minlength=len(differences)) == 1, differences, np.nan)


def _by_part(differences: Floats, part: Ints, slot: Ints, least: float) -> Floats:
    """A row of medians and one of their standard errors. Anchors of one `slot` co-elute."""
    paired, count = ~np.isnan(differences), part.max() + 1
    medians = row_median(np.where(part == np.arange(count)[:, None], differences, np.nan))
    scatter = robust_sd((differences - medians[part])[paired])
    # Pairs made by chance, as among a blank's noise, agree on no value.
    agreeing = abs(differences - medians[part]) <= least / 2
    times = np.bincount(np.unique((slot * count + part)[agreeing]) % count, minlength=count)
    times *= 2 * np.bincount(part, agreeing) > np.bincount(part, paired)
    return np.where(times >= MIN_TIMES, [medians, scatter / np.sqrt(times.clip(1))], np.nan)
