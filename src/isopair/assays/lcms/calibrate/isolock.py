"""isoLock (Hubbard et al.): each channel's mass drift, against the pooled masses of the study."""

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.calibrate.reference_runs import per_run, reference_runs, roles_of
from isopair.assays.lcms.reference import Reference
from isopair.assays.lcms.survey.instrument import Instrument, drift_search
from isopair.assays.lcms.tables import DRIFT, MASS_ANCHORS
from isopair.calibrate.drift import observed_mz
from isopair.calibrate.lock import MassLock, collapse
from isopair.settings.lcms import Isolock

# A channel is locked on so many traces. They rank by height times length, counted up to so many
# scans, since noise can be tall but is brief. Guesses.
STRONGEST_TRACES = 1500
LONG_STREAK = 20
# Traces of one channel within so many SDs are one mass. A guess.
SAME_MASS_SDS = 2
# Even the best instruments move single ions this much from run to run. A guess.
MIN_SD_PPM = 0.5


def lock_masses(
    traces: pl.LazyFrame,
    channels: pl.DataFrame,
    instruments: dict[int, Instrument],
    settings: Isolock,
    reference: Reference | None = None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Fit each channel's mass drift to the masses that recur in the study (isoLock).

    Takes `ION_TRACES` (`mz`, `height`, `streak`) and `CHANNELS`. Gives `DRIFT`, which is observed
    minus calibrated m/z as `shift_ppm` at m/z 300 and `slope_ppm` per 100 m/z, and the
    `MASS_ANCHORS` that it was fitted to. A `reference` study supplies the anchors, and the drift
    of the files that it had. The drift in time that the survey took out is passed on in `DRIFT`.
    """
    given = reference.read("mass_anchors") if reference else None
    parts = [
        _lock_polarity(traces, channels.filter(polarity=polarity), instrument, settings, given)
        for polarity, instrument in instruments.items()
    ]
    drift = DRIFT.concat(part[0] for part in parts)
    anchors = MASS_ANCHORS.concat(part[1] for part in parts)
    return reference.restore("drift", drift) if reference else drift, anchors


def _lock_polarity(
    traces: pl.LazyFrame,
    channels: pl.DataFrame,
    instrument: Instrument,
    settings: Isolock,
    given: pl.DataFrame | None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    polarity, sd = instrument.polarity, max(instrument.strong_precision_ppm, MIN_SD_PPM)
    search = drift_search(instrument.strong_precision_ppm, settings.search_ppm)
    lock, traces = MassLock(sd, search), traces.filter(pl.col("streak") >= instrument.min_scans)
    if given is None:
        pooled = per_run(traces, polarity, reference_runs(channels))
        anchors = lock.anchors([_strongest_masses(rows, sd) for rows in pooled])
    else:
        anchors = given.filter(polarity=polarity)["mz"].to_numpy()
    runs = per_run(traces, polarity, channels["run"].to_list())
    drifts = [lock.fit(_strongest_masses(rows, sd), anchors) for rows in runs]
    fits, median = lock.tabulate(drifts, roles_of(channels, has_reference_study=given is not None))
    curve = {f"curve_{n}": pl.when("steadied").then(f"seen_{n}") for n in ("rt", "ppm")}
    drift = channels.select("run", "polarity", search_ppm=search, steadying=True, **curve).hstack(
        fits
    )
    centred = {"polarity": np.full(len(anchors), polarity), "mz": observed_mz(anchors, *median)}
    return drift, pl.DataFrame(centred)


def _strongest_masses(traces: pl.DataFrame, sd_ppm: float) -> Floats:
    size = (traces["height"] * traces["streak"].clip(upper_bound=LONG_STREAK)).to_numpy()
    # Sorting only those that can be among the strongest takes a tenth of the time.
    last = max(len(size) - STRONGEST_TRACES, 0)
    strong = np.flatnonzero(size >= (np.partition(size, last)[last] if last else -np.inf))
    strongest = strong[np.argsort(-size[strong], kind="stable")[:STRONGEST_TRACES]]
    return collapse(traces["mz"].to_numpy()[strongest], SAME_MASS_SDS * sd_ppm)[0]
