"""Blank flags, correction and tests against simulated truth, and the urine study's QCs."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path
from statistics import fmean

import numpy as np
import polars as pl

from benchmarks import tools
from benchmarks.inputs import REPORTING_SEEDS, Dataset, shrunk, simulated
from benchmarks.output import Row, markdown, publish
from benchmarks.real import DATA
from isopair import open_study
from isopair.analysis.correct import Correction
from isopair.analysis.sequence import Sequenced
from isopair.assays.lcms.spec import LCMS
from isopair.settings.analysis import Correct
from isopair.sheet.injection import Injection
from isopair.simulate.lcms import DESIGNS
from isopair.simulate.lcms.truth import read_truth
from isopair.simulate.score import compare_areas, match
from isopair.storage.blocks import Measurements
from isopair.storage.corrections import CORRECTION_SUMMARY
from isopair.storage.folder import StudyFolder

STUDIES = ("orbitrap", "hilic", "tof")
NOMINAL = 0.05


def judge(folder: Path, truth: Path) -> dict[str, float]:
    study = open_study(folder)
    matches = match(study.features, truth)
    ions = read_truth(truth, "ions").select("ion_id", "effect_log2", "required", dirt="in_blank")
    known = matches.join(ions, on="ion_id", how="left")
    flags = known.drop_nulls("dirt").join(study.features, on="feature_id")
    tests = known.join(study.stats, on="feature_id").with_columns(
        real=pl.col("effect_log2").fill_null(0) != 0, called=pl.col("q").fill_null(1) < NOMINAL
    )
    changed = tests.filter("real")
    summary = StudyFolder(folder).read(CORRECTION_SUMMARY).row(0, named=True)
    errors = [_error(matches, study.areas, name, truth) for name in ("area", "area_corrected")]
    return {
        "Contaminants flagged": fmean(flags.filter("dirt")["in_blank"]),
        "Others unflagged": fmean(~flags.filter(~pl.col("dirt"))["in_blank"]),
        "Left-out QC CV cut": 1 - summary["cv_after"] / summary["cv_before"],
        "Sample error cut": 1 - errors[1] / errors[0],
        "Effect kept": float(np.median(changed["effect"] / changed["effect_log2"])),
        "FDR": fmean(~tests.filter("called")["real"]),
        "Power": fmean(changed["called"]),
    }


def _error(matches: pl.DataFrame, areas: pl.DataFrame, column: str, truth: Path) -> float:
    """The typical scatter of an ion's areas around what a steady instrument would have given."""
    samples = read_truth(truth, "samples").filter(type="sample")
    pairs = compare_areas(matches, areas.with_columns(area=pl.col(column)), truth)
    pairs = pairs.join(samples, on="sample", how="semi").filter(pl.col("reported") > 0)
    scatter = pairs.group_by("ion_id").agg((pl.col("reported") / pl.col("area_ideal")).log().std())
    return float(np.nanmedian(scatter["reported"].to_numpy()))


def hidden_pairs(folder: Path) -> Iterator[Row]:
    """Hide one QC of each of two batches from the correction, and compare them with each other."""
    study = open_study(folder)
    features, samples = study.features, study.samples
    paths = StudyFolder(folder).paths(LCMS.measurements)
    measurements = Measurements(paths, len(features), len(samples))
    raw, detected = measurements.matrices(range(len(features)), "area", "detected")
    qcs = samples.filter(type="qc").sort("order")
    telling = (features["good"] & ~features["in_blank"]).to_numpy()
    telling = telling & ((detected == 1) & (raw > 0))[:, qcs["run"]].all(axis=1)
    sheet = samples.select("sample", "file", "type", "batch", "order").rows()
    first, second = (rows["run"].to_list() for rows in qcs.partition_by("batch"))

    def ratio(area: np.ndarray, a: int, b: int) -> float:
        return float(np.median(np.abs(np.log2(area[telling, a] / area[telling, b]))))

    for pair in zip(first, second, strict=True):
        injections = [Injection(*row) for row in sheet]
        for run in pair:
            injections[run] = replace(injections[run], type="standard")
        sequence = Sequenced.of(injections, samples, samples["acquired"].to_list())
        correction = Correction(measurements, features, sequence, Correct(), LCMS)
        corrected = pl.concat(correction.blocks()).to_numpy().reshape(raw.shape)
        yield {
            "QCs": " and ".join(sheet[run][0] for run in pair),
            "Raw": ratio(raw, *pair),
            "Corrected": ratio(corrected, *pair),
        }
    within = [ratio(raw, *pair) for batch in (first, second) for pair in combinations(batch, 2)]
    yield {"QCs": "two of one batch", "Raw": fmean(within)}


def _run(data: Dataset, cores: int) -> Path:
    folder = tools.study_folder(data)
    tools.run_isopair(data, folder, cores)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--seeds", nargs="+", type=int, default=REPORTING_SEEDS)
    parser.add_argument("--runs", nargs="+", type=int, default=[24, 48])
    parser.add_argument("--size", type=float, default=1.0, help="of each file, beside the design's")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of the real studies")
    parser.add_argument("--cores", type=int, default=2)
    args = parser.parse_args()
    rows = []
    for runs, name in product(args.runs, args.studies):
        design = replace(shrunk(DESIGNS[name], args.size), runs=runs)
        inputs = [simulated(name, design, seed) for seed in args.seeds]
        scores = pl.DataFrame([judge(_run(data, args.cores), data.truth) for data in inputs])
        rows.append({"Study": name, "Runs": runs, **scores.mean().row(0, named=True)})
    blocks = [markdown(rows), f"Means over seeds {', '.join(map(str, args.seeds))}."]
    if (urine := Dataset("urine-orbitrap", args.data.resolve() / "urine-orbitrap")).files:
        folder = _run(urine, args.cores)
        summary = StudyFolder(folder).read(CORRECTION_SUMMARY)
        blocks.append(markdown([{"Study": urine.kind, **row} for row in summary.to_dicts()]))
        blocks.append(markdown(list(hidden_pairs(folder))))
    publish("findings", *blocks)


if __name__ == "__main__":
    main()
