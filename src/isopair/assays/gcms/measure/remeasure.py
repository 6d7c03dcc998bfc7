"""Measuring components between bounds drawn in review. Their neighbours are still taken off."""

import numpy as np
import polars as pl

from isopair.assays.gcms.measure.quantify import Integrator, ion_trace
from isopair.assays.gcms.traces import Checkpoints
from isopair.parallel import each
from isopair.settings.model import Settings
from isopair.signal.apex import apex_between
from isopair.storage.folder import StudyFolder


def remeasure(
    study: StudyFolder, bounds: pl.DataFrame, settings: Settings, threads: int = 1
) -> list[pl.DataFrame]:
    """`area`, `height` and `rt` for rows of `feature`, `run`, `start`, `end` and the old `rt`."""
    stored = Checkpoints(study)
    integrator = Integrator(stored.analytes, published=settings.method == "published")
    members = stored.members

    def of_run(run: int) -> pl.DataFrame | None:
        ions, warp, drawn = stored.ions(run), stored.warps[run], {}
        x = warp.aligned(ions.rt)
        for k, start, end, former in bounds.filter(run=run)["feature", "start", "end", "rt"].rows():
            first, stop = np.searchsorted(x, [start, end])
            if stop > first:
                y = ion_trace(ions, integrator.mz[k], first, stop, np.ones(stop - first))
                drawn[k] = np.array(
                    [apex_between(x[first:stop], y, start, end, former), start, end]
                )
        if not drawn:
            return None
        components = stored.components(run).join(members, on=["run", "component"])
        measured = integrator.measure(run, ions, components, warp, drawn).drop_nulls("area")
        return measured.select("feature", pl.col("run").cast(pl.UInt32), "area", "height", "rt")

    runs = bounds["run"].unique().sort().to_list()
    return [part for part in each(of_run, runs, threads) if part is not None]
