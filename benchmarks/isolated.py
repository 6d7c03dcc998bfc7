"""Which peaks of a real study stand alone, by a fixed rule on its raw points.

Distances are in widths: the peak's full width at half its height. Every constant is part of the
benchmark's definition.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from benchmarks.points import Points
from isopair.arrays import Floats

# Holds an Orbitrap's scatter and its drift between batches.
PPM = 10.0
# How far a peak may lie from its time in the QC.
DRIFT_S = 10.0
# How far it may lie from where the peaks around it put it.
STRAY = 2.0
# The height, in floors, from which a peak is scored.
STRONG_FLOORS = 10.0
# The share of the runs in which it must be scored.
SCORED_SHARE = 1 / 3
# The share of the runs in which it may have a neighbour or a poor shape. It is not scored in those.
SPOILT_SHARE = 0.1
# A peak's points lie in this range around its apex.
OWN = (-2.5, 4.0)
# Nothing else of its mass may lie in this range.
QUIET = (-4.5, 6.0)
# Signal is nothing if it is under this share of the peak's height, or under so many floors.
NOTHING_SHARE = 0.05
NOTHING_FLOORS = 2.0
# A single peak's smoothed flanks never rise again by more than this share of its height.
RISE = 0.08
# Its area over its height and width. A Gaussian has 1.06, and a shoulder adds to that.
MAX_FULLNESS = 1.45
# Its longer half-width over its shorter. A tall shoulder adds to that.
MAX_ASYMMETRY = 1.6
# Its top, from whose middle those are measured, is above this share of its height.
TOP = 0.85
# Its width in any run is within this factor of its median.
WIDTH_FOLD = 1.7
# A peak may be a side band of an ion that is so many times as tall and within so many Da.
SIDE_BAND_FOLD = 50.0
SIDE_BAND_DA = 5.0
# The number of peaks, nearest in time, whose median says how late a run is there.
NEIGHBOURS = 21
# The weights that traces are smoothed with.
SMOOTHING = (0.25, 0.5, 0.25)
# The FWHM of a Gaussian with their variance, in scans. From theory.
SMOOTHING_SCANS = 1.665


@dataclass(frozen=True)
class Peak:
    rt: float
    height: float
    fwhm: float
    area: float
    single: bool
    alone: bool


def isolated_peaks(runs: Mapping[str, Points], qc: str) -> pl.DataFrame:
    """A row for each isolated `peak` in each `sample`.

    `mz` and `fwhm` are the study's. `rt`, `height`, `area` and `scored` are the run's. Peaks are
    sought in the run `qc`, and scored wherever they are strong, single and alone.
    """
    first = runs[qc]
    seeds = list(_seeds(first))
    times = np.array([peak.rt for _, peak in seeds])
    delays = {name: _delays(points, seeds, times) for name, points in runs.items()}
    rows = []
    for number, (mz, seed) in enumerate(seeds):
        due = {name: seed.rt + delays[name][number] for name in runs}
        peaks = {n: _measure(runs[n], mz, due[n], STRAY * seed.fwhm) for n in runs}
        strong = {n for n, peak in peaks.items() if peak.height >= STRONG_FLOORS * runs[n].floor}
        fwhm = float(np.median([peaks[name].fwhm for name in strong] or [seed.fwhm]))
        peaks = {n: _measure(runs[n], mz, due[n], STRAY * seed.fwhm, fwhm) for n in runs}
        spoilt = {n for n, p in peaks.items() if not p.alone or (n in strong and not p.single)}
        scored = strong - spoilt
        if len(scored) >= SCORED_SHARE * len(runs) and len(spoilt) <= SPOILT_SHARE * len(runs):
            rows += [
                (number, name, mz, fwhm, peak.rt, peak.height, peak.area, name in scored)
                for name, peak in peaks.items()
            ]
    names = ["peak", "sample", "mz", "fwhm", "rt", "height", "area", "scored"]
    return pl.DataFrame(rows, names, orient="row").with_columns(pl.col("peak").rank("dense") - 1)


def _seeds(points: Points) -> Iterator[tuple[float, Peak]]:
    """The mass and shape of each strong peak that is single and alone in one run."""
    scans = points.scans
    rt, taken = scans.rt[points.scan], scans.intensity < STRONG_FLOORS * points.floor
    for point in np.argsort(-scans.intensity, kind="stable")[: np.count_nonzero(~taken)]:
        if taken[point]:
            continue
        mz, scan = float(scans.mz[point]), points.scan[point]
        near = points.near(mz, 2 * PPM)
        taken[near[np.abs(rt[near] - rt[point]) < 2 * DRIFT_S]] = True
        masses, heights = scans.points(scan)
        tallest = heights[np.abs(masses - mz) < SIDE_BAND_DA].max()
        peak = _measure(points, mz, rt[point], 2 * points.seconds[scan])
        inside = scans.rt[0] + DRIFT_S < peak.rt + OWN[0] * peak.fwhm
        inside &= peak.rt + QUIET[1] * peak.fwhm < scans.rt[-1]
        if peak.single and peak.alone and inside and tallest < SIDE_BAND_FOLD * peak.height:
            yield mz, peak


def _delays(points: Points, seeds: list[tuple[float, Peak]], times: Floats) -> Floats:
    """How much later than in the QC each seed is due in this run. A blank has no delay."""
    found = [_measure(points, mz, seed.rt, DRIFT_S) for mz, seed in seeds]
    seen = np.array([peak.height >= STRONG_FLOORS * points.floor for peak in found])
    if seen.sum() < NEIGHBOURS:
        return np.zeros(len(seeds))
    late = (np.array([peak.rt for peak in found]) - times)[seen]
    nearest = np.argsort(np.abs(times[:, None] - times[seen]), axis=1, kind="stable")
    return np.median(late[nearest[:, :NEIGHBOURS]], axis=1)


def _measure(points: Points, mz: float, due: float, within: float, usual: float = 0.0) -> Peak:
    """The tallest peak within some seconds of a time. `usual` is its median width."""
    rt, trace = points.scans.rt, points.trace(mz, PPM)
    smooth = np.convolve(trace, SMOOTHING, "same")
    near = np.flatnonzero(np.abs(rt - due) <= within)
    if not len(near) or not smooth[near].any():
        near = np.array([np.abs(rt - due).argmin()])
    apex = near[smooth[near].argmax()]
    height = float(trace[max(apex - 1, 0) : apex + 2].max())
    before, after = _half_widths(rt, smooth, apex)
    # Noise would narrow the raw trace. Smoothing adds a known width, which is taken off.
    blur = SMOOTHING_SCANS * points.seconds[apex]
    fwhm = float(np.sqrt(max((before + after) ** 2 - blur**2, 1e-6)))
    width = usual or fwhm
    offset = rt - rt[apex]
    own = (OWN[0] * width <= offset) & (offset <= OWN[1] * width)
    quiet = (QUIET[0] * width <= offset) & (offset <= QUIET[1] * width)
    area = float(trace[own] @ points.seconds[own])
    # Its neighbours in mass count too, since a tool may take them in.
    others = np.convolve(points.trace(mz, 2 * PPM) - trace * own, SMOOTHING, "same")
    nothing = max(NOTHING_SHARE * height, NOTHING_FLOORS * points.floor)
    flanks = smooth[own & (offset >= 0)], smooth[own & (offset <= 0)][::-1]
    rise = max((flank - np.minimum.accumulate(flank)).max() for flank in flanks)
    single = rise <= RISE * height and area <= MAX_FULLNESS * height * fwhm
    single &= max(before, after) <= MAX_ASYMMETRY * min(before, after)
    single &= width / WIDTH_FOLD <= fwhm <= width * WIDTH_FOLD
    return Peak(rt[apex], height, fwhm, area, bool(single), bool(others[quiet].max() <= nothing))


def _half_widths(rt: Floats, trace: Floats, apex: int) -> tuple[float, float]:
    """The seconds from the middle of a peak's top back, and on, to half of its height."""
    flanks = (rt[apex::-1], trace[apex::-1]), (rt[apex:], trace[apex:])
    middle = sum(_time_at(TOP, *flank) for flank in flanks) / 2
    return middle - _time_at(0.5, *flanks[0]), _time_at(0.5, *flanks[1]) - middle


def _time_at(share: float, rt: Floats, flank: Floats) -> float:
    """When a flank, read outwards from the apex, first falls under a share of the height."""
    under = np.flatnonzero(flank[1:] < share * flank[0])
    if not len(under):
        return float(rt[-1])
    pair = [under[0] + 1, under[0]]
    return float(np.interp(share * flank[0], flank[pair], rt[pair]))
