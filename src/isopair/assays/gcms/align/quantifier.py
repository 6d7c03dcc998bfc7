"""Choosing the ion on which each analyte is measured: strong, steady and free of interference."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.gcms.align.analyte import Analyte
from isopair.assays.gcms.ions import Instrument
from isopair.assays.gcms.profile import MIN_T
from isopair.assays.gcms.spectra import MASSES, interference, nominal
from isopair.assays.gcms.tables import ANALYTES

# What each fault of an ion costs, in natural logarithms of signal: overlap by neighbours, a share
# of the spectrum that varies between runs, being common in the study, and being near the noise.
# Guesses.
IMPURITY_COST = 20.0
UNSTEADY_COST = 8.0
COMMON_COST = 2.0
FAINT_COST = 10.0
# The overlap that is charged for is min(impurity, SLIGHT_IMPURITY) plus this weight times the
# impurity: a little impurity costs much, and more adds slowly. Guesses.
SLIGHT_IMPURITY = 0.1
GROSS_IMPURITY_WEIGHT = 0.2
# An ion is prominent in a spectrum above this share of the base peak. A guess.
PROMINENT = 0.1
# So many components without the ion are added, so that none is common in a tiny study. A guess.
PRIOR_COMPONENTS = 10
# Always common: the well-known ions of air, water, silyl groups and column bleed.
BACKGROUND = [18, 28, 32, 40, 44, 73, 74, 75, 147, 148, 149, 207, 208, 281]
# Analytes within this share of their mean width are measured on different ions. A guess.
CLOSE_WIDTHS = 0.5


def tabulate_analytes(
    analytes: Sequence[Analyte], instrument: Instrument, *, published: bool
) -> pl.DataFrame:
    """`ANALYTES`, each with the ion of highest merit as its `quant_mz`.

    Unless `published`, analytes that elute together get different ions.
    """
    if not analytes:
        return ANALYTES.empty()
    grids = np.array([analyte.grid for analyte in analytes])
    rt, width, runs = np.array([(a.rt, a.width, a.runs) for a in analytes]).T
    # An ion such as m/z 73 is likely to be in a neighbour that was never seen.
    prominent = grids > PROMINENT * grids.max(axis=1, keepdims=True)
    common = runs @ prominent / (runs.sum() + PRIOR_COMPONENTS)
    common[BACKGROUND] = 1
    under = interference(grids, rt, width, runs, by_area=not published)
    purities = grids / np.maximum(grids + under, 1e-30)
    merits, pure = [], []
    for analyte, purity in zip(analytes, purities, strict=True):
        whole = np.minimum(nominal(analyte.evidence.mz), MASSES - 1)
        impurity = 1 - purity[whole]
        merit = _merit(analyte) - COMMON_COST * common[whole]
        overlap = np.minimum(impurity, SLIGHT_IMPURITY) + GROSS_IMPURITY_WEIGHT * impurity
        merits.append(np.where(analyte.spectrum > 0, merit - IMPURITY_COST * overlap, -np.inf))
        pure.append(purity[whole])
    ions = [int(merit.argmax()) for merit in merits]
    if not published:
        mz = np.full(len(analytes), np.nan)
        # The analyte that has most of an ion keeps it.
        for k in sorted(range(len(analytes)), key=lambda k: -pure[k][ions[k]]):
            taken = mz[abs(rt - rt[k]) <= CLOSE_WIDTHS * (width + width[k]) / 2]
            masses = analytes[k].evidence.mz[:, None]
            free = ~(abs(masses - taken) <= instrument.drift_da(masses)).any(axis=1)
            if np.isfinite(merits[k][free]).any():
                ions[k] = int(np.where(free, merits[k], -np.inf).argmax())
            mz[k] = masses[ions[k], 0]
    rows = []
    for analyte, ion, purity in zip(analytes, ions, pure, strict=True):
        used = analyte.spectrum > 0
        rows.append(
            analyte.shape
            | {
                "rt": analyte.rt,
                "runs": analyte.runs,
                "split": analyte.split,
                "quant_mz": analyte.evidence.mz[ion],
                "quant_purity": purity[ion],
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
    clarity = analyte.clarity
    strays = np.minimum(abs(evidence.intensity / expected - 1), 1)
    clipped = ((evidence.purity == 0) & (evidence.intensity > 0)).any(axis=0)
    unsteady = np.sqrt(evidence.weights @ strays**2) + clipped
    clear = np.log(np.maximum(clarity, 1e-30)) - FAINT_COST / np.maximum(clarity, 1)
    return 0.5 * np.log(spectrum) + clear - UNSTEADY_COST * unsteady


def _limit(analyte: Analyte) -> float:
    """The weakest ion that the spectrum could show, as a share of its base peak."""
    evidence = analyte.evidence
    relative = evidence.error.min(axis=1) / evidence.intensity.max(axis=1)
    # The part of a split component has the noise of the whole.
    share = min(analyte.spectrum.max() / evidence.spectrum().max(), 1) if analyte.split else 1
    return float(MIN_T * (evidence.weights @ relative) / share)
