"""Ions whose m/z wanders out of their window during a peak.

An analyser reports one centroid for ions that it does not resolve, which moves from one's m/z to
the other's as their amounts change. The window then lacks points in just those scans that have one
beside it. Ions that are resolved have points in the same scans.
"""

from collections.abc import Callable

import numpy as np
import polars as pl

from isopair.arrays import Floats, Records, as_records, record
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.windows import feature_windows, spectra_of, sum_runs
from isopair.kernels import index, kernel
from isopair.signal.extract import Spectra, Window, extract
from isopair.signal.trace import CLEAR_FLOORS, first_at

# The runs that are read. A limit for time.
READ_RUNS = 6
# A centroid may wander so many tolerances from the feature's m/z. A guess.
WANDER = 3.0
# A window is widened on a side whose stray points have this share of the signal inside it, unless
# points that are there together with one inside have that share of theirs. Guesses.
ASTRAY = 0.1
RESOLVED = 0.25
# Points count as evidence once they add up to so many floors. A guess.
LEAST_FLOORS = 30.0
# It then reaches so many tolerances beyond their mean m/z. A guess.
BEYOND = 0.8

PLACE = record(**dict.fromkeys(["centre", "tolerance", "start", "end"], np.float64))
# What is summed on each side of a window: the stray points, those times their distance in
# tolerances, and the points that have one inside the window in their scan.
STRAY, MOMENT, BESIDE = range(3)


def with_wide_windows(
    calibration: Calibration, polarity: int, features: pl.DataFrame, threads: int
) -> pl.DataFrame:
    """The features, which are sorted by m/z, with `mz_low` and `mz_high` moved out if need be."""
    if calibration.instruments[polarity].unit_resolution:
        return features
    times = features.select(start="rt_start", end="rt_end")
    sums = _sum_runs(_sides, calibration, polarity, features.hstack(times), threads)
    inside, edges = sums[:, 2, STRAY], {}
    for side, name in enumerate(("mz_low", "mz_high")):
        stray, moment, beside = sums[:, side].T
        wanders = (stray > np.maximum(ASTRAY * inside, LEAST_FLOORS)) & (beside < RESOLVED * stray)
        tolerances = np.where(wanders, moment / np.maximum(stray, 1e-9) + BEYOND, 1.0)
        edges[name] = pl.col("mz") + (pl.col(name) - pl.col("mz")) * tolerances
    return features.with_columns(**edges)


def with_apex_masses(
    calibration: Calibration, polarity: int, features: pl.DataFrame, threads: int
) -> pl.DataFrame:
    """The features, with the m/z at its top for each whose window is unusually wide."""
    span = (pl.col("mz_high") - pl.col("mz_low")) / pl.col("mz") * 1e6
    features = features.with_columns(wide=span > 2.5 * pl.col("tolerance_ppm"))
    tops = features.filter("wide").with_columns(
        start=pl.col("rt") - 0.7 * pl.col("left_half"),
        end=pl.col("rt") + 0.7 * pl.col("right_half"),
    )
    weight, moment = _sum_runs(_centroids, calibration, polarity, tops, threads).T
    low, high = tops["mz_low"].to_numpy(), tops["mz_high"].to_numpy()
    found = (low + high) / 2 + (high - low) / 2 * moment / np.maximum(weight, 1e-9)
    mz = features["mz"].to_numpy(writable=True)
    mz[features["wide"].to_numpy()] = np.where(weight > LEAST_FLOORS, found, tops["mz"])
    return features.drop("wide").with_columns(mz=mz)


def _sum_runs(
    work: Callable[[Spectra, Floats, float, Records], Floats],
    calibration: Calibration,
    polarity: int,
    features: pl.DataFrame,
    threads: int,
) -> Floats:
    def of_channel(channel: AlignedChannel, own: pl.DataFrame) -> Floats:
        places = as_records(PLACE, {**own.to_dict(), **feature_windows(channel, own)})
        return work(spectra_of(channel), channel.aligned_rt, channel.floor, places)

    runs = calibration.spread_runs(polarity, READ_RUNS)
    return sum_runs(of_channel, calibration, polarity, runs, features, threads)


@kernel
def _sides(spectra: Spectra, t: Floats, floor: float, places: Records) -> Floats:
    """For each place, the sums below its window and above it, and then the signal inside."""
    sums, y, found_mz = np.zeros((len(places), 3, 3)), np.empty((3, len(t))), np.empty((3, len(t)))
    for k in range(len(places)):
        place = places[k]
        first = first_at(t, index(0), len(t), place.start)
        n = first_at(t, first, len(t), place.end) - first
        off, half = 0.5 * (WANDER + 1) * place.tolerance, 0.5 * (WANDER - 1) * place.tolerance
        extract(spectra, first, n, Window(place.centre - off, half), y[0], found_mz[0])
        extract(spectra, first, n, Window(place.centre, place.tolerance), y[2], found_mz[2])
        extract(spectra, first, n, Window(place.centre + off, half), y[1], found_mz[1])
        for i in range(n):
            sums[k, 2, STRAY] += y[2, i] / floor
            for side in range(2):
                level = y[side, i] / floor
                if level >= CLEAR_FLOORS and y[2, i] > 0:
                    sums[k, side, BESIDE] += level
                elif level >= CLEAR_FLOORS:
                    sums[k, side, STRAY] += level
                    distance = abs(found_mz[side, i] - place.centre) / place.tolerance
                    sums[k, side, MOMENT] += level * distance
    return sums


@kernel
def _centroids(spectra: Spectra, t: Floats, floor: float, places: Records) -> Floats:
    """For each place, the sum of its points, and of those times their offset in tolerances."""
    sums, y, found_mz = np.zeros((len(places), 2)), np.empty(len(t)), np.empty(len(t))
    for k in range(len(places)):
        place = places[k]
        first = first_at(t, index(0), len(t), place.start)
        n = first_at(t, first, len(t), place.end) - first
        extract(spectra, first, n, Window(place.centre, place.tolerance), y, found_mz)
        for i in range(n):
            sums[k, 0] += y[i] / floor
            sums[k, 1] += y[i] / floor * (found_mz[i] - place.centre) / place.tolerance
    return sums
