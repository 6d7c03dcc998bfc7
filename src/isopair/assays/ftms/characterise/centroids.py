"""The peaks of single scans, by a weighted parabola through their log intensities (section 4.7)."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from isopair.arrays import Flags, Floats, Ints
from isopair.kernels import kernel
from isopair.readers.run import Scans
from isopair.signal.robust import SD_PER_MAD

# The area of a Gaussian of unit height over its width at half height, from theory.
AREA_PER_WIDTH = 1.0645
# Only the top of a line is Gaussian, and firmware cuts more off the foot of a weak peak than of a
# tall one. Weighting points by this power of their intensity keeps that out of ratios. A guess.
WEIGHT_POWER = 4
# A step between points of this many times the step at a peak's top ends the peak. A guess.
PEAK_GAP = 1.8
# A fitted top this many times above the tallest point is refused. A guess.
MAX_GAIN = 2.0
# Firmware that cuts off noise leaves zeros, or gaps: steps of so many times the one before. A scan
# in which these are under this share of the points still has its noise. Guesses.
NOISE_GAP = 2.5
MIN_GAP_SHARE = 0.02
# That noise is measured in blocks of so many points, and cut off at so many SDs. Guesses.
NOISE_BLOCK = 2048
NOISE_SDS = 3.0
# A scan's noise floor is this quantile of its centroids' heights, if it has so many. Guesses.
FLOOR_QUANTILE = 0.1
MIN_FOR_FLOOR = 30


@dataclass(frozen=True)
class Centroids:
    scan: Ints
    """Counted among the scans that were given."""
    mz: Floats
    height: Floats
    width: Floats
    """At half height, in m/z. NaN for scans that came as centroids."""
    first: Ints
    stop: Ints
    """`first:stop` are its points."""

    def __len__(self) -> int:
        return len(self.mz)

    def take(self, rows: Ints | Flags) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def of_scans(self, keep: Flags) -> Self:
        """Those of the scans to `keep`, which are numbered anew."""
        kept = self.take(keep[self.scan])
        return replace(kept, scan=(np.cumsum(keep) - 1)[kept.scan])


def find_centroids(scans: Scans, members: Ints, *, published: bool) -> Centroids:
    """In scan order, then by m/z. Scans that are centroids already pass through."""
    parts: list[tuple[Any, ...]] = []
    for number, scan in enumerate(members):
        mz, intensity = scans.points(scan)
        if scans.profile[scan]:
            first, stop = find_bumps(mz, intensity, published)
            centre, height, width = fit_parabolas(
                mz, intensity, first, stop, 1 if published else WEIGHT_POWER
            )
        else:
            first = np.arange(len(mz))
            centre, height, width, stop = mz, intensity, np.full(len(mz), np.nan), first + 1
        start, ok = scans.offsets[scan], height > 0
        columns = np.full(len(first), number), centre, height, width, first + start, stop + start
        parts.append(tuple(column[ok] for column in columns))
    found = Centroids(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    return replace(found, height=found.height.astype(np.float64))


@kernel
def find_bumps(mz: Floats, y: Floats, published: bool) -> tuple[Ints, Ints]:
    """`first` and `stop` of the points of each maximum, down to a valley, a zero or a gap."""
    first, stop, count = np.empty(len(y) // 2, np.int64), np.empty(len(y) // 2, np.int64), 0
    for top in range(1, len(y) - 1):
        if not (y[top] > y[top - 1] and y[top] >= y[top + 1]):
            continue
        gap = PEAK_GAP * min(mz[top] - mz[top - 1], mz[top + 1] - mz[top])
        a, b = top, top
        while a > 0 and 0 < y[a - 1] < y[a] and mz[a] - mz[a - 1] < gap:
            a -= 1
        while b + 1 < len(y) and 0 < y[b + 1] <= y[b] and mz[b + 1] - mz[b] < gap:
            b += 1
        # The paper asks for two rises, two falls and four points; a step from zero counts.
        rises = top - a + (a > 0 and y[a - 1] == 0)
        falls = b - top + (b + 1 < len(y) and y[b + 1] == 0)
        if a < top < b and (not published or (min(rises, falls) >= 2 and b - a >= 3)):
            first[count], stop[count] = a, b + 1
            count += 1
    return first[:count], stop[:count]


@kernel
def fit_parabolas(
    x: Floats, y: Floats, first: Ints, stop: Ints, power: int
) -> tuple[Floats, Floats, Floats]:
    """Centre, height and width at half height of each `first:stop`; NaN where it is no peak.

    A parabola is fitted to log `y` by least squares. Points are weighted by their share of the
    tallest, to the given `power`.
    """
    found = np.full((3, len(first)), np.nan)
    for k in range(len(first)):
        top, low, high = first[k], np.inf, -np.inf
        for i in range(first[k], stop[k]):
            low, high = min(low, x[i]), max(high, x[i])
            if y[i] > y[top]:
                top = i
        # With u the scaled position and v the log share: weighted sums s of u^k, and t of v u^k.
        s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = 0.0
        for i in range(first[k], stop[k]):
            u, share = (x[i] - x[top]) / (high - low), np.float64(y[i]) / y[top]
            w, v = share**power, np.log(share)
            s0, s1, s2, s3, s4 = s0 + w, s1 + w * u, s2 + w * u**2, s3 + w * u**3, s4 + w * u**4
            t0, t1, t2 = t0 + w * v, t1 + w * v * u, t2 + w * v * u**2
        # The centred sums of products of u, q = u^2 and v give the normal equations.
        uu, uq, qq = s2 - s1 * s1 / s0, s3 - s1 * s2 / s0, s4 - s2 * s2 / s0
        uv, qv = t1 - s1 * t0 / s0, t2 - s2 * t0 / s0
        curve = (qv * uu - uv * uq) / (qq * uu - uq * uq)
        slope = (uv - curve * uq) / uu
        centre = x[top] - (high - low) * slope / (2 * curve)
        gain = (t0 - slope * s1 - curve * s2) / s0 - slope * slope / (4 * curve)
        if curve < 0 and low <= centre <= high and gain < np.log(MAX_GAIN):
            found[0, k], found[1, k] = centre, y[top] * np.exp(gain)
            found[2, k] = 2 * (high - low) * np.sqrt(-np.log(2.0) / curve)
    return found[0], found[1], found[2]


def keeps_its_noise(scans: Scans, scan: int) -> bool:
    """Whether a profile scan is unbroken, as Bruker's and full-profile Thermo scans are."""
    mz, intensity = scans.points(scan)
    if not scans.profile[scan] or len(mz) < NOISE_BLOCK:
        return False
    step = np.diff(mz)
    return bool(np.mean(step[1:] > NOISE_GAP * step[:-1]) + np.mean(intensity == 0) < MIN_GAP_SHARE)


