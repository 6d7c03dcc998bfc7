"""The MRM assay: its accuracy on simulated and public data, and the cost of a large batch."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.measure import machine, measure
from benchmarks.mrm_isomers import isomer_scores
from benchmarks.mrm_real import labelled_traces, platelet
from benchmarks.output import Row, markdown, publish
from benchmarks.real import DATA
from isopair.assays.mrm.tables import VERDICTS
from isopair.simulate.mrm import DESIGNS, Batch, Design, simulate
from isopair.simulate.mrm.trial import Trial, tally

FIRST_SEED = 100
LARGE = Design(targets=100, samples=96, blanks=4, qualifiers=(0, 1, 0), standards=1)
# The peer reports the tallest point near the listed time, if it is so many SDs above the baseline.
PEER_TOLERANCE_S = 45
PEER_SDS = 10


def tallest_peaks(trial: Trial) -> pl.DataFrame:
    rows = []
    listed = trial.batch.transitions.with_row_index("row").filter(pl.col("role") != "qualifier")
    for feature, (row, minutes) in enumerate(listed.select("row", "rt_min").iter_rows()):
        for run, traces in enumerate(trial.traces):
            t, y = traces[row].rt, traces[row].intensity - np.median(traces[row].intensity)
            top = np.where(np.abs(t - 60 * minutes) <= PEER_TOLERANCE_S, y, -np.inf).argmax()
            rows.append((feature, run, t[top], bool(y[top] > PEER_SDS * 1.48 * np.median(abs(y)))))
    schema = {"feature": pl.UInt32, "run": pl.UInt32, "rt": pl.Float64, "detected": pl.Boolean}
    return pl.DataFrame(rows, schema, orient="row")


def accuracy(name: str, seeds: int) -> list[Row]:
    methods = {"default": lambda trial: trial.run().read(VERDICTS)}
    if name == "hilic":
        methods["published"] = lambda trial: trial.run("published").read(VERDICTS)
        methods["tallest peak nearby"] = tallest_peaks
    trials = [Trial(Batch(DESIGNS[name], FIRST_SEED + k)) for k in range(seeds)]
    rows: list[Row] = []
    for method, run in methods.items():
        scores = tally(pl.concat(trial.against(run(trial)) for trial in trials))
        rates = {rate: f"{scores[rate]:.4f}" for rate in ("accuracy", "specificity", "f1")}
        rows.append({"design": name, "method": method} | scores | rates)
    return rows


def cost() -> list[Row]:
    rows: list[Row] = []
    with TemporaryDirectory() as scratch:
        # A tiny batch goes first, so that compiling the kernels is not counted.
        for design in (replace(LARGE, targets=3, samples=2, blanks=0), LARGE):
            folder = Path(scratch, str(design.runs))
            simulate(design, folder, FIRST_SEED)
            command = [sys.executable, "-m", "isopair", "run", folder / "study", "--assay", "mrm"]
            command += ["--raw", folder / "raw", "--samples", folder / "samples.tsv", "--cores", 2]
            command += ["--set", f"mrm.transitions={folder / 'transitions.tsv'}"]
            spent = measure([*command, "--set", "accept.pdf=false"], folder / "log", cores=2)
            size = f"{design.runs} runs x {3 * design.targets} transitions"
            rows.append(
                {"size": size, "s": spent.wall_s, "CPU s": spent.cpu_s, "MB": spent.peak_mb}
            )
    return rows[1:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="any of: accuracy, isomers, cost, real")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--data", type=Path, default=DATA.parent, help="the folder of the public data"
    )
    options = parser.parse_args()
    parts = options.parts or ["accuracy", "isomers", "cost", "real"]
    blocks = []
    if "accuracy" in parts:
        names = [name for name in DESIGNS if name != "demo"]
        blocks.append(markdown([row for name in names for row in accuracy(name, options.seeds)]))
    if "isomers" in parts:
        seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)
        blocks.append(markdown([{"seed": seed} | isomer_scores(seed) for seed in seeds]))
    if "real" in parts and (options.data / "mrm").is_dir():
        blocks += [markdown([scores(options.data)]) for scores in (platelet, labelled_traces)]
    if "cost" in parts:
        blocks += [markdown(cost()), machine()]
    publish("mrm", *blocks)


if __name__ == "__main__":
    main()
