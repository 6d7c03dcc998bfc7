"""Small GC-MS runs with chosen compounds."""

from dataclasses import replace

import numpy as np

from isopair.assays.gcms.spectra import directions, on_grid
from isopair.readers.library import Entry
from isopair.simulate.gcms import Design, spectra
from isopair.simulate.gcms.detector import Peak, record

SHORT = Design(scans=240, start_s=0.0, mz_range=(50, 420))
SPECTRA = [spectra.derivative(350, np.random.default_rng(seed)) for seed in range(8)]
DEFECTS = [spectra.mass_defects(np.random.default_rng(seed)) for seed in range(8)]


def entry(name, spectrum, **facts):
    mz = np.flatnonzero(spectrum)
    return Entry(name, mz.astype(float), spectrum[mz], **facts)


LIBRARY = [entry(str(k), spectrum) for k, spectrum in enumerate(SPECTRA)]


def mixture(*compounds, seed=0, **changes):
    """Each compound is its number, its time and its height."""
    design = replace(SHORT, **changes)
    peaks = [Peak(rt, 0.9, 0.3, height, SPECTRA[k], DEFECTS[k]) for k, rt, height in compounds]
    return record(design, peaks, np.random.default_rng(seed))


def cosine(row, k):
    """Of a table row's spectrum with compound `k`'s."""
    masses = np.arange(50, 421)
    found, true = directions(
        on_grid([np.array(row["mz"]), masses], [np.array(row["intensity"]), SPECTRA[k][masses]])
    )
    return found @ true
