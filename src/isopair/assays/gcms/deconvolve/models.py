"""Model peaks: one elution profile for each compound of a run.

ADAP takes the sharpest peak of each cluster. The default averages the cluster, and then discards
every model that is a sum of its neighbours, which is what a shared ion such as m/z 73 gives.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.assays.gcms.deconvolve.clusters import by_shape, dbscan, split_at_gaps
from isopair.assays.gcms.ions import MIN_SIGMA, Ions
from isopair.assays.gcms.profile import Model, Neighbours, completed, single, smoothed
from isopair.signal.nnls import fit_nonnegative
from isopair.signal.trace import FWHM_PER_SIGMA
from isopair.signal.wavelet import Peaks, published_scales, wavelet_peaks

# The default wavelet scales: their range in sigmas of the usual peak, and their number. They cover
# peaks that are several times wider than usual. Guesses.
SCALE_RANGE = (0.6, 8.0)
SCALE_COUNT = 12
# The scales that a ridgeline must span: fewer than ADAP's 7, to keep close peaks apart. A guess.
MIN_RIDGE = 4
# The radius of DBSCAN, in sigmas of the peak, and at least in scans. Guesses.
APEX_RADIUS = 0.4
MIN_RADIUS_SCANS = 0.4
# The most peaks whose shapes are clustered together. A limit for memory.
MOST_PEAKS = 400
# An ion with this signal-to-noise ratio makes a model by itself. A guess.
LONE_SNR = 10.0
# Profiles within this angle, in radians, are one compound's. Guesses; for scale, two Gaussians a
# third of a sigma apart differ by 0.23.
SHAPE_ANGLE = 0.2
PUBLISHED_ANGLE = 0.35
# A model is dropped if a fit of its neighbours leaves less than this share of its norm. A guess.
MIN_NOVELTY = 0.14
# The halves of a doublet have less than this share of its width. A guess.
NARROWER = 0.8
# Nearer than so many widths at half height, two apexes are one compound's. A guess.
MIN_SEPARATION = 0.22
# In a mean of profiles, an ion's weight levels off at this signal-to-noise ratio, since the tallest
# is often saturated. A guess.
MOST_SNR = 60.0
# The largest share of a profile that is put down to noise. A guess.
MOST_NOISE_SHARE = 0.3
# With `method: published`, a peak is unique (free of neighbours) if it is at most so many times the
# lower quartile of its group's widths, and ends under this share of its height. Guesses.
UNIQUE_WIDTH = 1.25
UNIQUE_ENDS = 0.3


def ion_peaks(ions: Ions, min_snr: float, *, published: bool) -> Peaks:
    """The peaks of every ion, sorted by apex. Apexes are corrected for the scan's skew."""
    if published:
        peaks = wavelet_peaks(ions.traces, published_scales(ions.sigma), ions.noise, min_snr)
    else:
        low, high = (max(ions.sigma * end, MIN_SIGMA) for end in SCALE_RANGE)
        scales = np.geomspace(low, high, SCALE_COUNT)
        peaks = wavelet_peaks(ions.traces, scales, ions.noise, min_snr, MIN_RIDGE)
    peaks = replace(peaks, apex=peaks.apex + ions.lag[peaks.row])
    return peaks[np.argsort(peaks.apex, kind="stable")]


def find_models(ions: Ions, peaks: Peaks, min_ions: int, *, published: bool) -> list[Model]:
    """Cluster the ions' peaks by apex and then by shape. Gives their models, sorted by apex."""
    if published:
        found = [
            m for group in _apex_groups(peaks, min_ions) for m in _sharpest(ions, group, min_ions)
        ]
        return sorted(found, key=lambda model: model.apex)
    peaks = peaks[peaks.height + peaks.base < ions.ceiling]
    # Weak ions have no peak of their own, yet they turn up when the traces are decomposed.
    groups = _apex_groups(peaks, np.where(peaks.snr >= LONE_SNR, 1, 2))
    found = sorted((m for group in groups for m in _averages(ions, group)), key=lambda m: m.apex)
    tidied = (
        completed(single(smoothed(model)), ions.sigma, len(ions.rt)) for model in _distinct(found)
    )
    return sorted(tidied, key=lambda model: model.apex)


def _apex_groups(peaks: Peaks, least: int | Ints) -> Iterator[Peaks]:
    radius = np.maximum(APEX_RADIUS * peaks.width / FWHM_PER_SIGMA, MIN_RADIUS_SCANS)
    for members in dbscan(peaks.apex, radius, least):
        for piece in split_at_gaps(peaks.apex[members], MOST_PEAKS):
            yield peaks[members[piece]]


