"""MRM: simulated isomers that are all in the list, with one transition and nothing but their times.

Each set has two or three, 1.5 to 4 widths apart and up to tenfold different in height. One in ten
is in no run, and the others are missing from 15% of the runs. A set elutes off its listed time by
an SD of one width, and drifts from run to run. `benchmarks.mrm` prints the scores.
"""

import numpy as np
import polars as pl

from benchmarks.counted_twice import mrm_pairs
from isopair.assays.mrm.tables import VERDICTS
from isopair.readers.run import Chromatogram
from isopair.signal.trace import FWHM_PER_SIGMA
from isopair.simulate.mrm.trial import SAME_PEAK, run_mrm

SETS = 40
RUNS = 10
FWHM_S = 6.0


def isomer_scores(seed: int) -> dict[str, float]:
    """Shares of the peaks that are there, and how often one was counted twice."""
    rng = np.random.default_rng(seed)
    drift, rows, times = rng.normal(0, FWHM_S, RUNS), [], []
    runs: list[list[Chromatogram]] = [[] for _ in range(RUNS)]
    for k in range(SETS):
        count, q1 = rng.integers(2, 4), 100.0 + 5 * k
        listed = rng.uniform(100, 600) + np.cumsum(rng.uniform(1.5, 4, count)) * FWHM_S
        rows += [(f"{q1:g} #{n}", q1, 60, rt) for n, rt in enumerate(listed)]
        usual = listed + rng.normal(0, FWHM_S) + rng.normal(0, FWHM_S / 6, count)
        rt = usual[:, None] + drift * listed[0] / 400 + rng.normal(0, FWHM_S / 3, RUNS)
        height = 10 ** rng.uniform(3, 4, (count, 1)) * rng.lognormal(0, 0.4, rt.shape)
        height *= (rng.random(rt.shape) > 0.15) * (rng.random((count, 1)) > 0.1)
        times.append(np.where(height > 0, rt, np.nan))
        t = np.arange(listed[0] - 90, listed[-1] + 90, FWHM_S / 8)
        for run, traces in enumerate(runs):
            shapes = np.exp(-0.5 * ((t - rt[:, [run]]) * FWHM_PER_SIGMA / FWHM_S) ** 2)
            y = rng.poisson(20 + height[:, run] @ shapes).astype(np.float32)
            traces.append(Chromatogram("", t, y, q1, 60))
    columns = ["name", "precursor_mz", "product_mz", "rt_s"]
    job = run_mrm(pl.DataFrame(rows, columns, orient="row"), runs)
    found, truth = job.read(VERDICTS), np.concatenate(times).ravel()
    near = abs(found["rt"].to_numpy() - truth) <= SAME_PEAK * FWHM_S
    reported, present = found["detected"].to_numpy(), np.isfinite(truth).sum()
    silent = found["caution"].is_null().to_numpy()
    return {
        "peaks": int(present),
        "right": (reported & near).sum() / present,
        "wrong": (reported & ~near).sum() / present,
        "wrong, with no caution": (reported & ~near & silent).sum() / present,
        "counted twice": len(mrm_pairs(job)),
    }
