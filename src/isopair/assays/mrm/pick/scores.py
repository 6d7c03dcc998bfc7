"""The quality scores of one peak, in the order of `tables.SCORES`."""

import numpy as np

from isopair.arrays import Floats
from isopair.assays.mrm.signals import Signal, Target
from isopair.assays.mrm.tables import PARTNER_SCORES, QUALIFIER_SCORES, SHAPE_SCORES
from isopair.kernels import kernel
from isopair.signal.shape import correlation
from isopair.signal.trace import FWHM_PER_SIGMA, crossing

MEASURES = ("rt", "rt_start", "rt_end", "fwhm", "height", "signal_to_noise")
FURTHER = ("qualifier_ratio", "ratio_error", "usual_ratio", "partner_strength", "points")
COLUMNS = (*MEASURES, *SHAPE_SCORES, *QUALIFIER_SCORES, *PARTNER_SCORES, *FURTHER)
SHAPE_AT, QUALIFIER_AT, PARTNER_AT, FURTHER_AT = (
    COLUMNS.index(group[0]) for group in (SHAPE_SCORES, QUALIFIER_SCORES, PARTNER_SCORES, FURTHER)
)
# The signal-to-noise ratio that scores one half.
FAIR_SIGNAL = 10.0
# How much an ion ratio varies for other reasons than noise.
RATIO_SD = 0.15
TINY = 1e-30


def score_peaks(
    target: Target, signal: Signal, peaks: Floats, usual_ratios: Floats | None = None
) -> tuple[Floats, Floats]:
    """A row of `COLUMNS` for each row (apex, start, end) of `peaks`, and its qualifiers' ratios."""
    out = np.full((len(peaks), len(COLUMNS)), np.nan)
    ratios = np.full((len(peaks), len(target.ratios)), np.nan)
    expected = np.stack((target.ratios, target.ratios if usual_ratios is None else usual_ratios))
    arrays = signal.t, signal.y, signal.smooth, signal.spans, signal.levels
    _score(*arrays, expected, target.width, np.ascontiguousarray(peaks), out, ratios)
    return out, ratios


def closeness(distance: Floats, tolerance: Floats | float) -> Floats:
    """1 at no distance, and a half at `tolerance`."""
    return 1 / (1 + (distance / tolerance) ** 2)


@kernel
def _score(
    t: Floats,
    y: Floats,
    s: Floats,
    spans: Floats,
    levels: Floats,
    expected: Floats,
    width: float,
    peaks: Floats,
    out: Floats,
    ratios: Floats,
) -> None:
    n, step = len(t), t[1] - t[0]
    for k in range(len(peaks)):
        row = out[k]
        first = min(max(int((peaks[k, 1] - t[0]) / step + 0.5), 0), n - 3)
        last = min(max(int((peaks[k, 2] - t[0]) / step + 0.5), first + 2), n - 1)
        near = min(max(int((peaks[k, 0] - t[0]) / step + 0.5), first + 1), last - 1)
        apex = _climb(s[0], near, first, last)
        row[0], row[1], row[2] = peaks[k, 0], peaks[k, 1], peaks[k, 2]
        _shape(t, y[0], s[0], levels[0], first, apex, last, width, row)
        # Traces are compared over the body of the peak, where a neighbour disturbs them least.
        reach = max(int(1.25 * row[3] / step + 0.5), 2)
        body = max(apex - reach, first), apex, min(apex + reach, last)
        _qualifiers(t, y, s, spans, levels, expected, first, last, body, row, ratios[k])
        if spans[-1, 0] <= t[apex] <= spans[-1, 1]:
            _partner(y, s, levels[-1], first, last, body, row[3] / step, row)
        row[FURTHER_AT + 4] = _share(row[3] / step, 5.0)


@kernel
def _share(value: float, rival: float) -> float:
    """A ratio, squeezed between 0 and 1."""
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
def _highest_outside(s: Floats, first: int, last: int, reach: int) -> float:
    top = max(s[first], s[last])
    for i in range(max(first - reach, 0), min(last + reach + 1, len(s))):
        if i < first or i > last:
            top = max(top, s[i])
    return top


@kernel
def _noise(level: float, levels: Floats) -> float:
    return np.sqrt(levels[1] * max(level, levels[1])) + TINY


@kernel
def _shape(
    t: Floats,
    y: Floats,
    s: Floats,
    levels: Floats,
    first: int,
    apex: int,
    last: int,
    width: float,
    row: Floats,
) -> None:
    low, high, top = min(s[first], s[last]), max(s[first], s[last]), s[apex]
    height, floor, size = max(top - low, 0.0), min(low, levels[0]), last - first + 1
    step = t[1] - t[0]
    rise = max(t[apex] - crossing(t, s, apex, first, low + height / 2), step / 2)
    fall = max(crossing(t, s, apex, last, low + height / 2) - t[apex], step / 2)
    bell = np.empty(size)
    for i in range(size):
        x = t[first + i] - t[apex]
        bell[i] = np.exp(-0.5 * (x * FWHM_PER_SIGMA / (2 * (rise if x < 0 else fall))) ** 2)
    row[3], row[4], row[5] = rise + fall, height, height / _noise(low, levels)
    scores = row[SHAPE_AT:]
    scores[0] = _share(row[5], FAIR_SIGNAL)
    scores[1] = _share(top - floor, _highest_outside(s, first, last, len(s)) - floor)
    scores[2] = _share(height, _highest_outside(s, first, last, size) - low)
    scores[3] = _share(top - high, FAIR_SIGNAL * _wander(s, first, last, (rise + fall) / step))
    scores[4] = _share(height, low)
    scores[5] = _share(top - high, high - floor)
    scores[6] = _share(height, low - floor)
    scores[7] = _likeness(y[first:], bell, size)
    scores[8] = _likeness(y[first:], s[first:], size)
    scores[9] = min(rise, fall) / max(rise, fall)
    scores[10] = min((rise + fall) / width, 1.0)
    scores[11] = min(width / (rise + fall), 1.0)


