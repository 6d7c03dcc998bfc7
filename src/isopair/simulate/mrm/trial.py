"""Running the assay on a simulated batch in memory, and holding the result against the truth."""

from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from isopair.assays.mrm.batch import Evidence, process
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.signals import by_feature
from isopair.assays.mrm.train.training import REJECT, REPORT, SKIP
from isopair.assays.mrm.transitions.read import TransitionList, read_transitions
from isopair.simulate.mrm.batch import Batch

# An apex within this share of the true width is the right peak. The benchmark's definition.
SAME_PEAK = 0.6
# Peaks between these signal-to-noise ratios are not trained on, since a reviewer could label them
# either way. A guess.
DOUBTFUL = (2.0, 5.0)

PRESENT = (pl.col("true_area") > 0) & pl.col("recorded")
RIGHT = PRESENT & ((pl.col("rt") - pl.col("true_rt")).abs() <= SAME_PEAK * pl.col("true_fwhm"))


class Trial:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.traces = [run.chromatograms for _, run in batch.runs()]
        features = by_feature(self.listed.transitions).select("feature", "name")
        truth = batch.truth.join(features, on="name").cast({"run": pl.UInt32})
        self.truth = true_columns(truth)

    @cached_property
    def listed(self) -> TransitionList:
        with TemporaryDirectory() as folder:
            self.batch.transitions.write_csv(path := Path(folder, "transitions.csv"))
            return read_transitions(path)

    def run(self, picker: Picker | None = None, *, published: bool = False) -> Evidence:
        runs = range(len(self.traces))
        return process(
            self.listed, self.traces.__getitem__, runs, None, picker, published=published
        )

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
