"""Eilertz, Mitterer and Buescher: accuracy, specificity, F1 and score importance."""

from pathlib import Path

import numpy as np
import polars as pl

from isopair.assays.mrm.forests import predict
from isopair.assays.mrm.tables import VERDICTS
from isopair.assays.mrm.targets import by_feature
from isopair.assays.mrm.train.review import read_evidence, read_review
from isopair.assays.mrm.train.training import (
    KEY,
    Evidence,
    Trained,
    accept_examples,
    pick_examples,
    train,
)
from isopair.charts import plots
from isopair.learn.models import Model
from isopair.simulate.mrm import Design, simulate
from isopair.simulate.mrm.trial import true_bounds, true_columns
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import SAMPLES
from reanalyses import common

CONFIG = Path(__file__).with_name("config.yaml")
# As the HILIC 1a set: 31 metabolites in 48 runs, unscheduled, with a third of the peaks absent.
DESIGN = Design(
    targets=31, samples=48, blanks=0, duration_s=570, window_s=None, standards=0.7, absent=0.28
)
SEED = 100
MOST_SCORES_DRAWN = 12
COUNTS = ("true positive", "true negative", "false positive", "false negative")
# The paper's Table 1.
REPORTED = {
    "automRm (reported)": (887, 530, 1, 70),
    "MRMprobs (reported)": (820, 366, 201, 101),
    "Agile2 (reported)": (875, 1, 612, 0),
    "Skyline (reported)": (870, 0, 618, 0),
    "MRMkit (reported)": (842, 0, 646, 0),
}


def simulated_bounds(folder: Path, evidence: Evidence) -> pl.DataFrame:
    truth = true_columns(pl.read_csv(folder / "truth.tsv", separator="\t"))
    analytes = by_feature(evidence.transitions).filter(~pl.col("labelled"))
    truth = truth.join(analytes.select("name", "feature"), on="name").cast({"run": pl.UInt32})
    return true_bounds(truth)


def against(verdicts: pl.DataFrame, bounds: pl.DataFrame) -> pl.DataFrame:
    """Each reviewed peak: whether it is `there`, and whether ours is the `right` one."""
    return bounds.join(verdicts.select(*KEY, "rt", "detected"), on=KEY).with_columns(
        there=pl.col("rt_start").is_not_null(),
        right=pl.col("rt").is_between("rt_start", "rt_end").fill_null(False),
    )


def show_counts(page: common.Page, peaks: pl.DataFrame) -> None:
    said, there, right = peaks["detected"], peaks["there"], peaks["right"]
    ours = [int(c.sum()) for c in (said & right, ~said & ~there, said & ~right, ~said & there)]
    rows = [
        (name, tp, tn, fp, fn, (tp + tn) / (tp + tn + fp + fn), tn / max(tn + fp, 1))
        for name, (tp, tn, fp, fn) in ({"isopair, here": ours} | REPORTED).items()
    ]
    table = pl.DataFrame(rows, ["software", *COUNTS, "accuracy", "specificity"], orient="row")
    caption = "isopair uses its supplied models. The reported rows are for the paper's HILIC 1a."
    page.table("counts", "Peaks rightly and wrongly reported (Table 1)", table, caption)


def importance(model: Model, examples: pl.DataFrame) -> pl.DataFrame:
    """How much the squared error grows when one score is shuffled, with the largest as 100."""
    truth, rng = examples["truth"].to_numpy(), np.random.default_rng(0)

    def error(rows: pl.DataFrame) -> float:
        return float(np.mean((predict(model, rows) - truth) ** 2))

    order = rng.permutation(len(examples))
    growth = np.array([error(examples.with_columns(examples[c][order])) for c in model.inputs])
    growth = np.maximum(growth - error(examples), 0)
    table = pl.DataFrame({"score": model.inputs, "importance": 100 * growth / growth.max()})
    return table.sort("importance", descending=True, maintain_order=True)


def show_models(page: common.Page, trained: Trained, examples: dict[str, pl.DataFrame]) -> None:
    fits = {n: f for n, f in (("picking", trained.pick), ("reporting", trained.accept)) if f}
    scores = pl.DataFrame([{"model": name} | fit.held_out for name, fit in fits.items()])
    caption = (
        "Forests trained on four fifths of these targets, and scored on the rest. The paper's F1 "
        "is above 0.99 for picking, and above 0.98 for its combined models on each data set."
    )
    page.table("f1", "The two forests (Figures 5 and 7)", scores, caption)
    ranked = {name: importance(fit.model, examples[name]) for name, fit in fits.items()}
    figure, panels = plots.canvas(len(ranked), wide=True, height=3.4)
    for axes, (name, table) in zip(panels, ranked.items(), strict=True):
        top = table.head(MOST_SCORES_DRAWN)
        plots.bars(axes, top["score"].to_list(), top["importance"].round().cast(int).to_list())
        axes.set_title(f"Peak {name}")
    both = pl.concat(t.select(pl.lit(n).alias("model"), pl.all()) for n, t in ranked.items())
    caption = (
        "In the paper, height over the surroundings matters to both models, time to picking, and "
        "shape and the picker's own scores to reporting."
    )
    page.table(
        "importance", "Score importance (Figure 9)", both.filter(pl.col("importance") >= 1), caption
    )
    page.figure("importance", "Score importance (Figure 9)", figure)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--transitions", metavar="LIST", type=Path, help="the transition list")
    parser.add_argument("--review", metavar="TABLE", type=Path, help="the filled-in template")
    given = parser.parse_args()
    raw, listed, folder = given.raw, given.transitions, None
    if raw is None:
        folder = common.simulate_once(given.out, lambda into: simulate(DESIGN, into, SEED))
        raw, listed = folder / "raw", folder / "transitions.tsv"
    changes = {"mrm": {"transitions": str(listed.absolute()) if listed else None}}
    study = common.run_study(given.out / "study", raw, CONFIG, changes=changes, cores=given.cores)
    page, evidence = common.Page(given.out, "automRm", given.raw), read_evidence(StudyFolder(study))
    if folder is None and given.review is None:
        template = study / "results/mrm/review_template.xlsx"
        page.text(f"Accuracy needs a review. Fill in a copy of `{template}`, and add `--review`.")
        page.write()
        return
    if folder is None:
        samples = SAMPLES.read(study / "results/samples.parquet")
        bounds = read_review(given.review, evidence, samples).bounds
    else:
        bounds = simulated_bounds(folder, evidence)
    peaks = against(StudyFolder(study).read(VERDICTS), bounds)
    show_counts(page, peaks)
    labels = peaks.select(*KEY, label=2 * pl.col("right"))
    examples = {
        "picking": pick_examples(evidence, bounds),
        "reporting": accept_examples(evidence, labels),
    }
    show_models(page, train(evidence, bounds, labels, "the re-analysis"), examples)
    page.write()


if __name__ == "__main__":
    with common.clear_errors():
        main()
