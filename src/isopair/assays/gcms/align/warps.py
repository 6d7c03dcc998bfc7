"""A smooth warp of each run's times, from the components that their spectra identify."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.gcms.spectra import directions, grid_of
from isopair.assays.gcms.tables import WARPS
from isopair.calibrate.median_time import max_shift, to_median_time
from isopair.calibrate.reference_runs import Roles
from isopair.calibrate.warp import FittedWarp, Warp, fit_one_shift, fit_warp
from isopair.settings.gcms import Analytes

# A run's landmarks are its clearest so many components. A guess.
MOST_LANDMARKS = 400
# Two landmarks pair if their spectra have this cosine, and neither has a partner that is better by
# more than this margin. Guesses.
LANDMARK_COSINE = 0.85
COSINE_MARGIN = 0.02
# The knots of a warp. A guess.
KNOTS = 25
# Drift is sought over this share of the run, and at least so many peak widths, since trimming a
# column moves peaks about that far. Guesses.
SEARCH_SHARE = 0.03
SEARCH_WIDTHS = 15.0
# A compound may stray from the warp by so many SDs of the landmarks' scatter. A guess.
SHIFT_SDS = 5.0


class _Landmarks(NamedTuple):
    rt: Floats
    directions: Floats


def warps_by_run(warps: pl.DataFrame) -> dict[int, Warp]:
    rows = warps.select("run", "knots", "shifts").rows()
    return {run: Warp(np.array(knots), np.array(shifts)) for run, knots, shifts in rows}


def fit_warps(
    runs: Iterable[pl.DataFrame],
    reference: pl.DataFrame,
    coverage: pl.DataFrame,
    width: float,
    settings: Analytes,
) -> pl.DataFrame:
    """`WARPS` onto the median time, from a fit of each run's components to those of `reference`."""
    times = coverage.select("rt_start", "rt_end").drop_nulls().to_numpy()
    knots = np.linspace(times.min(initial=0), times.max(initial=1), KNOTS)
    search = settings.search_s
    if search is None:
        search = max(SEARCH_SHARE * (knots[-1] - knots[0]), SEARCH_WIDTHS * width)
    anchors = _landmarks(reference)
    fitted = {run["run"][0]: _fit(_landmarks(run), anchors, knots, width, search) for run in runs}
    warps = [fitted.get(run) for run in coverage["run"]]
    roles = Roles(np.arange(len(warps)), defining=np.ones(len(warps), bool), lending=None)
    shifts, _ = to_median_time(warps, knots, roles, exact=False)
    # The reference matches itself exactly, which says nothing of the scatter.
    scatter = [warp.scatter_s for warp in warps if warp and warp.scatter_s > 1e-6]
    usual = float(np.median(scatter or [0]))
    limit = settings.max_shift_s or max_shift(usual, width, sds=SHIFT_SDS)
    rows = [
        (run, knots.tolist(), row.tolist(), warp.landmarks if warp else 0, search, limit)
        for run, warp, row in zip(coverage["run"], warps, shifts, strict=True)
    ]
    return pl.DataFrame(rows, dict(WARPS.columns), orient="row")


def _landmarks(components: pl.DataFrame) -> _Landmarks:
    strongest = components.sort("snr", descending=True, maintain_order=True).head(MOST_LANDMARKS)
    return _Landmarks(strongest["rt"].to_numpy(), directions(grid_of(strongest)))


def _fit(
    run: _Landmarks, anchors: _Landmarks, knots: Floats, width: float, search: float
) -> FittedWarp | None:
    shifts = run.rt[:, None] - anchors.rt
    cosine = run.directions @ anchors.directions.T * (abs(shifts) <= search)
    if not search or not cosine.size:
        return None
    best = np.maximum(cosine.max(axis=1, keepdims=True), cosine.max(axis=0))
    i, j = np.nonzero((cosine >= LANDMARK_COSINE) & (cosine >= best - COSINE_MARGIN))
    if not len(i):
        return None
    # Homologues and isomers look alike, so a landmark's partners share its weight.
    weights = 1 / np.bincount(i)[i]
    curve = fit_warp(run.rt[i], shifts[i, j], weights, knots, width=width, search=search)
    return curve or fit_one_shift(shifts[i, j], knots, width=width, peaks=min(shifts.shape))
