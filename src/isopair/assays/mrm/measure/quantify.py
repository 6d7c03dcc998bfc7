"""Every feature in every run, integrated between its prototype's bounds and scored there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.mrm.align.expected import after_shift
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.measure.borders import Claim, kept_apart
from isopair.assays.mrm.measure.integrator import measure
from isopair.assays.mrm.pick.candidates import as_table
from isopair.assays.mrm.pick.peaks import GRAIN
from isopair.assays.mrm.pick.scores import score_peaks
from isopair.assays.mrm.rivals import rivals_of
from isopair.assays.mrm.signals import Batch, signals_of
from isopair.assays.mrm.tables import SCORED
from isopair.kernels import kernel
from isopair.parallel import each
from isopair.signal.shape import correlation

# A last cross-correlation, against the prototype, may move the bounds by this share of a width, in
# so many steps each way. Guesses.
FINE_WIDTHS = 0.3
FINE_STEPS = 6
# The correlation that each step must gain, so that noise alone does not move the bounds. A guess.
STEP_COST = 1e-3
FURTHER = (
    *("area", "height", "baseline", "shift"),
    *("usual_shape", "usual_width", "usual_time", "prototype_score"),
)


@dataclass(frozen=True)
class _Prototype:
    bounds: Floats
    fwhm: float
    score: float
    ratios: Floats
    x: Floats
    y: Floats


def quantify_runs(
    batch: Batch,
    runs: Sequence[int],
    prototypes: pl.DataFrame,
    places: pl.DataFrame,
    picker: Picker,
    *,
    published: bool = False,
) -> pl.DataFrame:
    """Integrate and score each target in these runs, between its prototype's shifted bounds.

    The bounds go back to each run as in automRm (Eilertz, Mitterer and Buescher). Takes
    `PROTOTYPES` and `PLACES`. Gives `SCORED`: the `area` of the raw points above a level baseline
    (intensity times seconds), `height`, times in seconds of the run itself, and the scores from 0
    to 1. Unless `published`, rivals' bounds end at the valley between them.
    """
    shapes = {
        row["feature"]: _Prototype(
            np.array([row["rt"], row["rt_start"], row["rt_end"]]),
            row["fwhm"],
            row["score"],
            *(np.array(row[name], float) for name in ("ratios", "x", "intensity")),
        )
        for row in prototypes.iter_rows(named=True)
    }
    rivals = {} if published else rivals_of(batch.transitions)

    def of_run(run: int) -> pl.DataFrame:
        traces, claims, placed, scored, values = batch.chromatograms(run), {}, [], [], []
        in_run = places.filter(run=run).sort("feature")["shift", "support", "usual_time"].rows()
        for target, signal in signals_of(batch.targets, traces):
            shape, trace = shapes.get(target.feature), traces[target.rows[0]]
            if shape is None or trace is None:
                continue
            shift, support, usual_time = in_run[target.feature]
            margin = FINE_WIDTHS * shape.fwhm if support and not published else 0.0
            shift, likeness = refine_shift(signal.t, signal.y[0], shape.x, shape.y, shift, margin)
            bounds = np.clip(shape.bounds + shift, trace.rt[0], trace.rt[-1])
            claims[target.feature] = Claim(bounds, shape.fwhm, support > 0, signal)
            placed.append((target, signal, shape, trace, shift, likeness, usual_time))
        apart = kept_apart(claims, rivals)
        for target, signal, shape, trace, shift, likeness, usual_time in placed:
            bounds = apart[target.feature]
            row = score_peaks(target, signal, bounds[None], shape.ratios)[0]
            area, height, baseline = measure(
                trace, bounds, shape.fwhm, signal.levels[0, GRAIN], published=published
            )
            width = min(row[0]["fwhm"] / shape.fwhm, shape.fwhm / row[0]["fwhm"])
            scored.append((target, row))
            values.append((area, height, baseline, shift, likeness, width, usual_time, shape.score))
        more = pl.DataFrame(np.reshape(values, (-1, len(FURTHER))), list(FURTHER), orient="row")
        return as_table(batch, run, scored).with_columns(more)

    parts = list(each(of_run, runs, 1))
    if not parts:
        return SCORED.empty()
    peaks = picker.score(after_shift(pl.concat(parts), places))
    return SCORED.conform(peaks).sort("feature", "run")


@kernel
def refine_shift(
    t: Floats, y: Floats, x: Floats, shape: Floats, shift: float, margin: float
) -> tuple[float, float]:
    """The shift, within `margin` of the given one, that best matches a trace to a prototype.

    The trace is `y` at the even times `t`, and the prototype `shape` at the times `x`. Also gives
    their correlation at that shift.
    """
    if len(x) < 3:
        return shift, 0.0
    n, step, moved = len(t), t[1] - t[0], np.empty(len(x))
    best, best_shift = 0.0, shift
    for trial in range(-FINE_STEPS, FINE_STEPS + 1) if margin > 0 else range(0, 1):
        tried = shift + margin * trial / FINE_STEPS
        for i in range(len(x)):
            at = min(max((x[i] + tried - t[0]) / step, 0.0), n - 1.0)
            below = min(int(at), n - 2)
            moved[i] = y[below] + (at - below) * (y[below + 1] - y[below])
        r = correlation(moved, shape, len(x)) - STEP_COST * abs(trial)
        if r > best:
            best, best_shift = r, tried
    return best_shift, best
