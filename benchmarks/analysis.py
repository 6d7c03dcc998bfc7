"""The time and memory of the correction and the statistics, beside statsmodels' ANOVA alone."""

import argparse
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.measure import machine, measure
from benchmarks.output import Row, markdown, publish
from isopair.assays.lcms.spec import LCMS
from isopair.settings.analysis import Correct
from isopair.settings.stats import Stats
from isopair.sheet.injection import Injection
from isopair.storage.blocks import Measurements, blocks
from isopair.storage.corrections import CORRECTED, CORRECTION_SUMMARY
from isopair.storage.findings import STATS
from isopair.storage.tables import AREAS, MEASUREMENTS, PARSED, RUNS, SAMPLES, feature_ids

FORMULA = "group * sex"
RUNS_PER_BATCH, QC_EVERY = 48, 6
PEER_FEATURES = 100
# As Snakemake runs a job of one thread.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def _injections(count: int) -> list[Injection]:
    levels = np.random.default_rng(0).integers(0, (3, 2), (count, 2))
    return [
        Injection(
            f"run {run}",
            f"{run}.mzML",
            "sample" if run % QC_EVERY else "qc",
            str(run // RUNS_PER_BATCH),
            run,
            {"group": "abc"[group], "sex": "fm"[sex]},
        )
        for run, (group, sex) in enumerate(levels)
    ]


def _features(count: int) -> pl.DataFrame:
    columns = {"feature_id": feature_ids(count), "quality": np.linspace(0.5, 1, count)}
    return pl.DataFrame(columns | {"polarity": "+", "good": True, "in_blank": False})


def _runs(count: int) -> pl.DataFrame:
    return RUNS.conform(pl.DataFrame({"run": range(count), "status": "ok"}))


def _measurements(size: int, width: int) -> Iterator[pl.DataFrame]:
    rng, runs = np.random.default_rng(1), np.arange(width)
    batch, place = np.divmod(runs, RUNS_PER_BATCH)
    level, pattern = rng.normal(0, 0.05, (2, width))
    for block in blocks(size, width):
        step, slope = rng.normal(0, 0.2, (2, len(block), batch[-1] + 1))[:, :, batch]
        noise = rng.normal(0, np.where(runs % QC_EVERY, 0.4, 0.06), step.shape)
        noise += level + rng.normal(0, 1, (len(block), 1)) * pattern
        area = np.exp(12 + step + slope * place / RUNS_PER_BATCH + noise).ravel()
        cells = {"feature": np.repeat(block, width), "run": np.tile(runs, len(block))}
        yield pl.DataFrame(cells | {"area": area, "height": area, "rt": 1.0, "detected": True})


def correct(folder: Path, size: int, width: int, settings: Correct) -> None:
    from isopair.analysis.correct import Correction
    from isopair.analysis.sequence import Sequenced

    sequence = Sequenced.of(_injections(width), _runs(width), [None] * width)
    measurements = Measurements([folder / "measurements"], size, width)
    correction = Correction(measurements, _features(size), sequence, settings, LCMS)
    CORRECTED.write_blocks(correction.blocks(), folder / "corrected")


def stats(folder: Path, size: int, _: int) -> None:
    from isopair.analysis.stats import Tables, analyse

    tables = _features(size), SAMPLES.read(folder / "samples"), AREAS.scan(folder / "areas")
    findings = analyse(Tables(*tables, CORRECTION_SUMMARY.empty(), LCMS, 0.5), Stats(FORMULA))
    STATS.write(findings.stats, folder / "stats")


def _write_tables(folder: Path, size: int, width: int) -> None:
    from isopair.export.tables import area_blocks, samples_table

    parsed = pl.DataFrame(schema=dict(PARSED.columns))
    samples = samples_table(_injections(width), parsed, _runs(width))
    SAMPLES.write(samples, folder / "samples")
    measurements = Measurements([folder / "measurements"], size, width)
    corrected = CORRECTED.scan(folder / "corrected")
    areas = area_blocks(measurements, corrected, feature_ids(size), samples, ())
    AREAS.write_blocks(areas, folder / "areas")


def _peer_seconds(size: int, width: int) -> float:
    import pandas as pd
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    sheet = pd.DataFrame([one.factors for one in _injections(width) if one.type == "sample"])
    start = time.process_time()
    for values in np.random.default_rng(2).normal(size=(PEER_FEATURES, len(sheet))):
        anova_lm(ols(f"y ~ {FORMULA}", sheet.assign(y=values)).fit(), typ=2)
    return (time.process_time() - start) * size / PEER_FEATURES


def _rows(shape: str, folder: Path) -> Iterator[Row]:
    size, width = map(int, shape.split("x"))
    MEASUREMENTS.write_blocks(_measurements(size, width), folder / "measurements")
    for stage in ("covariance", "correct", "stats"):
        if stage == "stats":
            _write_tables(folder, size, width)
        command = [sys.executable, "-m", "benchmarks.analysis", "--stage", stage, folder, shape]
        cost = measure(command, folder / "log", env=ONE_THREAD)
        row = {"Size": shape, "Job": stage, "Wall s": cost.wall_s, "CPU s": cost.cpu_s}
        yield row | {"MB": cost.peak_mb}
    yield {"Size": shape, "Job": "statsmodels", "CPU s": _peer_seconds(size, width)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    sizes = ["8000x96", "20000x1000", "500x10000"]
    parser.add_argument("--sizes", nargs="+", default=sizes, metavar="FEATURESxINJECTIONS")
    parser.add_argument("--stage", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.stage:
        stage, folder, shape = options.stage
        jobs = {
            "correct": partial(correct, settings=Correct()),
            "covariance": partial(correct, settings=Correct(method="covariance")),
            "stats": partial(stats),
        }
        jobs[stage](Path(folder), *map(int, shape.split("x")))
        return
    rows: list[Row] = []
    for shape in options.sizes:
        with TemporaryDirectory() as scratch:
            rows.extend(_rows(shape, Path(scratch)))
    peer = f"statsmodels is timed on {PEER_FEATURES} features and scaled."
    publish("analysis", markdown(rows), f"{peer} {machine()}.")


if __name__ == "__main__":
    main()
