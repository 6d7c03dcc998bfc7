"""The true mass scale: known ions of real studies, planted errors, simulated truth, and time."""

import argparse
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.inputs import REPORTING_SEEDS, simulated
from benchmarks.known_ions import DATA, STUDIES, known_features
from benchmarks.output import Row, cache, markdown, progress, publish
from isopair.assays.ftms.tables import CALIBRANTS
from isopair.assays.lcms.annotate.tables import GROUPED_FEATURES
from isopair.assays.lcms.annotate.true_masses import true_masses
from isopair.assays.lcms.survey.instrument import Instrument, by_polarity
from isopair.assays.lcms.tables import INSTRUMENT
from isopair.chem.background.naming import name_background
from isopair.chem.formula import parse_formula
from isopair.chem.masses import CARBON_SPACING, PPM
from isopair.cli.draft import draft_sheet
from isopair.engine.inprocess import run_stages
from isopair.simulate.lcms import DESIGNS
from isopair.simulate.score_compounds import with_truth
from isopair.storage.table import Table

OTHERS = ("dda", "polarity-switching", "whole-run", "triglycerides", "river-qtof", "low-resolution")
# The studies whose own calibration is sharp enough to stand for the truth.
PLANTED_IN = ("urine-orbitrap", "standard-mix", "dda", "polarity-switching", "whole-run")
INFUSIONS = ("sim-windows", "lipid-series")
SIMULATED = {name: replace(DESIGNS[name], runs=6, batches=1) for name in ("orbitrap", "tof")}
# Shifts of all masses in Da, after which whatever is called background is wrong.
DECOY_SHIFTS = (-0.029, -0.019, 0.017, 0.031)
# A calibration is wrong if more than this share of the ions is three SDs off, or if the curve
# is so many ppm off at the median.
WRONG_SHARE = 0.1
WRONG_PPM = 3.0
TIMED = """
import sys, time, numpy, polars
start = time.process_time()
from isopair.assays.lcms.annotate.true_masses import true_masses
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.chem.background.naming import name_background
features, instruments = map(polars.read_parquet, sys.argv[1:])
name_background(features.hstack(true_masses(features, by_polarity(instruments)).columns))
print(len(features), time.process_time() - start)
"""


class Study(NamedTuple):
    folder: Path
    features: pl.DataFrame
    """With the columns of `true_masses`."""
    instruments: dict[int, Instrument]
    calibrants: pl.DataFrame


class Case(NamedTuple):
    name: str
    offsets: tuple[float, ...] = (0, 3, -3, 10, -10, 30, -30)
    slope: float = 0.0
    """In ppm for a unit of log m/z, and `bend` for its square. Either sign is tried."""
    bend: float = 0.0
    noise: float = 0.0
    ions: int | None = None
    mz: tuple[float, float] = (0, np.inf)
    studies: tuple[str, ...] = PLANTED_IN
    labelled: bool = False


CASES = (
    Case("Offset"),
    Case("and a slope of 10 ppm", slope=10),
    Case("and a bend of 5 ppm", bend=5),
    Case("and scatter of 2 ppm", noise=2),
    Case("and scatter of 5 ppm", noise=5),
    *(Case(f"{count} ions", ions=count) for count in (100, 30, 10)),
    *(Case(f"Only m/z over {low}", mz=(low, np.inf)) for low in (400, 600)),
    Case("Only lipids", studies=("triglycerides",)),
    Case("Only lipids, scatter of 2 ppm", noise=2, studies=("triglycerides",)),
    Case("Offset of 90 or 200 ppm", offsets=(90, -90, 200, -200)),
    Case("All carbons 13C", labelled=True),
    Case("Random masses", noise=300),
)


def _run(source: Path, folder: Path, assay: str, until: str, table: Table) -> pl.DataFrame:
    if not (folder / table.path).exists():
        progress(f"Running {source.name}")
        folder.mkdir(parents=True, exist_ok=True)
        sheet = source / "samples.tsv"
        injections, _ = draft_sheet(source / "raw", sheet if sheet.exists() else None)
        run_stages(folder, injections, {"assay": assay}, until=until)
    return table.read(folder / table.path)


def _study(source: Path, folder: Path) -> Study:
    features = _run(source, folder, "lcms", "compounds", GROUPED_FEATURES)
    instruments = by_polarity(INSTRUMENT.read(folder / INSTRUMENT.path))
    scale = true_masses(features, instruments)
    return Study(folder, features.hstack(scale.columns), instruments, scale.calibrants)


def _errors(features: pl.DataFrame) -> Row:
    """Against the column `true_mz`."""
    before, after = (
        (pl.col(c) / pl.col("true_mz") - 1).abs() / PPM for c in ("mz", "mz_calibrated")
    )
    found = features.select(
        before.median().alias("Before (ppm)"),
        after.median().alias("After (ppm)"),
        pl.median("mz_uncertainty_ppm").alias("Stated SD"),
        (100 * (after <= 2 * pl.col("mz_uncertainty_ppm")).mean()).alias("Within 2 SDs (%)"),
    )
    return {"Ions": len(features), **found.row(0, named=True)}


