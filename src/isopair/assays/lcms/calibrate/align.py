"""The first half of anovAlign (Hubbard et al.): a smooth warp of each channel to the median time.

The second half, a tested shift for each feature in each sample, is made while integrating.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.calibrate.changed_column import Fits, LoneMasses, fit_new_column
from isopair.assays.lcms.calibrate.reference_runs import (
    per_run,
    reference_runs,
    roles_of,
    usable_samples,
)
from isopair.assays.lcms.reference import Reference
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import CHANNEL, TIME_ANCHORS, WARPS
from isopair.calibrate.lock import with_calibrated_mz
from isopair.calibrate.median_time import max_shift, to_median_time
from isopair.calibrate.warp import FittedWarp, fit_warp
from isopair.chem.masses import PPM
from isopair.settings.lcms import Align
from isopair.signal.robust import pairs_within

# A warp has a knot every so many peak widths, within these limits on their number. Guesses.
WIDTHS_PER_KNOT = 4
FEWEST_KNOTS = 4
MOST_KNOTS = 40
# Drift is sought over this share of the run, and at least so many peak widths. Guesses.
SEARCH_SHARE = 0.12
SEARCH_WIDTHS = 10
# A warp that reaches this share of that may have been held back by it, and is sought again over so
# many times as far. Guesses.
NEAR_LIMIT = 0.6
WIDER = 2.0
# Landmarks pair within so many SDs of a strong ion's m/z, and at least so many ppm. Guesses.
TOLERANCE_SDS = 4
MIN_TOLERANCE_PPM = 5.0
# An anchor is a landmark of two reference runs at least, and of one in so many. A guess.
RUNS_PER_SIGHTING = 6
# A warp is taken to follow chance matches, as in a blank, if its landmarks scatter by over so many
# times the usual, and by over this share of a peak width. Guesses.
LOOSE_FIT = 4.0
LOOSE_WIDTHS = 0.5
# A compound may stray from the warp by so many SDs of the landmarks' scatter. A guess.
SHIFT_SDS = 4.0
# The drift of a batch on another column is sought over this share of the run. A guess.
WIDE_SEARCH_SHARE = 0.5


def align_channels(
    landmarks: pl.LazyFrame,
    channels: pl.DataFrame,
    drift: pl.DataFrame,
    instruments: dict[int, Instrument],
    settings: Align,
    reference: Reference | None = None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Warp each channel onto the study's median time, by the peaks that recur in the study.

    Takes `LANDMARKS` (`mz`, `rt` in s, `height`), `CHANNELS` and `DRIFT`. Gives `WARPS`, whose
    `shifts` are observed minus aligned time in s at `knots` of observed time, and the
    `TIME_ANCHORS` that they were fitted to. A `reference` study supplies the anchors, and the
    warps of the files that it had. `max_shift_s` covers how far compounds stray from the warps, in
    the usual run or else in a batch that strays more.
    """
    landmarks = with_calibrated_mz(landmarks, drift, CHANNEL)
    given = reference.read("time_anchors") if reference else None
    parts = [
        _align_polarity(landmarks, channels.filter(polarity=polarity), instrument, settings, given)
        for polarity, instrument in instruments.items()
    ]
    warps = WARPS.concat(part[0] for part in parts)
    anchors = TIME_ANCHORS.concat(part[1] for part in parts)
    return reference.restore("warps", warps) if reference else warps, anchors


