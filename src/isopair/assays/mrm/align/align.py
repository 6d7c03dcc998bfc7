"""Shifts against a reference run: cross-correlated, fitted as a quadratic in time, and refined."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.mrm.pick.candidates import loose_tolerance
from isopair.assays.mrm.pick.peaks import BACKGROUND, GRAIN
from isopair.assays.mrm.signals import Panel, Signal, Target
from isopair.assays.mrm.tables import SHIFTS
from isopair.parallel import each
from isopair.signal.robust import bisquare, robust_sd

# Targets that it takes to fit a constant, a line and a quadratic without following an outlier.
POINTS_FOR_DEGREE = (4, 6, 10)
MIN_CORRELATION = 0.4
# A shift is confirmed if picks of at least this score, in the run and the reference, differ by it.
MIN_PICK_SCORE = 0.25
# A fit is no use if the shifts scatter about it by more than this share of the loose tolerance.
MOST_SCATTER = 0.8
# Only what stands so many SDs above the background is correlated.
CLEARANCE = 1.5
# The second search reaches so many SDs of the fit's residuals, and at least one peak width.
REFINE_SDS = 3.5


def choose_reference(candidates: pl.LazyFrame, runs: Sequence[int]) -> int:
    """The run whose best candidates score highest, over all targets."""
    best = candidates.group_by("run", "feature").agg(pl.col("pick_score").max())
    # Whole numbers add up alike in any order.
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


def best_lag(lags: Floats, values: Floats, centre: float, reach: float) -> tuple[float, float]:
    """The highest value within `reach` of `centre`, and its lag, refined by a parabola."""
    allowed = np.where(np.abs(lags - centre) <= reach, values, -np.inf)
    top = int(allowed.argmax())
    if not allowed[top] > 0:
        return centre, 0.0
    lag = lags[top]
    if 0 < top < len(lags) - 1 and values[top - 1] < values[top] > values[top + 1]:
        before, here, after = values[top - 1 : top + 2]
        lag += (lags[1] - lags[0]) * 0.5 * (before - after) / (before - 2 * here + after)
    return float(lag), float(values[top])


def _pattern(signal: Signal) -> Floats:
    """Square roots keep one tall interference from deciding, and each channel counts alike."""
    background, grain = signal.levels[:, BACKGROUND, None], signal.levels[:, GRAIN, None]
    floor = background + CLEARANCE * np.sqrt(grain * np.maximum(background, grain))
    pattern = np.sqrt(np.maximum(signal.smooth - floor, 0))
    return pattern / (np.sqrt((pattern * pattern).sum(axis=1, keepdims=True)) + 1e-30)


def _correlate(
    target: Target, signal: Signal, start: float, known: Floats
) -> tuple[Floats, Floats]:
    pattern = _pattern(signal)
    total = np.zeros(pattern.shape[1] + known.shape[1] - 1)
    channels = np.flatnonzero(known.any(axis=1))
    for channel in channels:
        total += np.correlate(pattern[channel], known[channel], "full")
    first = signal.t[0] - start - (known.shape[1] - 1) * target.step
    return first + np.arange(len(total)) * target.step, total / max(len(channels), 1)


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
    panel: Panel,
    runs: Sequence[int],
    reference: int,
    candidates: pl.DataFrame,
    *,
    published: bool = False,
) -> pl.DataFrame:
    """The `SHIFTS` of these runs. `candidates` are theirs and the reference's."""
    known = {t.feature: (s.t[0], _pattern(s)) for t, s in panel.signals(panel.found(reference))}
    targets = panel.targets
    their_time, their_score = _picks(candidates, reference, len(targets))
    listed = np.array([target.rt for target in targets])
    at = np.where(np.isnan(listed), their_time, listed)
    # A standard's traces are its analyte's too, and should not vote twice.
    votes = np.array([not (t.labelled and t.partner is not None) for t in targets])
    width = float(np.median([t.width for t in targets]))

    def of_run(run: int) -> pl.DataFrame:
        curves = {
            target.feature: _correlate(target, signal, *known[target.feature])
            for target, signal in panel.signals(panel.found(run))
            if target.feature in known
        }
        measured, height = np.full(len(targets), np.nan), np.zeros(len(targets))
        for k, curve in curves.items():
            measured[k], height[k] = best_lag(*curve, 0.0, targets[k].search)
        measured[height < MIN_CORRELATION] = np.nan
        time, score = _picks(candidates, run, len(targets))
        confirmed = (np.abs(time - their_time - measured) <= width) & (not published)
        confirmed &= np.minimum(score, their_score) >= MIN_PICK_SCORE
        fitted, scatter = _fit_run(at, measured, votes * height**2, confirmed, width)
        refined, height = fitted.copy(), np.zeros(len(targets))
        for k, curve in curves.items():
            reach = targets[k].search if np.isnan(scatter) else max(REFINE_SDS * scatter, width)
            refined[k], height[k] = best_lag(*curve, fitted[k], reach)
        columns = {"at": at, "measured": measured, "fitted": fitted, "refined": refined}
        table = pl.DataFrame(columns | {"correlation": height}).with_row_index("feature")
        return table.with_columns(
            run=pl.lit(run), reference=pl.lit(reference), has_fit=bool(np.isfinite(scatter))
        )

    return SHIFTS.concat(each(of_run, runs, 1)).sort("feature", "run")
