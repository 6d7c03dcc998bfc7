"""Data-dependent MS2: each ion's fragments, and the scans that a run takes of them."""

import numpy as np
import polars as pl
from numpy.random import Generator

from isopair.readers.run import POLARITY_SIGN, Scans
from isopair.simulate.lcms import shape
from isopair.simulate.lcms.design import Design

# H2O, NH3, CO, CO2, HCOOH, C2H4, CH2CO, C3H6, HCN and CH3OH.
LOSSES = np.array(
    [18.0106, 17.0265, 27.9949, 43.9898, 46.0055, 28.0313, 42.0106, 42.047, 27.0109, 32.0262]
)
# The lowest m/z of an MS2 scan. A guess.
LIGHTEST = 40.0
# The height, in floors, that triggers an MS2 scan. A guess.
TRIGGER_FLOORS = 10.0
# When it is triggered, in FWHM from the apex: on the rising edge, and again once dynamic exclusion
# has lapsed. A guess.
TRIGGER_WIDTHS = (-0.5, 0.4)
# In eV. It is only written to the file.
COLLISION_ENERGY = 30.0
SCHEMA = {"ion_id": pl.Int64, "mz": pl.Float64, "intensity": pl.Float64}


def draw_spectra(ions: pl.DataFrame, rng: Generator) -> pl.DataFrame:
    """For each monoisotopic ion, chains of neutral losses with intensities that sum to one."""
    rows = []
    for ion, precursor in ions.filter(isotope=0).select("ion_id", "mz").iter_rows():
        steps = rng.choice(LOSSES, (3, max(2, int(precursor / 45))))
        mz = np.unique(np.round(precursor - np.cumsum(steps, axis=1), 4))
        mz = np.append(rng.permutation(mz[mz > LIGHTEST])[: rng.integers(4, 14)], precursor)
        shares = rng.dirichlet(np.full(len(mz), 0.8))
        rows += [(ion, *line) for line in zip(np.sort(mz), shares, strict=True)]
    return pl.DataFrame(rows, schema=SCHEMA, orient="row")


def record_ms2(
    design: Design,
    peaks: pl.DataFrame,
    spectra: pl.DataFrame,
    ms1: Scans,
    drift_ppm: float,
    rng: Generator,
) -> Scans:
    events = _events(design, peaks, ms1)
    lines = events.select("scan", "ion_id", "signal").join(
        spectra, on="ion_id", maintain_order="left_right"
    )
    # Isolation takes away most of the chemical noise, so MS2 has a lower floor.
    floor = design.floor / 5
    signal = (lines["signal"] * lines["intensity"]).to_numpy() * rng.lognormal(0, 0.15, len(lines))
    error = drift_ppm + rng.normal(0, 2 * design.scatter_ppm, len(lines))
    stray = np.repeat(np.arange(len(events)), rng.poisson(4, len(events)))
    precursor = events["mz"].to_numpy() * (1 + drift_ppm * 1e-6)
    scan = np.append(lines["scan"].to_numpy(), stray)
    mz = np.append(
        lines["mz"].to_numpy() * (1 + error * 1e-6), rng.uniform(LIGHTEST, precursor[stray])
    )
    intensity = np.append(signal, floor * np.exp(rng.exponential(0.3, len(stray))))
    order = np.lexsort((mz, scan))
    order = order[intensity[order] >= floor]
    return Scans.build(
        np.searchsorted(scan[order], np.arange(len(events) + 1)),
        mz[order],
        intensity[order],
        events["time"].to_numpy(),
        polarity=ms1.polarity[events["cycle"].to_numpy()],
        precursor_mz=precursor,
        precursor_charge=events["charge"].to_numpy(),
        collision_energy=COLLISION_ENERGY,
    )


def _events(design: Design, peaks: pl.DataFrame, ms1: Scans) -> pl.DataFrame:
    """The strongest candidates of each cycle, timed between its MS1 scan and the next."""
    candidates = []
    for polarity in design.polarities:
        cycles = np.flatnonzero(ms1.polarity[:-1] == polarity)
        ions = peaks.filter(polarity=POLARITY_SIGN[polarity], isotope=0)
        rt, fwhm, height, form = (ions[c].to_numpy() for c in ("rt", "fwhm", "height", "shape"))
        for widths in TRIGGER_WIDTHS:
            cycle = cycles[np.searchsorted(ms1.rt[cycles[:-1]], rt + widths * fwhm)]
            signal = height * shape.profile(form, (ms1.rt[cycle] - rt) / fwhm)
            candidates.append(ions.with_columns(cycle=cycle, signal=signal))
    events = (
        pl.concat(candidates)
        .filter(pl.col("signal") > TRIGGER_FLOORS * design.floor)
        .sort("cycle", -pl.col("signal"), "ion_id")
        .with_columns(turn=pl.int_range(1, pl.len() + 1).over("cycle"))
        .filter(pl.col("turn") <= design.ms2_per_cycle)
        .with_row_index("scan")
    )
    cycle, part = events["cycle"].to_numpy(), events["turn"].to_numpy() / (design.ms2_per_cycle + 1)
    return events.with_columns(time=np.round(ms1.rt[cycle] + part * np.diff(ms1.rt)[cycle], 4))
