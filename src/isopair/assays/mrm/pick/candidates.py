"""The candidate peaks of every target in a run, with their scores."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.pick.peaks import Peaks, find_peaks
from isopair.assays.mrm.pick.scores import COLUMNS, closeness, score_peaks
from isopair.assays.mrm.signals import Batch, Signal, signals_of
from isopair.assays.mrm.tables import CANDIDATES, MISSING
from isopair.assays.mrm.targets import Target
from isopair.parallel import each

# Until the shifts are known, a peak's time scores one half at so many widths from its listed time,
# or at so many seconds if that is more. Guesses.
LOOSE_WIDTHS = 3.0
LOOSE_SECONDS = 20.0


def loose_tolerance(width: float) -> float:
    return max(LOOSE_WIDTHS * width, LOOSE_SECONDS)


def all_peaks(signal: Signal, weights: Floats) -> Peaks:
    return find_peaks(signal.t, signal.smooth[0], signal.levels[0], weights)


def best_peaks(target: Target, signal: Signal, count: int, *, published: bool) -> Floats:
    """The bounds of the tallest peaks. By default, nearness to the listed time counts too."""
    peaks = all_peaks(signal, target.weights)
    merit = peaks.height
    if published:
        merit = np.interp(peaks.time, signal.t, signal.smooth[0])
    elif not np.isnan(target.rt):
        merit = merit * closeness(peaks.time - target.rt, loose_tolerance(target.width)) ** 2
    return peaks.bounds[np.argsort(-merit, kind="stable")[:count]]


def as_table(batch: Batch, run: int, scored: Sequence[tuple[Target, np.ndarray]]) -> pl.DataFrame:
    """Targets' `SCORED_PEAK`s, with their keys and the score of their time against the list."""
    # As plain numbers, which NumPy joins much faster than records.
    values = np.concatenate([[], *(rows.view(float) for _, rows in scored)])
    table = pl.DataFrame(values.reshape(-1, len(COLUMNS)), list(COLUMNS), orient="row")
    features = np.repeat([t.feature for t, _ in scored], [len(r) for _, r in scored]).astype(int)
    facts = np.array([(t.rt, loose_tolerance(t.width), t.labelled) for t in batch.targets])
    listed, tolerance, labelled = facts[features].T
    time = closeness(table["rt"].to_numpy() - listed, tolerance)
    return table.with_columns(
        feature=features.astype(np.uint32),
        run=np.full(len(table), run, np.uint32),
        time=time,
        shifted_time=time,
        labelled=labelled,
    )


def find_candidates(
    batch: Batch,
    runs: Sequence[int],
    picker: Picker,
    count: int,
    *,
    published: bool = False,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Find `count` peaks of each target's smoothed quantifier in each run, and score them.

    This is the initial peak picking of automRm (Eilertz, Mitterer and Buescher). Gives
    `CANDIDATES`, with times in seconds of their own run and scores from 0 to 1, and the transitions
    that are `MISSING` from each run.
    """

    def of_run(run: int) -> tuple[pl.DataFrame, list[tuple[int, int]]]:
        traces, scored = batch.chromatograms(run), []
        for target, signal in signals_of(batch.targets, traces):
            peaks = best_peaks(target, signal, count, published=published)
            scored.append((target, score_peaks(target, signal, peaks)[0]))
        missing = [(row, run) for row, trace in enumerate(traces) if trace is None]
        return as_table(batch, run, scored), missing

    results = list(each(of_run, runs, 1))
    if not results:
        return CANDIDATES.empty(), MISSING.empty()
    candidates = picker.score(pl.concat(table for table, _ in results))
    missing = [pair for _, pairs in results for pair in pairs]
    return (
        CANDIDATES.conform(candidates).sort("feature", "run", maintain_order=True),
        pl.DataFrame(missing, dict(MISSING.columns), orient="row"),
    )