def _profiles(ions: Ions, peaks: Peaks) -> tuple[int, Floats, Floats]:
    """The first scan, each peak above its base, and the share of each that is noise."""
    first, stop = int(peaks.first.min()), int(peaks.last.max()) + 1
    raw, scans = ions.block(peaks.row, first, stop), np.arange(first, stop)
    inside = (scans >= peaks.first[:, None]) & (scans <= peaks.last[:, None])
    profiles = np.maximum(raw - peaks.base[:, None], 0) * inside
    noise = (ions.noise.variance(raw) * inside).sum(axis=1)
    share = noise / np.maximum((profiles**2).sum(axis=1), 1e-300)
    return first, profiles, np.minimum(share, MOST_NOISE_SHARE)


def _model(first: int, profile: Floats, noise_share: float, support: float, row: int) -> Model:
    used = np.flatnonzero(profile > 1e-3 * profile.max())
    trimmed = profile[used[0] : used[-1] + 1] / profile.max()
    return Model(first + int(used[0]), trimmed, float(noise_share), float(support), int(row))


def _averages(ions: Ions, peaks: Peaks) -> Iterator[Model]:
    first, profiles, noise_share = _profiles(ions, peaks)
    unit = profiles / np.maximum(np.linalg.norm(profiles, axis=1), 1e-300)[:, None]
    weights = 1 / (noise_share + MOST_SNR**-2)
    for members in by_shape(profiles, noise_share, SHAPE_ANGLE):
        weight = weights[members]
        enough = len(members) > 1 or peaks.snr[members[0]] >= LONE_SNR
        if enough and (mean := weight @ unit[members]).any():
            left = weight**2 @ noise_share[members] / weight.sum() ** 2
            best = members[peaks.snr[members].argmax()]
            yield _model(first, mean, left, np.sqrt(weight).sum(), peaks.row[best])


def _sharpest(ions: Ions, peaks: Peaks, least: int) -> Iterator[Model]:
    """Only unique peaks take part: those that end low on both sides, and are not too wide."""
    first, profiles, noise_share = _profiles(ions, peaks)
    rows = np.arange(len(peaks))
    ends = np.maximum(profiles[rows, peaks.first - first], profiles[rows, peaks.last - first])
    narrow = peaks.width <= UNIQUE_WIDTH * np.quantile(peaks.width, 0.25)
    unique = np.flatnonzero(narrow & (ends < UNIQUE_ENDS * peaks.height) & profiles.any(axis=1))
    for cluster in by_shape(profiles[unique], np.zeros(len(unique)), PUBLISHED_ANGLE):
        if len(members := unique[cluster]) >= least:
            clear = members[peaks.snr[members] >= 0.5 * peaks.snr[members].max()]
            best = clear[peaks.width[clear].argmin()]
            yield _model(first, profiles[best], noise_share[best], len(members), peaks.row[best])


def _distinct(models: list[Model]) -> list[Model]:
    neighbours, kept = Neighbours(models), np.ones(len(models), bool)
    weakest_first = np.argsort([model.support for model in models], kind="stable")
    widest_first = np.argsort([-model.width for model in models], kind="stable")
    # Doublets are dropped first. Otherwise one half would be dropped as explained by the doublet.
    passes = ((_is_doublet, widest_first), (_is_sum, weakest_first), (_has_twin, weakest_first))
    for redundant, order in passes:
        for k in order[kept[order]]:
            near = neighbours.within(models[k].first, models[k].stop)
            others = [models[other] for other in near[kept[near]] if other != k]
            kept[k] = not (others and redundant(models[k], others))
    return [model for model, keep in zip(models, kept, strict=True) if keep]


def _is_doublet(model: Model, others: Sequence[Model]) -> bool:
    narrower = [other for other in others if other.width < NARROWER * model.width]
    return len(narrower) > 1 and _is_sum(model, narrower)


def _is_sum(model: Model, others: Sequence[Model]) -> bool:
    y = model.profile
    shapes = np.array([other.within(model.first, model.stop) for other in others])
    shapes = np.concatenate([shapes, np.ones((1, len(y)))])
    left = y - fit_nonnegative(y[None], shapes).amounts[0] @ shapes
    return bool(left @ left / (y @ y) < MIN_NOVELTY**2 + 2 * model.noise_share)


def _has_twin(model: Model, others: Sequence[Model]) -> bool:
    return any(
        abs(other.apex - model.apex) < MIN_SEPARATION * max(other.width, model.width)
        and 0.5 < other.width / model.width < 2
        for other in others
    )
