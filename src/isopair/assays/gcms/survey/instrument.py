"""Measuring the instrument: its mass resolution and scale, peak width and scan skew."""

from collections.abc import Sequence
from dataclasses import asdict, replace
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
from isopair.calibrate.precision.strong_ions import strong_ion_scatter
from isopair.calibrate.precision.trend import DIFFERENCE_SDS
from isopair.readers.run import Scans
from isopair.readers.store import read_scans
from isopair.settings.gcms import Deconvolve
from isopair.signal.robust import pairs_within, robust_sd
from isopair.signal.wavelet import Peaks, wavelet_peaks

# The instrument is measured on so many runs: those with most points, which blanks seldom are.
# A limit for time.
RICHEST_RUNS = 3
# The data has unit resolution if its ions wander by more than this from scan to scan, or if all
# lie within this share of a step of a grid with so many steps to the Da. Guesses.
UNIT_SCATTER_DA = 0.015
GRID_ERROR = 0.01
GRID_STEPS = 20
# At high resolution the tolerance is so many SDs of the difference between two scans, and at least
# so many Da. Guesses.
TOLERANCE_SDS = 5.0
MIN_TOLERANCE_DA = 0.002
# At unit resolution it is half a mass unit. A definition.
UNIT_TOLERANCE_DA = 0.5
# The mass error near an m/z is taken if so many ions agree on their decimals this well (the length
# of their circular mean). Its trend comes from the last so many values. Guesses.
MIN_MASS_POINTS = 8
MIN_COHERENCE = 0.4
TREND_KNOTS = 5
# Width and skew are measured on peaks with this signal-to-noise ratio, whose ridges cross so many
# of these wavelet scales, in scans. Guesses.
STRONG_SNR = 15.0
MIN_RIDGE = 4
WIDTH_SCALES = np.geomspace(0.8, 16, 10)
# A compound counts towards the width with so many ions. A guess.
MIN_WIDTH_IONS = 3
# A study with no strong peak at all is taken to have this many scans across one. A guess.
USUAL_SCANS_PER_WIDTH = 5.0
# Two ions show the skew if their apexes are within so many scans, their masses over so many Da
# apart, and their widths within this log ratio. Guesses.
SKEW_SCANS = 1.2
SKEW_DA = 40
SKEW_WIDTHS = 0.2
# A skew needs so many such pairs, and must be so many standard errors from zero. Guesses.
MIN_SKEW_PAIRS = 100
SKEW_SIGNIFICANCE = 6


def measure_study(parsed: pl.DataFrame, study: Path, settings: Deconvolve) -> pl.DataFrame:
    """Measure the mass scatter between scans, and the strong wavelet peaks, of the richest runs.

    Reads the scans of runs in `PARSED`. Gives the one row of `INSTRUMENT`: `unit_mass`,
    `mass_tolerance_da`, `mass_errors` in Da, `peak_width_s` at half height, `skew_s` per Da and
    `polarity`. A value in `settings` replaces the measured one.
    """
    readable = parsed.filter(pl.col("problem").is_null()).unique("sha256", maintain_order=True)
    richest = readable.sort("points", "sha256", descending=True).head(RICHEST_RUNS)
    runs = [read_scans(study / name) for name in richest["checkpoint"]]
    return pl.DataFrame([asdict(measure_instrument(runs, settings))])


def measure_instrument(runs: Sequence[Scans], settings: Deconvolve) -> Instrument:
    polarity = 1 if sum(int(scans.polarity.sum()) for scans in runs) >= 0 else -1
    instrument = replace(_mass_axis(runs, settings), polarity=polarity)
    interval = float(np.median([scan_interval(scans.rt) for scans in runs]))
    found = [_strong_peaks(scans, instrument) for scans in runs if len(scans) >= MIN_SCANS]
    widths = np.concatenate([[], *(_widths(ions, peaks) for ions, peaks in found)])
    width = float(np.median(widths)) if len(widths) else USUAL_SCANS_PER_WIDTH * interval
    return replace(instrument, peak_width_s=settings.peak_width_s or width, skew_s=_skew(found))


def _mass_axis(runs: Sequence[Scans], settings: Deconvolve) -> Instrument:
    mz, intensity, scatter = strong_ion_scatter((s.offsets, s.mz, s.intensity) for s in runs)
    on_grid = np.all(abs(mz * GRID_STEPS - np.rint(mz * GRID_STEPS)) < GRID_ERROR)
    unit = bool(on_grid or scatter > UNIT_SCATTER_DA)
    if not (unit if settings.unit_mass is None else settings.unit_mass):
        measured = max(TOLERANCE_SDS * DIFFERENCE_SDS * scatter, MIN_TOLERANCE_DA)
        measured = min(measured, UNIT_TOLERANCE_DA)
        return Instrument(False, settings.mass_tolerance_da or float(measured))
    return Instrument(True, UNIT_TOLERANCE_DA, _mass_errors(mz, np.sqrt(intensity)))


def _mass_errors(mz: Floats, weights: Floats) -> list[float]:
    """How far the instrument reads above whole numbers, at every `MASS_STEP`.

    Decimals show an error only up to whole Da, and a poor calibration can err by more than one.
    So the error is followed upwards from the light ions, where it is small.
    """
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


def _strong_peaks(scans: Scans, instrument: Instrument) -> tuple[Ions, Peaks]:
    """The width is not known yet, so scans are averaged until the peaks fit `WIDTH_SCALES`."""
    while True:
        ions = read_ions(scans, instrument)
        peaks = wavelet_peaks(
            ions.traces, WIDTH_SCALES, ions.noise, STRONG_SNR, min_length=MIN_RIDGE
        )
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
    enough = pl.col("len").max().clip(upper_bound=MIN_WIDTH_IONS)
    return table.filter(pl.col("len") >= enough)["width"].to_numpy() * ions.interval


def _skew(found: Sequence[tuple[Ions, Peaks]]) -> float:
    """The median slope of apex against m/z among ions that co-elute; 0 unless it is clear."""
    slopes = [np.empty(0)]
    for ions, peaks in found:
        peaks = peaks[np.argsort(peaks.apex, kind="stable")]
        i, j = pairs_within(peaks.apex, peaks.apex - SKEW_SCANS, peaks.apex + SKEW_SCANS)
        apart = ions.traces.mz[peaks.row[j]] - ions.traces.mz[peaks.row[i]]
        alike = (apart > SKEW_DA) & (abs(np.log(peaks.width[i] / peaks.width[j])) < SKEW_WIDTHS)
        # Each peak gives one pair, however many ions its compound has.
        _, first, count = np.unique(i[alike], return_index=True, return_counts=True)
        pair = np.flatnonzero(alike)[first + i[alike][first] % count]
        slopes.append((peaks.apex[i[pair]] - peaks.apex[j[pair]]) / apart[pair] * ions.interval)
    pooled = np.concatenate(slopes)
    if len(pooled) < MIN_SKEW_PAIRS:
        return 0.0
    middle = float(np.median(pooled))
    clear = abs(middle) > SKEW_SIGNIFICANCE * robust_sd(pooled - middle) / np.sqrt(len(pooled))
    return middle if clear else 0.0
