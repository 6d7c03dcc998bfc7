"""A smooth warp of each run's times, from the components whose spectra mark them out."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.gcms.spectra import directions, grid_of
from isopair.assays.gcms.tables import WARPS
from isopair.calibrate.warp import Warp, apply_warp, fit_warp, monotone
from isopair.settings.gcms import Analytes
from isopair.signal.robust import robust_sd

MOST_LANDMARKS = 400
LANDMARK_COSINE = 0.85
KNOTS = 25
# Trimming a column moves peaks by this share of the run, or by some tens of their widths.
SEARCH_SHARE, SEARCH_WIDTHS = 0.03, 15.0
# How far a compound may stray from the warp: in SDs of the landmarks, and at least in widths.
SHIFT_SDS, LEAST_WIDTHS = 5.0, 0.6
MIN_ALIKE = 3


@dataclass(frozen=True)
class Clock:
    """Converts between a run's times and the study's."""

    knots: Floats
    shifts: Floats

    def aligned(self, times: Floats) -> Floats:
        return apply_warp(times, self.knots, self.shifts)

    def observed(self, times: Floats) -> Floats:
        return times + np.interp(times, self.knots - self.shifts, self.shifts)


def clocks(warps: pl.DataFrame) -> dict[int, Clock]:
    rows = warps.select("run", "knots", "shifts").rows()
    return {run: Clock(np.array(knots), np.array(shifts)) for run, knots, shifts in rows}


def fit_warps(
    runs: Iterable[pl.DataFrame],
    reference: pl.DataFrame,
    coverage: pl.DataFrame,
    width: float,
    settings: Analytes,
) -> pl.DataFrame:
    """Each run is matched to the reference; the study's clock is then the median of them all."""
    times = coverage.select("rt_start", "rt_end").drop_nulls().to_numpy()
    knots = np.linspace(times.min(initial=0), times.max(initial=1), KNOTS)
    search = settings.search_s
    if search is None:
        search = max(SEARCH_SHARE * (knots[-1] - knots[0]), SEARCH_WIDTHS * width)
    marks = _landmarks(reference)
    fitted = {run["run"][0]: _warp(_landmarks(run), marks, knots, width, search) for run in runs}
    warps = {run: warp for run, warp in fitted.items() if warp}
    middle = np.median([w.shifts for w in warps.values()] or [0 * knots], axis=0)
    # The reference matches itself exactly, which says nothing of the scatter.
    scatter = [sd for warp in warps.values() if (sd := robust_sd(warp.residuals)) > 1e-6]
    usual = float(np.median(scatter or [0]))
    max_shift = settings.max_shift_s or max(SHIFT_SDS * usual, LEAST_WIDTHS * width)
    rows = []
    for run in coverage["run"]:
        warp = warps.get(run)
        shifts = monotone(knots, warp.shifts - middle) if warp else 0 * knots
        landmarks = warp.landmarks if warp else 0
        rows.append((run, knots.tolist(), shifts.tolist(), landmarks, search, max_shift))
    return pl.DataFrame(rows, dict(WARPS.columns), orient="row")


def _landmarks(components: pl.DataFrame) -> tuple[Floats, Floats]:
    strongest = components.sort("snr", descending=True, maintain_order=True).head(MOST_LANDMARKS)
    return strongest["rt"].to_numpy(), directions(grid_of(strongest))


def _warp(
    own: tuple[Floats, Floats],
    reference: tuple[Floats, Floats],
    knots: Floats,
    width: float,
    search: float,
) -> Warp | None:
    shifts = own[0][:, None] - reference[0]
    cosine = own[1] @ reference[1].T * (abs(shifts) <= search)
    if not search or not cosine.size:
        return None
    # Homologues and isomers look alike, so all near-best partners share one vote.
    best = np.maximum(cosine.max(axis=1, keepdims=True), cosine.max(axis=0))
    i, j = np.nonzero((cosine >= LANDMARK_COSINE) & (cosine >= best - 0.02))
    if not len(i):
        return None
    weights = 1 / np.bincount(i)[i]
    warp = fit_warp(own[0][i], shifts[i, j], weights, knots, width=width, search=search)
    return warp or _one_shift(shifts[i, j], knots, width, min(len(own[0]), len(reference[0])))


def _one_shift(shifts: Floats, knots: Floats, width: float, components: int) -> Warp | None:
    """For runs of a few compounds, which cannot support a curve."""
    votes = (abs(shifts[:, None] - shifts) <= width).sum(axis=1)
    agreeing = shifts[abs(shifts - shifts[np.lexsort((abs(shifts), -votes))[0]]) <= width]
    if len(agreeing) < min(MIN_ALIKE, components) or 2 * len(agreeing) < len(shifts):
        return None
    shift = np.median(agreeing)
    return Warp(np.full(len(knots), shift), len(agreeing), agreeing - shift)
