"""Running the assay on a simulated batch, and holding the result against the truth."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from isopair.engine.job import Job
from isopair.assays.mrm.tables import TRANSITIONS, VERDICTS
from isopair.assays.mrm.targets import by_feature
from isopair.assays.mrm.train.training import REJECT, REPORT, SKIP, Evidence
from isopair.readers.run import Chromatogram, Run, Scans
from isopair.simulate.mrm.batch import Batch
from isopair.simulate.trial import temporary_study

# An apex within this share of the true width is the right peak. The benchmark's definition.
SAME_PEAK = 0.6
# Peaks between these signal-to-noise ratios are not trained on, since a reviewer could label them
# either way. A guess.
DOUBTFUL = (2.0, 5.0)

PRESENT = (pl.col("true_area") > 0) & pl.col("recorded")
RIGHT = PRESENT & ((pl.col("rt") - pl.col("true_rt")).abs() <= SAME_PEAK * pl.col("true_fwhm"))


def run_mrm(
    transitions: Path | pl.DataFrame | None,
    runs: Sequence[Sequence[Chromatogram]],
    method: str = "default",
    **settings: Any,
) -> Job:
    """The stages up to the verdicts, for a user's list. `settings` are of the section `mrm`."""
    with TemporaryDirectory() as folder:
        if isinstance(transitions, pl.DataFrame):
            transitions.write_csv(path := Path(folder, "transitions.csv"))
            transitions = path
        if transitions:
            settings["transitions"] = str(transitions.absolute())
        config = {"assay": "mrm", "method": method, "mrm": settings}
        whole = [Run(Scans.empty(), chromatograms=tuple(traces)) for traces in runs]
        return temporary_study(whole, config, "mrm_accept")


def named_verdicts(job: Job) -> pl.DataFrame:
    """The `VERDICTS`, with each feature's `name`."""
    verdicts, names = job.read(VERDICTS), by_feature(job.read(TRANSITIONS))["name"]
    return verdicts.with_columns(names.gather(verdicts["feature"]))


class Trial:
    """A simulated batch's chromatograms, and its truth by `feature` and `run`."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.traces = [run.chromatograms for _, run in batch.runs()]
        # The truth names the features in the order of the list.
        feature = pl.int_range(pl.len(), dtype=pl.UInt32).over("run")
        self.truth = true_columns(
            batch.truth.with_columns(feature=feature).cast({"run": pl.UInt32})
        )

    def run(self, method: str = "default", **settings: Any) -> Job:
        return run_mrm(self.batch.transitions, self.traces, method, **settings)

    def bounds(self) -> pl.DataFrame:
        return true_bounds(self.truth)

    def labels(self, evidence: Evidence) -> pl.DataFrame:
        """What a faultless review would say of the peaks that were integrated."""
        label = (
            pl.when(RIGHT & _stronger_than(DOUBTFUL[1]))
            .then(REPORT)
            .when(RIGHT & _stronger_than(DOUBTFUL[0]))
            .then(SKIP)
            .otherwise(REJECT)
        )
        return self.against(evidence.scored).select("feature", "run", label=label)

    def against(self, peaks: pl.DataFrame) -> pl.DataFrame:
        return self.truth.join(peaks, on=["feature", "run"], how="left", maintain_order="left")


def true_columns(truth: pl.DataFrame) -> pl.DataFrame:
    """The simulator's truth, under names that do not clash with a result's."""
    return truth.rename({c: f"true_{c}" for c in ("rt", "fwhm", "area", "signal_to_noise")})


def true_bounds(truth: pl.DataFrame) -> pl.DataFrame:
    """What a faultless review would give the picker."""
    seen, tolerance = PRESENT & _stronger_than(DOUBTFUL[0]), SAME_PEAK * pl.col("true_fwhm")
    return truth.select(
        "feature",
        "run",
        rt_start=pl.when(seen).then(pl.col("true_rt") - tolerance),
        rt_end=pl.when(seen).then(pl.col("true_rt") + tolerance),
    )


def _stronger_than(signal_to_noise: float) -> pl.Expr:
    return pl.col("true_signal_to_noise") >= signal_to_noise


def tally(verdicts: pl.DataFrame) -> dict[str, float]:
    """The counts and rates of the paper's Table 1, from verdicts beside their truth.

    A wrong peak is a false positive whether or not the right one was there.
    """
    said = pl.col("detected").fill_null(False)
    counts = verdicts.select(
        tp=(said & RIGHT).sum(),
        tn=(~said & ~PRESENT).sum(),
        fp=(said & ~RIGHT).sum(),
        fn=(~said & PRESENT).sum(),
    ).row(0, named=True)
    tp, tn, fp, fn = counts.values()
    return counts | {
        "accuracy": (tp + tn) / len(verdicts),
        "specificity": tn / max(tn + fp, 1),
        "f1": 2 * tp / max(2 * tp + fp + fn, 1),
    }
