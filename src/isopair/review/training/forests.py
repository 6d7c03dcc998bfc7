"""Training the two MRM forests on reviewed peaks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from isopair.analysis.decisions.apply import KEY, as_table, new_bounds
from isopair.analysis.decisions.tables import BAD, BOUNDS, GOOD, LABELS, read_decisions
from isopair.arrays import Flags, Floats
from isopair.assays.mrm.forests import ACCEPT, PICK, Picker, accept_model, predict
from isopair.assays.mrm.train import training
from isopair.assays.mrm.train.review import Review, read_evidence, read_review
from isopair.errors import InputError
from isopair.learn.models import Model
from isopair.prose import counted
from isopair.review.edition import Edition
from isopair.review.training.outcome import Outcome, Progress, Score, Trained
from isopair.review.training.validation import FEWEST, FOLDS, check_classes, held_out
from isopair.settings.mrm import Accept, Mrm

# Each fold leaves whole targets out, since a target's peaks resemble each other. With fewer
# targets, a fold would be fitted to a single one.
FEWEST_TARGETS = 3
NAME = "forest"


def train_forests(edition: Edition, sheet: Path | None, progress: Progress) -> Outcome:
    evidence, outcome = read_evidence(edition.results.folder), Outcome()
    source = sheet or edition.path / LABELS
    if sheet:
        review = read_review(sheet, evidence, edition.samples)
    else:
        placed = {
            n: edition.matcher.place(read_decisions(edition.path, n)) for n in (LABELS, BOUNDS)
        }
        for name, decisions in placed.items():
            outcome.note_unmatched(decisions, name)
        review = as_review(evidence.scored, *(as_table(one.decisions) for one in placed.values()))
    check_classes((review.labels["label"] == training.REPORT).to_numpy(), source, "peaks")
    fitted_to = f"{len(review.labels):,} reviewed peaks of {edition.path.name}."

    progress(0.0, "cross-validating the picker")
    picker = default_picker = Picker.named_by(Mrm())
    candidates = training.pick_examples(evidence, review.bounds)
    if min(candidates["truth"].sum(), (~candidates["truth"]).sum()) >= FEWEST:
        model, probability = _cross_validated(candidates, PICK, source, fitted_to)
        picker, default = Picker(model), default_picker.score(candidates)["pick_score"].to_numpy()
        said = {"default": _first(candidates, default), NAME: _first(candidates, probability)}
        outcome.models.append(_trained("mrm.pick_model", model, "Picking", candidates, said))
    else:
        outcome.remarks.append("The reviewed peaks have too few rivals to train the picker on.")

    def peaks(by: Picker) -> pl.DataFrame:
        scored = replace(evidence, scored=by.score(evidence.scored))
        return training.accept_examples(scored, review.labels)

    progress(0.5, "cross-validating the verdicts")
    examples, threshold = peaks(picker), edition.settings.accept.threshold
    model, probability = _cross_validated(examples, ACCEPT, source, fitted_to)
    default = predict(accept_model(Accept()), peaks(default_picker))
    said = {"default": default >= threshold, NAME: probability >= threshold}
    outcome.models.append(_trained("accept.model", model, "Reporting", examples, said))
    return outcome


def as_review(scored: pl.DataFrame, labels: pl.DataFrame, bounds: pl.DataFrame) -> Review:
    """What the decisions say of single peaks. A Bad target says that it has none anywhere."""
    drawn = new_bounds(scored.lazy(), bounds).drop("rt")
    bad = labels.filter(pl.col("run").is_null(), label=BAD)["feature"].to_list()
    label = pl.coalesce(
        "label",
        pl.when("alone").then(pl.lit(GOOD)),
        pl.when(pl.col("feature").is_in(bad)).then(pl.lit(BAD)),
    )
    good = pl.col("label") == GOOD
    peaks = (
        scored.select(*KEY, "rt_start", "rt_end")
        .join(labels.select(*KEY, "label"), on=KEY, how="left", maintain_order="left")
        .join(drawn, on=KEY, how="left", maintain_order="left")
        .with_columns(label=label)
        .filter(pl.col("label").is_in([GOOD, BAD]))
        .with_columns(
            rt_start=pl.when(good).then(pl.coalesce("start", "rt_start")),
            rt_end=pl.when(good).then(pl.coalesce("end", "rt_end")),
        )
    )
    return Review.of(peaks, scored)


def _cross_validated(
    examples: pl.DataFrame, purpose: str, source: Path, fitted_to: str
) -> tuple[Model, Floats]:
    targets, codes = np.unique(examples["target"].to_numpy(), return_inverse=True)
    if len(targets) < FEWEST_TARGETS:
        cause = f"its peaks belong to only {counted(len(targets), 'target')}"
        raise InputError(source, cause, f"Review peaks of at least {FEWEST_TARGETS}.")
    folds = np.random.default_rng(0).permutation(len(targets))[codes] % FOLDS

    def predict_from(rows: Flags) -> Floats:
        if (truth := examples["truth"].filter(rows)).n_unique() < 2:
            return np.full(len(examples), float(truth[0]))
        return predict(training.fit_model(examples.filter(rows), purpose), examples)

    model = replace(training.fit_model(examples, purpose), fitted_to=fitted_to)
    return model, held_out(folds, predict_from)


def _first(candidates: pl.DataFrame, score: Floats) -> Flags:
    """The candidate that ranks first, in each chromatogram that has a right one."""
    first = pl.col("score").rank("ordinal", descending=True).over(KEY) == 1
    table = candidates.with_columns(score=score)
    return table.select(first & pl.col("truth").any().over(KEY)).to_series().to_numpy()


def _trained(
    setting: str, model: Model, task: str, examples: pl.DataFrame, said: dict[str, Flags]
) -> Trained:
    truth = examples["truth"].to_numpy()
    heading = f"{task}: {truth.sum():,} right and {(~truth).sum():,} wrong peaks"
    scores = {name: Score.of(truth, flags) for name, flags in said.items()}
    return Trained(setting, model, heading, scores, NAME)
