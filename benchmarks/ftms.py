"""Direct injection beside averaging the scans: accuracy, the fall in RSD, and cost."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import polars as pl

from benchmarks.measure import Cost, machine, measure
from benchmarks.output import Row, cache, digest, markdown, progress, publish
from benchmarks.tools import ISOPAIR
from isopair.assays.ftms.characterise.characterise import characterise
from isopair.readers.read import read_run
from isopair.settings.ftms import Infusion
from isopair.simulate.ftms import Design, Simulation, simulate
from isopair.simulate.ftms.score import match, score
from isopair.storage.files import PACKAGE, atomic, remove
from reanalyses.scan_centric.averaged import averaged_peaks

# Seeds 0 to 9 were used in development.
SEEDS = (100, 101, 102)
SHORT = Design(per_group=1, qcs=1)
VARIANTS = {
    "FT-ICR with side lobes": replace(SHORT, analyser="FT-ICR", resolution=8e5),
    "centroid SIM windows": replace(
        SHORT, form="centroid", scans=12, windows=((150, 350), (320, 520), (490, 690))
    ),
    "flow injection, switching, 70,000": replace(
        SHORT, plug=True, scans=60, polarities=(1, -1), resolution=7e4
    ),
}
# About 30,000 points a scan.
TIMED = Design(per_group=0, qcs=1, blanks=0, compounds=260, noise_peaks=1180, scans=100)
# Averaging needs a threshold, in floors. One noise peak in 36 scans stays below this one.
THRESHOLD = 0.1
READ = (
    "import sys; from isopair.readers.read import read_run; "
    "s = read_run(sys.argv[1], centroid=False).ms1"
)
METHODS = {
    "scan-centric": "from isopair.assays.ftms.characterise.characterise import *; "
    "characterise(s, Infusion())",
    "averaged": "from reanalyses.scan_centric.averaged import *; averaged_peaks(s, with_rsd=False)",
}
REAL = Path(__file__).resolve().parents[2] / "shared" / "data" / "ftms"


def simulated(design: Design, seed: int) -> Path:
    code = sorted(PACKAGE.glob("simulate/ftms/*.py"))
    folder = cache() / "inputs" / f"ftms-{seed}-{digest(design, *code)}"
    if not folder.is_dir():
        progress(f"Simulating {folder.name}")
        with atomic(folder) as scratch:
            simulate(design, scratch, seed)
    return folder


def accuracy(name: str, design: Design, seed: int, cores: int) -> Row:
    folder, truth = simulated(design, seed), Simulation(design, seed)
    study = cache() / "studies" / folder.name
    remove(study)
    files = ["--raw", folder / "raw", "--samples", folder / "samples.tsv"]
    measure(
        [*ISOPAIR, "run", study, *files, "--assay", "ftms", "--cores", cores], Path(f"{study}.log")
    )
    features, areas = (
        pl.read_parquet(study / f"results/{n}.parquet") for n in ("features", "areas")
    )
    return {"study": name, "seed": seed} | vars(score(features, areas, truth))


def beside_averaging(design: Design, seed: int) -> list[Row]:
    """On one injection with no mass drift. Side lobes, which a study flags, count as false."""
    truth = Simulation(replace(design, per_group=0, qcs=1, blanks=0), seed)
    scans = read_run(simulated(truth.design, seed) / truth.samples["file"][0], centroid=False).ms1
    peaks = characterise(scans, Infusion())["peaks"].filter(~pl.col("artefact"))
    averaged = averaged_peaks(scans)
    tables = {
        "scan-centric": peaks.with_columns(polarity=pl.lit("+")),
        "averaged": averaged,
        f"averaged, over {THRESHOLD} floor": averaged.filter(
            pl.col("height") > THRESHOLD * design.floor
        ),
    }
    rows = []
    for method, table in tables.items():
        table = table.with_row_index("feature_id").with_columns(good=True, sample=pl.lit("qc_01"))
        real = match(table, truth).drop_nulls("ion")
        rows.append(
            {"seed": seed, "method": method}
            | vars(score(table, table, truth))
            | {"rsd": real["rsd"].mean()}
        )
    return rows


def fall_in_rsd(name: str, path: Path) -> Row:
    """Mean RSD of the peaks outside artefacts, and of those over twenty floors."""
    scans = read_run(path, centroid=False).ms1
    peaks = characterise(scans, Infusion())["peaks"].filter(~pl.col("artefact"))
    row: dict[str, object] = {"scans": name, "peaks": len(peaks)}
    if len(averaged := averaged_peaks(scans)):
        row |= {"averaged peaks": len(averaged), "averaged RSD": averaged["rsd"].mean()}
    for label, own in (("", peaks), ("tall ", peaks.filter(pl.col("signal") > 20))):
        if len(own):
            before, after = own.select(pl.mean("rsd_raw", "rsd")).row(0)
            fall = 100 * (1 - after / before)
            row |= {f"{label}before": before, f"{label}after": after, f"{label}fall %": fall}
    return row


def cost(scans: int, method: str) -> tuple[Cost, int]:
    """Of a whole process that reads the mzML file and finds its peaks."""
    folder = simulated(replace(TIMED, scans=scans), SEEDS[0])
    file = next((folder / "raw").iterdir())
    command = [sys.executable, "-c", f"{READ}; {METHODS[method]}; print(len(s.mz))", file]
    log = cache() / "studies" / "ftms-cost.log"
    # The first run may compile.
    best = min((measure(command, log, cores=1) for _ in range(2)), key=lambda c: c.cpu_s)
    return best, int(log.read_text().split()[-1]) // scans


def costs() -> list[Row]:
    rows = []
    for scans in (100, 300, 1000):
        (own, points), (theirs, _) = (cost(scans, method) for method in METHODS)
        rows.append(
            {
                "scans": scans,
                "points a scan": points,
                "CPU s": own.cpu_s,
                "MB": own.peak_mb,
                "averaging, CPU s": theirs.cpu_s,
                "ratio": own.cpu_s / theirs.cpu_s,
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("accuracy", "averaging", "rsd", "cost")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--real", type=Path, default=REAL, help="a folder of real infusions")
    parser.add_argument("--cores", type=int, default=1)
    given, blocks = parser.parse_args(), []
    if "accuracy" in given.only:
        studies = [("Orbitrap profile", Design(), seed) for seed in SEEDS]
        studies += [(name, design, SEEDS[0]) for name, design in VARIANTS.items()]
        rows = [accuracy(*study, given.cores) for study in studies]
        blocks += ["Simulated studies, through the workflow:", markdown(rows)]
    if "averaging" in given.only:
        rows = [row for seed in SEEDS for row in beside_averaging(Design(), seed)]
        blocks += ["One simulated injection; RSD is of the true ions:", markdown(rows)]
    if "rsd" in given.only:
        one = simulated(Design(per_group=0, qcs=1, blanks=0), SEEDS[0]) / "raw" / "qc_01.mzML"
        real = {f"real: {p.name.split('.')[0]}": p for p in sorted(given.real.rglob("*.mzML*"))}
        rows = [fall_in_rsd(name, path) for name, path in ({"simulated": one} | real).items()]
        blocks += ["Mean RSD before and after normalisation:", markdown(rows)]
    if "cost" in given.only:
        blocks += [f"Reading and characterising one file, on {machine()}:", markdown(costs())]
    publish("ftms", *blocks)


if __name__ == "__main__":
    main()
