"""The drift that all ions of a run share, from that run alone.

Each sighting of an ion is its own unknown mass plus the drift at that time (a two-way model, fitted
by robust least squares). No true mass and no other run is needed, so a blank, a lone run, and a
study whose every run drifts are treated alike.
"""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.calibrate.precision.by_intensity import Precision
from isopair.calibrate.within_run.curve import DriftCurve
from isopair.calibrate.within_run.ions import (
    JUMP_IONS,
    Points,
    Sightings,
    expected_variance,
    find_jumps,
    follow_ions,
    in_noise_bands,
    tallest_points,
)
from isopair.calibrate.within_run.segments import fit_segments
from isopair.signal.robust import robust_sd

# Drift counts from so many ppm, and from so many SDs of a weak ion's m/z. Less stays within an
# ion's tolerance. Fitted: the public Orbitrap runs wander by up to 3 ppm with their load of ions.
LEAST_PPM = 4.0
LEAST_SDS = 0.75
# It must last so many scans, or be so many times larger and last the second many. Guesses.
LASTING_SCANS = 10
BRIEF_FACTOR = 2.5
BRIEF_SCANS = 2
# A run whose first, smooth fit shows under this share of that is left at once. A limit for time.
SCREEN_SHARE = 0.5
# Jumps between scans are sought from this share of it. A guess.
JUMP_SHARE = 0.75
# Two sightings of an ion agree within so many SDs of a weak ion's m/z. A guess.
TOLERANCE_SDS = 4
# The smooth fit has at most so many knots, at least so many scans apart. Guesses.
MOST_KNOTS = 30
SCANS_PER_KNOT = 5
# The smooth fit is level, or a line, or a line and a random walk. These are the SDs of the line's
# and the walk's whole change, in units of the drift that counts, and the log odds against each.
# Where no ion lasts long, a free curve would itself be a random walk. Guesses.
SHAPES = ((0, 0, 0), (3, 0, 3), (3, 1, 6), (3, 5, 6))
# One ion strays from the others as its intensity changes, and all wander together, by this share
# of the drift that counts. Neither averages out over scans. A guess.
STRAY_SHARE = 0.125
# Rounds of reweighting in a fit, and of following the ions anew on the corrected masses. Guesses.
ROUNDS = 3
PASSES = 3
# Drift is believed if it gains so much in chi-square, of which one ion may give or take the second
# much. Guesses.
LEAST_GAIN = 40.0
ION_GAIN = 10.0
# The run keeps the scale that it began with, unless a step ends it within this share of the scans:
# a lock mass may take a while to be found. A guess.
SETTLED_SHARE = 0.15


class _Stretches(NamedTuple):
    """The sightings of each ion, averaged over each part of the run."""

    of_sighting: Ints
    ion: Ints
    shares: Floats
    """Of each sighting in its stretch's mean."""
    weights: Floats

    def mean(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.of_sighting, self.shares * values), float)


def least_drift(weak_ppm: float) -> float:
    """The smallest drift within a run that is corrected or reported, in ppm."""
    return max(LEAST_PPM, LEAST_SDS * weak_ppm)


def measure_drift_in_time(
    points: Points, rt: Floats, floor: float, precision: Precision, search_ppm: float
) -> DriftCurve | None:
    """How the masses of these centroid scans move in time; None if too little to matter.

    `search_ppm` is the largest step that is looked for.
    """
    masses, intensity = tallest_points(points)
    variance = expected_variance(intensity, floor, precision)
    if not _fit_drift(masses, variance, rt, precision.weak_ppm, search_ppm):
        return None
    # Finding the bands of noise takes time, and only the few runs that seem to drift need it.
    masses = np.where(in_noise_bands(masses, variance), np.nan, masses)
    return _fit_drift(masses, variance, rt, precision.weak_ppm, search_ppm)


