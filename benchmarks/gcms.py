"""GC-MS: names and areas against simulated truth, and the cost of a run and of many."""

import argparse
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean

from benchmarks.inputs import REPORTING_SEEDS
from benchmarks.measure import Cost, machine, measure
from benchmarks.output import Row, cache, digest, markdown, progress, publish
from benchmarks.tools import ISOPAIR
from isopair.readers.library import Entry, read_library
from isopair.simulate.gcms import DESIGNS, Design, Simulation, simulate
from isopair.simulate.gcms.score import summarise
from isopair.simulate.gcms.trial import Trial
from isopair.storage.files import PACKAGE, atomic, remove

STUDIES = [name for name in DESIGNS if name != "demo"]
FULL = DESIGNS["standards"]
QUARTER = replace(FULL, scans=FULL.scans // 4, compounds=FULL.compounds // 4)


def accuracy(study: str, seeds: list[int], methods: list[str], templates: list[Entry]) -> list[Row]:
    """Means over the seeds, with no ladder unless the column says so."""
    scores: dict[str, list[tuple[dict[str, float], ...]]] = {method: [] for method in methods}
    for seed in seeds:
        progress(f"{study}, seed {seed}")
        simulation = Simulation(DESIGNS[study], seed, templates)
        runs = [simulation.run(index).ms1 for index in range(len(simulation.samples))]
        for method in methods:
            result = Trial(runs, method)
            tables = (result.features(simulation.library, x) for x in (None, simulation.ladder))
            scores[method].append(tuple(summarise(simulation, t, result.areas) for t in tables))
    rows = []
    for method, pairs in scores.items():
        plain, indexed = zip(*pairs, strict=True)
        rows.append(
            {
                "Study": study,
                "Method": method,
                "Identified": _share(plain, "identified"),
                "Wrong": _share(plain, "wrong"),
                "Identified, with a ladder": _share(indexed, "identified"),
                "Wrong, with a ladder": _share(indexed, "wrong"),
                "Mean score": round(fmean(s["score"] for s in plain)),
                "Median R²": f"{fmean(s['r2'] for s in plain):.4f}",
                "Good features": round(fmean(s["good"] for s in plain)),
            }
        )
    return rows


def _share(scores: tuple[dict[str, float], ...], name: str) -> str:
    return f"{fmean(score[name] / score['compounds'] for score in scores):.1%}"


def whole_run(design: Design, runs: int) -> Cost:
    """`isopair run` on one core, from mzML files to the report."""
    design, code = replace(design, samples=runs), sorted(PACKAGE.glob("simulate/gcms/*.py"))
    folder = cache() / "inputs" / f"gcms-{runs}-{digest(design, *code)}"
    if not folder.is_dir():
        progress(f"Simulating {folder.name}")
        with atomic(folder) as scratch:
            simulate(design, scratch, REPORTING_SEEDS[0])
    study = cache() / "studies" / folder.name
    remove(study)
    progress(f"Running isopair in {study}")
    command = [*ISOPAIR, "run", study, "--raw", folder / "raw", "--assay", "gcms", "--cores", 1]
    library = ["--set", f"gcms.library={folder / 'library.msp'}"]
    return measure([*command, *library], Path(f"{study}.log"))


def growth(design: Design, counts: list[int]) -> list[Row]:
    costs = [(runs, whole_run(design, runs)) for runs in counts]
    added = [(b.cpu_s - a.cpu_s) / (n - m) for (m, a), (n, b) in pairwise(costs)]
    return [
        {
            "Scans": design.scans,
            "Runs": runs,
            "CPU (s)": cost.cpu_s,
            "CPU for each added run (s)": each,
            "Peak memory (MB)": cost.peak_mb,
        }
        for (runs, cost), each in zip(costs, [None, *added], strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    methods = ["default", "published"]
    parser.add_argument("--studies", nargs="*", choices=STUDIES, default=STUDIES)
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    parser.add_argument("--seeds", nargs="+", type=int, default=REPORTING_SEEDS)
    parser.add_argument("--spectra", type=Path, help="a library to draw the compounds from")
    parser.add_argument("--full", nargs="*", type=int, default=[2, 22], help="3,600-scan runs")
    parser.add_argument(
        "--short", nargs="*", type=int, default=[20, 100, 200], help="900-scan runs"
    )
    args = parser.parse_args()
    blocks, templates = [], read_library(args.spectra) if args.spectra else []
    if rows := [r for s in args.studies for r in accuracy(s, args.seeds, args.methods, templates)]:
        seeds = ", ".join(map(str, args.seeds))
        blocks += [markdown(rows), f"Means over seeds {seeds}."]
    if args.full or args.short:
        # Compiles the kernels.
        whole_run(QUARTER, 2)
        costs = [
            row for d, n in ((FULL, args.full), (QUARTER, args.short)) if n for row in growth(d, n)
        ]
        blocks += [markdown(costs), machine()]
    publish("gcms", *blocks)


if __name__ == "__main__":
    main()
