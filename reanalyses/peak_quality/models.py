"""The paper's models on a table of labelled metrics: the refit, its thresholds, and its rivals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.charts import plots
from isopair.learn.models import Model
from isopair.review.training import classifiers
from isopair.review.training.outcome import Score
from isopair.review.training.quality import TWO_METRICS
from isopair.review.training.validation import check_classes, held_out, stratified_folds
from isopair.usertables import read_table
from reanalyses.common import Page

# The columns of the authors' table. The first are those that xcms gives without the raw data.
XCMS = (
    *("mean_mz", "sd_ppm", "mean_rt", "sd_rt", "mean_pw", "sd_pw", "log_mean_area", "log_sd_area"),
    *("sn", "f", "scale", "lmin", "feat_npeaks", "n_found", "samps_found", "stans_found"),
)
FULL = (
    *(*XCMS, *TWO_METRICS, "pooled_cv", "pooled_cv_rob", "med_missed_scans"),
    *("smp_to_blk", "smp_to_std", "iso_shape_cor", "iso_area_cor"),
)
# Their counts for the Falkor cruise. Their Figure 4 has a model of both cruises at 0.9.
REPORTED = {0.5: "193 true and 39 false positives", 0.9: "1.0% false, 39.4% found (both cruises)"}
REPORTED_MODELS = {
    "two metrics": "about 20% false, 75% found",
    "xcms only": "10 to 15% false, about 75% found",
    "full": "5 to 10% false, 80 to 90% found",
    "random forest": "0% false, 100% found on its own training data",
}

Fitter = Callable[[pl.DataFrame, Sequence[str], Flags], Model]


@dataclass(frozen=True)
class Labelled:
    metrics: pl.DataFrame
    good: Flags
    full: Sequence[str]
    xcms: Sequence[str] = ()


def read_metrics(path: Path) -> Labelled:
    """The authors' table, less the features that they labelled neither Good nor Bad."""
    names = (*FULL, "feat_class")
    table = read_table(path, dict.fromkeys(names, ()), names)
    rows = [row for row in table.rows if row["feat_class"] in ("Good", "Bad")]
    good = np.array([row["feat_class"] == "Good" for row in rows], bool)
    check_classes(good, path, "features")
    metrics = {name: [table.number(row, name) for row in rows] for name in FULL}
    return Labelled(pl.DataFrame(metrics, dict.fromkeys(FULL, pl.Float64)), good, FULL, XCMS)


def rates(good: Flags, likelihood: Floats, threshold: float) -> dict[str, float]:
    score = Score.of(good, likelihood >= threshold)
    return {
        "true_positives": score.true_positives,
        "false_positives": score.false_positives,
        "fdr_percent": 100 * score.false_discovery_rate,
        "found_percent": 100 * score.found,
    }


def show_refit(page: Page, labelled: Labelled) -> None:
    model = classifiers.plain(labelled.metrics, TWO_METRICS, labelled.good)
    likelihood, good = model.predict(labelled.metrics.to_dict()), labelled.good
    rows = [
        {"threshold": threshold, **rates(good, likelihood, threshold), "reported": reported}
        for threshold, reported in REPORTED.items()
    ]
    caption = (
        f"Fitted to {good.sum():,} Good and {(~good).sum():,} Bad features: logit p = "
        "{:.3f} {:+.3f} med_cor {:+.4f} med_SNR.".format(model.intercept, *model.weights)
    )
    page.table("refit", "The two-metric model", pl.DataFrame(rows), caption)
    thresholds = np.linspace(0.01, 0.99, 99)
    curves = pl.DataFrame([rates(good, likelihood, threshold) for threshold in thresholds])
    figure, (plane, axes) = plots.canvas(2, wide=True)
    classes = plots.colours(["Good", "Bad"])
    for name, rows_of in (("Bad", ~good), ("Good", good)):
        plots.dots(plane, *labelled.metrics.filter(rows_of)[TWO_METRICS], classes[name], s=6)
    plots.legend(plane, classes)
    plane.set(xlabel="Shape (med_cor)", ylabel="Signal to noise (med_SNR)")
    colours = plots.colours(["good features found", "false discoveries"])
    for column, colour in zip(("found_percent", "fdr_percent"), colours.values(), strict=True):
        axes.plot(thresholds, curves[column], color=colour)
    plots.legend(axes, colours)
    axes.set(xlabel="Likelihood threshold", ylabel="%", ylim=(0, 100))
    page.figure("thresholds", "The two metrics, and what each threshold costs", figure)


def show_comparison(page: Page, labelled: Labelled) -> None:
    nets = {"ridge": 0.0, "elastic net": 0.5, "lasso": 1.0}
    models: dict[str, tuple[Fitter, Sequence[str]]] = {
        "two metrics": (classifiers.plain, TWO_METRICS),
        "xcms only": (classifiers.plain, labelled.xcms),
        "full": (classifiers.plain, labelled.full),
        **{
            name: (partial(classifiers.regularised, lasso_share=share), labelled.full)
            for name, share in nets.items()
        },
        "random forest": (classifiers.forest, labelled.full),
    }
    metrics, good, rows = labelled.metrics, labelled.good, []

    def predict_from(fit: Fitter, inputs: Sequence[str], seen: Flags) -> Floats:
        return fit(metrics.filter(seen), inputs, good[seen]).predict(metrics.to_dict())

    for name, (fit, inputs) in models.items():
        if inputs:
            predict = partial(predict_from, fit, inputs)
            own, new = predict(np.ones_like(good)), held_out(stratified_folds(good), predict)
            for tested, likelihood in (("training data", own), ("left-out folds", new)):
                found = rates(good, likelihood, 0.5) | {"reported": REPORTED_MODELS.get(name)}
                rows.append({"model": name, "tested_on": tested, **found})
    caption = "At a threshold of 0.5. The reported values are for tests within one cruise."
    page.table("models", "The models compared (Figure 2)", pl.DataFrame(rows), caption)
