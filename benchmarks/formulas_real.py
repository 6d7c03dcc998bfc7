"""Formulas of the public LC-MS studies' known ions, and what formulas and names cost."""

import argparse
import pickle
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from isopair.engine.job import Job
from benchmarks.inputs import simulated
from benchmarks.known_ions import DATA, STUDIES, known_features
from benchmarks.measure import machine, measure
from benchmarks.names import run
from benchmarks.output import Row, markdown, publish
from isopair.assays.lcms.annotate.tables import MS2_SPECTRA
from isopair.assays.lcms.formulas.predict import SURE
from isopair.assays.lcms.formulas.tables import FORMULA_FEATURES
from isopair.simulate.lcms import DESIGNS

# About 20,000 features, nearly all good, and so the dearest case.
DENSE = replace(
    DESIGNS["orbitrap"],
    **{"runs": 3, "batches": 1, "blanks_per_batch": 0, "qc_share": 0.0},
    **{"compounds": 5000, "duration_s": 1800.0, "noise_per_scan": 20.0, "ms2_per_cycle": 3},
)
STAGE = "import pickle, sys; from isopair.engine.inprocess import *; j = Job(*pickle.load(open(sys.argv[1], 'rb'))); j.chunks = [chunk_name(0)]; rerun(j, sys.argv[2])"  # noqa: E501


def known(study: str, features: pl.DataFrame, data: Path) -> Row:
    ions = known_features(study, features, data).join(features, on="feature_id", suffix="_named")
    right = (ions["formula_predicted"] == ions["formula"]).fill_null(False)
    sure = (ions["formula_probability"] >= SURE).fill_null(False)
    compounds = features.filter("representative")["formula_probability"]
    return {
        "Study": study,
        "Known ions": len(ions),
        "Right": right.sum(),
        "Over 0.9": sure.sum(),
        "Right of those": (right & sure).sum(),
        "Compounds": len(compounds),
        "With a formula": compounds.count(),
        "With one over 0.9": (compounds >= SURE).sum(),
    }


def cost(study: str, job: Job) -> Row:
    """Each stage in a process of its own, as the workflow runs it. `compounds` is the yardstick."""
    features, stored = job.read(FORMULA_FEATURES), job.root / "job.pickle"
    stored.write_bytes(pickle.dumps((job.root, job.settings, job.injections)))
    costs = {
        stage: measure([sys.executable, "-c", STAGE, stored, stage], job.root / "cost.log")
        for stage in ("compounds", "formulas", "names")
    }
    return {
        "Study": study,
        "Features": len(features),
        "Compounds": features["representative"].sum(),
        "Spectra": len(job.read(MS2_SPECTRA)),
        **{f"`{stage}`, CPU s": one.cpu_s for stage, one in costs.items()},
        "Peak MB": max(one.peak_mb for one in costs.values()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--seed", type=int, default=200, help="use 0 to 9 for tuning")
    args = parser.parse_args()
    with TemporaryDirectory() as name:
        jobs = {study: run(args.data / study, Path(name)) for study in (*STUDIES, "whole-run")}
        rows = [known(study, jobs[study].read(FORMULA_FEATURES), args.data) for study in STUDIES]
        jobs["simulated"] = run(simulated("dense", DENSE, args.seed).folder, Path(name))
        costs = [cost(study, jobs[study]) for study in ("standard-mix", "whole-run", "simulated")]
    publish("formulas-real", markdown(rows), markdown(costs), machine())


if __name__ == "__main__":
    main()
