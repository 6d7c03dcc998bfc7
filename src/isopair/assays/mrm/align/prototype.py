"""Each target's prototype: its shifted traces summed over the runs, and the peak picked there."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.mrm.align.consensus import PLAUSIBLE
from isopair.assays.mrm.align.expected import CONFIDENT, timeliness
from isopair.assays.mrm.align.places import Placement, place_targets
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.pick.candidates import as_table, best_peaks
from isopair.assays.mrm.pick.scores import closeness, score_peaks
from isopair.assays.mrm.rivals import rivals_of
from isopair.assays.mrm.signals import Batch, Signal, resample, signal_of
from isopair.assays.mrm.tables import PROTOTYPES
from isopair.assays.mrm.targets import Target
from isopair.assays.mrm.transitions.matching import MIN_POINTS
from isopair.parallel import each

# The weight in the sum of a run with no peak, so that weak peaks can add up to one. A guess.
LEAST_WEIGHT = 0.02
# Where no peak is found, so many widths are integrated on each side of the expected time. A guess.
BLIND_WIDTHS = 1.25


def find_prototypes(
    batch: Batch,
    candidates: pl.LazyFrame,
    shifts: pl.DataFrame,
    picker: Picker,
    count: int,
    *,
    published: bool = False,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Sum each target's shifted traces over the runs, and pick its peak on the sum.

    This is automRm's prototype (Eilertz, Mitterer and Buescher). Unless `published`, the shifts are
    first corrected by a consensus of the runs' candidates, targets that compete for a peak are
    assigned together, and a run weighs by how surely it holds the peak. `count` peaks of each sum
    are scored.

    Takes `CANDIDATES` and `SHIFTS`. Gives the `PROTOTYPES`, in seconds of aligned time; the
    `PLACES`, whose `shift` leads from those to each run's time; and the `CONTESTS`.
    """
    rivals = rivals_of(batch.transitions)
    placed = place_targets(batch.targets, candidates, shifts, picker, rivals, published=published)
    sums = sum_runs(batch, placed.places)
    prototypes = pick_prototypes(batch, sums, placed, picker, count, published=published)
    return prototypes, placed.places, placed.contests


def sum_runs(batch: Batch, places: pl.DataFrame) -> dict[int, Signal]:
    """Each feature's weighted mean trace, in aligned time."""
    runs = places["run"].unique().sort().to_list()
    ordered = places.sort("run", "feature")
    shift, support = (ordered[c].to_numpy().reshape(len(runs), -1) for c in ("shift", "support"))
    grids: dict[int, Floats] = {}
    sums: dict[int, list[Any]] = {}
    for column, traces in enumerate(each(batch.chromatograms, runs, 1)):
        for target in batch.targets:
            k, moved = target.feature, shift[column, target.feature]
            if traces[target.rows[0]] is None:
                continue
            if k not in grids:
                if (signal := signal_of(target, traces)) is None:
                    continue
                grids[k] = _widened(signal.t - moved, np.ptp(shift[:, k]), target.step)
                sums[k] = [0.0, 0.0, 0.0, 0.0]
            y, spans = resample(target, traces, grids[k] + moved)
            weight, seen = LEAST_WEIGHT + support[column, k] ** 2, np.isfinite(spans)
            parts = y, np.where(seen, spans - moved, 0), seen, 1
            sums[k] = [total + weight * part for total, part in zip(sums[k], parts, strict=True)]
    means = {k: _mean(batch.targets[k], grids[k], *sums[k]) for k in grids}
    return {k: signal for k, signal in means.items() if signal is not None}


def _widened(t: Floats, margin: float, step: float) -> Floats:
    return np.arange(np.floor((t[0] - margin) / step), (t[-1] + margin) / step + 1) * step


def _mean(
    target: Target, t: Floats, y: Floats, spans: Floats, seen: Floats, weight: float
) -> Signal | None:
    spans = spans / np.where(seen > 0, seen, np.nan)
    inside = (t >= spans[0, 0] - 1e-6) & (t <= spans[0, 1] + 1e-6)
    if inside.sum() < MIN_POINTS:
        return None
    return Signal.of(t[inside], np.ascontiguousarray(y[:, inside] / weight), spans, target.weights)


def pick_prototypes(
    batch: Batch,
    sums: dict[int, Signal],
    placed: Placement,
    picker: Picker,
    count: int,
    *,
    published: bool = False,
) -> pl.DataFrame:
    """The `PROTOTYPES`. Between two good peaks, the one at the consensus time wins."""
    scored, centres, spread = [], placed.centres, placed.spread
    for k, signal in sums.items():
        near = replace(batch.targets[k], rt=_first_known(centres[k], spread.expected[k]))
        peaks = best_peaks(near, signal, count, published=published)
        if k in placed.taken:
            peaks = _left_over(peaks, near.rt, placed.taken[k], max(spread.tolerance, near.width))
        scored.append((batch.targets[k], score_peaks(batch.targets[k], signal, peaks)[0]))
    table = as_table(batch, 0, scored)
    feature, rt = table["feature"].to_numpy(), table["rt"].to_numpy()
    timely = timeliness(table, spread.expected[feature], spread.tolerance)
    agreed = np.nan_to_num(closeness(rt - centres[feature], table["fwhm"].to_numpy()), nan=1.0)
    table = picker.score(table.with_columns(shifted_time=timely))
    merit = (table["pick_score"].to_numpy() + LEAST_WEIGHT) * (agreed + PLAUSIBLE)
    ranked = table.with_columns(merit=merit * np.nan_to_num(timely, nan=1.0) ** 0.25)
    best = {row["feature"]: row for row in ranked.sort("merit", "rt").iter_rows(named=True)}
    rows = [
        _prototype(batch.targets[k], signal, best, placed, published=published)
        for k, signal in sums.items()
    ]
    return pl.DataFrame(rows, dict(PROTOTYPES.columns)).sort("feature")


def _left_over(peaks: Floats, centre: float, taken: Sequence[float], reach: float) -> Floats:
    """The peaks within `reach` of a feature's own time, and nearer to that than to a rival's."""
    distance = abs(peaks[:, 0] - centre)
    return peaks[(distance <= reach) & (distance < abs(peaks[:, :1] - taken).min(axis=1))]


def _first_known(*times: float) -> float:
    return next((float(time) for time in times if np.isfinite(time)), np.nan)


def _prototype(
    target: Target, signal: Signal, best: dict[Any, Any], placed: Placement, *, published: bool
) -> dict[str, Any]:
    peak, partner = best.get(target.feature), best.get(target.partner)
    score = peak["pick_score"] if peak else 0.0
    sure_partner = partner and partner["pick_score"] >= CONFIDENT and not published
    if sure_partner and score < PLAUSIBLE:
        peak, score = partner, 0.0
    if peak:
        bounds: Sequence[float] = peak["rt"], peak["rt_start"], peak["rt_end"]
    else:
        beside = placed.centres[target.feature] if target.feature in placed.taken else np.nan
        time = _first_known(beside, placed.spread.expected[target.feature], signal.t.mean())
        bounds = time + BLIND_WIDTHS * target.width * np.array([0, -1, 1])
    scores, ratios = score_peaks(target, signal, np.array([bounds]))
    inside = (signal.t >= bounds[1] - target.step) & (signal.t <= bounds[2] + target.step)
    return {name: scores[0][name] for name in ("rt", "rt_start", "rt_end", "fwhm", "height")} | {
        "feature": target.feature,
        "score": score,
        "ratios": ratios[0].tolist(),
        "x": signal.t[inside].tolist(),
        "intensity": signal.smooth[0, inside].tolist(),
    }
