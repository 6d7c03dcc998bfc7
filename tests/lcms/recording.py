"""Small LC-MS runs with known peaks."""

import numpy as np

from isopair.readers.run import Run, Scans
from isopair.simulate.mzml import write_mzml

TIMES = np.arange(0, 120, 0.5)
SIGMA = 2.5
IONS = [(150 + 23.7 * k, 15 + 3.7 * ((7 * k) % 25), 2e5 * (1 + k % 5)) for k in range(25)]


def record(ions=IONS, times=TIMES, seed=0, polarity=1, sigma=SIGMA, noise=20, ppm=1.0):
    """Gaussian peaks (m/z, apex, height) among random points, over a floor of 1000."""
    rng = np.random.default_rng(seed)
    mass, apex, height = np.array(ions, float).reshape(-1, 3).T
    y = height * np.exp(-0.5 * ((times[:, None] - apex) / sigma) ** 2)
    y = np.hstack([y * rng.normal(1, 0.02, y.shape), rng.uniform(1e3, 2e3, (len(times), noise))])
    mz = mass * (1 + rng.normal(0, ppm * 1e-6, (len(times), len(mass))))
    mz = np.hstack([mz, rng.uniform(100, 800, (len(times), noise))])
    return assemble(times, [(m[i > 1e3], i[i > 1e3]) for m, i in zip(mz, y, strict=True)], polarity)


def assemble(times, points, polarity=1):
    ordered = [(mz[np.argsort(mz)], y[np.argsort(mz)]) for mz, y in points]
    offsets = np.cumsum([0, *(len(mz) for mz, _ in ordered)])
    return Scans.build(
        offsets, *map(np.concatenate, zip(*ordered, strict=True)), times, polarity=polarity
    )


def write_scans(scans, file):
    write_mzml(Run(scans), file)


def points_of(scans):
    return [scans.points(k) for k in range(len(scans))]
