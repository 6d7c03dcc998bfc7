"""All that the page is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from isopair.arrays import Ints
from isopair.charts.groups import Grouping, groupings, placed
from isopair.export.tables import measured_samples
from isopair.report.panel import by_interest
from isopair.storage import findings
from isopair.storage.files import AnyPath
from isopair.storage.table import Table
from isopair.storage.tables import AREAS, FEATURES, NOTES, SAMPLES, SIMULATOR, SPECTRA

FINDINGS = {
    findings.CORRECTION.name: findings.CORRECTION_PATH,
    findings.CORRECTION_SUMMARY.name: findings.CORRECTION_SUMMARY_PATH,
    findings.CORRECTION_RUNS.name: findings.CORRECTION_RUNS_PATH,
    findings.STATS.name: findings.STATS_PATH,
    findings.ORDINATION.name: findings.ORDINATION_PATH,
    findings.PERMANOVA.name: findings.PERMANOVA_PATH,
}
SIGNIFICANT_Q = 0.05
FAVOURED_FINDINGS = 1000


@dataclass(frozen=True)
class Results:
    study: Path
    settings: Mapping[str, Any]
    """As `provenance.json` records them."""
    parsed: pl.DataFrame
    measured: pl.DataFrame
    notes: pl.DataFrame
    """From `read_notes`."""
    panel: pl.DataFrame

    @property
    def assay(self) -> str:
        return self.settings["assay"]

    @cached_property
    def features(self) -> pl.DataFrame:
        return FEATURES.read(self.study / "results/features.parquet")

    @cached_property
    def samples(self) -> pl.DataFrame:
        return placed(SAMPLES.read(self.study / "results/samples.parquet"))

    @cached_property
    def groupings(self) -> list[Grouping]:
        return groupings(self.samples)

    @cached_property
    def columns(self) -> pl.DataFrame:
        """For each sample of `areas`, in its order: the first sound injection, or the first."""
        ranked = self.samples.sort(pl.col("status") != "ok", "position")
        firsts = ranked.unique("sample", keep="first")
        names = measured_samples(self.samples).to_frame()
        return names.join(firsts, on="sample", maintain_order="left")

    @property
    def areas(self) -> pl.LazyFrame:
        return AREAS.scan(self.study / "results/areas.parquet")

    @cached_property
    def spectra(self) -> pl.DataFrame:
        return SPECTRA.read(self.study / "results/spectra.parquet")

    def finding(self, table: Table) -> pl.DataFrame:
        path = self.study / FINDINGS[table.name]
        return table.read(path) if path.is_file() else table.empty()

    @cached_property
    def stats(self) -> pl.DataFrame:
        return self.finding(findings.STATS)

    @cached_property
    def order(self) -> Ints:
        """The rows of the features, those first that a reader is likeliest to open."""
        found = self.stats.filter(pl.col("q") < SIGNIFICANT_Q).sort("p", "feature_id")
        ids = found["feature_id"].unique(maintain_order=True).head(FAVOURED_FINDINGS)
        return by_interest(self.features, ids.to_list())

    @property
    def simulated(self) -> int:
        """How many of the files came from the simulator."""
        return int(self.parsed["instrument"].str.contains(SIMULATOR, literal=True).sum())


def read_notes(paths: Sequence[AnyPath]) -> pl.DataFrame:
    """The notes, each with its `stage`: the name of the folder that holds it."""
    parts = [NOTES.read(path).with_columns(stage=pl.lit(Path(path).parent.name)) for path in paths]
    return pl.concat([NOTES.empty().with_columns(stage=pl.lit("")), *parts])
