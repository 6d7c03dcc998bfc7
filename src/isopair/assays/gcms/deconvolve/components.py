"""Deconvolving the runs of a chunk, and tabulating what each holds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.gcms.deconvolve.decompose import Component, deconvolve
from isopair.assays.gcms.ions import Instrument, Ions, checkpoints, read_ions
from isopair.assays.gcms.spectra import nominal
from isopair.assays.gcms.tables import COMPONENTS, COVERAGE
from isopair.errors import InputError
from isopair.parallel import each
from isopair.readers.store import read_scans
from isopair.settings.gcms import Deconvolve
from isopair.storage.tables import as_lists

# A component's tail ends at this share of its height. A guess.
FOOT = 0.01
# A gap of up to so many masses, between two that this share of scans record, was cut out of the
# scan range on purpose. Guesses.
WIDEST_CUT = 4
ALWAYS = 0.9
# From this signal-to-noise ratio, a component counts in full towards its run's `strength`. A guess.
LANDMARK_SNR = 30.0


def deconvolve_runs(
    parsed: pl.DataFrame,
    study: Path,
    instrument: Instrument,
    settings: Deconvolve,
    *,
    published: bool,
    threads: int = 1,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Resolve each run into components, after ADAP (Du, Smirnov and Sumner).

    Wavelets find the peaks of each ion, and clustering by apex and shape turns those into model
    peaks. Every ion is then decomposed into the models by non-negative least squares.

    Takes rows of `PARSED`. Gives `COMPONENTS`, each with its time (seconds in its own run), profile
    and spectrum (m/z and heights), and the `COVERAGE` of each run that could be read.
    """
    folders = checkpoints(parsed, study)

    def of_run(run: int) -> tuple[pl.DataFrame, pl.DataFrame]:
        ions = read_ions(read_scans(folders[run]), instrument)
        if ions.alternates:
            raise InputError(
                parsed.filter(run=run)["file"][0],
                "its scans take turns between mass ranges or SIM groups, so that none is a whole "
                "spectrum, which GC-MS does not support",
                "Use --assay lcms, which measures each range by itself.",
            )
        return tabulate(run, ions, deconvolve(ions, settings, published=published))

    tables = list(each(of_run, list(folders), threads))
    return COMPONENTS.concat(t[0] for t in tables), COVERAGE.concat(t[1] for t in tables)


def tabulate(run: int, ions: Ions, found: Sequence[Component]) -> tuple[pl.DataFrame, pl.DataFrame]:
    coverage = pl.DataFrame([_coverage(run, ions, found)], dict(COVERAGE.columns))
    if not found:
        return COMPONENTS.empty(), coverage
    marks = [(c.model.apex, *c.model.crossings(0.5), c.model.crossings(FOOT)[1]) for c in found]
    apex, left, right, foot = ions.seconds(np.array(marks)).T
    ceiling, least = ions.ceiling, 0.25 * ions.interval
    table = pl.DataFrame(
        {
            "run": np.full(len(found), run),
            "component": np.arange(len(found)),
            "window": [c.window for c in found],
            "rt": apex,
            "left_half": np.maximum(apex - left, least),
            "right_half": np.maximum(right - apex, least),
            "tail": foot - apex,
            "snr": [c.snr for c in found],
            "model_mz": ions.traces.mz[[c.model.row for c in found]],
            "first": [c.model.first for c in found],
            "profile": _lists([c.model.profile for c in found]),
            "mz": _lists([ions.traces.mz[c.rows] for c in found]),
            "intensity": _lists([c.heights for c in found]),
            "error": _lists([c.errors for c in found]),
            "purity": _lists([c.shares * (c.heights < ceiling * c.shares) for c in found]),
        }
    )
    return COMPONENTS.conform(table), coverage


def _lists(arrays: Sequence[Floats]) -> pl.Series:
    return as_lists(np.concatenate(arrays), np.array([len(array) for array in arrays]))


def _coverage(run: int, ions: Ions, found: Sequence[Component]) -> dict[str, Any]:
    row = {
        "run": run,
        "scans": len(ions.rt),
        "sim_scans": ions.sim_scans,
        "components": len(found),
        "strength": sum(min(c.snr / LANDMARK_SNR, 1 + 1e-6 * c.snr) for c in found),
    }
    if not len(ions.traces):
        return row
    whole = nominal(ions.traces.mz)
    always = np.diff(ions.traces.offsets) >= ALWAYS * len(ions.rt)
    gap = np.diff(whole) - 1
    cuts = np.flatnonzero(always[:-1] & always[1:] & (gap > 0) & (gap <= WIDEST_CUT))
    # Where few masses are always recorded, a gap between two of them is chance.
    cuts = cuts if always.mean() > 0.5 else cuts[:0]
    return row | {
        "masses": len(ions.traces),
        "interval_s": ions.interval,
        "rt_start": ions.rt[0],
        "rt_end": ions.rt[-1],
        "mz_low": int(whole[0]),
        "mz_high": int(whole[-1]),
        "unrecorded": [mass for k in cuts for mass in range(whole[k] + 1, whole[k + 1])],
    }
