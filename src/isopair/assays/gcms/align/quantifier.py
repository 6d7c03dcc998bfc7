"""Choosing the ion on which each analyte is measured: strong, steady and its own."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.gcms.align.analyte import Analyte
from isopair.assays.gcms.profile import MIN_T
from isopair.assays.gcms.spectra import MASSES, interference, nominal
from isopair.assays.gcms.tables import ANALYTES

# What each fault costs, in natural logarithms of signal. The first tenth of impurity costs most.
IMPURITY_COST, UNSTEADY_COST, COMMON_COST, FAINT_COST = 20.0, 8.0, 2.0, 10.0
# An ion is prominent in a spectrum above this share of the base peak.
PROMINENT = 0.1
# Air, water, silyl groups and column bleed.
BACKGROUND = [18, 28, 32, 40, 44, 73, 74, 75, 147, 148, 149, 207, 208, 281]


def tabulate_analytes(analytes: Sequence[Analyte]) -> pl.DataFrame:
    if not analytes:
        return ANALYTES.empty()
    grids = np.array([analyte.grid for analyte in analytes])
    rt, width, runs = np.array([(a.rt, a.width, a.runs) for a in analytes]).T
    # An ion such as m/z 73 is likely to be in a neighbour that was never seen.
    common = runs @ (grids > PROMINENT * grids.max(axis=1, keepdims=True)) / (runs.sum() + 10)
    common[BACKGROUND] = 1
    purities = grids / np.maximum(grids + interference(grids, rt, width, runs), 1e-30)
    rows = []
    for analyte, purity in zip(analytes, purities, strict=True):
        used = analyte.spectrum > 0
        whole = np.minimum(nominal(analyte.evidence.mz), MASSES - 1)
        impurity = 1 - purity[whole]
        merit = _merit(analyte) - COMMON_COST * common[whole]
        merit -= IMPURITY_COST * (np.minimum(impurity, 0.1) + 0.2 * impurity)
        ion = np.where(used, merit, -np.inf).argmax()
        rows.append(
            analyte.shape
            | {
                "rt": analyte.rt,
                "runs": analyte.runs,
                "split": analyte.split,
                "quant_mz": analyte.evidence.mz[ion],
                "quant_purity": purity[whole[ion]],
                "limit": _limit(analyte),
                "mz": analyte.evidence.mz[used].tolist(),
                "intensity": analyte.spectrum[used].tolist(),
            }
        )
    return pl.DataFrame(rows, dict(ANALYTES.columns))


def _merit(analyte: Analyte) -> Floats:
    """High for an ion that stands above its noise, and keeps its place in the spectrum."""
    evidence, spectrum = analyte.evidence, np.maximum(analyte.spectrum, 1e-30)
    if analyte.split:
        return np.log(spectrum)
    expected = evidence.amounts(analyte.spectrum)[:, None] * spectrum
    clarity = evidence.weights @ (expected / evidence.error)
    strays = np.minimum(abs(evidence.intensity / expected - 1), 1)
    clipped = ((evidence.purity == 0) & (evidence.intensity > 0)).any(axis=0)
    unsteady = np.sqrt(evidence.weights @ strays**2) + clipped
    clear = np.log(np.maximum(clarity, 1e-30)) - FAINT_COST / np.maximum(clarity, 1)
    return 0.5 * np.log(spectrum) + clear - UNSTEADY_COST * unsteady


def _limit(analyte: Analyte) -> float:
    evidence = analyte.evidence
    relative = evidence.error.min(axis=1) / evidence.intensity.max(axis=1)
    # The part of a split component has the noise of the whole.
    share = min(analyte.spectrum.max() / evidence.spectrum().max(), 1) if analyte.split else 1
    return float(MIN_T * (evidence.weights @ relative) / share)
