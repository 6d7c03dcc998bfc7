"""Small studies of compounds with known fragments, recorded in the ways that labs do."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import polars as pl

from isopair.assays.lcms.annotate.tables import MS2_NOTES, MS2_SPECTRA
from isopair.assays.lcms.tables import PEAKS
from isopair.engine.inprocess import run_stages
from isopair.readers.run import Run, Scans
from isopair.sheet.injection import Injection
from isopair.simulate.score_spectra import similarity
from lcms.recording import assemble

TIMES = np.arange(0, 150, 0.6)
SIGMA, FLOOR = 2.2, 1e3


@dataclass(frozen=True)
class Compound:
    mz: float
    rt: float
    height: float
    fragments: dict[float, float]
    """Each m/z, and its height over the precursor's in MS1."""

    def at(self, time):
        return self.height * np.exp(-0.5 * ((time - self.rt) / SIGMA) ** 2)


def draw(count=30, step=9.7317):
    rng = np.random.default_rng(0)
    return [
        Compound(
            mz := 203.1 + step * k,
            20 + 110 * (k * 0.618 % 1),
            rng.uniform(3e5, 2e6),
            dict(zip(rng.uniform(60, mz - 20, 6), rng.uniform(0.03, 0.3, 6), strict=True)),
        )
        for k in range(count)
    ]


POOL = draw()


def varied(compounds, seed):
    rng = np.random.default_rng(seed)
    return [replace(one, height=one.height * rng.lognormal(0, 0.4)) for one in compounds]


def _scan(lines, rng, ppm=0.0):
    mz, y = np.array(lines, float).reshape(-1, 2).T
    y = np.append(y * rng.normal(1, 0.05, len(y)), FLOOR * rng.uniform(1, 2, 15))
    mz = np.append(mz * (1 + rng.normal(ppm, 1, len(mz)) * 1e-6), rng.uniform(50, 520, 15))
    return mz[y > FLOOR], y[y > FLOOR]


def ms1(compounds, seed=0, times=TIMES):
    rng = np.random.default_rng(seed)
    return assemble(times, [_scan([(c.mz, c.at(t)) for c in compounds], rng) for t in times])


def ms2(compounds, events, *, ppm=0.0, residual=0.1, stated=True, seed=0):
    """A scan for each time, listed precursor, lowest and highest m/z isolated, and energy."""
    rng, points, events = np.random.default_rng(seed + 100), [], sorted(events)
    for time, _, low, high, energy in events:
        lines = [
            # At a higher energy the lighter half of the fragments doubles.
            (mz, c.at(time) * share * (2 if energy > 30 and mz < c.mz / 2 else 1))
            for c in compounds
            if low <= c.mz <= high and abs(time - c.rt) < 5 * SIGMA
            for mz, share in (c.fragments | {c.mz: residual}).items()
        ]
        totals = {mz: sum(y for other, y in lines if other == mz) for mz, _ in lines}
        points.append(_scan(list(totals.items()), rng, ppm))
    time, listed, low, high, energy = np.array(events, float).T
    scans = replace(assemble(time, points), precursor_mz=listed, collision_energy=energy)
    return replace(scans, isolation_low=low, isolation_high=high) if stated else scans


def dda(compounds, listed=lambda mz: mz, width=1.0):
    return [
        (c.rt + late, listed(c.mz), c.mz - width / 2, c.mz + width / 2, 30)
        for c in compounds
        for late in (-1.1, 0.9)
    ]


def cycles(windows, energies=(30,), times=TIMES):
    """The windows in turn, between the MS1 scans."""
    turns = [(low, high, energy) for low, high in windows for energy in energies]
    return [
        (
            t + (times[1] - times[0]) * k / (len(turns) + 1),
            (low + high) / 2 if high < np.inf else np.nan,
            low,
            high,
            ev,
        )
        for t in times
        for k, (low, high, ev) in enumerate(turns, 1)
    ]


def without_ms1(scans):
    return Run(Scans.empty(), scans)


def analyse(folder, runs, blanks=(), **config):
    injections = [
        Injection(f"R{k}", f"R{k}.mzML", type="blank" if k in blanks else "sample")
        for k in range(len(runs))
    ]
    return read(run_stages(folder, injections, config, runs=runs, until="fragments"))


def read(job):
    spectra, peaks, notes = job.read(MS2_SPECTRA), job.read(PEAKS), job.read(MS2_NOTES)
    rows = {row["feature"]: row for row in spectra.to_dicts()}

    def of(compound):
        near = ((peaks["mz"] - compound.mz).abs() < 0.003) & ((peaks["rt"] - compound.rt).abs() < 2)
        (feature,) = near.arg_true()
        return rows.get(feature)

    def score(compound):
        truth = pl.DataFrame(
            {"mz": compound.fragments.keys(), "intensity": compound.fragments.values()}
        )
        row = of(compound)
        return similarity(row["mz"], row["intensity"], truth, compound.mz) if row else 0.0

    return SimpleNamespace(
        job=job,
        spectra=spectra,
        of=of,
        worst=lambda compounds: min(map(score, compounds)),
        notes=" ".join(notes["text"]),
        warnings=notes.filter("warning")["text"].to_list(),
    )
