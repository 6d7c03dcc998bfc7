"""Checking a transition list against the data: units, polarities, peak width and sampling rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.mrm.pick.candidates import all_peaks, loose_tolerance
from isopair.assays.mrm.pick.scores import closeness, score_peaks
from isopair.assays.mrm.signals import Signal, signals_of
from isopair.assays.mrm.tables import LIST_NOTES
from isopair.assays.mrm.targets import targets_of
from isopair.assays.mrm.transitions.matching import (
    ChromatogramReader,
    Chromatograms,
    Matcher,
    transitions_of,
)
from isopair.assays.mrm.transitions.read import TransitionList
from isopair.errors import InputError
from isopair.readers.run import Chromatogram
from isopair.settings.mrm import Mrm
from isopair.signal.robust import spread_over
from isopair.signal.trace import FWHM_PER_SIGMA, gaussian_weights

SECONDS = {"s": 1.0, "min": 60.0}
UNIT_NAMES = {"s": "seconds", "min": "minutes"}
# The runs, spread over the study, that the list is checked on. A guess.
SURVEYED_RUNS = 6
# One reading of the times or ratios must fit this many times better than another to win. A guess.
CLEAR_LEAD = 2.0
# A peak is measured if it is so many SDs of the noise high. A guess.
CLEAR_PEAK_SDS = 10.0
# The SD of the first smoothing, in points, before any width is known. A guess.
SURVEY_SIGMA_POINTS = 1.0
# Peaks are sought within so many widths, and at least so many seconds, of the listed time. Guesses.
SEARCH_WIDTHS = 15
SEARCH_SECONDS = 120.0
# With no clear peak to measure, a method is taken to put so many points across one. A guess.
USUAL_POINTS = 6
# In telling minutes from seconds, signal is near its listed time within this share of that time,
# kept to this range of seconds. Guesses.
NEAR_SHARE = 0.15
NEAR_SECONDS = (3, 60)
# The fewest targets that normalised times are fitted to, and ratios are overruled by. A guess.
MIN_TARGETS = 4
# A measured ion ratio agrees with the list within this factor. A guess.
RATIO_FACTOR = 1.4
# Ratios are inverted if this share then agrees, and are warned of if less than this does. Guesses.
INVERTED_AGREEING = 0.4
FEW_AGREEING = 0.2

Note = tuple[bool, str]
"""Whether it is a warning, and its text."""


@dataclass(frozen=True)
class _Landmarks:
    """The tallest clear peak of each transition in each surveyed run."""

    row: Floats
    rt: Floats
    fwhm: Floats


def survey_transitions(
    listed: TransitionList | None, read: ChromatogramReader, runs: Sequence[int], settings: Mrm
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Complete a transition list from a few runs, or with none make one of every chromatogram.

    The runs show the unit of the listed times, the form of the ratios, each transition's polarity
    and sampling `interval`, and the median FWHM of the clear peaks (`width`). Gives `TRANSITIONS`,
    with all times in seconds, and the `NOTES` that the user should read.
    """
    surveyed = {runs[k]: read(runs[k]) for k in spread_over(len(runs), SURVEYED_RUNS)}
    notes: list[Note] = []
    if listed is None:
        transitions = transitions_of(surveyed.get(run) or read(run) for run in runs)
        if transitions.is_empty():
            cause = "none of their chromatograms has a precursor m/z and five points"
            raise InputError("the raw files", cause, "Convert them again with msconvert.")
        notes.append((False, "No transition list was given, so each chromatogram is a target."))
    else:
        notes += [(True, warning) for warning in listed.warnings]
        transitions = _in_seconds(listed, list(surveyed.values()), settings, notes)
    matcher = Matcher(transitions, settings.mz_tolerance)
    found = [matcher.match(traces) for traces in surveyed.values()]
    transitions = _with_sampling(transitions, found, settings)
    transitions = _checked_ratios(transitions, found, notes)
    return transitions, pl.DataFrame(notes, dict(LIST_NOTES.columns), orient="row")


