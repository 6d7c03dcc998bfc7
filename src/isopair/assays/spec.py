"""All that the rest of isopair knows of an assay, so that nothing has to test its name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import polars as pl

from isopair.charts.chapter import Chapter, Source
from isopair.settings.model import Settings
from isopair.storage.folder import StudyFolder
from isopair.storage.table import Table
from isopair.storage.tables import REVIEWED_FEATURES, REVIEWED_MEASUREMENTS


class TraceReader(Protocol):
    def __call__(
        self, study: StudyFolder, features: Sequence[int], runs: Sequence[int], threads: int = 1
    ) -> pl.DataFrame:
        """The `TRACES` of these features in these runs.

        An assay whose features have a `cluster_id` also takes `divided`; see `lcms.traces`.
        """


class Remeasurer(Protocol):
    def __call__(
        self, study: StudyFolder, bounds: pl.DataFrame, settings: Settings, threads: int = 1
    ) -> list[pl.DataFrame]:
        """`area`, `height` and `rt` for rows of `feature`, `run`, `start`, `end` and old `rt`."""


@dataclass(frozen=True, kw_only=True)
class AssaySpec:
    name: str
    """The value of the setting `assay`."""
    title: str
    rows_are: str
    """What the rows of its feature table are called, in the plural."""
    stages: Callable[[Settings], Sequence[str]]
    """The rules that lead from the parsed files to the tables below, each after its inputs."""

    features: Table
    measurements: Table
    quantities: Table | None = None
    """The measurements with what a stage after the review derives from them, if there is one."""
    runs: Table
    measured: Table
    notes: Table
    estimates: Mapping[str, Table] = field(default_factory=dict)
    """The notes of each stage that only judges the results. A run ends by printing them."""
    spectra: Table | None = None
    area_columns: Sequence[str] = ("rt_start", "rt_end")
    """Further columns of its measurements that belong in `areas.parquet`."""

    # These three are imported on first use, since their kernels and plots take a second to load.
    trace_reader: Callable[[], TraceReader]
    remeasurer: Callable[[], Remeasurer] | None
    """None where peaks have no bounds in time to redraw."""
    chapter_writer: Callable[[], Callable[[Source], Chapter]]
    trace_inputs: Sequence[Table]
    """The checkpoints that all three read."""
    chapter_inputs: Sequence[Table] = ()
    """Those that only the chapter reads."""

    reads_raw: bool = True
    """False if it starts from another tool's table. A sheet's `file` is then a name in that table.

    There are no traces or heights, `quality` is null, and `mz`, `rt` and `polarity` may be.
    """
    targeted: bool = False
    """The user lists what to measure. Each row is then kept, and each peak has its own verdict."""
    centroided: bool = True
    """Whether profile scans are centroided as they are parsed."""
    min_tolerance_ppm: float | None = None
    """The least m/z tolerance for finding a feature again; None without accurate intact masses."""
    annotated: bool = False
    """Whether ions are grouped into compounds, and named by a list and by MS2."""
    reads_ms2: bool = False
    """Whether it takes spectra from MS2 scans, also of files that hold nothing else."""
    normalisation: str = "none"
    """What `correct.normalise: auto` means."""
    models: Mapping[str, str] = field(default_factory=dict)
    """Each setting that names a trainable model, and the file that training writes for it."""
    evidence: Callable[[Mapping[str, Any]], str] = lambda feature: ""
    """A clause on a feature's signal for the review app, from its row of the feature table."""

    @property
    def chromatographic(self) -> bool:
        return self.remeasurer is not None

    @property
    def accurate_mass(self) -> bool:
        return self.min_tolerance_ppm is not None

    @property
    def divides(self) -> bool:
        """Whether its measurements have the marks of `assays.doubts`."""
        return "uncertain" in self.area_columns

    @property
    def values(self) -> Table:
        """The measurements that go into the results."""
        return self.quantities or self.measurements

    def reviewed(self) -> Self:
        """The assay as the stages after `review` see it, in a study that has decisions."""
        return replace(self, features=REVIEWED_FEATURES, measurements=REVIEWED_MEASUREMENTS)
