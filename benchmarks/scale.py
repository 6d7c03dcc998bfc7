"""How isopair's time, memory and accuracy change with the number and size of files."""

import argparse
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import accuracy, tools
from benchmarks.inputs import FULL_SIZE, REPORTING_SEEDS, Dataset, shrunk, simulated, with_runs
from benchmarks.measure import Cost, machine, measure
from benchmarks.output import Row, cache, markdown, progress, publish
from benchmarks.speed import warm_up
from isopair.readers.run import Run, Scans
from isopair.simulate.lcms import DESIGNS, Simulation
from isopair.simulate.mzml import write_mzml
from isopair.simulate.score import score
from isopair.storage.files import atomic, remove, workflow_root

PARTS = ("growth", "large-file", "dry-run")
PROJECTED_FILES = 10_000


def growth(counts: list[int], size: float, cores: int) -> list[str]:
    rows: list[Row] = []
    costs, stages = [], []
    for count in counts:
        data = simulated("orbitrap", with_runs(shrunk(FULL_SIZE, size), count), REPORTING_SEEDS[0])
        study = tools.study_folder(data)
        costs.append(cost := tools.run_isopair(data, study, cores))
        stages.append(tools.stage_costs(study))
        found = tools.read_isopair(study)
        # The parsed points are as large as the raw files.
        remove(study / "work")
        row = {"Files": count, "Wall, s": cost.wall_s, "CPU, s": cost.cpu_s}
        scores = accuracy.summary([score(found.features, found.areas, data.truth)])
        rows.append({**row, "Largest process, MB": cost.peak_mb, **scores})
    few, many = costs
    rows.append(
        {
            "Files": f"{counts[1] / counts[0]:.3g}x",
            "Wall, s": f"{many.wall_s / few.wall_s:.2f}x",
            "CPU, s": f"{many.cpu_s / few.cpu_s:.2f}x",
            "Largest process, MB": f"{many.peak_mb / few.peak_mb:.2f}x",
        }
    )
    return [
        markdown(rows),
        f"Each file is {size:g} of full size.",
        markdown(projection(stages, counts, PROJECTED_FILES / size)),
        f"The last column is a projection for {PROJECTED_FILES:,} full-size files, "
        "with jobs run one after another. It was not measured.",
    ]


def projection(stages: list[pl.DataFrame], counts: list[int], files: float) -> list[Row]:
    """Each stage's time on the straight line through its two measurements, never falling."""
    few, many = (f"{count:,} files, s" for count in counts)
    slope = (pl.col(many) - pl.col(few)).clip(0) / (counts[1] - counts[0])
    minutes = (pl.col(many) + slope * (files - counts[1])) / 60
    table = (
        stages[0]
        .join(stages[1], "stage", "right", maintain_order="right")
        .select(
            pl.col("stage").alias("Stage"),
            pl.col("seconds").fill_null(0).alias(few),
            pl.col("seconds_right").alias(many),
        )
        .with_columns(minutes.alias("Projected, min"))
    )
    return [*table.to_dicts(), table.sum().to_dicts()[0] | {"Stage": "all"}]


def _init(data: Dataset) -> tuple[Path, Path, Cost]:
    """A new study, its log, and the cost of setting it up."""
    study = tools.study_folder(data)
    remove(study)
    log = Path(f"{study}.log")
    return study, log, measure([*tools.ISOPAIR, "init", study, "--raw", data.folder / "raw"], log)


def large_file(megabytes: int, cores: int) -> list[str]:
    data = Dataset("orbitrap", cache() / "inputs" / f"large-{megabytes}")
    if not data.folder.is_dir():
        with atomic(data.folder) as scratch:
            _write_large(scratch / "raw/large.mzML", megabytes)
    study, log, _ = _init(data)
    # `isopair run` counts a run that stops early as failed.
    command = [sys.executable, "-m", "snakemake", "-s", workflow_root() / "Snakefile", "-d", study]
    cost = measure([*command, "--cores", cores, "--until", "roster"], log, cores=cores)
    row = {"File, MB": data.files[0].stat().st_size / 1e6, "Parsed in, s": cost.wall_s}
    return [markdown([row | {"Largest process, MB": cost.peak_mb}])]


def _write_large(path: Path, megabytes: int) -> None:
    """One full-size run, repeated end to end until the file is large enough."""
    progress(f"Writing a file of {megabytes} MB")
    run = Simulation(FULL_SIZE, REPORTING_SEEDS[0]).run(1)
    write_mzml(run, path)
    copies, scans = int(np.ceil(megabytes * 1e6 / path.stat().st_size)), run.ms1
    repeated = Scans.build(
        np.append(0, np.cumsum(np.tile(scans.sizes, copies))),
        np.tile(scans.mz, copies),
        np.tile(scans.intensity, copies),
        np.add.outer(np.arange(copies) * (FULL_SIZE.duration_s + 1), scans.rt).ravel(),
        polarity=1,
    )
    write_mzml(replace(run, ms1=repeated), path)


def dry_run(samples: int, cores: int) -> list[str]:
    raw = cache() / "inputs" / f"many-{samples}" / "raw"
    if not raw.is_dir():
        with atomic(raw) as scratch:
            _write_many(scratch, samples)
    study, log, init = _init(Dataset("orbitrap", raw.parent))
    plan = measure([*tools.ISOPAIR, "run", study, "-n", "--cores", cores], log, cores=cores)
    row = {"Samples": samples, "init, s": init.wall_s, "Dry run, s": plan.wall_s}
    return [markdown([row | {"Largest process, MB": plan.peak_mb}])]


def _write_many(folder: Path, samples: int) -> None:
    """Files of two scans, since planning reads no spectra."""
    run = Simulation(DESIGNS["demo"]).run(1)
    scans = run.ms1.select(np.arange(len(run.ms1)) < 2)
    for number in range(samples):
        acquired = run.acquired + timedelta(minutes=20 * number)
        write_mzml(Run(scans, acquired=acquired), folder / f"S_{number:05}.mzML")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--files", nargs=2, type=int, default=[100, 1000], metavar=("FEW", "MANY"))
    parser.add_argument("--size", type=float, default=1.0, help="of a file; 1 is full size")
    parser.add_argument("--large-mb", type=int, default=1000)
    parser.add_argument("--dry-samples", type=int, default=10_000)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--no-warm-up", action="store_true")
    args = parser.parse_args()
    if args.files[0] >= args.files[1]:
        parser.error("--files takes the smaller number first")
    where = f"Cores: {args.cores}. Machine: {machine()}."
    if not args.no_warm_up:
        warm_up(["isopair"], args.cores)
    if "growth" in args.parts:
        publish("scale-growth", *growth(args.files, args.size, args.cores), where)
    if "large-file" in args.parts:
        publish("scale-large-file", *large_file(args.large_mb, args.cores), where)
    if "dry-run" in args.parts:
        publish("scale-dry-run", *dry_run(args.dry_samples, args.cores), where)


if __name__ == "__main__":
    main()
