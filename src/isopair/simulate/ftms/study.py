"""A whole simulated direct-injection study: its runs, in memory or as mzML, and its truth."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from isopair.arrays import Floats
from isopair.chem.masses import PPM
from isopair.readers.run import Run, Scans
from isopair.simulate.ftms.design import Design
from isopair.simulate.ftms.mixture import draw_ions
from isopair.simulate.ftms.scans import Recorder
from isopair.simulate.study import (
    GROUPS,
    SimulatedStudy,
    injection_sequence,
    sample_sheet,
    simulated_run,
    write_tsvs,
)
from isopair.storage.files import AnyPath
from isopair.storage.table import Table

IONS = Table("ftms_true_ions", 1, {"ion": pl.UInt32, "mz": pl.Float64}, extensible=True)
HEIGHTS = Table(
    "ftms_true_heights", 1, {"ion": pl.UInt32, "sample": pl.String, "height": pl.Float64}
)

# SDs of logarithms: of a compound's amount between samples, of a sample's dilution, and of a
# compound's signal between scans. Guesses.
BIOLOGICAL_SD = 0.25
DILUTION_SD = 0.2
FLICKER_SD = 0.05
# The correlation of the spray's current between consecutive scans. A guess.
SPRAY_MEMORY = 0.7
# A failed scan's share of the usual current. A guess.
FAILED_CURRENT = 0.01
# Space charge moves a scan's masses by so many ppm when its current is twice the usual. A guess.
PPM_PER_CURRENT = 0.4
# The SD of a scan's mass error besides. A guess.
SCAN_PPM = 0.1
# In flow injection, the sample's plug peaks at this share of the run. A guess.
PLUG_AT = 0.25
# Signal falls off within this many m/z of a scan window's edge. A guess.
EDGE_MZ = 10.0
# How many of the tallest compounds `formulas.tsv` lists. Arbitrary, as is the seed.
DEMO_FORMULAS = 40
DEMO_SEED = 1


class Simulation(SimulatedStudy):
    def __init__(self, design: Design, seed: int = 0) -> None:
        self.design, self.seed = design, seed
        rng = self._rng(0)
        ions = draw_ions(design, rng)
        self._compound, self._solvent = ions["compound"].to_numpy(), ions["solvent"].to_numpy()
        signs = rng.choice([-1, 1], (2, design.compounds))
        effect = signs[0] * rng.uniform(1, 2, design.compounds)
        effect *= rng.random(design.compounds) < design.changed
        self._trend = signs[1] * (rng.random(design.compounds) < design.drifting)
        self.ions = ions.with_columns(effect_log2=effect[self._compound] * ~self._solvent)
        self.samples = _draw_samples(design, rng)
        low, high = design.windows[0][0], design.windows[-1][1]
        self.artefacts = np.sort(rng.uniform(low + 5, high - 5, design.artefact_regions))

    def heights(self, index: int) -> Floats:
        """Each ion's mean height over the scans of one run that did not fail."""
        rng, row = self._rng(1, index), self.samples.row(index, named=True)
        amount = rng.lognormal(0, BIOLOGICAL_SD * (row["type"] == "sample"), self.design.compounds)
        side = {"control": -0.5, "treated": 0.5}.get(row["group"], 0)
        amount = amount[self._compound] * 2 ** (side * self.ions["effect_log2"].to_numpy())
        amount *= row["dilution"] * (row["type"] != "blank")
        return self.ions["height"].to_numpy() * np.where(self._solvent, 1, amount)

    def spray(self, index: int, segment: int = 0) -> Floats:
        """The current of each scan, over the mean of those that did not fail."""
        design, rng = self.design, self._rng(2, index, segment)
        logs = rng.normal(0, design.spray_sd, design.scans)
        for scan in range(1, design.scans):
            logs[scan] = SPRAY_MEMORY * logs[scan - 1] + np.sqrt(1 - SPRAY_MEMORY**2) * logs[scan]
        failed = rng.permutation(design.scans) < design.failed_scans
        return np.where(failed, FAILED_CURRENT, np.exp(logs) / np.exp(logs[~failed]).mean())

    def run(self, index: int) -> Run:
        """The run in row `index` of `samples`. Windows follow each other; polarities alternate."""
        design = self.design
        segments = [(w, polarity) for w in design.windows for polarity in design.polarities]
        drawn = [self._segment(index, k, *segment) for k, segment in enumerate(segments)]
        turns = len(design.polarities)
        order = [
            (first + turn, scan)
            for first in range(0, len(segments), turns)
            for scan in range(design.scans)
            for turn in range(turns)
        ]
        mz, intensity = zip(*(drawn[k][scan] for k, scan in order), strict=True)
        ms1 = Scans.build(
            np.cumsum([0, *map(len, mz)]),
            np.concatenate(mz),
            np.concatenate(intensity),
            design.scan_s * np.arange(1, len(order) + 1),
            polarity=[segments[k][1] for k, _ in order],
            profile=design.form != "centroid",
            window_low=[segments[k][0][0] for k, _ in order],
            window_high=[segments[k][0][1] for k, _ in order],
        )
        return simulated_run(timedelta(minutes=20 * index), ms1)

    def _segment(
        self, index: int, segment: int, window: tuple[float, float], polarity: int
    ) -> list[tuple[Floats, Floats]]:
        design, rng = self.design, self._rng(3, index, segment)
        recorder, spray = Recorder(design, rng), self.spray(index, segment)
        mz = self.ions["mz"].to_numpy()
        height = self.heights(index) * (self.ions["polarity"].to_numpy() == polarity)
        if len(design.windows) > 1:
            height *= np.clip(np.minimum(mz - window[0], window[1] - mz) / EDGE_MZ, 0, 1)
        shifts = PPM_PER_CURRENT * (spray - 1) + rng.normal(0, SCAN_PPM, design.scans)
        shifts += self.samples["drift_ppm"][index]
        progress = (np.arange(design.scans) + 0.5) / design.scans
        passing = (progress / PLUG_AT * np.exp(1 - progress / PLUG_AT)) ** (8 * design.plug)
        scans = []
        for scan in range(design.scans):
            gain = rng.lognormal(0, FLICKER_SD, design.compounds)
            gain *= 1 + self._trend * (progress[scan] - 0.5)
            gain = spray[scan] * gain[self._compound] * np.where(self._solvent, 1, passing[scan])
            observed = mz * (1 + PPM * shifts[scan])
            scans.append(recorder.record(observed, height * gain, window, self.artefacts))
        return scans

    def write_tables(self, folder: AnyPath) -> None:
        """The sample sheet, the formulas of the tallest compounds, and the truth."""
        sheet = self.samples.select("sample", "file", "type", "order", "group")
        tallest = self.ions.sort("height", descending=True).unique("compound", maintain_order=True)
        name = pl.format("simulated compound {}", pl.col("compound") + 1)
        formulas = tallest.head(DEMO_FORMULAS).select(name.alias("name"), "formula")
        write_tsvs(folder, {"samples": sheet, "formulas": formulas})
        IONS.write(self.ions, Path(folder, "truth", "ions.parquet"))
        heights = (
            self.ions.select("ion", sample=pl.lit(sample), height=self.heights(index))
            for index, sample in enumerate(self.samples["sample"])
        )
        HEIGHTS.write(HEIGHTS.concat(heights), Path(folder, "truth", "heights.parquet"))


