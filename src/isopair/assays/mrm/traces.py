"""The chromatograms of MRM features, read from a study's checkpoints."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.assays.mrm.signals import Batch
from isopair.assays.mrm.tables import VERDICTS
from isopair.assays.mrm.targets import Target
from isopair.assays.mrm.transitions.matching import Chromatograms
from isopair.parallel import each
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import TRACES, as_lists

# A trace is shown so many widths, and at least so many seconds, beyond its bounds. A display
# choice.
MARGIN_WIDTHS = 8.0
MARGIN_SECONDS = 30.0


def read_traces(
    study: StudyFolder, features: Sequence[int], runs: Sequence[int], threads: int = 1
) -> pl.DataFrame:
    """The raw points of each feature's transitions, and of its standard, in the run's own time."""
    batch = Batch(study)
    peaks = (
        study.scan(VERDICTS)
        .filter(pl.col("feature").is_in(list(features)), pl.col("area").is_not_null())
        .select("feature", "run", "rt_start", "rt_end")
        .collect()
    )
    labels = _labels(batch)

    def of_run(run: int) -> pl.DataFrame:
        chromatograms = batch.chromatograms(run)
        rows = [
            (feature, run, label, start, end, x, y)
            for feature, _, start, end in peaks.filter(run=run).iter_rows()
            for label, x, y in _near_peak(batch.targets[feature], chromatograms, labels, start, end)
        ]
        if not rows:
            return TRACES.empty()
        names = ("feature", "run", "label", "start", "end")
        table = pl.DataFrame(
            [r[:5] for r in rows], {n: TRACES.columns[n] for n in names}, orient="row"
        )
        sizes = np.array([len(row[5]) for row in rows])
        x, y = (as_lists(np.concatenate([row[k] for row in rows]), sizes) for k in (5, 6))
        return table.with_columns(x=x, intensity=y)

    wanted = sorted(set(runs).intersection(batch.runs))
    return TRACES.concat(each(of_run, wanted, threads)).sort("feature", "run", maintain_order=True)


def _labels(batch: Batch) -> list[str]:
    columns = batch.transitions.select("precursor_mz", "product_mz", "collision_energy")
    repeated = columns.select(pl.struct("precursor_mz", "product_mz").is_duplicated()).to_series()
    return [
        f"{q1:g}" + (f" > {q3:g}" if q3 else "") + (f" at {energy:g} eV" if energy and twin else "")
        for (q1, q3, energy), twin in zip(columns.iter_rows(), repeated, strict=True)
    ]


def _near_peak(
    target: Target, chromatograms: Chromatograms, labels: list[str], start: float, end: float
) -> list[tuple[str | None, np.ndarray, np.ndarray]]:
    margin = max(MARGIN_WIDTHS * target.width, MARGIN_SECONDS)
    low, high = np.fmin(start, target.rt) - margin, np.fmax(end, target.rt) + margin
    roles = [
        None,
        *["qualifier"] * len(target.ratios),
        "analyte" if target.labelled else "standard",
    ]
    traces = []
    for role, row in zip(roles, target.rows, strict=True):
        if row >= 0 and (trace := chromatograms[row]) is not None:
            near = slice(*np.searchsorted(trace.rt, [low, high]))
            if near.stop > near.start:
                label = role and f"{role} {labels[row]}"
                traces.append((label, trace.rt[near], trace.intensity[near]))
    return traces
