"""ADAP's peak detection (Du, Smirnov and Sumner): ridgelines in a Ricker wavelet transform.

A real peak is a maximum of the transform at many neighbouring scales. `wavelet_bounds` then tests
it against the noise and bounds it. Positions are in scans.
"""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from isopair.arrays import Floats, Ints, Records, as_columns
from isopair.kernels import index, kernel
from isopair.signal.chromatograms import Chromatograms
from isopair.signal.noise import Noise
from isopair.signal.wavelet_bounds import WAVELET_PEAK, Stretch, describe

# A maximum hides the others within so many scales. A ridge spans so many scales, and misses at most
# so many. From Du, Smirnov and Sumner.
HALF_SUPPORT = 2.5
MIN_LENGTH = 7
MAX_GAPS = 2
# The number of scales, the least finest and the least coarsest, in scans. Guesses.
SCALES = 10
LEAST_FINEST = 0.7
LEAST_COARSEST = 2.0
# The wavelet is cut off at so many scales, where it is down to 0.5% of its top.
RADIUS = 4.0
# Only a stretch with a point of so many noise floors between two others is transformed. A guess.
PROMISING_FLOORS = 2
# A peak is described at the finest scale that shows it with this signal-to-noise ratio, or with
# this share of its best. Guesses.
CLEAR = 15.0
CLEAR_SHARE = 0.7
# Its valleys are sought within so many of its best scales, plus so many scans. Guesses.
VALLEY_SCALES = 6
VALLEY_SCANS = 4
# Beyond the run, a trace stays at the mean of so many of its last points. A guess.
EDGE_POINTS = 4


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


class _Search(NamedTuple):
    scales: Floats
    wavelets: Floats
    """A row for each scale."""
    floor: float
    gain: float
    min_snr: float
    min_length: int


def published_scales(sigma: float) -> Floats:
    """Even steps, up to the scale that best matches a Gaussian of `sigma` scans."""
    top = max(np.sqrt(5) * sigma, LEAST_COARSEST)
    return np.linspace(max(top / SCALES, LEAST_FINEST), top, SCALES)


def wavelet_peaks(
    traces: Chromatograms,
    scales: Floats,
    noise: Noise,
    min_snr: float,
    min_length: int = MIN_LENGTH,
) -> Peaks:
    """The peaks of every chromatogram, by chromatogram. `scales` rise."""
    pad = int(np.ceil(RADIUS * scales[-1]))
    x = np.arange(-pad, pad + 1) / scales[:, None]
    inside = abs(x) <= RADIUS
    bell = np.exp(-0.5 * x**2) * inside
    # Exactly zero in sum, even at a scale of one scan, so that background gives no response.
    wavelets = bell * ((bell * x**2).sum(axis=1) / bell.sum(axis=1))[:, None] - bell * x**2
    wavelets = (wavelets / np.linalg.norm(wavelets, axis=1)[:, None]).astype(np.float32)
    search = _Search(
        scales, wavelets, float(noise.floor), float(noise.gain), float(min_snr), int(min_length)
    )
    found = np.empty(len(traces.scan) // 3 + 1, WAVELET_PEAK)
    count = _detect(traces.offsets, traces.scan, traces.intensity, traces.scans, search, found)
    columns = as_columns(found[:count].copy())
    for end in ("first", "last"):
        columns[end] = np.clip(columns[end], 0, traces.scans - 1)
    return Peaks(**columns)


@kernel
def _detect(
    offsets: Ints, scan: Ints, intensity: Floats, scans: int, search: _Search, found: Records
) -> int:
    """Fill and count `found`, from each promising stretch of each chromatogram."""
    pad, count = search.wavelets.shape[1] // 2, 0
    longest, least = scans + 4 * pad + 1, PROMISING_FLOORS * search.floor
    coefficients = np.zeros((len(search.scales), longest), np.float32)
    room, positions = np.zeros(longest, np.float32), np.arange(longest) * 1.0
    for row in range(len(offsets) - 1):
        begin, promising = offsets[row], False
        for i in range(offsets[row], offsets[row + 1]):
            if i >= begin + 2 and scan[i] - scan[i - 2] == 2 and intensity[i - 1] > least:
                promising = True
            if i + 1 < offsets[row + 1] and scan[i + 1] - scan[i] <= pad // 2 + 2:
                continue
            if promising:
                origin, n = scan[begin] - 2 * pad, scan[i] - scan[begin] + 4 * pad + 1
                y = room[:n]
                for j in range(n):
                    y[j] = 0
                for j in range(begin, i + 1):
                    y[scan[j] - origin] = intensity[j]
                for j in range(2 * pad, 2 * pad + EDGE_POINTS):
                    y[0] += y[j] / EDGE_POINTS * (scan[begin] == 0)
                    y[n - 1] += y[n - 1 - j] / EDGE_POINTS * (scan[i] == scans - 1)
                for j in range(1, 2 * pad):
                    y[j], y[n - 1 - j] = y[0], y[n - 1]
                transform(y, search.scales, search.wavelets, coefficients)
                stretch = Stretch(y, search.floor, search.gain, positions, np.zeros(n))
                added = _peaks_of(stretch, coefficients, 2 * pad, search, found[count:])
                for peak in found[count : count + added]:
                    peak.row, peak.apex = row, peak.apex + origin
                    peak.first, peak.last = peak.first + origin, peak.last + origin
                count += added
            begin, promising = i + 1, False
    return count


@kernel
def transform(y: Floats, scales: Floats, wavelets: Floats, out: Floats) -> None:
    """A row of coefficients for each scale. Valid two wavelet radii from the ends of `y`."""
    pad = wavelets.shape[1] // 2
    for s in range(len(scales)):
        line, radius = out[s], int(RADIUS * scales[s])
        for j in range(len(y)):
            line[j] = 0
        wavelet = wavelets[s, pad - radius : pad + radius + 1]
        for j in range(radius, len(y) - radius):
            value = y[j]
            if value != 0:
                target = line[j - radius : j + radius + 1]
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
    stretch: Stretch, coefficients: Floats, margin: int, search: _Search, found: Records
) -> int:
    """Fill and count `found` with the ridges of a stretch that are peaks and do not overlap."""
    y, (scales, _, floor, gain, min_snr, min_length) = stretch.y, search
    ridges = ridgelines(coefficients, scales, margin, len(y) - margin, floor)
    snr, taken = np.zeros(len(scales)), np.zeros(len(y))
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
        while snr[fine] < min(CLEAR_SHARE * snr[best], CLEAR):
            fine += 1
        if taken[ridge[fine]] or count == len(found):
            continue
        radius = min(int(VALLEY_SCALES * scales[best]) + VALLEY_SCANS, margin - 1)
        peak = found[count]
        if not describe(stretch, index(ridge[fine]), scales[fine], radius, peak):
            continue
        if peak.snr >= min_snr and not taken[int(peak.apex + 0.5)]:
            for j in range(peak.first + 1, peak.last):
                taken[j] = 1
            count += 1
    return count
