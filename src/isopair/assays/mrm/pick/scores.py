"""The quality scores of one peak. `tables.SCORES` names them, and docs/mrm-models.md lists them.

The supplied forests were fitted to these scores, so a changed constant calls for fitting them
again.
"""

from typing import Any, NamedTuple

import numpy as np

from isopair.arrays import Floats
from isopair.assays.mrm.pick.peaks import BACKGROUND, GRAIN
from isopair.assays.mrm.signals import Signal
from isopair.assays.mrm.tables import PARTNER_SCORES, QUALIFIER_SCORES, SHAPE_SCORES
from isopair.assays.mrm.targets import Target
from isopair.kernels import index, kernel
from isopair.signal.noise import counting_sd
from isopair.signal.shape import correlation
from isopair.signal.trace import FWHM_PER_SIGMA, crossing

MEASURES = ("rt", "rt_start", "rt_end", "fwhm", "height", "signal_to_noise")
FURTHER = ("qualifier_ratio", "ratio_error", "usual_ratio", "partner_strength", "points")
COLUMNS = (*MEASURES, *SHAPE_SCORES, *QUALIFIER_SCORES, *PARTNER_SCORES, *FURTHER)
SCORED_PEAK = np.dtype([(name, float) for name in COLUMNS])

# The signal-to-noise ratio, and the points across a peak's FWHM, that score one half. Guesses.
FAIR_SIGNAL = 10.0
FAIR_POINTS = 5.0
# Traces are compared within so many FWHM of the apex, where a neighbour disturbs least. A guess.
BODY_WIDTHS = 1.25
# Two apexes score 0.5 when their gap is the FWHM divided by this. A guess.
APEX_GAPS_PER_WIDTH = 3
# In measuring the baseline's wander, a step counts as at most so many times the mean. A guess.
WANDER_CAP = 2.5
# The relative SD of an ion ratio from other causes than noise. A guess.
RATIO_SD = 0.15
# Noise may explain so many standard errors of an ion ratio. A guess.
RATIO_ERRORS = 1.5
TINY = 1e-30  # against division by zero


class _Trace(NamedTuple):
    y: Floats
    smooth: Floats
    background: float
    grain: float


class _Span(NamedTuple):
    """A peak, or its body, as indices of points. `last` is included."""

    first: int
    apex: int
    last: int


def score_peaks(
    target: Target, signal: Signal, peaks: Floats, usual_ratios: Floats | None = None
) -> tuple[np.ndarray, Floats]:
    """A `SCORED_PEAK` for each of `peaks`, and the ratio of each qualifier in each peak.

    A row of `peaks` starts with the apex, start and end in seconds. `usual_ratios` are the
    prototype's. A score is NaN where the target lacks the trace or the ratio that it needs.
    """
    rows = np.full(len(peaks) * len(COLUMNS), np.nan).view(SCORED_PEAK)
    ratios = np.full((len(peaks), len(target.ratios)), np.nan)
    expected = target.ratios, target.ratios if usual_ratios is None else usual_ratios
    _score_peaks(signal, np.ascontiguousarray(peaks), target.width, expected, rows, ratios)
    return rows, ratios


def closeness(distance: Floats, tolerance: Floats | float) -> Floats:
    """1 at no distance, and a half at `tolerance`."""
    return 1 / (1 + (distance / tolerance) ** 2)


@kernel
def _score_peaks(
    signal: Signal,
    peaks: Floats,
    width: float,
    expected: tuple[Floats, Floats],
    rows: np.ndarray,
    ratios: Floats,
) -> None:
    t, quantifier, partner = signal.t, _trace(signal, index(0)), len(signal.y) - 1
    n, step = len(t), t[1] - t[0]
    for k in range(len(peaks)):
        row = rows[k]
        row["rt"], row["rt_start"], row["rt_end"] = peaks[k, :3]
        first = min(max(int((row["rt_start"] - t[0]) / step + 0.5), 0), n - 3)
        last = min(max(int((row["rt_end"] - t[0]) / step + 0.5), first + 2), n - 1)
        near = min(max(int((row["rt"] - t[0]) / step + 0.5), first + 1), last - 1)
        apex = _climb(quantifier.smooth, near, first, last)
        peak = _Span(first, apex, last)
        _score_shape(t, quantifier, peak, width, row)
        half = max(int(BODY_WIDTHS * row["fwhm"] / step + 0.5), 2)
        body, points = (
            _Span(max(apex - half, first), apex, min(apex + half, last)),
            row["fwhm"] / step,
        )
        row["points"] = _share(points, FAIR_POINTS)
        _score_qualifiers(signal, peak, body, expected, row, ratios[k])
        if _recorded(signal, partner, apex):
            _score_partner(_trace(signal, partner), quantifier, peak, body, points, row)