def _draw_samples(design: Design, rng: Generator) -> pl.DataFrame:
    samples = [(f"{g}_{k + 1:02d}", "sample", g) for g in GROUPS for k in range(design.per_group)]
    qc_places = np.linspace(0, len(samples), design.qcs).astype(int)
    table = sample_sheet(injection_sequence(samples, design.blanks, "qc", qc_places, rng))
    drift, kind = rng.normal(0, design.drift_ppm, len(table)), table["type"].to_numpy()
    return table.with_columns(
        # No method can see an error that all injections share, so the median one has none.
        drift_ppm=drift - np.median(drift[kind != "blank"] if (kind != "blank").any() else drift),
        dilution=rng.lognormal(0, DILUTION_SD * (kind == "sample") + design.qc_sd * (kind == "qc")),
    )


def simulate(design: Design, folder: AnyPath, seed: int = 0) -> Simulation:
    """Write `raw/*.mzML`, `samples.tsv`, `formulas.tsv` and `truth/*.parquet` under `folder`."""
    simulation = Simulation(design, seed)
    simulation.write(folder)
    return simulation


def demo(folder: AnyPath) -> dict[str, Any]:
    """Simulate the demo study, and return the settings that it needs."""
    simulate(Design(qc_sd=0.15), folder, DEMO_SEED)
    return {"ftms": {"formulas": str(Path(folder, "formulas.tsv").absolute())}}