def _landmark(trace: Chromatogram) -> tuple[float, float] | None:
    n = len(trace.rt)
    t = np.linspace(trace.rt[0], trace.rt[-1], n)
    y = np.interp(t, trace.rt, trace.intensity)[None]
    sigma = SURVEY_SIGMA_POINTS
    # Noise splits a finely sampled peak, so the smoothing is fitted to the width that it finds.
    for _ in range(2):
        weights = gaussian_weights(sigma)
        signal = Signal.of(t, y, np.array([t[[0, -1]]]), weights)
        peaks = all_peaks(signal, weights)
        if not len(peaks.time):
            return None
        k = peaks.height.argmax()
        blur = FWHM_PER_SIGMA * sigma * (t[1] - t[0])
        sigma = max(sigma, 0.2 * peaks.fwhm[k] / (t[1] - t[0]))
    background, noise = signal.baseline()
    if peaks.height[k] < max(CLEAR_PEAK_SDS * noise[0], background[0]):
        return None
    return peaks.time[k], np.sqrt(max(peaks.fwhm[k] ** 2 - blur**2, (t[1] - t[0]) ** 2))


def _landmarks(runs: Sequence[Chromatograms]) -> _Landmarks:
    rows = [
        (row, *peak)
        for found in runs
        for row, trace in enumerate(found)
        if trace is not None and (peak := _landmark(trace))
    ]
    return _Landmarks(*np.reshape(rows, (-1, 3)).T)


def _with_sampling(
    transitions: pl.DataFrame, runs: Sequence[Chromatograms], settings: Mrm
) -> pl.DataFrame:
    interval, sign = np.full(len(transitions), np.nan), np.zeros(len(transitions), np.int8)
    for row, traces in enumerate(zip(*runs, strict=True)):
        if seen := [trace for trace in traces if trace is not None]:
            interval[row] = min(np.ptp(trace.rt) / (len(trace.rt) - 1) for trace in seen)
            sign[row] = seen[0].polarity
    usual = float(np.nanmedian(interval)) if np.isfinite(interval).any() else 1.0
    width = settings.peak_width_s
    if width is None:
        widths = _landmarks(runs).fwhm
        width = float(np.median(widths)) if len(widths) else USUAL_POINTS * usual
    return transitions.with_columns(
        polarity=pl.when(pl.col("polarity") == 0).then(pl.Series(sign)).otherwise("polarity"),
        interval=np.nan_to_num(interval, nan=usual),
        width=pl.lit(width),
        mz_tolerance=pl.lit(settings.mz_tolerance),
        search=pl.lit(settings.search_s or max(SEARCH_WIDTHS * width, SEARCH_SECONDS)),
    )


def _in_seconds(
    listed: TransitionList, runs: Sequence[Sequence[Chromatogram]], settings: Mrm, notes: list[Note]
) -> pl.DataFrame:
    transitions = listed.transitions
    timeless = transitions.with_columns(rt=pl.lit(None, pl.Float64))
    found = [Matcher(timeless, settings.mz_tolerance).match(traces) for traces in runs]
    if not any(trace for traces in found for trace in traces):
        raise _nothing_matches(listed, runs[0])
    if not transitions["rt"].abs().sum():
        return timeless
    unit = settings.rt_unit if listed.unit in (None, "index") else listed.unit
    if unit is None and listed.unit == "index":
        return _from_index(transitions, _landmarks(found), listed.heading, notes)
    readings = {u: transitions.with_columns(pl.col("rt") * k) for u, k in SECONDS.items()}
    fits = {u: _fit(reading, runs[:3], settings) for u, reading in readings.items()}
    better, worse = sorted(fits, key=lambda u: -fits[u])
    clear = fits[better] > CLEAR_LEAD * fits[worse]
    if unit is None and clear:
        unit = better
        text = f"The times under {listed.heading!r} fit the data as {UNIT_NAMES[unit]}."
        notes.append((False, text))
    elif unit is None:
        cause = f"the data do not show whether {listed.heading!r} is in minutes or seconds"
        fix = "Head the column rt_min or rt_s, or add --set mrm.rt_unit=min (or s)."
        raise InputError(listed.source, cause, fix)
    elif fits[unit] == 0 < fits[better]:
        cause = f"as {UNIT_NAMES[unit]}, the times under {listed.heading!r} miss every chromatogram"
        fix = f"They fit as {UNIT_NAMES[better]}: head the column rt_{better}."
        raise InputError(listed.source, cause, fix)
    elif clear and unit != better:
        text = f"The times under {listed.heading!r} were read as {UNIT_NAMES[unit]}, but they fit "
        notes.append((True, f"{text}the data better as {UNIT_NAMES[better]}. Check the list."))
    return readings[unit]


