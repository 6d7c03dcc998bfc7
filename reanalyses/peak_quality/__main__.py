"""Kumler, Hazelton and Ingalls: the quality models, and what their threshold does to a study."""

from dataclasses import replace
from pathlib import Path

import polars as pl

import isopair
from isopair.assays.lcms.score.model import model_inputs
from isopair.charts import plots
from isopair.review.training.quality import PAPER_METRICS
from isopair.simulate.lcms import DESIGNS, simulate
from isopair.simulate.score import match
from isopair.storage.files import resource
from isopair.storage.findings import ORDINATION, PERMANOVA
from isopair.storage.folder import StudyFolder
from reanalyses import common
from reanalyses.peak_quality.models import Labelled, read_metrics, show_comparison, show_refit

CONFIG = Path(__file__).with_name("config.yaml")
# One HILIC batch in positive mode, in which most compounds differ between groups, as with depth.
DESIGN = replace(
    DESIGNS["hilic"], batches=1, qc_share=1 / 6, polarities=(1,), compounds=300, affected_share=0.5
)
SEED = 100
REPORTED = pl.DataFrame(
    [
        (0.0, 2086, 0.104, 5.5, 0.169),
        (0.1, 516, 0.250, 16.0, 0.200),
        (0.5, 287, 0.346, 25.3, 0.180),
        (0.9, 75, 0.467, 42.0, 0.097),
    ],
    ["threshold", "reported_features", "reported_r2", "reported_f", "reported_stress"],
    orient="row",
)


def labelled_by_truth(features: pl.DataFrame, truth: Path) -> Labelled:
    """A simulated feature is Good if it lies on a simulated ion."""
    matches = match(features.with_columns(good=True), truth)
    real = matches.filter(pl.col("status") != "false")["feature_id"].to_list()
    good = features["feature_id"].is_in(real).to_numpy()
    return Labelled(model_inputs(features), good, PAPER_METRICS)


def show_statistics(page: common.Page, study: isopair.Study) -> None:
    tests = StudyFolder(study.path).read(PERMANOVA)
    if tests.is_empty():
        page.text("No statistics: give `--samples`, a sheet with each sample's depth as `group`.")
        return
    shown = ("threshold", "term", "features", "significant", "r2", "f", "p", "stress")
    table = tests.select(shown).join(REPORTED, on="threshold", how="left").sort("threshold")
    caption = (
        "PERMANOVA on the features from each likelihood up; at 0.5, on those of table.tsv. "
        "The reported values are for the MESOSCOPE cruise."
    )
    page.table("permanova", "The threshold and the statistics (Table 1)", table, caption)
    places = StudyFolder(study.path).read(ORDINATION).filter(method="nmds")
    if "group" not in study.samples or places.is_empty():
        return
    places = places.join(study.samples["sample", "group"].unique(), on="sample")
    colours = plots.colours(places["group"].sort())
    panels = places.sort("threshold").partition_by("threshold")
    figure, all_axes = plots.canvas(len(panels), wide=True)
    for axes, own in zip(all_axes, panels, strict=True):
        plots.dots(axes, own["x"], own["y"], [colours[group] for group in own["group"]])
        axes.set(xlabel=f"Likelihood from {own['threshold'][0]:g}", xticks=[], yticks=[])
    plots.legend(all_axes[-1], colours)
    page.figure("nmds", "NMDS at each threshold (Figure 6)", figure)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--metrics", metavar="CSV", type=Path, help="the authors' labelled metrics")
    parser.add_argument("--samples", metavar="SHEET", type=Path, help="for the files of --raw")
    given = parser.parse_args()
    labelled = read_metrics(given.metrics) if given.metrics else None
    raw, sheet, study = given.raw, given.samples, None
    if simulated := not (raw or labelled):
        folder = common.simulate_once(given.out, lambda into: simulate(DESIGN, into, SEED))
        raw, sheet = folder / "raw", folder / "samples.tsv"
    if raw:
        changes = {"quality": {"model": str(resource("models/quality_published.json"))}}
        options = {"sheet": sheet, "changes": changes, "cores": given.cores}
        study = isopair.open_study(common.run_study(given.out / "study", raw, CONFIG, **options))
    if simulated:
        labelled = labelled_by_truth(study.features, folder / "truth")
    page = common.Page(given.out, "Peak quality from two metrics", given.raw or given.metrics)
    if given.raw and given.metrics:
        page.text(f"The models are fitted to `{given.metrics}`.")
    if labelled:
        show_refit(page, labelled)
        show_comparison(page, labelled)
    if study:
        show_statistics(page, study)
    page.write()


if __name__ == "__main__":
    with common.clear_errors():
        main()
