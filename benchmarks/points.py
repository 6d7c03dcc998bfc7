"""The raw points of real runs, for truth that owes nothing to any tool's peak finding."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl
from filelock import FileLock

from benchmarks.inputs import Dataset
from benchmarks.output import cache, digest, progress
from isopair.arrays import Floats, Ints
from isopair.readers.read import read_run
from isopair.readers.run import Run, Scans
from isopair.sheet.filenames import stem
from isopair.simulate.mzml import write_mzml
from isopair.storage.files import atomic

# A run's floor is this quantile of its intensities. The benchmarks' definition.
FLOOR_QUANTILE = 0.05


@dataclass(frozen=True)
class Points:
    """The MS1 scans of one polarity, to be looked up by mass."""

    scans: Scans

    @cached_property
    def scan(self) -> Ints:
        """Each point's scan."""
        return np.repeat(np.arange(len(self.scans)), self.scans.sizes)

    @cached_property
    def seconds(self) -> Floats:
        """The time that each scan stands for."""
        return np.gradient(self.scans.rt)

    @cached_property
    def floor(self) -> float:
        return float(np.quantile(self.scans.intensity, FLOOR_QUANTILE))

    @cached_property
    def by_mass(self) -> Ints:
        return np.argsort(self.scans.mz, kind="stable")

    @cached_property
    def masses(self) -> Floats:
        return self.scans.mz[self.by_mass]

    def near(self, mz: float, ppm: float) -> Ints:
        """The points within `ppm` of a mass."""
        first, last = np.searchsorted(self.masses, [mz * (1 - ppm * 1e-6), mz * (1 + ppm * 1e-6)])
        return self.by_mass[first:last]

    def trace(self, mz: float, ppm: float) -> Floats:
        near = self.near(mz, ppm)
        return np.bincount(self.scan[near], self.scans.intensity[near], len(self.scans)) * 1.0

    def rebuilt(self, scan: Ints, mz: Floats, intensity: Floats) -> Scans:
        """The same scans with other points, which may come in any order."""
        order = np.lexsort((mz, scan))
        return replace(
            self.scans,
            offsets=np.searchsorted(scan[order], np.arange(len(self.scans) + 1)),
            mz=mz[order],
            intensity=intensity[order].astype(np.float32),
        )


def read_runs(data: Dataset) -> dict[str, Run]:
    """Each file's run, by the name that the tools give its sample."""
    return {stem(file): read_run(file) for file in data.files}


def by_polarity(runs: Mapping[str, Run]) -> Iterator[tuple[str, str, Points]]:
    """Each run's name and points, for each of its polarities. An unstated one is positive."""
    for name, run in runs.items():
        for sign, keep in (("+", run.ms1.polarity >= 0), ("-", run.ms1.polarity < 0)):
            if keep.sum() > 1:
                yield name, sign, Points(run.ms1.select(keep))


def derived(
    data: Dataset,
    label: str,
    key: Iterable[object],
    make: Callable[[], tuple[Mapping[str, Run], Mapping[str, pl.DataFrame]]],
) -> Dataset:
    """A study made from a real one, once for each `key`. `make` gives its runs and truth tables."""
    name = f"{data.kind}-{label}-{digest(*key, Path(__file__), *data.files)}"
    made = Dataset(data.kind, cache() / "inputs" / name)
    made.folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{made.folder}.lock"):
        if not made.folder.is_dir():
            progress(f"Making {name}")
            with atomic(made.folder) as scratch:
                _write(data, Dataset(data.kind, scratch), *make())
    return made


def _write(
    source: Dataset, target: Dataset, runs: Mapping[str, Run], truth: Mapping[str, pl.DataFrame]
) -> None:
    for name, run in runs.items():
        write_mzml(run, target.folder / "raw" / f"{name}.mzML")
    target.truth.mkdir()
    for name, table in truth.items():
        table.write_parquet(target.truth / f"{name}.parquet")
    if source.sheet.exists():
        sheet = pl.read_csv(source.sheet, separator="\t", infer_schema=False)
        files = pl.Series([f"raw/{stem(file)}.mzML" for file in sheet["file"]])
        sheet.with_columns(file=files).write_csv(target.sheet, separator="\t")
