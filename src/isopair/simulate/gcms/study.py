"""A whole simulated study: its compounds, library and runs."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from isopair.arrays import Floats, Ints
from isopair.readers.library import Entry, write_msp
from isopair.readers.run import Run
from isopair.simulate.gcms import spectra
from isopair.simulate.gcms.design import DESIGNS, Design
from isopair.simulate.gcms.detector import Peak, record
from isopair.simulate.study import (
    GROUPS,
    SimulatedStudy,
    injection_sequence,
    sample_sheet,
    simulated_run,
    write_tsvs,
)
from isopair.storage.files import AnyPath

# The alkanes of the ladder.
CARBONS = np.arange(10, 31)
# Compounds that are not meant to be close lie at least so many sigmas apart. A guess.
CLEAR_SIGMAS = 4.0
# SDs of logarithms, between runs: of a compound's amount, its response and its width. Guesses.
AMOUNT_SD = 0.6
RESPONSE_CV = 0.01
WIDTH_CV = 0.03
# The SD of a compound's time about its run's drift. A guess.
JITTER_SIGMAS = 0.05
# The SD of the error of a library's retention indices. A guess.
INDEX_SD = 4.0
# The shares of compounds that differ between the groups, and that blanks hold. Guesses.
CHANGED_SHARE = 0.2
IN_BLANK_SHARE = 0.08
# Arbitrary.
DEMO_SEED = 1


class Simulation(SimulatedStudy):
    """With `templates`, compounds and decoys take their spectra from those entries."""

    def __init__(self, design: Design, seed: int = 0, templates: Sequence[Entry] = ()) -> None:
        self.design, self.seed = design, seed
        rng, count = self._rng(0), design.compounds
        rt, shape_of = _times(design, rng)
        low, high = design.heights
        self.compounds = pl.DataFrame(
            {
                "name": [f"Compound {k + 1:03d}" for k in range(count)],
                "rt": rt,
                "index": self._index(rt),
                "sigma": design.sigma_s * rng.lognormal(0, 0.08, count)[shape_of],
                "tailing": design.tailing * rng.lognormal(0, 0.3, count)[shape_of],
                "height": low * (high / low) ** rng.random(count),
                "hidden": np.bincount(shape_of, minlength=count)[shape_of] > 1,
                "listed": rng.random(count) >= design.unlisted_share,
            }
        )
        self._shape_of = shape_of
        self.spectra, decoys = self._draw_spectra(templates, rng)
        self._defects = [spectra.mass_defects(rng) for _ in range(count)]
        self.library = self._library(decoys, rng)
        self.samples = _samples(design, rng)
        self.amounts = self._amounts(rng)

    @property
    def ladder(self) -> pl.DataFrame:
        place = np.linspace(0.02, 0.98, len(CARBONS))
        rt = self.design.start_s + (self.design.end_s - self.design.start_s) * place**0.85
        return pl.DataFrame({"rt": rt, "index": 100.0 * CARBONS})

    def _index(self, rt: Floats) -> Floats:
        return np.interp(rt, self.ladder["rt"], self.ladder["index"])

    def _draw_spectra(
        self, templates: Sequence[Entry], rng: Generator
    ) -> tuple[list[Floats], list[Floats]]:
        count = self.design.compounds
        if templates:
            drawn = [_as_spectrum(templates[k]) for k in rng.permutation(len(templates))]
            return drawn[:count], drawn[count:]
        masses = 120 + 0.14 * self.compounds["index"].to_numpy() + rng.integers(-40, 40, count)
        real = [spectra.derivative(int(mass), rng) for mass in masses]
        decoys = [
            spectra.relative(real[k % count], rng)
            if k // count % 2
            else spectra.derivative(int(masses[k % count]), rng)
            for k in range(self.design.decoys * count)
        ]
        return real, decoys

    def _library(self, decoys: list[Floats], rng: Generator) -> list[Entry]:
        names = [*self.compounds["name"], *(f"Decoy {k + 1:03d}" for k in range(len(decoys)))]
        indices = np.append(self.compounds["index"], rng.uniform(1000, 3000, len(decoys)))
        listed = np.append(self.compounds["listed"], np.ones(len(decoys), bool))
        entries = []
        for k in rng.permutation(np.flatnonzero(listed)).tolist():
            spectrum = spectra.as_listed([*self.spectra, *decoys][k], rng)
            mz, index = np.flatnonzero(spectrum), indices[k] + rng.normal(0, INDEX_SD)
            entries.append(
                Entry(names[k], mz.astype(float), spectrum[mz].astype(float), retention_index=index)
            )
        return entries

    def _amounts(self, rng: Generator) -> Floats:
        """Runs by compounds, relative to the usual."""
        design, kind = self.design, self.samples["type"].to_numpy()
        amounts = rng.lognormal(0, AMOUNT_SD, (len(kind), design.compounds))
        if design.dilution_series:
            amounts[:] = np.geomspace(0.1, 4, len(kind))[:, None]
        elif design.qcs:
            effects = rng.choice([0.3, 3.5], design.compounds)
            effects[rng.random(design.compounds) > CHANGED_SHARE] = 1
            amounts = np.sqrt(amounts)
            amounts[(self.samples["group"] == "treated").fill_null(False).to_numpy()] *= effects
        amounts[kind == "qc"] = amounts[kind == "sample"].mean(axis=0)
        amounts[kind == "blank"] = rng.random(design.compounds) < IN_BLANK_SHARE
        amounts[kind == "standard"] = 0
        return amounts

    def run(self, index: int) -> Run:
        design, rng = self.design, self._rng(1, index)
        rt, sigma, tailing, height = self.compounds.select("rt", "sigma", "tailing", "height")
        times = (
            rt.to_numpy() + rng.normal(0, JITTER_SIGMAS * design.sigma_s, len(rt))[self._shape_of]
        )
        broadening = rng.lognormal(0, WIDTH_CV, len(rt))[self._shape_of]
        heights = height.to_numpy() * self.amounts[index] * rng.lognormal(0, RESPONSE_CV, len(rt))
        sigmas = sigma.to_numpy() * broadening
        columns = (
            sigmas,
            sigmas * tailing.to_numpy(),
            heights / broadening,
            self.spectra,
            self._defects,
        )
        is_ladder = self.samples["type"][index] == "standard"
        peaks = list(map(Peak, times if is_ladder else self._drifted(times, rng), *columns))
        if is_ladder:
            defects, width = spectra.mass_defects(rng), design.sigma_s
            peaks = [
                Peak(time, width, 0.2 * width, design.heights[1] / 4, spectra.alkane(n), defects)
                for time, n in zip(self.ladder["rt"], CARBONS.tolist(), strict=True)
            ]
        since = timedelta(seconds=index * (design.end_s + 300))
        return simulated_run(since, record(design, peaks, rng))

    def write_tables(self, folder: AnyPath) -> None:
        write_msp(self.library, Path(folder, "library.msp"))
        amounts = pl.DataFrame(self.amounts, self.samples["sample"].to_list(), orient="col")
        tables = {
            "samples": self.samples,
            "ladder": self.ladder.select(carbons=pl.Series(CARBONS), minutes=pl.col("rt") / 60),
            "truth/compounds": self.compounds,
            "truth/amounts": self.compounds.select("name").hstack(amounts),
        }
        write_tsvs(folder, tables)

    def _drifted(self, rt: Floats, rng: Generator) -> Floats:
        place = (rt - self.design.start_s) / (self.design.end_s - self.design.start_s)
        offset, slope, bend = rng.normal(0, self.design.drift_s * np.array([0.7, 0.5, 0.25]))
        return rt + offset + slope * (2 * place - 1) + bend * np.sin(2 * np.pi * place)


def _times(design: Design, rng: Generator) -> tuple[Floats, Ints]:
    """Each compound's time, and the compound whose shape it has: itself, unless it is hidden."""
    count, close = design.compounds, round(design.close_share * design.compounds)
    followers = 1 + rng.permutation(count - 1)[: close + design.hidden_pairs]
    gaps = np.full(count, CLEAR_SIGMAS * design.sigma_s)
    gaps[followers[:close]] = rng.uniform(*design.close_sigmas, close) * design.sigma_s
    gaps[followers[close:]] = 0
    span = design.end_s - design.start_s
    spare = rng.exponential(1, count)
    spare[followers] = 0
    gaps += spare * max(0.9 * span - gaps.sum(), 0) / spare.sum()
    shape_of = np.maximum.accumulate(np.where(gaps > 0, np.arange(count), 0))
    return design.start_s + 0.05 * span + np.cumsum(gaps), shape_of


