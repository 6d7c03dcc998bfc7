"""The studies that tools are run on. Simulated ones are made once and kept."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from filelock import FileLock

from benchmarks.output import cache, digest, progress
from isopair.readers.find import raw_files
from isopair.simulate.lcms import DESIGNS, Design, Simulation
from isopair.storage.files import PACKAGE, atomic

REPORTING_SEEDS = (200, 201, 202)
"""Seeds 0 to 9 are for development and tuning, of isopair and of the peers."""

FULL_SIZE = replace(
    DESIGNS["orbitrap"], compounds=2000, duration_s=900.0, noise_per_scan=450.0, background_ions=500
)
"""About 1.7 million points a file."""

RUNS_PER_BATCH = 48


@dataclass(frozen=True)
class Dataset:
    """A folder with `raw/`, and perhaps `samples.tsv` and `truth/`."""

    kind: str
    """Chooses the peers' settings."""
    folder: Path
    floor: float | None = None
    """The noise floor that the peers are told, if it is not that of the `kind`."""

    @property
    def files(self) -> list[Path]:
        raw = self.folder / "raw"
        return raw_files(raw) if raw.is_dir() else []

    @property
    def sheet(self) -> Path:
        return self.folder / "samples.tsv"

    @property
    def truth(self) -> Path:
        return self.folder / "truth"


def with_runs(design: Design, runs: int) -> Design:
    """A longer or shorter sequence, in batches of a usual size with a QC in every six runs."""
    return replace(design, runs=runs, batches=max(1, round(runs / RUNS_PER_BATCH)), qc_share=1 / 6)


def shrunk(design: Design, size: float) -> Design:
    """As crowded a chromatogram, with `size` times the length, compounds and points."""
    return replace(
        design, compounds=round(design.compounds * size), duration_s=design.duration_s * size
    )


def simulated(kind: str, design: Design, seed: int) -> Dataset:
    code = [PACKAGE / "simulate/mzml.py", *sorted(PACKAGE.glob("simulate/lcms/*.py"))]
    folder = cache() / "inputs" / f"{kind}-{design.runs}-{seed}-{digest(design, *code)}"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{folder}.lock"):
        if not folder.is_dir():
            progress(f"Simulating {folder.name}")
            _simulate(design, seed, folder)
    return Dataset(kind, folder)


def _simulate(design: Design, seed: int, folder: Path) -> None:
    workers = min(os.cpu_count() or 1, max(1, design.runs // RUNS_PER_BATCH))
    # Polars does not survive a fork.
    context = multiprocessing.get_context("spawn")
    with atomic(folder) as scratch, ProcessPoolExecutor(workers, context) as pool:
        shares = [pool.submit(_write, design, seed, scratch, i, workers) for i in range(workers)]
        for share in shares:
            share.result()


def _write(design: Design, seed: int, folder: Path, worker: int, workers: int) -> None:
    simulation = Simulation(design, seed)
    for index in range(worker, design.runs, workers):
        simulation.write_run(index, folder)
    if worker == 0:
        simulation.write_tables(folder)