@kernel
def _likeness(a: Floats, b: Floats, n: int) -> float:
    r = correlation(a, b, n)
    return min(r, 1.0) if r > 0 else 0.0


@kernel
def _wander(s: Floats, first: int, last: int, width_points: float) -> float:
    """How far the trace outside the peak moves over one peak width. Other peaks are capped."""
    lag, cap, mean = max(int(width_points), 1), np.inf, 0.0
    for _ in range(4):
        total, count = 0.0, 0
        for i in range(len(s) - lag):
            if i + lag <= first or i >= last:
                total, count = total + min(abs(s[i + lag] - s[i]), cap), count + 1
        mean = total / max(count, 1)
        cap = 2.5 * mean
    return mean


@kernel
def _apex_gap(s: Floats, body: tuple[int, int, int], width_points: float) -> float:
    top = body[1]
    for i in range(body[0], body[2] + 1):
        if s[i] > s[top]:
            top = i
    flat = s[top] <= min(s[body[0]], s[body[2]])
    return 0.0 if flat else 1 / (1 + (3 * (top - body[1]) / width_points) ** 2)


@kernel
def _slope(x: Floats, y: Floats, first: int, last: int) -> float:
    """How much of `y` rises and falls with `x`, whatever their backgrounds."""
    n, sum_x, sum_y, xx, xy = last - first + 1, 0.0, 0.0, 0.0, 0.0
    for i in range(first, last + 1):
        a, b = x[i] - x[first], y[i] - y[first]
        sum_x, sum_y, xx, xy = sum_x + a, sum_y + b, xx + a * a, xy + a * b
    return max(n * xy - sum_x * sum_y, 0.0) / (n * xx - sum_x * sum_x + TINY)


@kernel
def _agreement(ratio: float, expected: float, error: float) -> tuple[float, float]:
    """The smaller over the larger, after the noise has explained what it can; and its weight."""
    larger = max(ratio, expected) + TINY
    agreement = min((min(ratio, expected) + error) / larger, 1.0)
    return agreement, 1 / (RATIO_SD**2 + min(error / larger, 10.0) ** 2)


@kernel
def _qualifiers(
    t: Floats,
    y: Floats,
    s: Floats,
    spans: Floats,
    levels: Floats,
    expected: Floats,
    first: int,
    last: int,
    body: tuple[int, int, int],
    row: Floats,
    ratios: Floats,
) -> None:
    """The best qualifier speaks for the shape, and all of them for the ratio."""
    start, apex, end = body
    scores, points = row[QUALIFIER_AT:], row[3] / (t[1] - t[0])
    listed = usual = listed_weight = usual_weight = 0.0
    for q in range(len(ratios)):
        c = q + 1
        if not spans[c, 0] <= t[apex] <= spans[c, 1]:
            continue
        low, top = min(s[c, first], s[c, last]), s[c, apex]
        floor = min(low, levels[c, 0])
        together = _likeness(y[c, start:], y[0, start:], end - start + 1)
        if not together <= scores[3]:
            scores[0] = _share((top - low) / _noise(low, levels[c]), FAIR_SIGNAL)
            scores[1] = _share(top - floor, _highest_outside(s[c], first, last, len(t)) - floor)
            high = max(s[c, first], s[c, last])
            scores[2] = _share(top - high, high - floor)
            scores[3], scores[4] = together, _apex_gap(s[c], body, points)
        ratio = ratios[q] = _slope(s[0], s[c], start, end)
        noise = np.hypot(_noise(top, levels[c]), ratio * _noise(s[0, apex], levels[0]))
        error = 1.5 * noise / (row[4] * np.sqrt(points) + TINY)
        if q == 0:
            row[FURTHER_AT], row[FURTHER_AT + 1] = ratio, min(error, 1e6)
        if expected[0, q] > 0:
            agreement, weight = _agreement(ratio, expected[0, q], error)
            listed, listed_weight = listed + weight * agreement, listed_weight + weight
            scores[5] = listed / listed_weight
            scores[6] = scores[6] if scores[6] < agreement else agreement
        if expected[1, q] >= 0:
            agreement, weight = _agreement(ratio, expected[1, q], error)
            usual, usual_weight = usual + weight * agreement, usual_weight + weight
            row[FURTHER_AT + 2] = usual / usual_weight


@kernel
def _partner(
    y: Floats,
    s: Floats,
    levels: Floats,
    first: int,
    last: int,
    body: tuple[int, int, int],
    width_points: float,
    row: Floats,
) -> None:
    start, apex, end = body
    own, floor = s[-1], levels[0]
    outside = _highest_outside(own, first, last, len(own))
    row[PARTNER_AT] = _likeness(y[-1, start:], y[0, start:], end - start + 1)
    row[PARTNER_AT + 1] = _apex_gap(own, body, width_points)
    row[PARTNER_AT + 2] = _share(own[apex] - floor, outside - floor)
    tallest = max(outside, own[apex]) - floor
    row[FURTHER_AT + 3] = _share(tallest / _noise(floor, levels), FAIR_SIGNAL)