def _fit_drift(
    masses: Floats, variance: Floats, rt: Floats, weak_ppm: float, search_ppm: float
) -> DriftCurve | None:
    # A step is seen across the scans that are too empty to show it.
    filled = np.count_nonzero(masses > 0, axis=1) >= JUMP_IONS
    masses, variance, rt = masses[filled], variance[filled], rt[filled]
    if len(rt) < LASTING_SCANS:
        return None
    least = least_drift(weak_ppm)
    tolerance, stray = max(TOLERANCE_SDS * weak_ppm, LEAST_PPM), STRAY_SHARE * least
    jumps = find_jumps(masses, variance, JUMP_SHARE * least, search_ppm)
    knots = np.linspace(0, len(rt), np.clip(len(rt) // SCANS_PER_KNOT, 2, MOST_KNOTS))
    # The parts of the run that lie between knots and jumps.
    parts = np.searchsorted(knots, np.arange(len(rt)), "right") + np.cumsum(jumps != 0)
    drift = jumps.cumsum()
    for _ in range(PASSES):
        seen = follow_ions(masses, variance, drift, tolerance)
        if len(np.unique(seen.ion)) * ION_GAIN < LEAST_GAIN:
            return None
        stretches = _stretches(seen, parts, stray)
        smooth, trust = _fit_smooth(seen, stretches, drift, knots, least)
        drift = drift + smooth
        if not _matters(drift, SCREEN_SHARE * least):
            return None
        scans, offsets, weights = _by_scan(seen, trust, drift, stray)
        cuts = np.searchsorted(scans, np.flatnonzero(jumps))
        curve = DriftCurve(*fit_segments(rt[scans], offsets, weights, cuts))
        drift = np.interp(rt, *curve)
    if not _matters(drift[scans], least) or _gain(seen, stretches, drift) < LEAST_GAIN:
        return None
    return DriftCurve(curve.rt, curve.ppm - _settled_level(curve, rt, JUMP_SHARE * least))


def _matters(drift: Floats, least: float) -> bool:
    ordered = np.sort(drift)
    spans = np.append(ordered[::-1] - ordered, np.zeros(LASTING_SCANS))
    return bool(spans[LASTING_SCANS - 1] >= least or spans[BRIEF_SCANS - 1] >= BRIEF_FACTOR * least)


def _stretches(seen: Sightings, parts: Ints, stray: float) -> _Stretches:
    count = parts[-1] + 1
    key = seen.ion * count + parts[seen.scan]
    totals = np.bincount(key, 1 / seen.variance)
    used, shares = np.flatnonzero(totals), 1 / seen.variance / totals[key]
    weights = 1 / (1 / totals[used] + stray**2)
    return _Stretches((np.cumsum(totals > 0) - 1)[key], used // count, shares, weights)


def _centred(values: Floats, ion: Ints, weights: Floats) -> Floats:
    """Less the weighted mean of each ion."""
    return values - (np.bincount(ion, weights * values) / np.bincount(ion, weights))[ion]


def _fit_smooth(
    seen: Sightings, stretches: _Stretches, drift: Floats, knots: Floats, least: float
) -> tuple[Floats, Floats]:
    """What a linear spline adds to each scan's `drift`, and the trust in each sighting."""
    y, ion = stretches.mean(seen.mass - drift[seen.scan]), stretches.ion
    place = stretches.mean(seen.scan.astype(float)) / knots[1]
    basis = np.clip(1 - abs(place[:, None] - np.arange(len(knots))), 0, None)
    first = np.flatnonzero(np.diff(ion, prepend=-1))
    trust = np.ones(len(y))
    for _ in range(ROUNDS):
        weights = stretches.weights * trust
        weighted = basis * weights[:, None]
        totals = np.add.reduceat(weighted, first)
        normal = weighted.T @ basis - totals.T / np.bincount(ion, weights) @ totals
        fit = _likeliest(normal, weighted.T @ _centred(y, ion, weights), least)
        errors = _centred(y - basis @ fit, ion, weights) * np.sqrt(stretches.weights)
        # Cauchy's weights, which never reach zero, so that every ion keeps a mean.
        trust = 1 / (1 + (errors / 2) ** 2)
    return np.interp(np.arange(len(drift)), knots, fit), trust[stretches.of_sighting]


def _likeliest(normal: Floats, moments: Floats, least: float) -> Floats:
    """Solve the normal equations under that of the `SHAPES` which has the most evidence."""
    u, (line, walk, odds) = np.linspace(0, 1, len(normal)), np.array(SHAPES, float).T
    priors = np.multiply.outer(line**2, np.outer(u, u))
    priors = least**2 * (priors + np.multiply.outer(walk**2, np.minimum.outer(u, u)))
    systems = np.eye(len(u)) + priors @ normal
    fits = np.linalg.solve(systems, priors @ moments[:, None])[..., 0]
    return fits[np.argmax((fits @ moments - np.linalg.slogdet(systems)[1]) / 2 - odds)]


def _by_scan(
    seen: Sightings, trust: Floats, drift: Floats, stray: float
) -> tuple[Ints, Floats, Floats]:
    """The scans that have sightings, with the drift of each and its inverse variance."""
    variance = seen.variance + stray**2
    errors = _centred(seen.mass - drift[seen.scan], seen.ion, trust / variance)
    scans, row = np.unique(seen.scan, return_inverse=True)
    offsets = np.zeros(len(scans))
    for _ in range(ROUNDS):
        weights = trust / (variance + (errors - offsets[row]) ** 2 / 4)
        offsets = np.bincount(row, weights * errors) / np.bincount(row, weights)
    jitter = max(robust_sd(np.diff(offsets)) / np.sqrt(2), stray)
    return scans, drift[scans] + offsets, 1 / (1 / np.bincount(row, weights) + jitter**2)


def _gain(seen: Sightings, stretches: _Stretches, drift: Floats) -> float:
    """How much steadier the ions are without `drift`, in chi-square."""
    ion, weights = stretches.ion, stretches.weights
    before, after = (
        np.bincount(ion, weights * _centred(stretches.mean(mass), ion, weights) ** 2)
        for mass in (seen.mass, seen.mass - drift[seen.scan])
    )
    return float(np.clip(before - after, -ION_GAIN, ION_GAIN).sum())


def _settled_level(curve: DriftCurve, rt: Floats, least: float) -> float:
    """The drift at the start of the first long stretch without a step, or else the median."""
    steps = abs(np.diff(curve.ppm)[1::2]) >= least
    starts = 2 * np.flatnonzero([True, *steps])
    scans = np.diff(np.searchsorted(rt, curve.rt[starts]), append=len(rt))
    settled = curve.ppm[starts[scans >= SETTLED_SHARE * len(rt)]]
    return float(settled[0] if len(settled) else np.median(np.interp(rt, *curve)))
