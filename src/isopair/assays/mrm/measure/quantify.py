"""Every feature in every run, integrated between its prototype's bounds and scored there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.mrm.align.consensus import after_shift
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.measure.integrator import measure
from isopair.assays.mrm.pick.candidates import as_table
from isopair.assays.mrm.pick.peaks import GRAIN
from isopair.assays.mrm.pick.scores import score_peaks
from isopair.assays.mrm.signals import Panel
from isopair.assays.mrm.tables import SCORED
from isopair.kernels import kernel
from isopair.parallel import each
from isopair.signal.shape import correlation

# The last cross-correlation, against the prototype, may move the bounds by this share of a width.
FINE_REACH = 0.3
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
    panel: Panel,
    runs: Sequence[int],
    prototypes: pl.DataFrame,
    places: pl.DataFrame,
    picker: Picker,
    *,
    published: bool = False,
) -> pl.DataFrame:
    """The `SCORED` rows of these runs."""
    shapes = {
        row["feature"]: _Prototype(
            np.array([row["rt"], row["rt_start"], row["rt_end"]]),
            row["fwhm"],
            row["score"],
            *(np.array(row[name], float) for name in ("ratios", "x", "intensity")),
        )
        for row in prototypes.iter_rows(named=True)
    }

    def of_run(run: int) -> pl.DataFrame:
        found, scored, values = panel.found(run), [], []
        own = places.filter(run=run).sort("feature").select("shift", "support", "usual_time").rows()
        for target, signal in panel.signals(found):
            shape, trace = shapes.get(target.feature), found[target.rows[0]]
            if shape is None or trace is None:
                continue
            shift, support, usual_time = own[target.feature]
            reach = FINE_REACH * shape.fwhm if support and not published else 0.0
            shift, likeness = _slide(signal.t, signal.y[0], shape.x, shape.y, shift, reach)
            bounds = np.clip(shape.bounds + shift, trace.rt[0], trace.rt[-1])
            row = score_peaks(target, signal, bounds[None], shape.ratios)[0]
            area, height, baseline = measure(trace, bounds, shape.fwhm, signal.levels[0, GRAIN])
            width = min(row[0, 3] / shape.fwhm, shape.fwhm / row[0, 3])
            scored.append((target, row))
            values.append((area, height, baseline, shift, likeness, width, usual_time, shape.score))
        more = pl.DataFrame(np.reshape(values, (-1, len(FURTHER))), list(FURTHER), orient="row")
        return as_table(panel, run, scored).with_columns(more)

    parts = list(each(of_run, runs, 1))
    if not parts:
        return SCORED.empty()
    return SCORED.conform(picker.score(after_shift(pl.concat(parts), places))).sort(
        "feature", "run"
    )


@kernel
def _slide(
    t: Floats, y: Floats, x: Floats, shape: Floats, shift: float, reach: float
) -> tuple[float, float]:
    """The shift within `reach` at which the trace is most like the shape, and that correlation."""
    if len(x) < 3:
        return shift, 0.0
    n, step, moved = len(t), t[1] - t[0], np.empty(len(x))
    best, best_shift = 0.0, shift
    for trial in range(-6, 7) if reach > 0 else range(0, 1):
        tried = shift + reach * trial / 6
        for i in range(len(x)):
            at = min(max((x[i] + tried - t[0]) / step, 0.0), n - 1.0)
            below = min(int(at), n - 2)
            moved[i] = y[below] + (at - below) * (y[below + 1] - y[below])
        # Noise alone should not move the bounds.
        r = correlation(moved, shape, len(x)) - 1e-3 * abs(trial)
        if r > best:
            best, best_shift = r, tried
    return best_shift, best
