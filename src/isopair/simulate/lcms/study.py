"""A whole simulated study: its runs, in memory or as mzML, and its truth."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from isopair.readers.run import Run, Scans
from isopair.simulate.lcms import fragments, mixture, sequence, shape, truth
from isopair.simulate.lcms.design import DESIGNS, Design
from isopair.simulate.lcms.scans import record_ms1
from isopair.simulate.mzml import SIMULATOR, write_mzml
from isopair.storage.files import AnyPath, write_text

SHEET_COLUMNS = ("sample", "file", "type", "batch", "order", "group")
FIRST_INJECTION = datetime(2024, 1, 8, 9, tzinfo=UTC)
ADDUCT_CV = 0.06
WIDTH_CV = 0.04
DEMO_SEED = 1


class Simulation:
    """A study drawn from a design. Runs are rendered on demand, each the same every time."""

    def __init__(self, design: Design, seed: int = 0) -> None:
        self.design, self.seed = design, seed
        rng = self._rng(0)
        compounds, ions = mixture.draw_mixture(design, rng)
        self.background = mixture.draw_background(design, ions, rng)
        self.compounds = compounds.with_columns(
            effect_log2=sequence.draw_effects(design, compounds, rng)
        )
        ions = ions.cast({"ion_id": pl.Int64}).join(
            self.compounds, on="compound_id", maintain_order="left"
        )
        self.spectra = fragments.draw_spectra(
            ions if design.ms2_per_cycle else ions.clear(), self._rng(1)
        )
        self.samples = sequence.draw_samples(design, rng := self._rng(2))
        self._amounts = sequence.draw_amounts(design, self.samples, self.compounds, rng)
        self._response = sequence.draw_response(design, self.samples, len(compounds), rng)
        self._times = sequence.draw_times(design, self.samples, self.compounds, rng)
        self.ions = ions
        heights = np.array([self.peaks(i)["height"].to_numpy() for i in range(design.runs)])
        self.ions = truth.judge_ions(design, ions, self.background, heights)

    def _rng(self, *stream: int) -> Generator:
        return np.random.default_rng([self.seed, *stream])

    def peaks(self, index: int) -> pl.DataFrame:
        """Every ion with its true time, width, height and area in one run."""
        rng = self._rng(3, index)
        compound, parent, form = (
            self.ions[name].to_numpy() for name in ("compound_id", "monoisotopic_id", "shape")
        )
        height = self.ions["typical_height"].to_numpy() * self._amounts[index, compound]
        ideal = height * self.ions["fwhm"].to_numpy() * shape.unit_area(form)
        gain = self._response[index, compound] * rng.lognormal(0, ADDUCT_CV, len(parent))[parent]
        broadening = rng.lognormal(0, WIDTH_CV, len(self.compounds))[compound]
        return self.ions.with_columns(
            sample=pl.lit(self.samples["sample"][index]),
            rt=self._times[index, compound],
            fwhm=self.ions["fwhm"].to_numpy() * broadening,
            height=height * gain / broadening,
            area=ideal * gain,
            area_ideal=ideal,
        ).with_columns(strong=pl.col("height") >= truth.STRONG_FLOORS * self.design.floor)

    def run(self, index: int) -> Run:
        """The run in row `index` of `samples`."""
        design, rng = self.design, self._rng(4, index)
        row, peaks = self.samples.row(index, named=True), self.peaks(index)
        ms1 = record_ms1(design, peaks, self.background, row["drift_ppm"], rng)
        ms2 = Scans.empty()
        if design.ms2_per_cycle:
            ms2 = fragments.record_ms2(design, peaks, self.spectra, ms1, row["drift_ppm"], rng)
        since = timedelta(days=7 * (row["batch"] - 1), seconds=index * (design.duration_s + 120))
        return Run(ms1, ms2, format="mzML", instrument=SIMULATOR, acquired=FIRST_INJECTION + since)

    def runs(self) -> Iterator[tuple[str, Run]]:
        """Each sample's name and run, in the order of injection."""
        return ((name, self.run(index)) for index, name in enumerate(self.samples["sample"]))

    def write_run(self, index: int, folder: AnyPath) -> None:
        write_mzml(self.run(index), Path(folder, self.samples["file"][index]))

    def write_tables(self, folder: AnyPath) -> None:
        """The sample sheet and the truth."""
        sheet = self.samples.select(SHEET_COLUMNS).write_csv(separator="\t")
        write_text(Path(folder, "samples.tsv"), sheet)
        for name in ("samples", "compounds", "ions", "background", "spectra"):
            truth.TABLES[name].write(getattr(self, name), Path(folder, "truth", f"{name}.parquet"))
        areas = truth.TABLES["areas"]
        areas.write(
            areas.concat(map(self.peaks, range(self.design.runs))),
            Path(folder, "truth", "areas.parquet"),
        )


def simulate(design: Design, folder: AnyPath, seed: int = 0) -> Simulation:
    """Write `raw/*.mzML`, `samples.tsv` and `truth/*.parquet` under `folder`."""
    simulation = Simulation(design, seed)
    for index in range(design.runs):
        simulation.write_run(index, folder)
    simulation.write_tables(folder)
    return simulation


def demo(folder: AnyPath) -> dict[str, Any]:
    """Simulate the demo study, and return the settings that it needs."""
    simulate(DESIGNS["demo"], folder, DEMO_SEED)
    return {}
