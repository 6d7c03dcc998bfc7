"""Shifts against a reference run: cross-correlated, fitted as a quadratic in time, and refined."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.mrm.pick.candidates import loose_tolerance
from isopair.assays.mrm.signals import Batch, Signal
from isopair.assays.mrm.tables import SHIFTS
from isopair.assays.mrm.targets import Target
from isopair.parallel import each
from isopair.signal.robust import bisquare, robust_sd

# The targets needed to fit a constant, a line and a quadratic despite an outlier. Guesses.
POINTS_FOR_DEGREE = (4, 6, 10)
# A shift whose cross-correlation is lower is not fitted. A guess.
MIN_CORRELATION = 0.4
# A shift is confirmed if the picks in the run and the reference differ by it, and have at least
# this score. A guess.
MIN_PICK_SCORE = 0.25
# A fit is dropped if the shifts' SD about it exceeds this share of the loose tolerance. A guess.
MOST_SCATTER = 0.8
# Only what stands so many SDs above the background is correlated. A guess.
CLEARANCE = 1.5
# The second search spans so many SDs of the fit's residuals, and at least one peak width. A guess.
REFINE_SDS = 3.5


def choose_reference(candidates: pl.LazyFrame, runs: Sequence[int]) -> int:
    """The run whose best candidates score highest, over all targets."""
    best = candidates.group_by("run", "feature").agg(pl.col("pick_score").max())
    # Summed as whole numbers, so that the order of the rows cannot change the total.
    total = (pl.col("pick_score") * 1e6).cast(pl.Int64).sum()
    totals = dict(best.group_by("run").agg(total).collect().iter_rows())
    return max(runs, key=lambda run: (totals.get(run, 0), -run))


def fit_trend(at: Floats, shift: Floats, weight: Floats, floor: float) -> tuple[Floats, float]:
    """A robust quadratic through the weighted points, at every `at`, and their SD about it.

    It is held level beyond the points, and is zero with too few of them; the SD is then NaN.
    """
    used = (weight > 0) & np.isfinite(at + shift)
    degree = sum(used.sum() >= count for count in POINTS_FOR_DEGREE) - 1
    if degree < 0:
        return np.zeros(len(at)), np.nan
    low, high = at[used].min(), at[used].max()
    x = (np.clip(np.nan_to_num(at, nan=low), low, high) - low) / max(high - low, floor)
    design = np.vander(x, degree + 1)
    rows, y = design[used], shift[used]
    residuals = y - np.median(y)
    for step in range(16):
        # Least absolute deviations find the bulk of the points, and bisquare weights then fit it.
        scale = max(robust_sd(residuals), floor)
        robust = (
            1 / np.maximum(np.abs(residuals), floor) if step < 12 else bisquare(residuals, scale)
        )
        root = np.sqrt(robust * weight[used])
        terms = np.linalg.lstsq(rows * root[:, None], y * root, rcond=1e-4)[0]
        residuals = y - rows @ terms
    return design @ terms, robust_sd(residuals) * np.sqrt(len(y) / (len(y) - degree - 1))


def best_lag(lags: Floats, values: Floats, centre: float, tolerance: float) -> tuple[float, float]:
    """The highest value within `tolerance` of `centre`, and its lag, refined by a parabola."""
    allowed = np.where(np.abs(lags - centre) <= tolerance, values, -np.inf)
    top = int(allowed.argmax())
    if not allowed[top] > 0:
        return centre, 0.0
    lag = lags[top]
    if 0 < top < len(lags) - 1 and values[top - 1] < values[top] > values[top + 1]:
        before, here, after = values[top - 1 : top + 2]
        lag += (lags[1] - lags[0]) * 0.5 * (before - after) / (before - 2 * here + after)
    return float(lag), float(values[top])


def _pattern(signal: Signal) -> Floats:
    """What is correlated: square roots, so that no tall interference decides, of unit length."""
    background, noise = signal.baseline()
    floor = (background + CLEARANCE * noise)[:, None]
    pattern = np.sqrt(np.maximum(signal.smooth - floor, 0))
    return pattern / (np.sqrt((pattern * pattern).sum(axis=1, keepdims=True)) + 1e-30)


def _correlate(
    target: Target, signal: Signal, start: float, known: Floats
) -> tuple[Floats, Floats]:
    """Lags in seconds, and the traces' mean correlation with the reference's `known` pattern."""
    pattern = _pattern(signal)
    total = np.zeros(pattern.shape[1] + known.shape[1] - 1)
    traces = np.flatnonzero(known.any(axis=1))
    for k in traces:
        total += np.correlate(pattern[k], known[k], "full")
    first = signal.t[0] - start - (known.shape[1] - 1) * target.step
    return first + np.arange(len(total)) * target.step, total / max(len(traces), 1)


def _picks(candidates: pl.DataFrame, run: int, features: int) -> tuple[Floats, Floats]:
    """The time and score of each feature's best candidate in a run."""
    best = candidates.filter(run=run).sort("pick_score", "rt").unique("feature", keep="last")
    picks = np.full((2, features), np.nan)
    picks[:, best["feature"].to_numpy()] = best.select("rt", "pick_score").to_numpy().T
    return picks[0], picks[1]


