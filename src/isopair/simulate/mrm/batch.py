"""A whole simulated batch: its list, its runs, in memory or as mzML, and its truth."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from isopair.arrays import Floats
from isopair.readers.run import POLARITY_SIGN, Chromatogram, Run
from isopair.simulate.mrm.compounds import SHAPE_X, Compound, Elution, draw_compound, wrong_ratios
from isopair.simulate.mrm.design import DESIGNS, Design
from isopair.simulate.study import (
    GROUPS,
    SheetRow,
    SimulatedStudy,
    sample_sheet,
    simulated_run,
    write_tsvs,
)
from isopair.storage.files import AnyPath

# The detector's gain. A guess.
COUNTS_PER_ION = 25.0
# SDs of logarithms, between runs. The response stands for injection volume and ion suppression,
# which a labelled standard shares with its analyte. Guesses.
RESPONSE_SD = 0.08
RATIO_SD = 0.05
WIDTH_SD = 0.08
# The share of targets that are higher in the treated group, and by what factor. Guesses.
CHANGED_SHARE = 0.25
CHANGE = 3.0
# Arbitrary.
DEMO_SEED = 11
TRUTH = ("name", "run", "rt", "fwhm", "area", "signal_to_noise", "amount", "recorded")


@dataclass(frozen=True)
class _Peak:
    rt: float
    fwhm: float
    shape: Floats
    heights: Floats


class Batch(SimulatedStudy):
    def __init__(self, design: Design, seed: int = 0) -> None:
        self.design, self.seed = design, seed
        self.compounds = [draw_compound(design, k, self._rng(0, k)) for k in range(design.targets)]
        self.samples = _sheet(design, self._rng(1))
        self._truths: dict[int, pl.DataFrame] = {}

    @cached_property
    def transitions(self) -> pl.DataFrame:
        """The list, as a user would write it."""
        rows = []
        for c in self.compounds:
            roles = ["quantifier", *["qualifier"] * len(c.listed_ratios), "standard"]
            ratios = [None, *c.listed_ratios.round(4).tolist(), None]
            sign, minutes = POLARITY_SIGN[c.polarity], round(c.listed_rt / 60, 3)
            rows += [
                (c.name, *masses, sign, role, minutes, ratio)
                for masses, role, ratio in zip(c.masses, roles, ratios, strict=False)
            ]
        columns = ["name", "precursor_mz", "product_mz", "polarity", "role", "rt_min", "ratio"]
        table = pl.DataFrame(rows, columns, orient="row", infer_schema_length=None)
        known = {"rt_min": self.design.listed_times, "ratio": self.design.listed_ratios}
        return table.drop(name for name, listed in known.items() if not listed)

    @property
    def truth(self) -> pl.DataFrame:
        """`TRUTH` for each analyte and standard in each run. It is drawn as a run is rendered."""
        for run in set(range(self.design.runs)).difference(self._truths):
            self.run(run)
        return pl.concat(self._truths[run] for run in range(self.design.runs))

    def run(self, index: int) -> Run:
        traces, self._truths[index] = self._render(index)
        since = timedelta(seconds=self.samples["order"][index] * (self.design.duration_s + 120))
        return simulated_run(since, chromatograms=traces)

    def _render(self, run: int) -> tuple[list[Chromatogram], pl.DataFrame]:
        design, rng = self.design, self._rng(2, run)
        drift = design.drift_s * rng.normal(0, [0.2, 0.3, 1])
        sample = self.samples.row(run, named=True)
        traces, truth = [], []
        for number, compound in enumerate(self.compounds):
            amount = _amount(design, compound, number, sample, rng)
            peaks = _elute(design, compound, amount, sample["type"], drift, rng)
            t = _times(design, compound, rng)
            traces += _record(design, compound, peaks, t, rng)
            named = [(compound.name, 0)] + [(f"{compound.name} (standard)", -1)] * (
                compound.standard is not None
            )
            for (name, trace), peak in zip(named, peaks, strict=False):
                height, noise = peak.heights[trace], compound.noise[trace]
                unsteady = np.hypot(compound.waves[trace], design.ripple)
                noise = np.hypot(noise, unsteady * compound.background[trace])
                area = COUNTS_PER_ION * height * peak.fwhm * np.trapezoid(peak.shape, SHAPE_X)
                inside = bool(t[0] + peak.fwhm / 2 < peak.rt < t[-1] - peak.fwhm / 2)
                truth.append((name, run, peak.rt, peak.fwhm, area, height / noise, amount, inside))
        return traces, pl.DataFrame(truth, TRUTH, orient="row")

    def write_tables(self, folder: AnyPath) -> None:
        truth = self.truth.with_columns(self.samples["sample"].gather(self.truth["run"]))
        write_tsvs(
            folder, {"samples": self.samples, "transitions": self.transitions, "truth": truth}
        )


def _sheet(design: Design, rng: Generator) -> pl.DataFrame:
    """Sorted by file name, so that a row's number is its `run` in a study."""
    levels = {f"cal_{k + 1:02d}": float(level) for k, level in enumerate(design.levels)}
    rows: list[SheetRow] = [(f"blank_{k + 1}", "blank", None) for k in range(design.blanks)]
    rows += [(name, "standard", None) for name in levels]
    rows += [(f"qc_{k + 1:02d}", "qc", None) for k in range(design.qcs)]
    rows += [(f"s_{k + 1:04d}", "sample", GROUPS[k % 2]) for k in range(design.samples)]
    sheet = sample_sheet(rows).with_columns(
        order=rng.permutation(len(rows)) + 1,
        concentration=pl.Series([levels.get(name) for name, _, _ in rows], dtype=pl.Float64),
    )
    columns = ["sample", "file", "type", "order", "group"] + ["concentration"] * bool(design.levels)
    return sheet.select(columns)


