"""Placing an identification run with wide windows, by the few MS1 scans that it has.

Its features were not measured, and its warp may be that of its neighbours.
"""

import numpy as np

from isopair.arrays import Floats
from isopair.assays.lcms.ms2.channels import Ms2Study
from isopair.assays.lcms.ms2.lines import line_traces
from isopair.assays.lcms.ms2.offsets import time_offsets
from isopair.chem.masses import PPM

# So many of the tallest features are looked for. A limit for time.
LANDMARKS = 300
# A trace says nothing of a peak's shape if its scans are over so many peak widths apart. A guess.
WIDEST_STEP = 0.8


def sparse_delays(study: Ms2Study, run: int, polarity: int) -> tuple[Floats, Floats] | None:
    """The `time_offsets` of the tallest features' highest points, if the scans can show them."""
    ions = study.ions.filter("good", polarity=polarity).sort("typical", "feature").tail(LANDMARKS)
    ions = ions.sort("mz")
    mz, rt, ppm, width = (ions[name].to_numpy() for name in ("mz", "rt", "tolerance_ppm", "width"))
    times = np.full(len(ions), np.nan)
    for channel in study.calibration.load(run, polarity):
        held, count = np.flatnonzero(channel.holds(mz, rt)), len(channel.scans)
        if len(held) and np.median(np.diff(channel.aligned_rt)) <= WIDEST_STEP * np.median(width):
            lines, within = channel.observed(mz[held]), (mz * ppm * PPM)[held]
            traces = line_traces(channel.scans, np.arange(count), np.ones(count), lines, within)
            tops = channel.aligned_rt[traces.argmax(axis=1)]
            times[held] = np.where(traces.any(axis=1), tops, np.nan)
    seen = np.flatnonzero(np.isfinite(times))
    if not len(seen):
        return None
    return time_offsets(times[seen], rt[seen], mz[seen], float(np.median(width)))
