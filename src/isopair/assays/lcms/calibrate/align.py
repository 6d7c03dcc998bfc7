"""The first half of anovAlign: a smooth warp of each channel to the study's median time.

The second half, a tested shift for each feature in each sample, is made while integrating.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.calibrate.isolock import in_study_frame
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import TIME_ANCHORS, WARPS
from isopair.calibrate.reference_runs import (
    choose_panel,
    fill_from_neighbours,
    per_run,
    study_median,
    trusted,
)
from isopair.calibrate.warp import Warp, apply_warp, fit_warp, monotone
from isopair.chem.masses import PPM
from isopair.settings.lcms import Align
from isopair.signal.robust import pairs_within, robust_sd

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
        """The warp of one channel's landmarks onto `reference`, which is sorted by m/z."""
        if self.search == 0:
            return None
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
        """The landmarks that recur in the panel, on the time scale of its first channel."""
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


def align_channels(
    landmarks: pl.LazyFrame,
    channels: pl.DataFrame,
    drift: pl.DataFrame,
    instruments: dict[int, Instrument],
    chosen: Align,
    anchors: pl.DataFrame | None = None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The warps, and the anchors that they lead to: the study's own unless given."""
    landmarks = in_study_frame(landmarks, drift)
    parts = [
        _align_polarity(landmarks, channels.filter(polarity=polarity), instrument, chosen, anchors)
        for polarity, instrument in instruments.items()
    ]
    return WARPS.concat(part[0] for part in parts), TIME_ANCHORS.concat(part[1] for part in parts)


def _aligner(instrument: Instrument, chosen: Align) -> Aligner:
    width, span = instrument.peak_width_s, max(instrument.rt_end - instrument.rt_start, 1.0)
    count = int(np.clip(span / (WIDTHS_PER_KNOT * width), 4, MOST_KNOTS))
    knots = instrument.rt_start + np.linspace(0, span, count)
    search = max(0.12 * span, 10 * width) if chosen.search_s is None else chosen.search_s
    return Aligner(knots, width, search, max(4 * instrument.strong_precision_ppm, 5.0))


def _align_polarity(
    landmarks: pl.LazyFrame,
    channels: pl.DataFrame,
    instrument: Instrument,
    chosen: Align,
    given: pl.DataFrame | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    aligner, polarity = _aligner(instrument, chosen), instrument.polarity
    knots, width = aligner.knots, aligner.width
    if given is None:
        anchors = aligner.pool(
            [own for _, own in per_run(landmarks, polarity, choose_panel(channels))]
        )
    else:
        anchors = given.filter(polarity=polarity)
    runs = per_run(landmarks, polarity, channels["run"].to_list())
    warps = [aligner.fit(own, anchors) for _, own in runs]
    residual = np.array([robust_sd(warp.residuals) if warp else np.nan for warp in warps])
    typical = residual[trusted(channels) & ~np.isnan(residual)]
    usual = float(np.median(typical)) if len(typical) else 0.0
    # A curve through chance matches, as in a blank, fits far worse than the others.
    known = residual <= max(LOOSE_FIT * usual, 0.5 * width)
    # Curves are compared at equal anchor times, then put back on each channel's own clock.
    curves, matched = np.full((len(channels), len(knots)), np.nan), np.zeros(len(channels), int)
    for row, warp in enumerate(warps):
        if warp and known[row]:
            curves[row] = np.interp(knots, knots - warp.shifts, warp.shifts)
            matched[row] = warp.landmarks
    median = study_median(curves, channels) if given is None else np.zeros(len(knots))
    filled = fill_from_neighbours(curves, channels)
    max_shift = max(MIN_SHIFT_WIDTHS * width, SHIFT_SDS * usual)
    table = channels.select("run", "polarity").with_columns(
        knots=pl.Series([knots] * len(channels)),
        shifts=pl.Series(
            [monotone(knots, np.interp(knots, knots + c, c - median)) for c in filled]
        ),
        matched=matched,
        residual_s=np.where(known, residual, np.nan),
        borrowed=~known & (aligner.search > 0),
        search_s=aligner.search,
        max_shift_s=max_shift if chosen.max_shift_s is None else chosen.max_shift_s,
    )
    rt = anchors["rt"].to_numpy()
    return table, anchors.with_columns(polarity=polarity, rt=rt + np.interp(rt, knots, median))
