"""ADAP's peak detection (Du, Smirnov and Sumner): ridgelines in a Ricker wavelet transform.

A real peak is a maximum of the transform at many neighbouring scales. The paper stops at the
ridgeline; the test against noise and the bounds are this module's own. Positions are in scans.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.kernels import index, kernel
from isopair.signal.chromatograms import Chromatograms
from isopair.signal.noise import Noise

# The paper's rules. A maximum hides the others within so many scales.
HALF_SUPPORT = 2.5
SCALES, MIN_LENGTH, MAX_GAPS = 10, 7, 2
# Beyond so many scales the wavelet is below 0.5% of its top.
REACH = 4.0
# A peak is described at the finest scale that shows it with this signal-to-noise ratio.
CLEAR = 15.0
# A peak ends at this share of its height, or so many half-widths from its apex.
FOOT, MAX_HALF_WIDTHS = 0.004, 7.0
SHALLOW, PLATEAU_RIPPLES = 0.35, 7.0
# Beyond the run, a trace stays at the mean of so many of its last points.
EDGE_POINTS = 4
FIELDS = 9


@dataclass(frozen=True)
class Peaks:
    row: Ints
    """Which chromatogram."""
    apex: Floats
    first: Ints
    last: Ints
    left_half: Floats
    """From the apex to half its height."""
    right_half: Floats
    height: Floats
    """Above `base`."""
    base: Floats
    snr: Floats

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    @property
    def width(self) -> Floats:
        return self.left_half + self.right_half


def published_scales(sigma: float) -> Floats:
    """Ten even steps, up to the scale that best matches a Gaussian of `sigma` scans."""
    top = max(np.sqrt(5) * sigma, 2.0)
    return np.linspace(max(top / SCALES, 0.7), top, SCALES)


def wavelet_peaks(
    traces: Chromatograms,
    scales: Floats,
    noise: Noise,
    min_snr: float,
    min_length: int = MIN_LENGTH,
) -> Peaks:
    """The peaks of every chromatogram, by chromatogram. `scales` rise."""
    pad = int(np.ceil(REACH * scales[-1]))
    x = np.arange(-pad, pad + 1) / scales[:, None]
    inside = abs(x) <= REACH
    bell = np.exp(-0.5 * x**2) * inside
    # Exactly zero in sum, even at a scale of one scan, so that background gives no response.
    wavelets = bell * ((bell * x**2).sum(axis=1) / bell.sum(axis=1))[:, None] - bell * x**2
    wavelets = (wavelets / np.linalg.norm(wavelets, axis=1)[:, None]).astype(np.float32)
    work = np.zeros((len(scales) + 1, traces.scans + 4 * pad + 1), np.float32)
    found = np.empty((len(traces.scan) // 3 + 1, FIELDS))
    limits = (float(noise.floor), float(noise.gain), float(min_snr), float(min_length))
    points = (traces.offsets, traces.scan, traces.intensity)
    count = _detect(*points, traces.scans, scales, wavelets, limits, work, found)
    row, apex, first, last, *rest = found[:count].T.copy()
    first, last = (np.clip(end, 0, traces.scans - 1).astype(np.int64) for end in (first, last))
    return Peaks(row.astype(np.int64), apex, first, last, *rest)


Limits = tuple[float, float, float, float]
"""The floor and gain of the noise, the least signal-to-noise ratio and the shortest ridge."""


@kernel
def _detect(
    offsets: Ints,
    scan: Ints,
    intensity: Floats,
    scans: int,
    scales: Floats,
    wavelets: Floats,
    limits: Limits,
    work: Floats,
    found: Floats,
) -> int:
    """Transforms only stretches that hold three points in a row, one of them above the noise."""
    pad, count = wavelets.shape[1] // 2, 0
    for row in range(len(offsets) - 1):
        begin, promising = offsets[row], False
        for i in range(offsets[row], offsets[row + 1]):
            if i >= begin + 2 and scan[i] - scan[i - 2] == 2 and intensity[i - 1] > 2 * limits[0]:
                promising = True
            if i + 1 < offsets[row + 1] and scan[i + 1] - scan[i] <= pad // 2 + 2:
                continue
            if promising:
                origin, n = scan[begin] - 2 * pad, scan[i] - scan[begin] + 4 * pad + 1
                y = work[-1, :n]
                for j in range(n):
                    y[j] = 0
                for j in range(begin, i + 1):
                    y[scan[j] - origin] = intensity[j]
                for j in range(2 * pad, 2 * pad + EDGE_POINTS):
                    y[0] += y[j] / EDGE_POINTS * (scan[begin] == 0)
                    y[n - 1] += y[n - 1 - j] / EDGE_POINTS * (scan[i] == scans - 1)
                for j in range(1, 2 * pad):
                    y[j], y[n - 1 - j] = y[0], y[n - 1]
                transform(y, scales, wavelets, work)
                added = _peaks_of(y, scales, work, 2 * pad, limits, found[count:])
                for k in range(count, count + added):
                    found[k, 0] = row
                    for position in range(1, 4):
                        found[k, position] += origin
                count += added
            begin, promising = i + 1, False
    return count


@kernel
def transform(y: Floats, scales: Floats, wavelets: Floats, out: Floats) -> None:
    """A row of coefficients for each scale. Valid two wavelet reaches from the ends of `y`."""
    pad = wavelets.shape[1] // 2
    for s in range(len(scales)):
        line, reach = out[s], int(REACH * scales[s])
        for j in range(len(y)):
            line[j] = 0
        wavelet = wavelets[s, pad - reach : pad + reach + 1]
        for j in range(reach, len(y) - reach):
            value = y[j]
            if value != 0:
                target = line[j - reach : j + reach + 1]
                for k in range(len(wavelet)):
                    target[k] += value * wavelet[k]


@kernel
def ridgelines(coefficients: Floats, scales: Floats, start: int, stop: int, least: float) -> Ints:
    """A row for each ridge: its position at each scale, or -1. Maxima must exceed `least`."""
    ridges = np.empty((len(scales) * ((stop - start) // 2 + 1), len(scales)), np.int32)
    owner = np.full(stop + start, -1, np.int64)
    hidden = np.full(stop + start, -1, np.int64)
    maxima, count = np.empty(stop, np.int64), 0
    for s in range(len(scales) - 1, -1, -1):
        line, n = coefficients[s], 0
        for j in range(start, stop):
            if line[j] > least and line[j] > line[j - 1] and line[j] >= line[j + 1]:
                maxima[n] = j
                n += 1
        _sort_by(maxima, n, line)
        for j in maxima[:n]:
            if hidden[j] == s:
                continue
            for k in range(
                j - int(HALF_SUPPORT * scales[s]), j + int(HALF_SUPPORT * scales[s]) + 1
            ):
                hidden[k] = s
            ridge = -1
            for step in range(2 * int(max(scales[s], 1.0)) + 1):
                k = j + (step + 1) // 2 * (1 if step % 2 else -1)
                if owner[k] >= 0 and ridges[owner[k], s] < 0:
                    ridge, owner[k] = owner[k], -1
                    break
            if ridge < 0:
                ridge, count = count, count + 1
                for k in range(len(scales)):
                    ridges[ridge, k] = -1
            ridges[ridge, s], owner[j] = j, ridge
    return ridges[:count]


@kernel
def _sort_by(items: Ints, n: int, values: Floats) -> None:
    """Shell's sort, largest value first. Numba takes seconds to compile NumPy's."""
    gap = n
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, n):
            item, j = items[i], i
            while j >= gap and values[items[j - gap]] < values[item]:
                items[j] = items[j - gap]
                j -= gap
            items[j] = item


@kernel
def _peaks_of(
    y: Floats, scales: Floats, coefficients: Floats, margin: int, limits: Limits, found: Floats
) -> int:
    floor, gain, min_snr, min_length = limits
    ridges = ridgelines(coefficients, scales, margin, len(y) - margin, floor)
    snr, smoothed, taken = np.zeros(len(scales)), np.zeros(len(y)), np.zeros(len(y))
    count = 0
    for ridge in ridges:
        length, lowest, highest, best = 0, len(scales), 0, 0
        for s in range(len(scales)):
            snr[s], j = 0.0, ridge[s]
            if j >= 0:
                length, lowest, highest = length + 1, min(lowest, s), s
                level = (y[j - 1] + y[j] + y[j + 1]) / 3
                snr[s] = coefficients[s, j] / np.sqrt(floor * floor + gain * level)
                best = s if snr[s] > snr[best] else best
        if length < min_length or highest - lowest + 1 - length > MAX_GAPS or snr[best] < min_snr:
            continue
        fine = lowest
        while snr[fine] < min(0.7 * snr[best], CLEAR):
            fine += 1
        if taken[ridge[fine]] or count == len(found):
            continue
        reach = min(int(6 * scales[best]) + 4, margin - 1)
        peak = found[count]
        if not _describe(y, index(ridge[fine]), scales[fine], reach, limits, smoothed, peak):
            continue
        if peak[8] >= min_snr and not taken[int(peak[1] + 0.5)]:
            for j in range(int(peak[2]) + 1, int(peak[3])):
                taken[j] = 1
            count += 1
    return count


@kernel
def _describe(
    y: Floats, at: int, scale: float, reach: int, limits: Limits, s: Floats, peak: Floats
) -> bool:
    """Fill `peak` as `Peaks` lists its fields. False for a shoulder, which has no top."""
    floor, gain = limits[0], limits[1]
    low, high = at - reach, at + reach
    damping = _smooth(y, low, high, 0.45 * scale, s)
    top = at
    while low < top < high and max(s[top - 1], s[top + 1]) > s[top]:
        top += 1 if s[top + 1] > s[top - 1] else -1
    if abs(top - at) > 1.5 * scale + 1:
        return False
    left = _valley(s, top, low, floor * damping, gain * damping**2)
    right = _valley(s, top, high, floor * damping, gain * damping**2)
    lower, higher = min(s[left], s[right]), max(s[left], s[right])
    # The edge of a plateau, as of column bleed, falls back by no more than its ripples do.
    shallow = s[top] - higher < SHALLOW * (s[top] - lower)
    ripples = (PLATEAU_RIPPLES if shallow else 2.5) * damping
    scatter = min(_scatter(y, top - 30, top - 5), _scatter(y, top + 5, top + 30)) * shallow
    if s[top] - higher < ripples * max(np.sqrt(floor * floor + gain * s[top]), scatter):
        return False
    crown = s[top] - 0.3 * (s[top] - higher)
    apex = 0.5 * (_crossing(s, top, left, crown) + _crossing(s, top, right, crown))
    for side, valley in enumerate((left, right)):
        half = abs(_crossing(s, top, valley, 0.5 * (s[top] + lower)) - apex)
        ripple = damping * np.sqrt(floor * floor + gain * s[valley])
        foot = min(s[valley] + max(FOOT * (s[top] - lower), ripple), crown)
        end = max(abs(_crossing(s, top, valley, foot) - apex), 2.2 * half)
        end = min(end, MAX_HALF_WIDTHS * half)
        peak[2 + side] = (
            min(np.ceil(apex + end), right) if side else max(np.floor(apex - end), left)
        )
        peak[4 + side] = half
    first, last = int(peak[2]), int(peak[3])
    base = min(s[first], s[last])
    span = max(12, last - first)
    beside = min(_scatter(y, first - span, first), _scatter(y, last, last + span))
    noise = max(np.sqrt(floor * floor + gain * s[top]), beside)
    # A matched filter gathers the signal of about three quarters of the width at half height.
    gathered = np.sqrt(max(0.75 * (peak[4] + peak[5]), 1.0))
    peak[1], peak[6], peak[7] = apex, s[top] - base, base
    # A ripple on a steep baseline stands above the mean of its ends, but hardly above the higher.
    rise = min(s[top] - 0.5 * (s[first] + s[last]), 4 * (s[top] - max(s[first], s[last])))
    peak[8] = gathered * rise / noise
    return True


@kernel
def _smooth(y: Floats, low: int, high: int, sigma: float, out: Floats) -> float:
    """Returns the share of the noise that is left."""
    reach, total, squares = int(2.5 * sigma + 0.5), 0.0, 0.0
    for j in range(low, high + 1):
        out[j] = 0.0
    for k in range(-reach, reach + 1):
        weight = np.exp(-0.5 * (k / sigma) ** 2)
        total, squares = total + weight, squares + weight * weight
        for j in range(low, high + 1):
            out[j] += weight * y[min(max(j + k, 0), len(y) - 1)]
    for j in range(low, high + 1):
        out[j] /= total
    return np.sqrt(squares) / total


@kernel
def _valley(s: Floats, top: int, limit: int, floor: float, gain: float) -> int:
    """The lowest point on the way to `limit`, before the trace rises by more than noise."""
    step, lowest = (1 if limit > top else -1), top
    for j in range(top + step, limit + step, step):
        if s[j] < s[lowest]:
            lowest = j
        elif s[j] - s[lowest] > max(3.5 * np.sqrt(floor * floor + gain * s[j]), 0.04 * s[j]):
            break
    return lowest


@kernel
def _crossing(s: Floats, top: int, limit: int, level: float) -> float:
    step = 1 if limit > top else -1
    for j in range(top, limit, step):
        if s[j + step] <= level:
            return j + step * ((s[j] - level) / (s[j] - s[j + step]) if s[j] > level else 0.0)
    return float(limit)


@kernel
def _scatter(y: Floats, low: int, high: int) -> float:
    """The SD of the points in a stretch, from second differences. Outliers are left out."""
    low, high, limit = max(low, 1), min(high, len(y) - 1), np.inf
    for _ in range(3):
        total, count = 0.0, 0
        for j in range(low, high):
            bend = abs(y[j - 1] - 2 * y[j] + y[j + 1])
            if bend <= limit:
                total, count = total + bend, count + 1
        limit = 3 * total / max(count, 1)
    # For Gaussian noise, the mean absolute second difference is 1.95 SDs.
    return limit / 3 / 1.95
