"""One finished run of a study, as the review sees it: the workflow's own verdicts and values."""

import inspect
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from isopair.analysis.decisions.apply import SHIFT
from isopair.analysis.decisions.match import Matcher, automatic
from isopair.assays.registry import ASSAYS
from isopair.charts.groups import groupings, placed
from isopair.engine import fingerprint
from isopair.errors import InputError
from isopair.export.tables import measured_samples
from isopair.report.traces import with_components
from isopair.settings.load import resolve
from isopair.storage.files import stamp
from isopair.storage.results import Results
from isopair.storage.tables import PROVENANCE

LISTED = (
    *("feature_id", "polarity", "mz", "rt", "name", "quality", "good", "in_blank", "isotope"),
    *("height", "caution", "cluster_id", "uncertain", "cut_off"),
)
BY_RUN = ("area", "height", "rt", "detected", "manual", "rt_start", "rt_end", "caution")
OF_MRM = ("detected", "confidence", "reason", "signal_to_noise", "qualifier_ratio")
# No trace or bound depends on these sections, so cached traces outlive a change to them.
AFTER_TRACES = ("quality", "blanks", "correct", "stats", "exports", "accept", "calibration")


class Edition:
    def __init__(self, path: Path) -> None:
        self.results = results = Results.complete(path)
        self.path, self.provenance = results.folder.root, results.provenance
        self.stamp = stamp(self.path / PROVENANCE)
        self.settings = resolve(self.provenance["settings"], self.path / PROVENANCE)
        self.assay = ASSAYS[self.settings.assay]
        if not self.assay.reads_raw:
            cause = "it was made from a table, so it has no peaks to look at"
            raise InputError(path, cause, "Run isopair on the raw files, with --raw DIR.")
        self.features, self.samples = automatic(results.features), placed(results.samples)
        names, files = (self.samples[column].to_list() for column in ("sample", "file"))
        self.matcher = Matcher(self.features, self.assay, names, files)

    @property
    def name(self) -> str:
        """Changes with every run, which may number the features differently."""
        return fingerprint.digest([self.stamp])

    @property
    def superseded(self) -> bool:
        return stamp(self.path / PROVENANCE) not in (None, self.stamp)

    @cached_property
    def traces_key(self) -> str:
        """Changes with anything that could change a trace."""
        settings = {k: v for k, v in self.provenance["settings"].items() if k not in AFTER_TRACES}
        places = self.features.select("mz", "rt", "rt_start", "rt_end").write_csv()
        inputs = [(one["sha256"], one["type"]) for one in self.provenance["inputs"]]
        code = fingerprint.code(Path(inspect.getfile(self.assay.trace_reader())))
        return fingerprint.digest([settings, places, inputs, code])

    def read_traces(self, features: list[int], runs: list[int], threads: int = 1) -> pl.DataFrame:
        """With the components of clusters, in every run."""
        options = with_components(self.features, len(runs))
        self.results.require_scans(runs)
        try:
            return self.assay.trace_reader()(
                self.results.folder, features, runs, threads, **options
            )
        finally:
            # A run may have completed meanwhile.
            self.results.require_scans(runs[:1])

    def cluster(self, feature: int) -> list[int]:
        """The features that share its trace, itself among them."""
        name = self.features.row(feature, named=True).get("cluster_id")
        return (self.features["cluster_id"] == name).arg_true().to_list() if name else [feature]

    @cached_property
    def _verdicts(self) -> pl.LazyFrame:
        return self.results.folder.scan(self.assay.measurements)

    def values(self, feature: int) -> pl.DataFrame:
        """A row for each run: its sample's values in the results, and MRM's own verdict."""
        count = len(measured_samples(self.samples))
        rows = self.results.areas.slice(feature * count, count)
        areas = rows.collect().filter(feature_id=self.features["feature_id"][feature])
        table = self.samples.select("run", "sample").join(
            areas.select("sample", *(name for name in BY_RUN if name in areas)),
            on="sample",
            how="left",
            maintain_order="left",
        )
        if self.assay.targeted:
            verdicts = (
                self._verdicts.filter(feature=feature).select("run", *OF_MRM, SHIFT).collect()
            )
            table = table.drop("detected").join(
                verdicts, on="run", how="left", maintain_order="left"
            )
        return table.drop("run", "sample")

    def doubt(self) -> pl.Series:
        """How far each feature is from the threshold; for MRM, how far its nearest peak is."""
        if not self.assay.targeted:
            return (self.features["quality"] - self.settings.quality.threshold).abs()
        margin = (pl.col("confidence") - self.settings.accept.threshold).abs()
        nearest = self._verdicts.group_by("feature").agg(margin.min()).sort("feature")
        return nearest.collect()["confidence"].fill_null(1)

    def overview(self) -> dict[str, Any]:
        listed = self.features.select(name for name in LISTED if name in self.features)
        return {
            "edition": self.name,
            "study": self.path.name,
            "assay": self.assay.name,
            "has_bounds": self.assay.chromatographic,
            "trainable": bool(self.assay.models),
            "peak_threshold": self.settings.accept.threshold,
            "features": columns(listed.with_columns(margin=self.doubt())),
            "runs": columns(self.samples.select("sample", "file", "type", "status", "position")),
            "groupings": [vars(grouping) for grouping in groupings(self.samples)],
        }


def columns(table: pl.DataFrame) -> dict[str, list[Any]]:
    """As JSON can hold it: no infinities, and no more digits than anyone reads."""
    numbers = pl.selectors.float()
    finite = pl.when(numbers.is_finite()).then(numbers.cast(pl.Float64).round_sig_figs(9))
    return table.with_columns(finite).to_dict(as_series=False)
