"""Running the GC-MS stages on scans that are in memory, and then trying libraries on the result."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from isopair.arrays import Floats
from isopair.assays.gcms.tables import ANALYTES, FEATURES, MEASUREMENTS
from isopair.engine.inprocess import rerun
from isopair.readers.library import Entry, write_msp
from isopair.readers.run import Run, Scans
from isopair.simulate.study import write_tsvs
from isopair.simulate.trial import temporary_study


class Trial:
    def __init__(self, runs: Sequence[Scans], method: str = "default") -> None:
        config = {"assay": "gcms", "method": method}
        self.job = temporary_study([Run(scans) for scans in runs], config, "gcms_quantify")
        self.analytes, self.measurements = self.job.read(ANALYTES), self.job.read(MEASUREMENTS)

    @property
    def areas(self) -> Floats:
        """Features by runs."""
        return self.measurements["area"].to_numpy().reshape(-1, len(self.job.injections))

    def features(
        self, library: Sequence[Entry] = (), ladder: pl.DataFrame | None = None
    ) -> pl.DataFrame:
        """Run the last stage with this library, and this ladder of `rt` (seconds) and `index`."""
        job, settings = self.job, replace(self.job.settings.gcms, library=None, ladder=None)
        if library:
            write_msp(library, job.root / "library.msp")
            settings = replace(settings, library="library.msp")
        if ladder is not None:
            write_tsvs(job.root, {"ladder": ladder.select("index", seconds="rt")})
            settings = replace(settings, ladder="ladder.tsv")
        job.settings = replace(job.settings, gcms=settings)
        rerun(job, "gcms_identify")
        return job.read(FEATURES)
