"""The whole run of each tool, one after another on the same files and cores."""

import argparse
import compileall
import sys
from dataclasses import replace
from pathlib import Path

from benchmarks import tools
from benchmarks.inputs import FULL_SIZE, REPORTING_SEEDS, Dataset, shrunk, simulated, with_runs
from benchmarks.measure import Cost, machine, measure
from benchmarks.output import Row, cache, markdown, publish
from benchmarks.peers.settings import TUNING, settings_for
from isopair.simulate.lcms import DESIGNS
from isopair.storage.files import PACKAGE

BYTES_PER_POINT = 12


def run(tool: str, data: Dataset, cores: int) -> tuple[Cost, tools.Result]:
    if tool == "isopair":
        study = tools.study_folder(data)
        return tools.run_isopair(data, study, cores), tools.read_isopair(study)
    tuning, table = TUNING[data.kind], cache() / "speed" / f"{tool}.tsv"
    # Unfolding is done for scoring alone, and is no part of a usual pyOpenMS run.
    settings = settings_for(tool, data.kind) | {"unfold_isotopes": False}
    cost = tools.run_peer(tool, data, cores, settings, table)
    return cost, tools.read_peer(table, tuning.polarity)


def warm_up(names: list[str], cores: int) -> None:
    """Compiling kernels and bytecode happens once for an installation, so it is not timed."""
    compileall.compile_dir(PACKAGE, quiet=1)
    data = simulated("orbitrap", replace(DESIGNS["demo"], runs=12), 0)
    for tool in names:
        run(tool, data, cores)


def decode(data: Dataset) -> tuple[Cost, int]:
    """The cost of bare decoding, and the points in a file. It leaves the files in memory too."""
    log = cache() / "speed/decode.log"
    cost = measure([sys.executable, "-I", Path(__file__).with_name("decode.py"), *data.files], log)
    return cost, int(log.read_text()) // BYTES_PER_POINT // len(data.files)


def _row(name: str, cost: Cost, decoding: Cost, files: int) -> dict[str, object]:
    return {
        "Tool": name,
        "Wall, s": cost.wall_s,
        "CPU, s": cost.cpu_s,
        "CPU a file, s": cost.cpu_s / files,
        "CPU over decoding": cost.cpu_s / decoding.cpu_s,
        "Largest process, MB": cost.peak_mb,
    }


def by_stage(study: Path) -> list[Row]:
    stages = tools.stage_costs(study)
    total = stages["seconds"].sum()
    return [
        {"Stage": stage, "Jobs": jobs, "Wall, s": seconds, "Share": f"{seconds / total:.0%}"}
        for stage, jobs, seconds in stages.iter_rows()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=96)
    parser.add_argument("--size", type=float, default=1.0, help="of a file; 1 is full size")
    parser.add_argument("--tools", nargs="+", choices=tools.TOOLS, default=tools.TOOLS)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--no-warm-up", action="store_true")
    args = parser.parse_args()
    design = with_runs(shrunk(FULL_SIZE, args.size), args.files)
    data, where = simulated("orbitrap", design, REPORTING_SEEDS[0]), machine()
    if not args.no_warm_up:
        warm_up(args.tools, args.cores)
    decoding, points = decode(data)
    runs = {tool: run(tool, data, args.cores) for tool in args.tools}
    rows = []
    for tool, (cost, found) in runs.items():
        row = _row(tool, cost, decoding, args.files)
        row["Good features"] = len(found.features.filter("good"))
        if "isopair" in runs:
            row["Wall over isopair"] = cost.wall_s / runs["isopair"][0].wall_s
        rows.append(row)
    publish(
        "speed",
        markdown([*rows, _row("bare decoding, one core", decoding, decoding, args.files)]),
        f"{args.files} files of {points:,} points, {args.cores} cores for each tool. "
        f"Peers: {tools.peer_versions()}. Machine: {where}.",
        *([markdown(by_stage(tools.study_folder(data)))] if "isopair" in runs else []),
    )


if __name__ == "__main__":
    main()
