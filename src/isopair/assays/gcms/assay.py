"""The whole assay on runs in memory, for scripts of one's own, tests and benchmarks."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from isopair.arrays import Floats
from isopair.assays.gcms.align.align import Alignment, align
from isopair.assays.gcms.align.warps import clocks
from isopair.assays.gcms.deconvolve.components import tabulate
from isopair.assays.gcms.deconvolve.deconvolve import deconvolve
from isopair.assays.gcms.identify.identify import identify
from isopair.assays.gcms.ions import Instrument, read_ions
from isopair.assays.gcms.measure.quantify import Integrator
from isopair.assays.gcms.survey.instrument import PANEL, measure_instrument
from isopair.assays.gcms.tables import COMPONENTS, COVERAGE, LADDER
from isopair.readers.library import Entry
from isopair.readers.run import Scans
from isopair.settings.model import Settings
from isopair.storage.tables import MEASUREMENTS


@dataclass(frozen=True)
class Result:
    settings: Settings
    instrument: Instrument
    components: pl.DataFrame
    coverage: pl.DataFrame
    alignment: Alignment
    measurements: pl.DataFrame

    @property
    def areas(self) -> Floats:
        """Features by runs."""
        return self.measurements["area"].to_numpy().reshape(-1, len(self.coverage))

    def features(
        self, library: Sequence[Entry] = (), ladder: pl.DataFrame | None = None
    ) -> pl.DataFrame:
        return identify(
            self.alignment.analytes,
            self.coverage,
            LADDER.empty() if ladder is None else ladder,
            library,
            self.settings.gcms,
            threshold=self.settings.quality.threshold,
            polarity=self.instrument.polarity,
        ).features


def analyse(runs: Sequence[Scans], settings: Settings | None = None) -> Result:
    settings = settings or Settings()
    published = settings.method == "published"
    richest = sorted(runs, key=lambda scans: -len(scans.mz))[:PANEL]
    instrument = measure_instrument(richest, settings.deconvolve)
    ions = [read_ions(scans, instrument) for scans in runs]
    tables = [
        tabulate(run, own, deconvolve(own, settings.deconvolve, published=published))
        for run, own in enumerate(ions)
    ]
    components = COMPONENTS.concat(table for table, _ in tables)
    coverage = COVERAGE.concat(table for _, table in tables)
    by_run = components.partition_by("run") if len(components) else []
    alignment = align(lambda: by_run, coverage, instrument, settings.analytes, published=published)
    members = components.join(alignment.members, on=["run", "component"])
    targets, clock = Integrator(alignment.analytes), clocks(alignment.warps)
    measurements = MEASUREMENTS.concat(
        targets.measure(run, own, members.filter(run=run), clock[run])
        for run, own in enumerate(ions)
    )
    return Result(
        settings, instrument, components, coverage, alignment, measurements.sort("feature", "run")
    )