def _samples(design: Design, rng: Generator) -> pl.DataFrame:
    samples = [
        (f"{GROUPS[k % 2]}_{k // 2 + 1:02d}", "sample", GROUPS[k % 2])
        for k in range(design.samples)
    ]
    qc_places = np.linspace(len(samples), 0, design.qcs).round().astype(int)[::-1]
    rows = injection_sequence(samples, design.blanks, "QC", qc_places, rng)
    rows[:0] = [("alkanes", "standard", None)] * design.ladder_run
    file = pl.col("file").str.strip_prefix("raw/")
    return sample_sheet(rows).select("sample", file, "type", "group", "order")


def _as_spectrum(entry: Entry) -> Floats:
    whole = np.rint(entry.mz).astype(int)
    spectrum = np.bincount(whole, entry.intensity, spectra.MASSES)[: spectra.MASSES]
    return spectrum / spectrum.max()


def simulate(design: Design, folder: AnyPath, seed: int = 0) -> Simulation:
    """Write `raw/*.mzML`, `samples.tsv`, `library.msp`, `ladder.tsv` and `truth/*.tsv`."""
    simulation = Simulation(design, seed)
    simulation.write(folder)
    return simulation


def demo(folder: AnyPath) -> dict[str, Any]:
    """Simulate the demo study, and return the settings that it needs."""
    simulate(DESIGNS["demo"], folder, DEMO_SEED)
    return {"gcms": {"library": str(Path(folder, "library.msp"))}}
