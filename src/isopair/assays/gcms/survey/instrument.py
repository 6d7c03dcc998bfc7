"""Measuring the instrument: its mass resolution and scale, peak width and scan skew."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.gcms.ions import (
    MASS_STEP,
    MIN_SCANS,
    Instrument,
    Ions,
    read_ions,
    scan_interval,
)
from isopair.readers.run import Scans
from isopair.readers.store import read_scans
from isopair.settings.gcms import Deconvolve
from isopair.signal.robust import pairs_within, robust_sd
from isopair.signal.wavelet import Peaks, wavelet_peaks

PANEL = 3
PROBED_SCANS = 150
# Ions that wander by more than this from scan to scan have no use for their decimals.
UNIT_SCATTER_DA = 0.015
TOLERANCE_SDS, MIN_TOLERANCE_DA = 5.0, 0.002
# The decimals near a mass are followed if so many ions agree on them this well.
MIN_MASS_POINTS, MIN_COHERENCE, TREND_KNOTS = 8, 0.4, 5
STRONG_SNR = 15.0
WIDTH_SCALES = np.geomspace(0.8, 16, 10)
USUAL_SCANS_PER_WIDTH = 5.0
MIN_SKEW_PAIRS = 100


def measure_study(parsed: pl.DataFrame, study: Path, settings: Deconvolve) -> Instrument:
    """From the runs with the most points, which blanks seldom are."""
    readable = parsed.filter(pl.col("problem").is_null()).unique("sha256", maintain_order=True)
    panel = readable.sort("points", "sha256", descending=True).head(PANEL)
    return measure_instrument([read_scans(study / name) for name in panel["checkpoint"]], settings)


def measure_instrument(runs: Sequence[Scans], settings: Deconvolve) -> Instrument:
    polarity = 1 if sum(int(scans.polarity.sum()) for scans in runs) >= 0 else -1
    instrument = replace(_mass_axis(runs, settings), polarity=polarity)
    interval = float(np.median([scan_interval(scans.rt) for scans in runs]))
    found = [_strong_peaks(scans, instrument) for scans in runs if len(scans) >= MIN_SCANS]
    widths = np.concatenate([[], *(_widths(ions, peaks) for ions, peaks in found)])
    width = float(np.median(widths)) if len(widths) else USUAL_SCANS_PER_WIDTH * interval
    return replace(instrument, peak_width_s=settings.peak_width_s or width, skew_s=_skew(found))


def _mass_axis(runs: Sequence[Scans], settings: Deconvolve) -> Instrument:
    mz, step, intensity = np.concatenate([np.empty((3, 0)), *map(_mass_steps, runs)], axis=1)
    on_grid = np.all(abs(mz * 20 - np.rint(mz * 20)) < 0.01)
    scatter = robust_sd(step) / np.sqrt(2)
    unit = bool(on_grid or scatter > UNIT_SCATTER_DA)
    if not (unit if settings.unit_mass is None else settings.unit_mass):
        measured = max(TOLERANCE_SDS * np.sqrt(2) * scatter, MIN_TOLERANCE_DA)
        return Instrument(False, settings.mass_tolerance_da or min(float(measured), 0.5))
    return Instrument(True, 0.5, _mass_errors(mz, np.sqrt(intensity)))


def _mass_errors(mz: Floats, weights: Floats) -> list[float]:
    """Follows the decimals up from the light ions, since a poor calibration can err by over 1."""
    errors: list[float] = []
    known: list[tuple[float, float]] = []
    for knot in np.arange(0, mz.max(initial=0) + 2 * MASS_STEP, MASS_STEP):
        near = abs(mz - knot) <= MASS_STEP
        slope, expected = _trend(known, knot)
        left = mz[near] - expected - slope * (mz[near] - knot)
        turn = weights[near] @ np.exp(2j * np.pi * left)
        if near.sum() >= MIN_MASS_POINTS and abs(turn) > MIN_COHERENCE * weights[near].sum():
            expected += float(np.angle(turn)) / (2 * np.pi)
            known.append((knot, expected))
        errors.append(expected)
    return errors


def _trend(known: Sequence[tuple[float, float]], mz: float) -> tuple[float, float]:
    """The slope of the last errors, and the error that it leads to."""
    if not known:
        return 0.0, 0.0
    masses, errors = np.array(known[-TREND_KNOTS:]).T
    slope = float(np.polyfit(masses, errors, 1)[0]) if len(masses) == TREND_KNOTS else 0.0
    return slope, float(errors.mean() + slope * (mz - masses.mean()))


def _mass_steps(scans: Scans) -> Floats:
    """The stronger ions of the richest scans: m/z, its change to the next scan, and intensity."""
    totals = np.bincount(np.repeat(np.arange(len(scans)), scans.sizes), scans.intensity, len(scans))
    filled = np.flatnonzero(scans.sizes)
    parts = [np.empty((3, 0))]
    for k in np.argsort(-totals[filled[:-1]], kind="stable")[:PROBED_SCANS]:
        (mz, intensity), (following, _) = scans.points(filled[k]), scans.points(filled[k + 1])
        strong = intensity >= np.median(intensity)
        mz, intensity = mz[strong], intensity[strong]
        step = following[np.searchsorted((following[1:] + following[:-1]) / 2, mz)] - mz
        parts.append(np.stack([mz, step, intensity])[:, abs(step) < 0.5])
    return np.concatenate(parts, axis=1)


def _strong_peaks(scans: Scans, instrument: Instrument) -> tuple[Ions, Peaks]:
    """With no width to go by, scans are averaged further until the peaks fit the scales."""
    while True:
        ions = read_ions(scans, instrument)
        peaks = wavelet_peaks(ions.traces, WIDTH_SCALES, ions.noise, STRONG_SNR, min_length=4)
        if not len(peaks) or np.median(peaks.width) < 2 * WIDTH_SCALES[-1]:
            return ions, peaks
        instrument = replace(instrument, peak_width_s=float(np.median(peaks.width)) * ions.interval)


def _widths(ions: Ions, peaks: Peaks) -> Floats:
    """A width for each compound, so that the many ions of an overloaded one count once."""
    peaks = peaks[peaks.height > peaks.base]
    if not len(peaks):
        return np.empty(0)
    slot = pl.Series(peaks.apex // np.median(peaks.width))
    slots = pl.DataFrame({"slot": slot, "width": peaks.width}).group_by("slot")
    table = slots.agg(pl.col("width").median(), pl.len())
    return (
        table.filter(pl.col("len") >= min(3, table["len"].to_numpy().max()))["width"].to_numpy()
        * ions.interval
    )


def _skew(found: Sequence[tuple[Ions, Peaks]]) -> float:
    """The median slope of apex against m/z among ions that co-elute; 0 unless it is clear."""
    slopes = [np.empty(0)]
    for ions, peaks in found:
        peaks = peaks[np.argsort(peaks.apex, kind="stable")]
        i, j = pairs_within(peaks.apex, peaks.apex - 1.2, peaks.apex + 1.2)
        apart = ions.traces.mz[peaks.row[j]] - ions.traces.mz[peaks.row[i]]
        alike = (apart > 40) & (abs(np.log(peaks.width[i] / peaks.width[j])) < 0.2)
        # Each peak has one vote, however many ions its compound has.
        _, first, count = np.unique(i[alike], return_index=True, return_counts=True)
        pair = np.flatnonzero(alike)[first + i[alike][first] % count]
        slopes.append((peaks.apex[i[pair]] - peaks.apex[j[pair]]) / apart[pair] * ions.interval)
    pooled = np.concatenate(slopes)
    if len(pooled) < MIN_SKEW_PAIRS:
        return 0.0
    middle = float(np.median(pooled))
    return middle if abs(middle) > 6 * robust_sd(pooled - middle) / np.sqrt(len(pooled)) else 0.0
