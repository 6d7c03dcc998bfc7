"""The ion traces of GC-MS components, read from a study's checkpoints."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from isopair.assays.gcms.align.warps import warps_by_run
from isopair.assays.gcms.ions import MIN_SCANS, Ions, checkpoints, read_instrument, read_ions
from isopair.assays.gcms.measure.quantify import bounds, ion_trace
from isopair.assays.gcms.tables import (
    ANALYTES,
    COMPONENTS,
    INSTRUMENT,
    MEASUREMENTS,
    MEMBERS,
    WARPS,
)
from isopair.parallel import each
from isopair.readers.store import read_scans
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import PARSED, TRACES

# The further ions that are shown, and the peak widths shown beyond the bounds. Display choices.
QUALIFIERS = 2
MARGIN_WIDTHS = 2.0


class Checkpoints:
    """What the GC-MS stages left under a study's work/."""

    def __init__(self, study: StudyFolder) -> None:
        self.study = study
        self.instrument = read_instrument(study.path(INSTRUMENT))
        self.folders = checkpoints(study.read(PARSED), study.root)
        self.warps = warps_by_run(study.read(WARPS))

    @cached_property
    def analytes(self) -> pl.DataFrame:
        return self.study.read(ANALYTES).with_row_index("feature")

    @cached_property
    def members(self) -> pl.DataFrame:
        return self.study.read(MEMBERS)

    def ions(self, run: int) -> Ions:
        return read_ions(read_scans(self.folders[run]), self.instrument)

    def components(self, run: int) -> pl.DataFrame:
        return self.study.scan(COMPONENTS).filter(run=run).collect()

    def measurements(self, run: int) -> pl.DataFrame:
        return self.study.scan(MEASUREMENTS).filter(run=run).collect()


def read_traces(
    study: StudyFolder, features: Sequence[int], runs: Sequence[int], threads: int = 1
) -> pl.DataFrame:
    """Each feature's quantifier in each run, and its two strongest other ions, labelled."""
    stored = Checkpoints(study)
    analytes = stored.analytes.filter(pl.col("feature").is_in(list(features)))
    usable = [run for run in runs if run in stored.folders and len(analytes)]
    found = each(lambda run: list(_run_traces(stored, analytes, run)), usable, threads)
    rows = [row for rows in found for row in rows]
    table = pl.DataFrame(rows, dict(TRACES.columns), orient="row")
    return table.sort("feature", "run", maintain_order=True)


def _run_traces(stored: Checkpoints, analytes: pl.DataFrame, run: int) -> Iterator[tuple[Any, ...]]:
    ions = stored.ions(run)
    if len(ions.rt) < MIN_SCANS:
        return
    x = stored.warps[run].aligned(ions.rt)
    measured = stored.measurements(run)
    for row, before, after in zip(analytes.iter_rows(named=True), *bounds(analytes), strict=True):
        start, end = measured["rt_start"][row["feature"]], measured["rt_end"][row["feature"]]
        if start is None:
            continue
        margin = MARGIN_WIDTHS * (row["left_half"] + row["right_half"])
        span = [min(start, row["rt"] - before) - margin, max(end, row["rt"] + after) + margin]
        first, stop = np.searchsorted(x, span)
        inside = ((x[first:stop] >= start) & (x[first:stop] <= end)).astype(float)
        strongest = [row["mz"][k] for k in np.argsort(row["intensity"])[::-1]]
        for mz in [row["quant_mz"], *[m for m in strongest if m != row["quant_mz"]][:QUALIFIERS]]:
            label = None if mz == row["quant_mz"] else f"m/z {round(mz, 4):.8g}"
            y = ion_trace(ions, mz, first, stop, inside)
            yield row["feature"], run, label, x[first:stop].tolist(), y.tolist(), start, end
