"""What the four simulators share: random streams, the sample sheet, and the study's folder."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from numpy.random import Generator

from isopair.arrays import Ints
from isopair.readers.run import Chromatogram, Run, Scans
from isopair.simulate.mzml import write_mzml
from isopair.storage.files import AnyPath, write_text
from isopair.storage.tables import SIMULATOR

FIRST_INJECTION = datetime(2024, 1, 8, 9, tzinfo=UTC)
GROUPS = ("control", "treated")

SheetRow = tuple[str, str, str | None]
"""An injection's `sample`, `type` and `group`."""


class SimulatedStudy(ABC):
    """A study drawn from a design. Runs are rendered on demand, each the same every time."""

    seed: int
    samples: pl.DataFrame
    """A row for each run: the sample sheet's columns, and any truth about the run."""

    def _rng(self, *stream: int) -> Generator:
        """Each part of a study has its own stream, so runs can be rendered in any order."""
        return np.random.default_rng([self.seed, *stream])

    @abstractmethod
    def run(self, index: int) -> Run:
        """The run in row `index` of `samples`."""

    @abstractmethod
    def write_tables(self, folder: AnyPath) -> None:
        """Write the sample sheet, the assay's other inputs, and the truth."""

    def runs(self) -> Iterator[tuple[str, Run]]:
        """Each sample's name and run, in the order of `samples`."""
        return ((name, self.run(index)) for index, name in enumerate(self.samples["sample"]))

    def write_run(self, index: int, folder: AnyPath) -> None:
        write_mzml(self.run(index), Path(folder, "raw", Path(self.samples["file"][index]).name))

    def write(self, folder: AnyPath) -> None:
        """Write every run as mzML under `raw/`, and the tables."""
        for index in range(len(self.samples)):
            self.write_run(index, folder)
        self.write_tables(folder)


def simulated_run(
    since_first: timedelta,
    ms1: Scans | None = None,
    ms2: Scans | None = None,
    chromatograms: Sequence[Chromatogram] = (),
) -> Run:
    """A run that names the simulator as its instrument."""
    ms1, ms2 = (Scans.empty() if scans is None else scans for scans in (ms1, ms2))
    return Run(ms1, ms2, tuple(chromatograms), "mzML", SIMULATOR, FIRST_INJECTION + since_first)


def injection_sequence(
    samples: Sequence[SheetRow], blanks: int, qc_prefix: str, qc_places: Ints, rng: Generator
) -> list[SheetRow]:
    """The blanks, and then the samples in random order with QCs among them.

    `qc_places` says how many samples are injected before each QC.
    """
    rows = [samples[k] for k in rng.permutation(len(samples))]
    for k, place in enumerate(qc_places):
        rows.insert(place + k, (f"{qc_prefix}_{k + 1:02d}", "qc", None))
    return [*((f"blank_{k + 1:02d}", "blank", None) for k in range(blanks)), *rows]


def sample_sheet(rows: Sequence[SheetRow]) -> pl.DataFrame:
    """`sample`, `type`, `group`, `file` and `order`, for rows in the order of injection."""
    sheet = pl.DataFrame(rows, dict.fromkeys(("sample", "type", "group"), pl.String), orient="row")
    return sheet.with_columns(
        file=pl.format("raw/{}.mzML", "sample"), order=pl.int_range(1, pl.len() + 1)
    )


def write_tsvs(folder: AnyPath, tables: dict[str, pl.DataFrame]) -> None:
    for name, table in tables.items():
        write_text(Path(folder, f"{name}.tsv"), table.write_csv(separator="\t"))
