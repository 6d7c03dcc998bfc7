"""Three runs of a QTOF without a noise threshold: memory, recall, precision and CPU per point."""

import argparse
from pathlib import Path
from typing import get_args

import polars as pl
from filelock import FileLock

from benchmarks import speed, tools
from benchmarks.inputs import FULL_SIZE, REPORTING_SEEDS, Dataset, simulated, with_runs
from benchmarks.measure import Cost, machine
from benchmarks.output import Row, cache, digest, markdown, progress, publish
from benchmarks.usage import recording, stage_usage
from isopair.assays.lcms.tables import INSTRUMENT
from isopair.simulate.dense import DenseDesign, NoiseShape, dense_run, score_dense
from isopair.simulate.mzml import write_mzml
from isopair.storage.files import PACKAGE, atomic
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import PARSED

MOST_MB = 4000
LEAST_RECALL = LEAST_PRECISION = 0.98
MOST_CPU_RATIO = 1.5


def dense_study(design: DenseDesign, seed: int) -> Dataset:
    code = PACKAGE / "simulate/mzml.py", PACKAGE / "simulate/dense.py"
    folder = cache() / "inputs" / f"dense-{design.runs}-{seed}-{digest(design, *code)}"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{folder}.lock"):
        if not folder.is_dir():
            progress(f"Simulating {folder.name}")
            with atomic(folder) as scratch:
                for run in range(design.runs):
                    write_mzml(dense_run(design, seed, run), scratch / f"raw/sample_{run}.mzML")
    return Dataset("dense", folder)


def _per_point(cost: Cost, study: Path) -> float:
    """Microseconds of CPU."""
    return 1e6 * cost.cpu_s / StudyFolder(study).read(PARSED)["points"].sum()


def _speed_per_point(files: int, cores: int) -> float:
    data = simulated("orbitrap", with_runs(FULL_SIZE, files), REPORTING_SEEDS[0])
    study = tools.study_folder(data)
    return _per_point(tools.run_isopair(data, study, cores), study)


def _stages(usage: pl.DataFrame) -> list[Row]:
    names = {"stage": "Stage", "cpu_s": "CPU, s", "peak_mb": "Used, MB", "asked_mb": "Asked, MB"}
    return list(usage.rename(names).to_dicts())


def _row(figure: str, value: float, target: str = "", met: bool | None = None) -> Row:
    verdict = None if met is None else "yes" if met else "NO"
    return {"Figure": figure, "Value": value, "Target": target, "Met": verdict}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=DenseDesign.runs)
    parser.add_argument("--scans", type=int, default=DenseDesign.scans, help="each as dense")
    parser.add_argument("--noise", choices=get_args(NoiseShape), default=DenseDesign.noise)
    parser.add_argument("--seed", type=int, default=REPORTING_SEEDS[0])
    parser.add_argument("--speed-files", type=int, default=96, help="0 skips the comparison")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--no-warm-up", action="store_true")
    args = parser.parse_args()
    design = DenseDesign(runs=args.runs, noise=args.noise).shortened(args.scans)
    data, where = dense_study(design, args.seed), machine()
    if not args.no_warm_up:
        speed.warm_up(["isopair"], args.cores)
    study = tools.study_folder(data)
    record = Path(f"{study}.usage.jsonl")
    cost = tools.run_isopair(data, study, args.cores, env=recording(record))
    recall, precision = score_dense(tools.read_isopair(study).features, design, args.seed)
    found, per_point = (
        StudyFolder(study).read(INSTRUMENT).row(0, named=True),
        _per_point(cost, study),
    )
    best, worst = design.scatter_ppm
    rows = [
        _row("Largest process, MB", cost.peak_mb, f"{MOST_MB} at most", cost.peak_mb <= MOST_MB),
        _row("Recall", recall, f"{LEAST_RECALL}", recall >= LEAST_RECALL),
        _row("Precision", precision, f"{LEAST_PRECISION}", precision >= LEAST_PRECISION),
        _row("Scatter of weak ions, ppm", found["precision_ppm"], f"{best} to {worst}"),
        _row("Scatter of strong ions, ppm", found["strong_precision_ppm"], f"{best} to {worst}"),
        _row("Peak width, s", found["peak_width_s"], f"{design.fwhm_s}"),
        _row("Wall, s", cost.wall_s),
        _row("CPU, s", cost.cpu_s),
        _row("CPU a point, µs", per_point),
    ]
    if args.speed_files:
        ratio = per_point / _speed_per_point(args.speed_files, args.cores)
        target = f"{MOST_CPU_RATIO} at most"
        rows.append(_row("Over the speed benchmark's", ratio, target, ratio <= MOST_CPU_RATIO))
    publish(
        "full_size",
        markdown(rows),
        f"{design.runs} runs of {design.scans:,} scans of {design.points_per_scan:,} points, "
        f"{design.ions:,} ions, {design.noise} noise, {args.cores} cores. Machine: {where}.",
        markdown(_stages(stage_usage(record))),
    )


if __name__ == "__main__":
    main()