def _known(name: str, study: Study, data: Path) -> Row:
    known = known_features(name, study.features, data).select("feature_id", true_mz="mz")
    return {"Study": name, **_errors(study.features.join(known, on="feature_id"))}


def _left_out(name: str, calibrants: pl.DataFrame) -> Row:
    return {
        "Study": name,
        "Calibrants": len(calibrants),
        "Before (ppm)": calibrants["ppm_before"].abs().median(),
        "Left out (ppm)": calibrants["ppm_after"].abs().median(),
    }


def _infusion(source: Path, folder: Path) -> Row:
    return _left_out(f"FT-MS {source.name}", _run(source, folder, "ftms", "ftms_judge", CALIBRANTS))


def _own(name: str, study: Study) -> Row:
    def named(shift: float) -> int:
        moved = study.features.with_columns(pl.col("mz", "mz_calibrated") + shift)
        return name_background(moved).filter(moved["isotope"] == 0)["background"].count()

    return {
        **_left_out(name, study.calibrants),
        "Called background": named(0),
        "In four decoys": sum(map(named, DECOY_SHIFTS)),
    }


def _plant(case: Case, offset: float, study: Study, rng: np.random.Generator) -> float | None:
    """The median error that is left; None if withheld, and infinite if wrong."""
    ions = study.features.filter("good", pl.col("mz").is_between(*case.mz), isotope=0)
    ions = ions.filter(polarity=rng.choice(ions["polarity"].unique().sort().to_list()))
    ions = ions[rng.permutation(len(ions))[: case.ions]]
    if case.labelled:
        ions = ions.join(
            study.calibrants.filter(source="formula")["feature_id", "ion"], "feature_id"
        )
        carbons = pl.Series([parse_formula(ion.split()[0])["C"] for ion in ions["ion"]])
        ions = ions.with_columns(pl.col("mz", "mz_calibrated") + carbons * CARBON_SPACING)
    mz, noise = ions["mz"].to_numpy(), rng.normal(0, case.noise, len(ions))
    x, (up, bent) = np.log(mz / 300), rng.choice([-1, 1], 2)
    ppm = offset + up * case.slope * x + bent * case.bend * x**2 + noise
    found = true_masses(ions.with_columns(mz=mz * (1 + PPM * ppm)), study.instruments).columns
    if not found["mz_calibrated"].count():
        return None
    error = (found["mz_calibrated"] / ions["mz_calibrated"] - 1).to_numpy() / PPM
    sd = np.hypot(found["mz_uncertainty_ppm"].to_numpy(), ions["mz_uncertainty_ppm"].to_numpy())
    left = np.median(abs(error - noise))
    return np.inf if left > WRONG_PPM or np.mean(abs(error) > 3 * sd) > WRONG_SHARE else left


def _planted(case: Case, studies: dict[str, Study], seed: int) -> Row:
    rng = np.random.default_rng(seed)
    left = [_plant(case, offset, studies[n], rng) for n in case.studies for offset in case.offsets]
    right = [error for error in left if error is not None and error < np.inf]
    counts = {"Right": len(right), "Withheld": left.count(None), "Wrong": left.count(np.inf)}
    return {
        "Case": case.name,
        **counts,
        "Error (ppm)": f"{np.median(right):.2f}" if right else None,
    }


def _simulated(name: str, seed: int, work: Path) -> list[Row]:
    data = simulated(name, SIMULATED[name], seed)
    found = with_truth(_study(data.folder, work / data.folder.name).features, data.truth)
    weak = pl.col("height") < pl.col("height").quantile(0.25)
    parts = {"all": found, "weakest quarter": found.filter(weak)}
    return [{"Design": f"{name}, {part}", **_errors(ions)} for part, ions in parts.items()]


def _timed(name: str, study: Study) -> Row:
    tables = (str(study.folder / table.path) for table in (GROUPED_FEATURES, INSTRUMENT))
    count, seconds = subprocess.check_output([sys.executable, "-c", TIMED, *tables]).split()
    return {"Study": name, "Features": int(count), "CPU seconds": float(seconds)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of the studies")
    parser.add_argument("--work", type=Path, default=cache() / "true_mass", help="they run here")
    parser.add_argument("--seed", type=int, default=REPORTING_SEEDS[1])
    args = parser.parse_args()
    if not args.data.is_dir():
        parser.error(f"there is no {args.data}. Name the folder of the studies with --data.")
    studies = {name: _study(args.data / name, args.work / name) for name in (*STUDIES, *OTHERS)}
    tables = [
        [_known(name, studies[name], args.data) for name in STUDIES],
        [_own(name, study) for name, study in studies.items()]
        + [_infusion(args.data.parent / "ftms" / name, args.work / name) for name in INFUSIONS],
        [_planted(case, studies, args.seed) for case in CASES],
        [row for name in SIMULATED for row in _simulated(name, args.seed, args.work)],
        [_timed(name, studies[name]) for name in ("standard-mix", "whole-run")],
    ]
    publish("true_mass", *map(markdown, tables))


if __name__ == "__main__":
    main()
