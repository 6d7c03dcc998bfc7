"""The first half of anovAlign: a smooth warp of each lane to the study's median time.

The second half, a tested shift for each feature in each sample, is made while integrating.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.lcms.instrument import Instrument
from isopair.lcms.isolock import in_study_frame
from isopair.lcms.panel import centre_and_fill, choose_panel, per_run, trusted
from isopair.lcms.tables import WARPS
from isopair.numerics.arrays import Floats
from isopair.numerics.masses import PPM
from isopair.numerics.robust import pairs_within, robust_sd
from isopair.numerics.warp import Warp, apply_warp, fit_warp, monotone
from isopair.study.settings.lcms import Align

MOST_KNOTS, WIDTHS_PER_KNOT = 40, 4
# A compound may stray this many residual SDs from the warp, and always this share of a peak width.
SHIFT_SDS, MIN_SHIFT_WIDTHS = 4.0, 0.6
LOOSE_FIT = 4.0


@dataclass(frozen=True)
class Aligner:
    knots: Floats
    width: float
    search: float
    tolerance_ppm: float

    def fit(self, own: pl.DataFrame, reference: pl.DataFrame) -> Warp | None:
        """The warp of one lane's landmarks onto `reference`, which is sorted by m/z."""
        mz, rt, height = (own[name].to_numpy() for name in ("mz", "rt", "height"))
        reach = mz * self.tolerance_ppm * PPM
        i, j = pairs_within(reference["mz"].to_numpy(), mz - reach, mz + reach)
        shifts = rt[i] - reference["rt"].to_numpy()[j]
        i, j, shifts = (a[abs(shifts) <= self.search] for a in (i, j, shifts))
        # A landmark has one vote to share among its isomers, most for the one of like height.
        likeness = 1 / (1 + np.log(height[i] / reference["height"].to_numpy()[j]) ** 2)
        weights = likeness / np.maximum(np.bincount(i, likeness)[i], np.bincount(j, likeness)[j])
        return fit_warp(rt[i], shifts, weights, self.knots, width=self.width, search=self.search)

    def pool(self, panel: list[pl.DataFrame]) -> pl.DataFrame:
        """The landmarks that recur in the panel, on the time scale of its first lane."""
        seed = panel[0].sort("mz")
        placed = [seed]
        for own in panel[1:]:
            if warp := self.fit(own, seed):
                rt = apply_warp(own["rt"].to_numpy(), self.knots, warp.shifts)
                placed.append(own.with_columns(rt=rt))
        new_mass = pl.col("mz").diff() > pl.col("mz") * self.tolerance_ppm * PPM / 2
        new_peak = (pl.col("mass").diff() > 0) | (pl.col("rt").diff() > self.width)
        return (
            pl.concat(placed)
            .sort("mz")
            .with_columns(mass=new_mass.fill_null(False).cum_sum())
            .sort("mass", "rt")
            .group_by(peak=new_peak.fill_null(False).cum_sum())
            .agg(pl.col("mz", "rt", "height").median(), support=pl.len())
            .filter(pl.col("support") >= min(len(placed), max(2, len(placed) // 6)))
            .sort("mz", "rt")
        )


def align_lanes(
    landmarks: pl.LazyFrame,
    lanes: pl.DataFrame,
    drift: pl.DataFrame,
    instruments: dict[int, Instrument],
    chosen: Align,
) -> pl.DataFrame:
    landmarks = in_study_frame(landmarks, drift)
    return WARPS.concat(
        _align_polarity(landmarks, lanes.filter(polarity=polarity), instrument, chosen)
        for polarity, instrument in instruments.items()
    )


def _align_polarity(
    landmarks: pl.LazyFrame, lanes: pl.DataFrame, instrument: Instrument, chosen: Align
) -> pl.DataFrame:
    width, span = instrument.peak_width_s, max(instrument.rt_end - instrument.rt_start, 1.0)
    count = int(np.clip(span / (WIDTHS_PER_KNOT * width), 4, MOST_KNOTS))
    knots = instrument.rt_start + np.linspace(0, span, count)
    search = max(0.12 * span, 10 * width) if chosen.search_s is None else chosen.search_s
    aligner = Aligner(knots, width, search, max(4 * instrument.strong_precision_ppm, 5.0))
    warps: list[Warp | None] = [None] * len(lanes)
    if search > 0:
        panel = per_run(landmarks, instrument.polarity, choose_panel(lanes))
        reference = aligner.pool([own for _, own in panel])
        runs = per_run(landmarks, instrument.polarity, lanes["run"].to_list())
        warps = [aligner.fit(own, reference) for _, own in runs]
    residual = np.array([robust_sd(warp.residuals) if warp else np.nan for warp in warps])
    typical = residual[trusted(lanes) & ~np.isnan(residual)]
    usual = float(np.median(typical)) if len(typical) else 0.0
    # A curve through chance matches, as in a blank, fits far worse than the others.
    loose = residual > max(LOOSE_FIT * usual, 0.5 * width)
    warps = [None if bad else warp for warp, bad in zip(warps, loose, strict=True)]
    # Curves are compared at equal reference times, then put back on each lane's own clock.
    curves = np.full((len(lanes), count), np.nan)
    for row, warp in enumerate(warps):
        if warp:
            curves[row] = np.interp(knots, knots - warp.shifts, warp.shifts)
    centred = centre_and_fill(curves, lanes)
    known = ~np.isnan(curves[:, 0])
    median = (curves - centred)[known][0] if known.any() else np.zeros(count)
    shifts = [monotone(knots, np.interp(knots, knots + median + c, c)) for c in centred]
    max_shift = max(MIN_SHIFT_WIDTHS * width, SHIFT_SDS * usual)
    return lanes.select("run", "polarity").with_columns(
        knots=pl.Series([knots] * len(lanes)),
        shifts=pl.Series(shifts),
        matched=pl.Series([warp.landmarks if warp else 0 for warp in warps]),
        residual_s=np.where(known, residual, np.nan),
        borrowed=~known & (search > 0),
        search_s=search,
        max_shift_s=max_shift if chosen.max_shift_s is None else chosen.max_shift_s,
    )