@kernel
def _score_shape(t: Floats, trace: _Trace, peak: _Span, width: float, row: Any) -> None:
    s, (first, apex, last), step = trace.smooth, peak, t[1] - t[0]
    low, high, top = min(s[first], s[last]), max(s[first], s[last]), s[apex]
    height, floor, size = max(top - low, 0.0), min(low, trace.background), last - first + 1
    rise = max(t[apex] - crossing(t, s, apex, first, low + height / 2), step / 2)
    fall = max(crossing(t, s, apex, last, low + height / 2) - t[apex], step / 2)
    fwhm, bell = rise + fall, np.empty(size)
    for i in range(size):
        x = t[first + i] - t[apex]
        bell[i] = np.exp(-0.5 * (x * FWHM_PER_SIGMA / (2 * (rise if x < 0 else fall))) ** 2)
    row["fwhm"], row["height"], row["signal_to_noise"] = fwhm, height, height / _noise(trace, low)
    row["over_noise"] = _share(row["signal_to_noise"], FAIR_SIGNAL)
    row["over_outside"] = _over_outside(s, peak, floor, len(s))
    row["over_nearby"] = _over_outside(s, peak, low, size)
    row["over_wander"] = _share(top - high, FAIR_SIGNAL * _wander(s, peak, fwhm / step))
    row["over_background"] = _share(height, low)
    row["over_high_border"] = _share(top - high, high - floor)
    row["over_low_border"] = _share(height, low - floor)
    row["gaussian"] = _likeness(trace.y[first:], bell, size)
    row["smoothness"] = _likeness(trace.y[first:], s[first:], size)
    row["symmetry"] = min(rise, fall) / max(rise, fall)
    row["breadth"], row["sharpness"] = min(fwhm / width, 1.0), min(width / fwhm, 1.0)


@kernel
def _score_qualifiers(
    signal: Signal,
    peak: _Span,
    body: _Span,
    expected: tuple[Floats, Floats],
    row: Any,
    ratios: Floats,
) -> None:
    """Shape scores are those of the best-correlated qualifier. Ratio scores are of them all."""
    quantifier, points = _trace(signal, index(0)), row["fwhm"] / (signal.t[1] - signal.t[0])
    listed_ratios, usual_ratios = expected
    listed = usual = listed_weight = usual_weight = 0.0
    for q in range(len(ratios)):
        if not _recorded(signal, q + 1, peak.apex):
            continue
        trace = _trace(signal, q + 1)
        s = trace.smooth
        low, high = min(s[peak.first], s[peak.last]), max(s[peak.first], s[peak.last])
        top, floor = s[peak.apex], min(low, trace.background)
        together, apex_score = _coelution(trace, quantifier, body, points)
        if not together <= row["qualifier_correlation"]:
            row["qualifier_over_noise"] = _share((top - low) / _noise(trace, low), FAIR_SIGNAL)
            row["qualifier_over_outside"] = _over_outside(s, peak, floor, len(s))
            row["qualifier_over_border"] = _share(top - high, high - floor)
            row["qualifier_correlation"], row["qualifier_apex"] = together, apex_score
        ratio = ratios[q] = _slope(quantifier.smooth, s, body)
        quantifier_noise = _noise(quantifier, quantifier.smooth[peak.apex])
        noise = np.hypot(_noise(trace, top), ratio * quantifier_noise)
        error = RATIO_ERRORS * noise / (row["height"] * np.sqrt(points) + TINY)
        if q == 0:
            row["qualifier_ratio"], row["ratio_error"] = ratio, min(error, 1e6)
        if listed_ratios[q] > 0:
            agreement, weight = _agreement(ratio, listed_ratios[q], error)
            listed, listed_weight = listed + weight * agreement, listed_weight + weight
            row["ion_ratio"] = listed / listed_weight
            if not row["worst_ion_ratio"] < agreement:
                row["worst_ion_ratio"] = agreement
        if usual_ratios[q] >= 0:
            agreement, weight = _agreement(ratio, usual_ratios[q], error)
            usual, usual_weight = usual + weight * agreement, usual_weight + weight
            row["usual_ratio"] = usual / usual_weight


