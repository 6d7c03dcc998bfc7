"""isoLock (Hubbard et al.): each lane's mass drift, against the pooled masses of the study."""

import numpy as np
import polars as pl

from isopair.lcms.instrument import Instrument
from isopair.lcms.panel import centre_and_fill, choose_panel, per_run
from isopair.lcms.tables import DRIFT
from isopair.numerics.arrays import Floats
from isopair.numerics.masses import Drift, collapse, correct_mz, measure_drift, pooled_reference
from isopair.study.settings.lcms import Isolock

STRONGEST_TRACES = 1500
# Calibration can be tens of ppm off whatever the precision.
MIN_SEARCH_PPM = 50.0
# Even the best instruments move single ions this much from run to run.
MIN_SD_PPM = 0.5


def lock_masses(
    traces: pl.LazyFrame, lanes: pl.DataFrame, instruments: dict[int, Instrument], chosen: Isolock
) -> pl.DataFrame:
    return DRIFT.concat(
        _lock_polarity(traces, lanes.filter(polarity=polarity), instrument, chosen)
        for polarity, instrument in instruments.items()
    )


def _lock_polarity(
    traces: pl.LazyFrame, lanes: pl.DataFrame, instrument: Instrument, chosen: Isolock
) -> pl.DataFrame:
    sd = max(instrument.strong_precision_ppm, MIN_SD_PPM)
    search = chosen.search_ppm
    if search is None:
        search = 0.0 if instrument.unit_resolution else max(MIN_SEARCH_PPM, 15 * sd)
    traces = traces.filter(pl.col("streak") >= instrument.min_scans)

    def masses(rows: pl.DataFrame) -> Floats:
        size = rows["height"] * rows["streak"].clip(upper_bound=20)
        strongest = np.argsort(-size.to_numpy(), kind="stable")[:STRONGEST_TRACES]
        return collapse(rows["mz"].to_numpy()[strongest], 2 * sd)[0]

    def measure(query: Floats, reference: Floats) -> Drift | None:
        return measure_drift(query, reference, sd_ppm=sd, search_ppm=search)

    drifts: list[Drift | None] = [None] * len(lanes)
    if search > 0:
        panel = [masses(r) for _, r in per_run(traces, instrument.polarity, choose_panel(lanes))]
        reference = pooled_reference(panel, sd_ppm=sd, search_ppm=search)
        runs = per_run(traces, instrument.polarity, lanes["run"].to_list())
        drifts = [measure(masses(rows), reference) for _, rows in runs]
    fits = np.array([(d.shift_ppm, d.slope_ppm) if d else (np.nan, np.nan) for d in drifts])
    shift, slope = centre_and_fill(fits, lanes).T
    return lanes.select("run", "polarity").with_columns(
        shift_ppm=shift,
        slope_ppm=slope,
        pairs=pl.Series([d.pairs if d else 0 for d in drifts]),
        scatter_ppm=pl.Series([d.scatter_ppm if d else None for d in drifts], dtype=pl.Float64),
        borrowed=pl.Series([search > 0 and d is None for d in drifts]),
        search_ppm=search,
    )


def in_study_frame(table: pl.LazyFrame, drift: pl.DataFrame) -> pl.LazyFrame:
    """The rows of lanes in `drift`, with `mz` corrected."""
    fits = drift.lazy().select("run", "polarity", "shift_ppm", "slope_ppm")
    mz = correct_mz(pl.col("mz"), pl.col("shift_ppm"), pl.col("slope_ppm"))  # type: ignore[arg-type]
    joined = table.join(fits, on=["run", "polarity"], maintain_order="left")
    return joined.with_columns(mz=mz).drop("shift_ppm", "slope_ppm")
