"""The default quality model on labels that it was not fitted to. `--refit` rebuilds it."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from sklearn.linear_model import LogisticRegression

from isopair.engine.job import Job
from benchmarks.inputs import FULL_SIZE, shrunk, with_runs
from benchmarks.output import Row, markdown, progress, publish
from benchmarks.real import DATA
from isopair.arrays import Flags, Floats
from isopair.assays.lcms.score.model import DEFAULT_INPUTS, PURPOSE, model_inputs, predict_quality
from isopair.assays.lcms.tables import SCORED_FEATURES
from isopair.cli.draft import draft_sheet
from isopair.engine.inprocess import run_stages
from isopair.learn.models import Model
from isopair.sheet.injection import Injection
from isopair.simulate.lcms import DESIGNS, Design, Simulation
from isopair.simulate.score import match
from isopair.storage.files import resource

LCMS = {"assay": "lcms"}
LABELS = Path(__file__).with_name("model_labelled_peaks.tsv")
SQUALLMS = DATA.parent / "quality/squallms"
# Each design is fitted whole, and cut to so many runs, since small studies have less evidence.
FEW_RUNS = {"orbitrap": 1, "hilic": 3, "tof": 1}
# These two designs are fitted only on so many.
ROUGH_RUNS = 6
NOISY_RUNS = (1, 3)
# On a short gradient, the slopes of background ions come near to looking like peaks.
SHORT_GRADIENT = with_runs(shrunk(FULL_SIZE, 0.1), 48)
# A TOF with five times the usual noise, which in one run often falls in a row by chance.
NOISY = replace(
    DESIGNS["tof"], runs=12, batches=1, duration_s=150.0, compounds=50, noise_per_scan=5000.0
)
# Simulated features are many and easy, so each weighs far less than a real one. Those of
# `NOISY` are nearly all false, and would drown the rest.
SIMULATED_WEIGHT = 0.07
NOISY_WEIGHT = 0.02
FITTED_TO = (
    "Simulated Orbitrap, HILIC and TOF studies (seed 0), and model-labelled features of public "
    "data: MTBLS404 (Roux et al.), MTBLS1919 (Riquelme et al.), MSV000089249, the "
    "polarity-switching runs of mzmine's tests, and three runs of ms-mint's."
)
BINS = (0.1, 0.5, 0.9)


def public_features(folder: Path) -> pl.DataFrame:
    progress(f"Running {folder.name}")
    sheet = folder / "samples.tsv"
    injections, *_ = draft_sheet(folder / "raw", sheet if sheet.exists() else None)
    with TemporaryDirectory() as study:
        return run_stages(Path(study), injections, LCMS, until="quality").read(SCORED_FEATURES)


@contextmanager
def simulated_study(design: Design, seed: int, samples: int | None = None) -> Iterator[Job]:
    """Run as far as `quality`, perhaps on its first few `samples` alone. It holds its `truth`."""
    simulation = Simulation(design, seed)
    sheet = simulation.samples.with_row_index()
    if samples:
        sheet = sheet.filter(pl.col("type") != "blank").head(samples)
    injections = [Injection(*row) for row in sheet.select("sample", "file", "type").rows()]
    runs = [simulation.run(index) for index in sheet["index"]]
    with TemporaryDirectory() as study:
        simulation.write_tables(study)
        yield run_stages(Path(study), injections, LCMS, runs=runs, until="quality")


def with_labels(features: pl.DataFrame, labels: pl.DataFrame) -> pl.DataFrame:
    pairs = features.join(labels.filter(pl.col("label") != "Ambiguous"), on="polarity")
    ppm = (pl.col("mz") / pl.col("mz_right") - 1).abs() * 1e6
    same = pairs.filter(ppm < 3, (pl.col("rt") - pl.col("rt_right")).abs() < pl.col("width") / 4)
    return same.select(*features.columns, real=pl.col("label") == "Good", weight=1.0)


def with_truth(design: Design, samples: int | None = None) -> pl.DataFrame:
    with simulated_study(design, 0, samples) as job:
        features = job.read(SCORED_FEATURES)
        status = match(features.with_columns(good=True), job.root / "truth")["status"]
    labelled = features.with_columns(real=status == "found", weight=SIMULATED_WEIGHT)
    return labelled.filter(~pl.col("satellite"))


def simulated_examples() -> Iterator[pl.DataFrame]:
    for kind, runs in FEW_RUNS.items():
        progress(f"Running {kind}")
        yield with_truth(DESIGNS[kind])
        yield with_truth(DESIGNS[kind], runs)
    yield with_truth(SHORT_GRADIENT)
    yield with_truth(DESIGNS["rough"], ROUGH_RUNS)
    for runs in NOISY_RUNS:
        yield with_truth(NOISY, runs).with_columns(weight=NOISY_WEIGHT)


def fit(examples: list[pl.DataFrame]) -> Model:
    columns = (*DEFAULT_INPUTS, "real", "weight")
    table = pl.concat([model_inputs(part).select(columns) for part in examples])
    x = table.select(DEFAULT_INPUTS)
    fill = list(x.median().row(0))
    x = x.select(pl.col(name).fill_null(pl.col(name).median()) for name in DEFAULT_INPUTS)
    # The inputs share a scale. Standardised, a rare one such as `too_wide` would escape the ridge.
    fitted = LogisticRegression(max_iter=2000).fit(x.to_numpy(), table["real"], table["weight"])
    intercept, weights = round(fitted.intercept_[0], 3), fitted.coef_[0].round(3).tolist()
    return Model(PURPOSE, list(DEFAULT_INPUTS), fill, FITTED_TO, float(intercept), weights)


def expert_labels(features: pl.DataFrame) -> tuple[Flags, Floats, Floats]:
    """For each labelled box: the label, our best quality inside it, and the published model's."""
    points = pl.read_csv(SQUALLMS / "traces.tsv.gz", separator="\t")
    boxes = (
        pl.read_csv(SQUALLMS / "features.tsv", separator="\t", null_values="NA")
        .filter(pl.col("label").is_in(["Good", "Bad"]))
        .join(
            points.group_by("feature").agg(
                mass=pl.col("mz").median(), first=pl.col("rt_s").min(), last=pl.col("rt_s").max()
            ),
            on="feature",
            maintain_order="left",
        )
    )
    ours = [
        features.filter(
            (pl.col("mz") / mass - 1).abs() < 5e-6, pl.col("rt").is_between(first, last)
        )["quality"].max()
        or 0.0
        for mass, first, last in boxes.select("mass", "first", "last").iter_rows()
    ]
    published = Model.load(resource("models/quality_published.json"), PURPOSE)
    return (boxes["label"] == "Good").to_numpy(), np.array(ours), published.predict(boxes.to_dict())