def _fit_run(
    at: Floats, measured: Floats, weight: Floats, confirmed: Flags, width: float
) -> tuple[Floats, float]:
    """From the confirmed shifts if they suffice; zero if none agree, as in a blank."""
    for weights in (weight * confirmed, weight):
        fitted, scatter = fit_trend(at, measured, weights, width / 10)
        if scatter <= MOST_SCATTER * loose_tolerance(width):
            return fitted, scatter
    return np.zeros(len(at)), np.nan


def align_runs(
    batch: Batch, runs: Sequence[int], all_candidates: pl.LazyFrame, *, published: bool = False
) -> pl.DataFrame:
    """Measure how much later each target elutes in these runs than in the reference run.

    As in automRm (Eilertz, Mitterer and Buescher), the run with the best candidates is the
    reference. Each target's traces are cross-correlated with the reference's, a quadratic in time
    is fitted to a run's shifts, and each shift is sought again near the fit. Unless `published`,
    the fit prefers shifts that the picked peaks confirm.

    Takes the `CANDIDATES` of all runs. Gives the `SHIFTS` of these, in seconds.
    """
    reference, targets = choose_reference(all_candidates, batch.runs), batch.targets
    candidates = all_candidates.filter(pl.col("run").is_in([*runs, reference])).collect()
    known = {t.feature: (s.t[0], _pattern(s)) for t, s in batch.signals(reference)}
    their_time, their_score = _picks(candidates, reference, len(targets))
    listed = np.array([target.rt for target in targets])
    at = np.where(np.isnan(listed), their_time, listed)
    independent = np.array([t.independent for t in targets])
    width = float(np.median([t.width for t in targets]))

    def of_run(run: int) -> pl.DataFrame:
        curves = {
            target.feature: _correlate(target, signal, *known[target.feature])
            for target, signal in batch.signals(run)
            if target.feature in known
        }
        measured, height = np.full(len(targets), np.nan), np.zeros(len(targets))
        for k, curve in curves.items():
            measured[k], height[k] = best_lag(*curve, 0.0, targets[k].search)
        measured[height < MIN_CORRELATION] = np.nan
        time, score = _picks(candidates, run, len(targets))
        confirmed = (np.abs(time - their_time - measured) <= width) & (not published)
        confirmed &= np.minimum(score, their_score) >= MIN_PICK_SCORE
        fitted, scatter = _fit_run(at, measured, independent * height**2, confirmed, width)
        refined, height = fitted.copy(), np.zeros(len(targets))
        for k, curve in curves.items():
            tolerance = targets[k].search if np.isnan(scatter) else max(REFINE_SDS * scatter, width)
            refined[k], height[k] = best_lag(*curve, fitted[k], tolerance)
        columns = {"at": at, "measured": measured, "fitted": fitted, "refined": refined}
        table = pl.DataFrame(columns | {"correlation": height}).with_row_index("feature")
        return table.with_columns(
            run=pl.lit(run), reference=pl.lit(reference), has_fit=bool(np.isfinite(scatter))
        )

    return SHIFTS.concat(each(of_run, runs, 1)).sort("feature", "run")
