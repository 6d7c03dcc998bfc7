"""Training the LC-MS quality model on labelled features."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl

from isopair.analysis.decisions.tables import BAD, GOOD, LABELS, read_decisions, read_label_sheet
from isopair.arrays import Flags, Floats
from isopair.assays.lcms.score.model import load_model, model_inputs, predict_quality
from isopair.learn.models import Model
from isopair.review.edition import Edition
from isopair.review.training import classifiers
from isopair.review.training.kinds import Kind
from isopair.review.training.outcome import Outcome, Progress, Score, Trained
from isopair.review.training.validation import check_classes, held_out, stratified_folds

TWO_METRICS = ("med_cor", "med_SNR")
# The paper's metrics, less those that only xcms reports.
PAPER_METRICS = (
    *TWO_METRICS,
    *("mz", "mz_sd_ppm", "rt", "rt_sd", "width", "log_height", "detected_share", "qc_cv"),
    *("missed_scans", "log_blank_ratio", "log_isotope_shape", "log_isotope_area"),
)


def train_quality(edition: Edition, sheet: Path | None, kind: Kind, progress: Progress) -> Outcome:
    source = sheet or edition.path / LABELS
    placed = edition.matcher.place(
        read_label_sheet(sheet) if sheet else read_decisions(edition.path, LABELS),
        from_elsewhere=sheet is not None,
    )
    labels = {
        feature: one.label == GOOD
        for (feature, run), one in placed.decisions.items()
        if run is None and one.label in (GOOD, BAD)
    }
    rows, outcome = sorted(labels), Outcome()
    outcome.note_unmatched(placed, source)
    truth = np.array([labels[row] for row in rows], bool)
    check_classes(truth, source, "features" + " that match the study's" * bool(outcome.remarks))
    threshold = edition.settings.quality.threshold
    model, scores = compare(edition.features, rows, truth, kind, threshold, progress)
    counted = f"{truth.sum():,} Good and {(~truth).sum():,} Bad features"
    model = replace(model, fitted_to=f"{counted} of {edition.path.name} ({kind} model).")
    heading = f"{counted}, at a threshold of {threshold:g}"
    outcome.models.append(Trained("quality.model", model, heading, scores, kind))
    return outcome


def compare(
    features: pl.DataFrame,
    rows: list[int],
    truth: Flags,
    kind: Kind,
    threshold: float,
    progress: Progress,
) -> tuple[Model, dict[str, Score]]:
    """A model of this `kind` for the labelled `rows`, and the cross-validated scores of all."""
    study, labelled, default = model_inputs(features), features[rows], load_model()
    examples, folds = study[rows], stratified_folds(truth)

    def fit(kind: Kind, fitted: Flags) -> Model:
        subset, labels = examples.filter(fitted), truth[fitted]
        if kind == "logistic":
            return classifiers.adjusted(subset, labels, default, study)
        if kind in ("two-metric", "full"):
            return classifiers.plain(
                subset, PAPER_METRICS if kind == "full" else TWO_METRICS, labels
            )
        fitter = classifiers.forest if kind == "forest" else classifiers.regularised
        return fitter(subset, PAPER_METRICS, labels)

    def predict_from(kind: Kind, fitted: Flags) -> Floats:
        return predict_quality(labelled, fit(kind, fitted))

    scores = {"default": Score.of(truth, predict_quality(labelled, default) >= threshold)}
    for done, other in enumerate(kinds := get_args(Kind)):
        progress(done / len(kinds), f"cross-validating the {other} model")
        scores[other] = Score.of(truth, held_out(folds, partial(predict_from, other)) >= threshold)
    return fit(kind, np.ones(len(truth), bool)), scores
