"""Spectra from data-independent MS2, on simulated studies of a library's compounds."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.inputs import REPORTING_SEEDS
from benchmarks.output import Row, markdown, progress, publish
from isopair.assays.lcms.annotate.tables import MS2_SPECTRA
from isopair.assays.lcms.tables import SCORED_FEATURES
from isopair.engine.inprocess import run_stages
from isopair.readers.library import Entry, read_library
from isopair.sheet.injection import Injection
from isopair.simulate.lcms import DIA_DESIGNS, Simulation
from isopair.simulate.lcms.design import swath
from isopair.simulate.score_spectra import score_spectra

# A spectrum is right from this entropy similarity, and wrong under the second.
RIGHT, WRONG = 0.9, 0.7
# A compound is recorded if its fragments above the floor reach this similarity to all of them.
RECORDED = 0.95

SWATH, ALL_ION = DIA_DESIGNS["swath"], DIA_DESIGNS["all_ion"]
BRIGHT = 10 * SWATH.median_height
FEW = {"batches": 1, "blanks_per_batch": 0, "qc_share": 0.0}
VARIABLE = swath([100, 150, 180, 200, 215, 230, 245, 260, 275, 290, 310, 335, 370, 420, 500, 700])
STUDIES = {
    "swath": SWATH,
    "all-ion": ALL_ION,
    "swath-bright": replace(SWATH, median_height=BRIGHT),
    "all-ion-bright": replace(ALL_ION, median_height=BRIGHT),
    "variable": replace(SWATH, runs=6, windows=VARIABLE, **FEW),
    "overlapping": replace(
        SWATH, runs=6, windows=tuple((low, low + 50) for low in range(75, 700, 25)), **FEW
    ),
    "two-energies": replace(ALL_ION, runs=6, energies=(20.0, 40.0), **FEW),
    "swath-2-runs": replace(SWATH, runs=2, **FEW),
    "swath-1-run": replace(SWATH, runs=1, **FEW),
    "all-ion-2-runs": replace(ALL_ION, runs=2, **FEW),
    "all-ion-1-run": replace(ALL_ION, runs=1, **FEW),
    "all-ion-crowded": replace(ALL_ION, runs=6, compounds=240, duration_s=600.0, **FEW),
}


def _scored(study: str, seed: int, library: Sequence[Entry]) -> pl.DataFrame:
    progress(f"Unmixing {study}, seed {seed}")
    truth = Simulation(STUDIES[study], seed, library)
    runs = [run for _, run in truth.runs()]
    sheet = truth.samples.select("sample", "type").rows()
    injections = [Injection(name, name, type=kind) for name, kind in sheet]
    with TemporaryDirectory() as folder:
        job = run_stages(Path(folder), injections, {}, runs=runs, until="fragments")
        scored = score_spectra(truth, runs, job.read(SCORED_FEATURES), job.read(MS2_SPECTRA))
    return scored.filter("main")


def _share(table: pl.DataFrame, flag: pl.Expr) -> str:
    return f"{table.select(flag.mean()).item() or 0:.1%}"


def _rows(study: str, scored: pl.DataFrame) -> tuple[Row, Row]:
    similarity, apex = pl.col("similarity"), pl.col("apex_similarity") >= RIGHT
    right, recorded = similarity.fill_null(0) >= RIGHT, scored.filter(pl.col("ceiling") >= RECORDED)
    coeluting = pl.col("nearest_widths") <= 1
    every = {
        "Compounds": len(scored),
        "Co-eluting": _share(scored, coeluting),
        "With a spectrum": _share(scored, similarity.is_not_null()),
        "Spectra right": _share(scored, similarity >= RIGHT),
        "Spectra wrong": _share(scored, similarity < WRONG),
        "Apex scan right": _share(scored, apex),
        "Ceiling": _share(scored, pl.col("ceiling") >= RIGHT),
    }
    of_recorded = {
        "Recorded compounds": len(recorded),
        "Right": _share(recorded, right),
        "Right, if co-eluting": _share(recorded.filter(coeluting), right),
        "Apex scan right": _share(recorded, apex),
    }
    return {"Study": study, **every}, {"Study": study, **of_recorded}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--library", type=Path, help="MSP or MGF; without it, spectra are made up")
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument(
        "--seeds", nargs="+", type=int, default=REPORTING_SEEDS, help="use 0 to 9 for tuning"
    )
    args = parser.parse_args()
    library = read_library(args.library) if args.library else []
    rows = [
        _rows(study, pl.concat(_scored(study, seed, library) for seed in args.seeds))
        for study in args.studies
    ]
    source = f"the spectra of {args.library.name}" if args.library else "made-up spectra"
    seeds = ", ".join(map(str, args.seeds))
    publish("ms2", *map(markdown, zip(*rows, strict=True)), f"Seeds {seeds}, with {source}.")


if __name__ == "__main__":
    main()