@kernel
def _score_partner(
    trace: _Trace, quantifier: _Trace, peak: _Span, body: _Span, points: float, row: Any
) -> None:
    s, floor = trace.smooth, trace.background
    row["partner_correlation"], row["partner_apex"] = _coelution(trace, quantifier, body, points)
    row["partner_over_outside"] = _over_outside(s, peak, floor, len(s))
    tallest = max(_highest_outside(s, peak, len(s)), s[peak.apex]) - floor
    row["partner_strength"] = _share(tallest / _noise(trace, floor), FAIR_SIGNAL)


@kernel
def _trace(signal: Signal, k: int) -> _Trace:
    levels = signal.levels[k]
    return _Trace(signal.y[k], signal.smooth[k], levels[BACKGROUND], levels[GRAIN])


@kernel
def _recorded(signal: Signal, k: int, point: int) -> bool:
    return signal.spans[k, 0] <= signal.t[point] <= signal.spans[k, 1]


@kernel
def _noise(trace: _Trace, level: float) -> float:
    return counting_sd(level, trace.grain) + TINY


@kernel
def _share(value: float, rival: float) -> float:
    """The ratio of two heights as a score: one half if they are equal, and 1 with no rival."""
    value = max(value, 0.0)
    return value / (value + max(rival, 0.0) + TINY)


@kernel
def _climb(s: Floats, at: int, first: int, last: int) -> int:
    while at + 1 < last and s[at + 1] > s[at]:
        at += 1
    while at - 1 > first and s[at - 1] > s[at]:
        at -= 1
    return at


@kernel
def _over_outside(s: Floats, peak: _Span, floor: float, margin: int) -> float:
    return _share(s[peak.apex] - floor, _highest_outside(s, peak, margin) - floor)


@kernel
def _highest_outside(s: Floats, peak: _Span, margin: int) -> float:
    """The highest point at the peak's bounds, or up to `margin` points beyond them."""
    top = max(s[peak.first], s[peak.last])
    for i in range(max(peak.first - margin, 0), min(peak.last + margin + 1, len(s))):
        if i < peak.first or i > peak.last:
            top = max(top, s[i])
    return top


@kernel
def _likeness(a: Floats, b: Floats, n: int) -> float:
    r = correlation(a, b, n)
    return min(r, 1.0) if r > 0 else 0.0


@kernel
def _wander(s: Floats, peak: _Span, points: float) -> float:
    """How far the trace outside the peak moves over one peak width. Other peaks are capped."""
    lag, cap, mean = max(int(points), 1), np.inf, 0.0
    for _ in range(4):
        total, count = 0.0, 0
        for i in range(len(s) - lag):
            if i + lag <= peak.first or i >= peak.last:
                total, count = total + min(abs(s[i + lag] - s[i]), cap), count + 1
        mean = total / max(count, 1)
        cap = WANDER_CAP * mean
    return mean


@kernel
def _coelution(
    trace: _Trace, quantifier: _Trace, body: _Span, points: float
) -> tuple[float, float]:
    """A trace's correlation with the quantifier, and a score for how near their apexes are."""
    s, (first, apex, last), top = trace.smooth, body, body.apex
    together = _likeness(trace.y[first:], quantifier.y[first:], last - first + 1)
    for i in range(first, last + 1):
        if s[i] > s[top]:
            top = i
    if s[top] <= min(s[first], s[last]):
        return together, 0.0
    return together, 1 / (1 + (APEX_GAPS_PER_WIDTH * (top - apex) / points) ** 2)


@kernel
def _slope(x: Floats, y: Floats, body: _Span) -> float:
    """The least-squares slope of `y` on `x`: an ion ratio that their backgrounds do not bias."""
    n, sum_x, sum_y, xx, xy = body.last - body.first + 1, 0.0, 0.0, 0.0, 0.0
    for i in range(body.first, body.last + 1):
        a, b = x[i] - x[body.first], y[i] - y[body.first]
        sum_x, sum_y, xx, xy = sum_x + a, sum_y + b, xx + a * a, xy + a * b
    return max(n * xy - sum_x * sum_y, 0.0) / (n * xx - sum_x * sum_x + TINY)


@kernel
def _agreement(ratio: float, expected: float, error: float) -> tuple[float, float]:
    """The smaller ratio plus its `error`, over the larger; and the inverse variance of that."""
    larger = max(ratio, expected) + TINY
    agreement = min((min(ratio, expected) + error) / larger, 1.0)
    return agreement, 1 / (RATIO_SD**2 + min(error / larger, 10.0) ** 2)
