"""A small study with the design of the paper's Setaria experiment, in batches that drift."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

from isopair.simulate.lcms import DESIGNS, Simulation
from isopair.simulate.lcms.study import SHEET_COLUMNS
from isopair.storage.files import write_text

FORMULA = "genotype * time * treatment"
GENOTYPES, TIMES = ("G1", "G2", "G3"), ("day 4", "day 6", "day 8")
# Two replicates of each of the 18 conditions, where the paper has four.
DESIGN = replace(
    DESIGNS["orbitrap"],
    runs=36,
    batches=3,
    blanks_per_batch=0,
    qc_share=0.0,
    compounds=80,
    duration_s=180.0,
    fwhm_s=8.0,
    mass_drift_ppm=4.0,
    noise_per_scan=40.0,
    background_ions=20,
)
SEED = 7
# Each factor moves this share of the compounds, by this SD of the natural logarithm.
AFFECTED_SHARE, EFFECT_SD = 0.3, 0.7


class Factorial(Simulation):
    """The simulator's two groups are the treatments; genotypes and times add their own effects."""

    def __init__(self) -> None:
        super().__init__(DESIGN, SEED)
        rng, cells = np.random.default_rng(SEED), np.array([*product(range(3), range(3))] * 2)
        levels = np.zeros((DESIGN.runs, 2), int)
        for group in ("control", "treated"):
            levels[(self.samples["group"] == group).to_numpy()] = rng.permutation(cells)
        for level in levels.T:
            affected = rng.random(len(self.compounds)) < AFFECTED_SHARE
            self._amounts *= np.exp(affected * rng.normal(0, EFFECT_SD, (3, len(affected))))[level]
        self.samples = self.samples.with_columns(
            genotype=pl.Series(GENOTYPES).gather(levels[:, 0]),
            time=pl.Series(TIMES).gather(levels[:, 1]),
        )


def simulate(folder: Path) -> None:
    study = Factorial()
    for run in range(DESIGN.runs):
        study.write_run(run, folder)
    sheet = study.samples.select(*SHEET_COLUMNS, "genotype", "time").rename({"group": "treatment"})
    write_text(folder / "samples.tsv", sheet.write_csv(separator="\t"))
