"""A whole simulated study: its runs, in memory or as mzML, and its truth."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.readers.library import Entry
from isopair.readers.run import Run, Scans
from isopair.simulate.lcms import fragments, mixture, sequence, shape, truth
from isopair.simulate.lcms.design import DESIGNS, Design
from isopair.simulate.lcms.independent import Fragmentation
from isopair.simulate.lcms.known_spectra import KnownSpectra
from isopair.simulate.lcms.ripple import Ripple, draw_ripple
from isopair.simulate.lcms.scans import record_ms1
from isopair.simulate.study import SimulatedStudy, simulated_run, write_tsvs
from isopair.storage.files import AnyPath

SHEET_COLUMNS = ("sample", "file", "type", "batch", "order", "group")
# How much an adduct's response, and a peak's width, vary between runs. Guesses.
ADDUCT_CV = 0.06
WIDTH_CV = 0.04
# Arbitrary.
DEMO_SEED = 1


class Simulation(SimulatedStudy):
    def __init__(self, design: Design, seed: int = 0, library: Sequence[Entry] = ()) -> None:
        """With a `library`, the compounds and their data-independent spectra are drawn from it."""
        self.design, self.seed = design, seed
        rng, known = self._rng(0), KnownSpectra(library, design.polarities[0])
        compounds, ions = mixture.draw_mixture(design, rng, known.draw_formula)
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
        if design.windows:
            self._fragments = Fragmentation(design, ions, self.background, known, self._rng(6))
            self.spectra = self._fragments.spectra
        self.samples = sequence.draw_samples(design, rng := self._rng(2))
        self._amounts = sequence.draw_amounts(design, self.samples, self.compounds, rng)
        self._response = sequence.draw_response(design, self.samples, len(compounds), rng)
        self._times = sequence.draw_times(design, self.samples, self.compounds, rng)
        self.ions = ions.with_columns(**self._column_times(ions["compound_id"].to_numpy()))
        heights = np.array([self.peaks(i)["height"].to_numpy() for i in range(design.runs)])
        self.ions = truth.flag_ions(design, self.ions, self.background, heights)

    def _column_times(self, compound: Ints) -> dict[str, Floats]:
        """The median times on the old and the new column, if it was changed."""
        new = self.design.on_new_column(self.samples["batch"].to_numpy())
        runs = dict(zip(truth.COLUMN_TIMES, (~new, new), strict=True)) if new.any() else {}
        return {name: np.median(self._times[on], axis=0)[compound] for name, on in runs.items()}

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
        fwhm, area = self.ions["fwhm"].to_numpy() * broadening, ideal * gain
        if self.design.ripple_cv:
            _, first, ion = np.unique(compound, return_index=True, return_inverse=True)
            apex = self._times[index, compound[first]]
            area *= self.ripple(index).under(apex, fwhm[first], form[first])[ion]
        return self.ions.with_columns(
            sample=pl.lit(self.samples["sample"][index]),
            rt=self._times[index, compound],
            fwhm=fwhm,
            height=height * gain / broadening,
            area=area,
            area_ideal=ideal,
        ).with_columns(strong=pl.col("height") >= truth.STRONG_FLOORS * self.design.floor)

    def ripple(self, index: int) -> Ripple:
        """The spray's yield in one run. A true `area` includes it, and a `height` does not."""
        return draw_ripple(self.design, self._rng(5, index))

    def run(self, index: int) -> Run:
        design, rng = self.design, self._rng(4, index)
        row, peaks = self.samples.row(index, named=True), self.peaks(index)
        ms1 = record_ms1(design, peaks, self.background, row["drift_ppm"], self.ripple(index), rng)
        ms2 = Scans.empty()
        if design.windows:
            ms2 = self._fragments.record(peaks, ms1, row["drift_ppm"], self.ripple(index), rng)
        elif design.ms2_per_cycle:
            ms2 = fragments.record_ms2(design, peaks, self.spectra, ms1, row["drift_ppm"], rng)
        since = timedelta(days=7 * (row["batch"] - 1), seconds=index * (design.duration_s + 120))
        return simulated_run(since, ms1, ms2)

    def write_tables(self, folder: AnyPath) -> None:
        write_tsvs(folder, {"samples": self.samples.select(SHEET_COLUMNS)})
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
    simulation.write(folder)
    return simulation


def demo(folder: AnyPath) -> dict[str, Any]:
    """Simulate the demo study, and return the settings that it needs."""
    simulate(DESIGNS["demo"], folder, DEMO_SEED)
    return {}