def scores(labels: str, model: str, real: Flags, quality: Floats) -> Row:
    called = quality >= 0.5
    bins = np.digitize(quality, BINS)
    names = [f"{low} to {high}" for low, high in zip((0, *BINS), (*BINS, 1), strict=True)]
    return {
        "Labels": labels,
        "Model": model,
        "False discoveries": f"{(called & ~real).sum()} of {called.sum()}",
        "Good found": f"{(called & real).sum()} of {real.sum()}",
    } | {
        f"Good at {name}": f"{real[bins == k].sum()} of {(bins == k).sum()}"
        for k, name in enumerate(names)
    }


def report(real: list[pl.DataFrame], made: list[pl.DataFrame], squallms: pl.DataFrame) -> list[Row]:
    good, ours, published = expert_labels(squallms)
    held_out = [
        predict_quality(part, fit([other for other in real if other is not part] + made))
        for part in real
    ]
    truth, likelihood = (np.concatenate([part[n] for part in real]) for n in ("real", "likelihood"))
    return [
        scores("W. Kumler's", "default", good, ours),
        scores("W. Kumler's", "published", good, published),
        scores("model-labelled", "default, study left out", truth, np.concatenate(held_out)),
        scores("model-labelled", "published", truth, likelihood),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--refit", action="store_true", help="rewrite the default model first")
    refit = parser.parse_args().refit
    studies = pl.read_csv(LABELS, separator="\t").group_by("study", maintain_order=True)
    real = [with_labels(public_features(DATA / n), labels) for (n,), labels in studies]
    made = list(simulated_examples())
    if refit:
        fit(real + made).save(resource("models/quality.json"))
    publish("quality", markdown(report(real, made, public_features(SQUALLMS))))


if __name__ == "__main__":
    main()
