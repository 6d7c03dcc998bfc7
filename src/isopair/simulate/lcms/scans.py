"""The mass spectrometer: peaks and background in, noisy thresholded centroids out."""

import numpy as np
import polars as pl
from numpy.random import Generator

from isopair.arrays import Floats, Ints
from isopair.readers.run import POLARITY_SIGN, Scans
from isopair.simulate.lcms import shape
from isopair.simulate.lcms.design import Design
from isopair.simulate.lcms.ripple import Ripple

Points = tuple[Ints, Floats, Floats]
"""Scan number, m/z and intensity."""

# Signal under this many floors is not drawn, since noise would hardly lift it to the floor.
NEGLIGIBLE = 0.25
# The SD of counting noise at the floor, in floors. A guess.
SHOT_NOISE = 0.25
# How far the m/z of a fully saturated point falls. A guess.
SATURATED_PPM = 25.0


def record_ms1(
    design: Design,
    peaks: pl.DataFrame,
    background: pl.DataFrame,
    drift_ppm: float,
    ripple: Ripple,
    rng: Generator,
) -> Scans:
    return record(design, peaks, background, _scan_times(design, rng), drift_ppm, ripple, rng)


def record(
    design: Design,
    peaks: pl.DataFrame,
    background: pl.DataFrame,
    times: tuple[Floats, Ints],
    drift_ppm: float,
    ripple: Ripple,
    rng: Generator,
) -> Scans:
    """Scans of these ions. `times` has each scan's time and polarity."""
    rt, polarity = times
    parts: list[Points] = []
    for sign in design.polarities:
        scans = np.flatnonzero(polarity == sign)
        for scan, mz, signal in (
            _eluting(design, peaks.filter(polarity=POLARITY_SIGN[sign]), rt[scans]),
            _flowing(design, background.filter(polarity=POLARITY_SIGN[sign]), rt[scans], rng),
        ):
            parts.append((scans[scan], mz, signal * ripple.at(rt[scans])[scan]))
    ions = _detected(design, _joined(parts), len(rt), drift_ppm, rng)
    scan, mz, intensity = _centroided(design, _joined([ions, _noise(design, len(rt), rng)]))
    if design.saturation:
        mz, intensity = _saturated(mz, intensity, design.saturation * design.floor, rng)
    if step := design.mz_grid_ppm * 1e-6:
        mz = np.exp(np.round(np.log(mz) / step) * step)
    low, high = design.mz_range
    keep = (intensity >= design.floor) & (rng.random(len(mz)) >= design.dropout)
    keep &= (low <= mz) & (mz <= high)
    return Scans.build(
        np.searchsorted(scan[keep], np.arange(len(rt) + 1)),
        # Instruments store single precision, which also decides how well the files compress.
        mz[keep].astype(np.float32),
        intensity[keep],
        rt,
        polarity=polarity,
        window_low=low,
        window_high=high,
    )


def _joined(parts: list[Points]) -> Points:
    scan, mz, intensity = (np.concatenate(column) for column in zip(*parts, strict=True))
    return scan, mz, intensity


def _scan_times(design: Design, rng: Generator) -> tuple[Floats, Ints]:
    """No two runs are sampled at the same times, and MS2 scans make the spacing uneven."""
    step = design.scan_interval_s / len(design.polarities)
    count = int(design.duration_s / step)
    unevenness = 0.3 if design.ms2_per_cycle else 0.03
    ticks = np.arange(count) + rng.uniform(0.3, 1) + rng.uniform(-unevenness, unevenness, count)
    return np.round(ticks * step, 4), np.resize(design.polarities, count)


def _eluting(design: Design, peaks: pl.DataFrame, rt: Floats) -> Points:
    peaks = peaks.filter(pl.col("height") > NEGLIGIBLE * design.floor)
    mz, apex, fwhm, height, form = (
        peaks[name].to_numpy() for name in ("mz", "rt", "fwhm", "height", "shape")
    )
    before, after = shape.extent(form, NEGLIGIBLE * design.floor / height)
    first = np.searchsorted(rt, apex + before * fwhm)
    sizes = np.searchsorted(rt, apex + after * fwhm) - first
    ion = np.repeat(np.arange(len(peaks)), sizes)
    scan = np.arange(len(ion)) + (first - np.cumsum(sizes) + sizes)[ion]
    return scan, mz[ion], height[ion] * shape.profile(form[ion], (rt[scan] - apex[ion]) / fwhm[ion])


