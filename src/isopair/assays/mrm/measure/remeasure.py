"""Measuring MRM peaks between bounds that were drawn in review, as `quantify` does."""

from dataclasses import replace

import numpy as np
import polars as pl

from isopair.assays.mrm.measure.integrator import measure
from isopair.assays.mrm.pick.candidates import as_table
from isopair.assays.mrm.pick.peaks import GRAIN
from isopair.assays.mrm.pick.scores import score_peaks
from isopair.assays.mrm.signals import Batch, signal_of
from isopair.assays.mrm.tables import PROTOTYPES
from isopair.parallel import each
from isopair.settings.model import Settings
from isopair.signal.apex import apex_between
from isopair.storage.folder import StudyFolder


def remeasure(
    study: StudyFolder, bounds: pl.DataFrame, settings: Settings, threads: int = 1
) -> list[pl.DataFrame]:
    """New values for rows of `feature`, `run`, `start`, `end` and the old `rt`."""
    batch, published = Batch(study), settings.method == "published"
    shapes = study.read(PROTOTYPES).select("feature", "fwhm", "ratios")
    wanted = bounds.join(shapes, on="feature").sort("feature")

    def of_run(run: int) -> pl.DataFrame | None:
        traces, scored, values = batch.chromatograms(run), [], []
        in_run = wanted.filter(run=run)["feature", "start", "end", "rt", "fwhm", "ratios"]
        for feature, start, end, former, fwhm, ratios in in_run.iter_rows():
            target = batch.targets[feature]
            if (trace := traces[target.rows[0]]) is None:
                continue
            start, end = np.clip([start, end], trace.rt[0], trace.rt[-1])
            # The drawn peak may lie beyond where peaks were sought.
            search = np.nanmax([target.search, target.rt - start, end - target.rt])
            if (
                end <= start
                or (signal := signal_of(replace(target, search=search), traces)) is None
            ):
                continue
            peak = np.array(
                [apex_between(trace.rt, trace.intensity, start, end, former), start, end]
            )
            row = score_peaks(target, signal, peak[None], np.array(ratios, float))[0]
            scored.append((target, row))
            values.append(measure(trace, peak, fwhm, signal.levels[0, GRAIN], published=published))
        if not scored:
            return None
        table = as_table(batch, run, scored)
        table = table.select("feature", "run", "rt", "signal_to_noise", "qualifier_ratio")
        return table.hstack(
            pl.DataFrame(np.array(values), ["area", "height", "baseline"], orient="row")
        )

    runs = wanted["run"].unique().sort().to_list()
    return [part for part in each(of_run, runs, threads) if part is not None]
