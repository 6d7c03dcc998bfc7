"""isoLock (Hubbard et al.): each channel's mass drift, against the pooled masses of the study."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import DRIFT, MASS_ANCHORS
from isopair.calibrate.drift import Drift, collapse, correct_mz, measure_drift, observed_mz
from isopair.calibrate.reference_runs import (
    choose_panel,
    fill_from_neighbours,
    per_run,
    study_median,
)
from isopair.settings.lcms import Isolock

# Traces rank by height times length, up to this many scans, since noise is tall but brief.
STRONGEST_TRACES, LONG_STREAK = 1500, 20
# Calibration can be tens of ppm off whatever the precision.
MIN_SEARCH_PPM = 50.0
# Even the best instruments move single ions this much from run to run.
MIN_SD_PPM = 0.5


@dataclass(frozen=True)
class Locker:
    sd_ppm: float
    search_ppm: float

    def masses(self, traces: pl.DataFrame) -> Floats:
        size = traces["height"] * traces["streak"].clip(upper_bound=LONG_STREAK)
        strongest = np.argsort(-size.to_numpy(), kind="stable")[:STRONGEST_TRACES]
        return collapse(traces["mz"].to_numpy()[strongest], 2 * self.sd_ppm)[0]

    def fit(self, masses: Floats, anchors: Floats) -> Drift | None:
        if self.search_ppm == 0:
            return None
        return measure_drift(masses, anchors, sd_ppm=self.sd_ppm, search_ppm=self.search_ppm)

    def pool(self, panel: list[Floats]) -> Floats:
        """The masses that recur in the panel, on the scale of its first channel."""
        locked = [
            correct_mz(own, drift.shift_ppm, drift.slope_ppm)
            for own in panel
            if (drift := self.fit(own, panel[0]))
        ]
        pooled, support = collapse(np.concatenate(locked or panel[:1]), 1.5 * self.sd_ppm)
        return pooled[support >= min(2, len(locked) - 1)]


def lock_masses(
    traces: pl.LazyFrame,
    channels: pl.DataFrame,
    instruments: dict[int, Instrument],
    chosen: Isolock,
    anchors: pl.DataFrame | None = None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The drift, and the anchors that it is measured from: the study's own unless given."""
    parts = [
        _lock_polarity(traces, channels.filter(polarity=polarity), instrument, chosen, anchors)
        for polarity, instrument in instruments.items()
    ]
    return DRIFT.concat(part[0] for part in parts), MASS_ANCHORS.concat(part[1] for part in parts)


def _lock_polarity(
    traces: pl.LazyFrame,
    channels: pl.DataFrame,
    instrument: Instrument,
    chosen: Isolock,
    given: pl.DataFrame | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    polarity, sd = instrument.polarity, max(instrument.strong_precision_ppm, MIN_SD_PPM)
    search = chosen.search_ppm
    if search is None:
        search = 0.0 if instrument.unit_resolution else max(MIN_SEARCH_PPM, 15 * sd)
    locker, traces = Locker(sd, search), traces.filter(pl.col("streak") >= instrument.min_scans)
    if given is None:
        panel = per_run(traces, polarity, choose_panel(channels))
        anchors = locker.pool([locker.masses(rows) for _, rows in panel])
    else:
        anchors = given.filter(polarity=polarity)["mz"].to_numpy()
    runs = per_run(traces, polarity, channels["run"].to_list())
    drifts = [locker.fit(locker.masses(rows), anchors) for _, rows in runs]
    fits = np.array([(d.shift_ppm, d.slope_ppm) if d else (np.nan, np.nan) for d in drifts])
    centre = study_median(fits, channels) if given is None else np.zeros(2)
    shift, slope = (fill_from_neighbours(fits, channels) - centre).T
    drift = channels.select("run", "polarity").with_columns(
        shift_ppm=shift,
        slope_ppm=slope,
        pairs=pl.Series([d.pairs if d else 0 for d in drifts]),
        scatter_ppm=pl.Series([d.scatter_ppm if d else None for d in drifts], dtype=pl.Float64),
        borrowed=pl.Series([search > 0 and d is None for d in drifts]),
        search_ppm=search,
    )
    centred = {"polarity": np.full(len(anchors), polarity), "mz": observed_mz(anchors, *centre)}
    return drift, pl.DataFrame(centred)


def in_study_frame(table: pl.LazyFrame, drift: pl.DataFrame) -> pl.LazyFrame:
    """The rows of channels in `drift`, with `mz` corrected."""
    fits = drift.lazy().select("run", "polarity", "shift_ppm", "slope_ppm")
    mz = correct_mz(pl.col("mz"), pl.col("shift_ppm"), pl.col("slope_ppm"))  # type: ignore[arg-type]
    joined = table.join(fits, on=["run", "polarity"], maintain_order="left")
    return joined.with_columns(mz=mz).drop("shift_ppm", "slope_ppm")