def _amount(
    design: Design, compound: Compound, number: int, sample: dict[str, Any], rng: Generator
) -> float:
    occurrence = compound.analyte.occurrence
    if sample["type"] != "sample":
        return float(
            {"blank": 0, "qc": occurrence > 0}.get(sample["type"], sample.get("concentration")) or 0
        )
    changed = sample["group"] == "treated" and number * CHANGED_SHARE % 1 == 0
    amount = rng.lognormal(0, design.biological_sd) * (CHANGE if changed else 1)
    return float(amount * (rng.random() < occurrence))


def _elute(
    design: Design, compound: Compound, amount: float, kind: str, drift: Floats, rng: Generator
) -> list[_Peak]:
    """The analyte, its standard if it has one, and then the rest."""
    wander = compound.analyte.jitter * np.clip(rng.normal(), -3, 3)
    response, broadening = rng.lognormal(0, [RESPONSE_SD, WIDTH_SD])

    def peak(source: Elution, scale: float, stray: float) -> _Peak:
        shift = np.polynomial.polynomial.polyval(source.rt / design.duration_s, drift)
        heights = source.heights * scale * response / broadening
        heights[1:] *= rng.lognormal(0, RATIO_SD, len(heights) - 1) if source.heights[0] else 1
        return _Peak(source.rt + shift + stray, source.fwhm * broadening, source.shape, heights)

    analyte = compound.analyte
    peaks = [peak(analyte, amount, wander)]
    if standard := compound.standard:
        spiked = standard.occurrence * (kind != "blank" or rng.random() < 0.5)
        peaks.append(peak(standard, spiked, wander))
    qualifiers = len(compound.listed_ratios)
    telling = qualifiers and (design.listed_ratios or (analyte.occurrence and design.samples > 5))
    if telling and not amount and rng.random() < design.impostors:
        heights = analyte.heights.copy()
        heights[1 : 1 + qualifiers] *= wrong_ratios(qualifiers, rng)
        stray = wander + analyte.fwhm * rng.normal(0, 0.5)
        peaks.append(peak(replace(analyte, heights=heights), rng.lognormal(0, 1), stray))
    for other in compound.others:
        there = rng.random() < other.occurrence * (1 if kind in ("sample", "qc") else 0.3)
        stray = other.follows * wander + other.jitter * rng.normal()
        peaks.append(peak(other, there * rng.lognormal(0, design.biological_sd), stray))
    return peaks


def _times(design: Design, compound: Compound, rng: Generator) -> Floats:
    start, end = 0.0, design.duration_s
    if design.window_s:
        start = max(compound.listed_rt - design.window_s / 2, 0)
        end = compound.listed_rt + design.window_s / 2
    step = design.fwhm_s / design.points_per_width
    return np.arange(start + step * rng.random(), end, step)


def _record(
    design: Design, compound: Compound, peaks: list[_Peak], t: Floats, rng: Generator
) -> list[Chromatogram]:
    ions = np.zeros((len(compound.masses), len(t)))
    for peak in peaks:
        ions += np.outer(peak.heights, np.interp((t - peak.rt) / peak.fwhm, SHAPE_X, peak.shape))
    for row, level, depth in zip(ions, compound.background, compound.waves, strict=True):
        knots = np.arange(t[0], t[-1] + 3 * design.fwhm_s, rng.uniform(0.8, 3) * design.fwhm_s)
        row += level * np.exp(np.interp(t, knots, rng.normal(0, depth, len(knots))))
    ions *= rng.lognormal(0, design.ripple, ions.shape)
    if design.additive_noise:
        ions = np.maximum(rng.normal(ions, compound.noise[:, None]), 0)
    else:
        ions = rng.poisson(ions).astype(float)
    for row, noise in zip(ions, compound.noise, strict=True):
        row[rng.integers(len(t))] += noise * rng.uniform(5, 40) * (rng.random() < design.spikes)
        row[:] = uniform_filter1d(row, design.smoothed, mode="nearest").clip(0)
    return [
        Chromatogram(
            f"SRM SIC Q1={q1} Q3={q3}",
            t.astype(float),
            (COUNTS_PER_ION * row).astype(np.float32),
            q1,
            q3,
            compound.polarity,
        )
        for (q1, q3), row in zip(compound.masses, ions, strict=True)
    ]


def simulate(design: Design, folder: AnyPath, seed: int = 0) -> Batch:
    """Write `raw/*.mzML`, `samples.tsv`, `transitions.tsv` and `truth.tsv` under `folder`."""
    batch = Batch(design, seed)
    batch.write(folder)
    return batch


def demo(folder: AnyPath) -> dict[str, Any]:
    """Simulate the demo batch, and return the settings that it needs."""
    simulate(DESIGNS["demo"], folder, DEMO_SEED)
    return {"mrm": {"transitions": str(Path(folder, "transitions.tsv").absolute())}}
