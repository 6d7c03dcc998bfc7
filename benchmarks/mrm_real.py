"""The MRM assay against people's reviews of public data. `benchmarks.mrm` prints these."""

from pathlib import Path

import numpy as np
import polars as pl

from isopair.assays.mrm.forests import ACCEPT, accept_model, predict, with_percentiles
from isopair.assays.mrm.tables import SCORED, TRANSITIONS, VERDICTS
from isopair.assays.mrm.train.training import classification_scores, fit_model
from isopair.readers.read import read_run
from isopair.readers.run import Chromatogram
from isopair.settings.mrm import Accept
from isopair.simulate.mrm.trial import run_mrm

FOLDS = 5


def platelet(data: Path) -> dict[str, float]:
    """Each reviewed transition against the feature that it belongs to."""
    folder = data / "mrm/platelet"
    traces = read_run(folder / "raw/platelet_qc.mzML.gz").chromatograms
    job = run_mrm(folder / "transitions.csv", [traces])
    reviewed = pl.read_csv(folder / "vendor_results.tsv", separator="\t").select(
        id="transition", low=60 * pl.col("start_min"), high=60 * pl.col("end_min"), theirs="area"
    )
    both = reviewed.join(job.read(TRANSITIONS).select("id", "feature"), on="id").join(
        job.read(VERDICTS), on="feature", how="left"
    )
    factor = pl.col("area") / pl.col("theirs")
    shares = {
        "apex within bounds": pl.col("rt").is_between("low", "high"),
        "area within 20%": (factor / factor.median() - 1).abs() <= 0.2,
        "reported": pl.col("detected"),
    }
    means = {name: holds.fill_null(False).mean() for name, holds in shares.items()}
    return both.select(peaks=pl.len(), **means).row(0, named=True)


def labelled_traces(data: Path) -> dict[str, float]:
    """Each fragment is a target with its heavy standard; its peptide's others qualify it."""
    folder = data / "mrm/labelled-traces"
    peaks = (
        pl.read_csv(folder / "peaks.tsv", separator="\t")
        .with_columns(
            run=pl.col("FileName").rank("dense") - 1,
            target=pl.col("PeptideModifiedSequence").rank("dense") - 1,
            labelled=pl.col("isotope") == "heavy",
            pair=pl.struct(
                "PeptideModifiedSequence", "PrecursorCharge", "FragmentIon", "ProductCharge"
            ).rank("dense")
            - 1,
        )
        .with_columns(feature=2 * pl.col("pair") + pl.col("labelled"))
    )
    points = pl.read_csv(folder / "traces.tsv.gz", separator="\t", infer_schema_length=None)
    traces = {k: rows for (k,), rows in points.partition_by("trace", as_dict=True).items()}
    runs = [
        [
            Chromatogram(
                "", 60 * traces[k]["rt_min"].to_numpy(), traces[k]["intensity"].to_numpy(), q1, q3
            )
            for k, q1, q3 in peaks.filter(run=run).select("trace", "q1", "q3").iter_rows()
        ]
        for run in range(peaks["run"].n_unique())
    ]
    scored = run_mrm(_fragment_list(peaks), runs).read(SCORED)
    labels = peaks.filter(~pl.col("labelled")).select(
        pl.col("feature", "run").cast(pl.UInt32), "target", truth=pl.col("Status") == "ok"
    )
    examples = with_percentiles(scored).join(labels, on=["feature", "run"]).sort("feature", "run")
    truth, fold = examples["truth"].to_numpy(), examples["target"].to_numpy() % FOLDS
    held_out = np.empty(len(examples))
    for k in range(FOLDS):
        model = fit_model(examples.filter(fold != k), ACCEPT)
        held_out[fold == k] = predict(model, examples.filter(fold == k))
    default = predict(accept_model(Accept()), examples)
    return {
        "pairs": len(examples),
        "AUC, trained and held out by peptide": classification_scores(truth, held_out)["auc"],
        "AUC, default model": classification_scores(truth, default)["auc"],
        "ok pairs that the default reports": float((default[truth] >= Accept().threshold).mean()),
    }


def _fragment_list(peaks: pl.DataFrame) -> pl.DataFrame:
    """The ratios are the heavy peptide's, and the times the middle of the reviewed bounds."""
    precursor = ["target", "PrecursorCharge", "labelled"]
    ions = (
        peaks.group_by("feature", "pair", *precursor)
        .agg(
            pl.col("q1", "q3").first(),
            rt=(30 * (pl.col("start_min") + pl.col("end_min"))).median(),
            size=pl.col("skyline_area").median(),
        )
        .with_columns(pl.col("size").filter("labelled").first().over("pair"))
    )
    others = ions.select(*precursor, product_mz="q3", their_size="size")
    rows = ions.join(others, on=precursor).with_columns(
        qualifier=pl.col("q3") != pl.col("product_mz")
    )
    return rows.sort("feature", "qualifier", "product_mz").select(
        "product_mz",
        name=pl.format("fragment {}", "pair"),
        label=pl.when("labelled").then(pl.lit("heavy")).otherwise(pl.lit("light")),
        quantifier=~pl.col("qualifier"),
        precursor_mz="q1",
        rt_s="rt",
        ratio=pl.when("qualifier").then(pl.col("their_size") / pl.col("size")),
    )