def cut_noise(scans: Scans) -> Scans:
    """Scans with zeros in place of the noise that the instrument left in them."""
    noisy = [scan for scan in range(len(scans)) if keeps_its_noise(scans, scan)]
    if not noisy:
        return scans
    cut = replace(scans, intensity=scans.intensity.copy())
    for scan in noisy:
        intensity = cut.points(scan)[1]
        blocks = intensity[: len(intensity) // NOISE_BLOCK * NOISE_BLOCK].reshape(-1, NOISE_BLOCK)
        # The lower half of the points is noise even in a crowded block.
        quartile, median = np.quantile(blocks[:, ::4], [0.25, 0.5], axis=1)
        level = median + NOISE_SDS * SD_PER_MAD * (median - quartile)
        middles = (np.arange(len(blocks)) + 0.5) * NOISE_BLOCK
        intensity[intensity < np.interp(np.arange(len(intensity)), middles, level)] = 0
    return cut


def scan_floors(found: Centroids, scans: int) -> Floats:
    """The height of each scan's weakest peaks. Gain control moves it from scan to scan."""
    floors = np.full(scans, np.quantile(found.height, FLOOR_QUANTILE))
    for scan, heights in enumerate(by_scan(found.height, found, scans)):
        if len(heights) >= MIN_FOR_FLOOR:
            floors[scan] = np.quantile(heights, FLOOR_QUANTILE)
    return floors


def by_scan(values: Floats, found: Centroids, scans: int) -> list[Floats]:
    return np.split(values, np.searchsorted(found.scan, np.arange(1, scans)))