def _flowing(design: Design, background: pl.DataFrame, rt: Floats, rng: Generator) -> Points:
    """Background follows the gradient in every run, and ripples differently in each."""
    mz, level, trend = (background[name].to_numpy() for name in ("mz", "level", "trend"))
    parent = np.cumsum(background["isotope"].to_numpy() == 0)
    place = rt / design.duration_s
    knots = np.arange(int(design.duration_s / (2 * design.fwhm_s)) + 2)
    ripple = rng.normal(0, 0.1, (len(mz) + 1, len(knots))) + rng.normal(0, 0.2, (len(mz) + 1, 1))
    left, part = np.divmod(place * (len(knots) - 1.5), 1)
    ripple, knot = ripple[parent], left.astype(np.int64)
    course = ripple[:, knot] * (1 - part) + ripple[:, knot + 1] * part
    course += np.outer(trend, shape.gradient(place))
    signal = level[:, None] * np.exp(course)
    ion, scan = np.nonzero(signal > NEGLIGIBLE * design.floor)
    return scan, mz[ion], signal[ion, scan]


def _detected(
    design: Design, points: Points, scans: int, drift_ppm: float, rng: Generator
) -> Points:
    scan, mz, signal = points
    floors = signal * rng.lognormal(0, design.spray_cv, scans)[scan] / design.floor
    spread = np.sqrt((design.point_cv * floors) ** 2 + SHOT_NOISE**2 * floors)
    measured = floors + spread * rng.standard_normal(len(mz))
    # Student's t, because real mass errors have heavier tails than a Gaussian.
    error = design.scatter_at(np.maximum(floors, 1)) * rng.standard_t(8, len(mz)) * np.sqrt(6 / 8)
    error += drift_ppm + rng.normal(0, 0.15 * design.scatter_ppm, scans)[scan]
    return scan, mz * (1 + error * 1e-6), np.maximum(measured, 0.01) * design.floor


def _noise(design: Design, scans: int, rng: Generator) -> Points:
    """Half is electronic and falls anywhere; half is chemical and keeps to organic mass defects."""
    scan = np.repeat(np.arange(scans), rng.poisson(design.noise_per_scan, scans))
    low, high = design.mz_range
    mz = low + (high - low) * rng.random(len(scan)) ** 1.5
    organic = np.round(mz) * 1.0005 + rng.normal(0, 0.05, len(scan))
    mz = np.where(rng.random(len(scan)) < 0.5, organic, mz)
    return scan, mz, design.floor * np.exp(rng.exponential(0.3, len(scan)))


def _centroided(design: Design, points: Points) -> Points:
    """Sort, and merge what the resolution cannot tell apart."""
    scan, mz, intensity = points
    if not len(scan):
        return points
    order = np.argsort(scan * (2 * design.mz_range[1]) + mz, kind="stable")
    scan, mz, intensity = scan[order], mz[order], intensity[order]
    apart = (np.diff(scan) > 0) | (np.diff(mz) > design.peak_width_mz(mz[1:]))
    starts = np.flatnonzero(np.concatenate(([True], apart)))
    total = np.add.reduceat(intensity, starts)
    return scan[starts], np.add.reduceat(mz * intensity, starts) / total, total


def _saturated(
    mz: Floats, intensity: Floats, ceiling: float, rng: Generator
) -> tuple[Floats, Floats]:
    """A detector with dead time flattens a peak's top, where its m/z falls and wanders."""
    seen = -ceiling * np.expm1(-intensity / ceiling)
    error = SATURATED_PPM * (1 - seen / intensity) * rng.uniform(0.5, 1, len(mz))
    return mz * (1 - error * 1e-6), seen