def _fit(reading: pl.DataFrame, runs: Sequence[Sequence[Chromatogram]], settings: Mrm) -> float:
    """How well times fit the data: up to 1 for each trace that is highest near its listed time.

    A trace whose window merely holds the time adds 0.01, so that 0 means that none does.
    """
    matcher, total = Matcher(reading, settings.mz_tolerance), 0.0
    for traces in runs:
        for rt, trace in zip(reading["rt"], matcher.match(traces), strict=True):
            if rt is not None and trace is not None:
                y = trace.intensity - np.median(trace.intensity)
                near = np.abs(trace.rt - rt) <= np.clip(NEAR_SHARE * rt, *NEAR_SECONDS)
                total += 0.01 + (y[near].max(initial=0) / max(y.max(), 1e-30)) ** 2
    return total


def _nothing_matches(listed: TransitionList, traces: Sequence[Chromatogram]) -> InputError:
    held = ", ".join(
        f"{c.precursor_mz:g} > {c.product_mz:g}{' (-)' * (c.polarity < 0)}" for c in traces[:3]
    )
    cause = f"none of its transitions is in the raw files, which hold {held} and so on"
    return InputError(
        listed.source, cause, "Check the masses and polarities, or name another list."
    )


def _from_index(
    transitions: pl.DataFrame, peaks: _Landmarks, heading: str, notes: list[Note]
) -> pl.DataFrame:
    """Normalised times, turned into seconds by a Theil-Sen line through the tallest peaks."""
    index = transitions["rt"].to_numpy()[peaks.row.astype(int)]
    x, y = index[np.isfinite(index)], peaks.rt[np.isfinite(index)]
    if len(np.unique(x)) < MIN_TARGETS:
        notes.append((True, f"Too few peaks were found to use the times under {heading!r}."))
        return transitions.with_columns(rt=pl.lit(None, pl.Float64))
    some = spread_over(len(x), 500)
    run, rise = (np.subtract.outer(v[some], v[some]) for v in (x, y))
    slope = np.median(rise[run > 0] / run[run > 0])
    intercept = np.median(y - slope * x)
    notes.append((False, f"Seconds were taken as {intercept:.1f} + {slope:.3g} x {heading!r}."))
    return transitions.with_columns(pl.col("rt") * slope + intercept)


def _checked_ratios(
    transitions: pl.DataFrame, runs: Sequence[Chromatograms], notes: list[Note]
) -> pl.DataFrame:
    """Ratios that turn out to be percentages, or upside down, are put right."""
    targets = targets_of(transitions)
    pairs: list[tuple[int, float, float]] = []
    for found in runs:
        for target, signal in signals_of(targets, found):
            if not np.isfinite(target.ratios).any():
                continue
            if len((peaks := all_peaks(signal, target.weights)).time):
                near = closeness(peaks.time - target.rt, loose_tolerance(target.width) / 2)
                best = (np.sqrt(peaks.height) * np.nan_to_num(near, nan=1.0)).argmax()
                ratios = score_peaks(target, signal, peaks.bounds[best, None])[1][0]
                pairs += zip(target.rows[1:-1], target.ratios, ratios, strict=True)
    row, listed, seen = np.reshape([p for p in pairs if p[1] > 0 and p[2] > 0], (-1, 3)).T
    if not len(row):
        return transitions

    def agreeing(ratios: Floats) -> float:
        return float(np.mean(np.abs(np.log(seen / ratios)) < np.log(RATIO_FACTOR)))

    ratio, plain = pl.col("ratio"), agreeing(listed)
    enough = len(np.unique(row)) >= MIN_TARGETS
    if agreeing(listed / 100) > CLEAR_LEAD * plain and np.median(listed) > 2:
        ratio, note = ratio / 100, (False, "The listed ion ratios fit the data as percentages.")
    elif enough and agreeing(1 / listed) > max(CLEAR_LEAD * plain, INVERTED_AGREEING):
        text = "The listed ion ratios fit the data as quantifier over qualifier, and were inverted."
        ratio, note = 1 / ratio, (True, text)
    elif enough and plain < FEW_AGREEING:
        note = True, "Few peaks have their listed ion ratio. Check the ratios, or delete them."
    else:
        return transitions
    notes.append(note)
    return transitions.with_columns(ratio=ratio)
