"""The mass scatter, in Da, of the stronger ions in the richest scans of a few runs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.calibrate.precision.trend import DIFFERENCE_SDS
from isopair.calibrate.scale import nearest
from isopair.signal.robust import robust_sd

# So many scans of each run are compared with the next. A limit for time.
COMPARED_SCANS = 150
# A partner further away than this belongs to another whole mass. A definition.
PARTNER_DA = 0.5


class StrongIons(NamedTuple):
    """The ions that recur in the next scan, and the SD of one's m/z."""

    mz: Floats
    intensity: Floats
    scatter_da: float


def strong_ion_scatter(runs: Iterable[tuple[Ints, Floats, Floats]]) -> StrongIons:
    """From the scan offsets, m/z and intensities of each run."""
    parts = [part for points in runs for part in _steps(*points)]
    mz, step, intensity = np.concatenate([np.empty((3, 0)), *parts], axis=1)
    return StrongIons(mz, intensity, robust_sd(step) / DIFFERENCE_SDS)


def _steps(offsets: Ints, mz: Floats, intensity: Floats) -> Iterable[Floats]:
    """For the upper half of each rich scan: m/z, its change to the next scan, and intensity."""
    sizes = np.diff(offsets)
    totals = np.bincount(np.repeat(np.arange(len(sizes)), sizes), intensity, len(sizes))
    filled = np.flatnonzero(sizes)
    for k in np.argsort(-totals[filled[:-1]], kind="stable")[:COMPARED_SCANS]:
        scan, following = (slice(offsets[s], offsets[s + 1]) for s in filled[k : k + 2])
        strong = intensity[scan] >= np.median(intensity[scan])
        masses, heights = mz[scan][strong], intensity[scan][strong]
        step = mz[following][nearest(mz[following], masses)] - masses
        yield np.stack([masses, step, heights])[:, abs(step) < PARTNER_DA]