@dataclass(frozen=True)
class _Aligner:
    knots: Floats
    width: float
    search: float
    tolerance_ppm: float
    may_widen: bool

    def fit(self, landmarks: pl.DataFrame, anchors: pl.DataFrame) -> FittedWarp | None:
        """The warp of one channel's landmarks onto `anchors`, which are sorted by m/z."""
        warp = self._within_search(landmarks, anchors) if self.search > 0 else None
        if warp and self.may_widen and abs(warp.shifts).max() > NEAR_LIMIT * self.search:
            wider = replace(self, search=WIDER * self.search)._within_search(landmarks, anchors)
            return wider if wider and wider.landmarks > warp.landmarks else warp
        return warp

    def _within_search(self, landmarks: pl.DataFrame, anchors: pl.DataFrame) -> FittedWarp | None:
        mz, rt, height = (landmarks[name].to_numpy() for name in ("mz", "rt", "height"))
        tolerance = mz * self.tolerance_ppm * PPM
        i, j = pairs_within(anchors["mz"].to_numpy(), mz - tolerance, mz + tolerance)
        shifts = rt[i] - anchors["rt"].to_numpy()[j]
        i, j, shifts = (a[abs(shifts) <= self.search] for a in (i, j, shifts))
        # A landmark that pairs with several isomers shares its weight among them, and gives most
        # to the one of like height.
        likeness = 1 / (1 + np.log(height[i] / anchors["height"].to_numpy()[j]) ** 2)
        weights = likeness / np.maximum(np.bincount(i, likeness)[i], np.bincount(j, likeness)[j])
        return fit_warp(rt[i], shifts, weights, self.knots, width=self.width, search=self.search)

    def anchors(self, runs: Iterator[pl.DataFrame]) -> pl.DataFrame:
        """The landmarks that recur in the reference runs, on the time scale of the first."""
        placed = [next(runs).sort("mz")]
        for landmarks in runs:
            if warp := self.fit(landmarks, placed[0]):
                placed.append(landmarks.with_columns(rt=warp.aligned(landmarks["rt"].to_numpy())))
        return self.pool(placed)

    def pool(self, placed: list[pl.DataFrame]) -> pl.DataFrame:
        """The landmarks that recur in these runs, which are on one time scale."""
        new_mass = pl.col("mz").diff() > pl.col("mz") * self.tolerance_ppm * PPM / 2
        new_peak = (pl.col("mass").diff() > 0) | (pl.col("rt").diff() > self.width)
        return (
            pl.concat(placed)
            .sort("mz")
            .with_columns(mass=new_mass.fill_null(False).cum_sum())
            .sort("mass", "rt")
            .group_by(peak=new_peak.fill_null(False).cum_sum())
            .agg(pl.col("mz", "rt", "height").median(), support=pl.len())
            .filter(pl.col("support") >= min(len(placed), max(2, len(placed) // RUNS_PER_SIGHTING)))
            .sort("mz", "rt")
        )


def _aligner(instrument: Instrument, search: float | None) -> _Aligner:
    width, span = instrument.peak_width_s, max(instrument.rt_end - instrument.rt_start, 1.0)
    count = int(np.clip(span / (WIDTHS_PER_KNOT * width), FEWEST_KNOTS, MOST_KNOTS))
    knots = instrument.rt_start + np.linspace(0, span, count)
    limit = max(SEARCH_SHARE * span, SEARCH_WIDTHS * width) if search is None else search
    tolerance = max(TOLERANCE_SDS * instrument.strong_precision_ppm, MIN_TOLERANCE_PPM)
    return _Aligner(knots, width, limit, tolerance, may_widen=search is None)


def _align_polarity(
    landmarks: pl.LazyFrame,
    channels: pl.DataFrame,
    instrument: Instrument,
    settings: Align,
    given: pl.DataFrame | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    aligner, polarity = _aligner(instrument, settings.search_s), instrument.polarity
    knots, width = aligner.knots, aligner.width
    if given is None:
        anchors = aligner.anchors(per_run(landmarks, polarity, reference_runs(channels)))
    else:
        anchors = given.filter(polarity=polarity)
    runs = per_run(landmarks, polarity, channels["run"].to_list())
    warps = [aligner.fit(rows, anchors) for rows in runs]
    scatter = np.array([warp.scatter_s if warp else np.nan for warp in warps])
    typical = scatter[usable_samples(channels) & ~np.isnan(scatter)]
    usual = float(np.median(typical)) if len(typical) else 0.0
    tight = scatter <= max(LOOSE_FIT * usual, LOOSE_WIDTHS * width)
    warps = [warp if keep else None for warp, keep in zip(warps, tight, strict=True)]
    fits = Fits(warps, np.where(tight, scatter, np.nan), max_shift(usual, width, sds=SHIFT_SDS))
    if aligner.search > 0:
        lone = LoneMasses(
            landmarks, channels, aligner.tolerance_ppm, None if given is None else anchors
        )
        search = settings.search_s or max(aligner.search, WIDE_SEARCH_SHARE * float(np.ptp(knots)))
        if refitted := fit_new_column(fits, lone, knots, width=width, search=search, sds=SHIFT_SDS):
            fits = refitted
            if given is None and (placed := lone.aligned(fits.warps)):
                anchors = aligner.pool(placed)
    roles = roles_of(channels, has_reference_study=given is not None)
    shifts, median = to_median_time(fits.warps, knots, roles, exact=True)
    limit = settings.max_shift_s
    table = channels.select("run", "polarity").with_columns(
        knots=pl.Series([knots] * len(channels)),
        shifts=pl.Series(list(shifts)),
        matched=pl.Series([warp.landmarks if warp else 0 for warp in fits.warps]),
        residual_s=fits.scatter_s,
        borrowed=np.isnan(fits.scatter_s) & (aligner.search > 0),
        search_s=aligner.search,
        max_shift_s=fits.max_shift_s if limit is None else limit,
    )
    rt = anchors["rt"].to_numpy()
    return table, anchors.with_columns(polarity=polarity, rt=rt + np.interp(rt, knots, median))
