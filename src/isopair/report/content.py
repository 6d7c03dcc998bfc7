"""All that the page is made from."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from isopair.arrays import Ints
from isopair.assays.spec import AssaySpec
from isopair.charts.groups import Grouping, groupings, placed
from isopair.export.tables import measured_samples
from isopair.readers.notes import on_reading
from isopair.report.tables import SHOWN_TRACES
from isopair.report.traces import by_interest
from isopair.storage.files import AnyPath
from isopair.storage.findings import SIGNIFICANT_Q
from isopair.storage.folder import StudyFolder
from isopair.storage.results import Results
from isopair.storage.tables import NOTES, PARSED, SIMULATOR

# Significant features that get their place in the page before others. A display choice.
FAVOURED_FINDINGS = 1000


class Report(Results):
    """The results, with what the page adds to them."""

    def __init__(
        self,
        folder: StudyFolder,
        assay: AssaySpec,
        settings: Mapping[str, Any],
        notes: Sequence[AnyPath],
    ) -> None:
        """`settings` are as `provenance.json` records them."""
        super().__init__(folder)
        self.study, self.assay, self.settings = folder.root, assay, settings
        self.parsed, self.measured = folder.read(PARSED), folder.read(assay.measured)
        self.traces = folder.read(SHOWN_TRACES)
        # A note's `stage` is the name of the folder that holds it.
        staged = (NOTES.read(p).with_columns(stage=pl.lit(Path(p).parent.name)) for p in notes)
        self.notes = pl.concat(
            [on_reading(self.parsed).with_columns(stage=pl.lit("parse")), *staged]
        )

    @cached_property
    def samples(self) -> pl.DataFrame:
        return placed(super().samples)

    @cached_property
    def groupings(self) -> list[Grouping]:
        return groupings(self.samples)

    @cached_property
    def columns(self) -> pl.DataFrame:
        """For each sample of `areas`, in its order: the first usable injection, or the first."""
        ranked = self.samples.sort(pl.col("status") != "ok", "position")
        firsts = ranked.unique("sample", keep="first")
        names = measured_samples(self.samples).to_frame()
        return names.join(firsts, on="sample", maintain_order="left")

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
