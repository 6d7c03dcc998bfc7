"""Runs of a QTOF that has no noise threshold: many ions, among far more points of noise.

The compounds are plain, since what is put to the test is size: Gaussian peaks at random masses and
times, each with two isotopologues. All numbers are the full-size benchmark's definitions.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.random import Generator

from isopair.arrays import Floats
from isopair.chem.masses import CARBON_SPACING, PPM
from isopair.readers.run import Run, Scans
from isopair.signal.robust import pairs_within
from isopair.signal.trace import FWHM_PER_SIGMA

NoiseShape = Literal["exponential", "lognormal", "unfloored"]

# The median intensity of the noise, in which heights are given.
NOISE = 100.0
# M, M+1 and M+2. M+1 grows by this share of M for each Da, as with a carbon in every 19 Da.
ISOTOPOLOGUES = 3
HEAVY_PER_DA = 5.7e-4
# No peak is drawn beyond so many SDs from its apex, and no apex lies that near an end of the run.
PEAK_SDS = 4.5
# An ion's points are recorded from this share of the noise.
LEAST_POINT = 0.6
# The SDs between runs: of all masses in ppm, of all times in s, and of the log of each amount.
RUN_PPM = 1.5
RUN_S = 0.7
AMOUNT_CV = 0.15
# The SD of the log of a point's intensity.
POINT_CV = 0.08
# A feature lies on an ion within so many ppm and peak widths.
MATCH_PPM = 15.0
MATCH_WIDTHS = 0.7
# An ion must be found from so many times the noise.
REQUIRED_HEIGHT = 10.0


@dataclass(frozen=True)
class DenseDesign:
    runs: int = 3
    scans: int = 3000
    points_per_scan: int = 15_000
    ions: int = 60_000
    mz_range: tuple[float, float] = (50.0, 1250.0)
    scan_interval_s: float = 0.4
    fwhm_s: float = 4.7
    scatter_ppm: tuple[float, float] = (1.4, 9.0)
    """The SD of the m/z of the tallest points, and of those no taller than the noise."""
    median_height: float = 25.0
    """Of a compound's main ion, in times the noise."""
    height_decades: float = 0.65
    noise: NoiseShape = "exponential"
    """An exponential tail above a floor, a lognormal, or an exponential down to zero."""
    falling: bool = False
    """Whether noise is as frequent in each ppm, and not in each Da."""
    grid_ppm: float = 0.0
    """The step, at m/z 300, of a grid of flight times that masses are rounded to."""

    def shortened(self, scans: int) -> Self:
        """As many ions and points in each scan, but fewer scans."""
        return replace(self, scans=scans, ions=self.ions * scans // self.scans)


class DenseScore(NamedTuple):
    recall: float
    """The share of the ions from some height that have a good feature."""
    precision: float
    """The share of the good features that lie on an ion."""


def true_ions(design: DenseDesign, seed: int) -> pl.DataFrame:
    """The `mz`, `rt` in s, and `height` in times the noise. A compound's ions are adjacent."""
    rng, count = np.random.default_rng(seed), design.ions // ISOTOPOLOGUES
    low, high = design.mz_range
    margin = PEAK_SDS * design.fwhm_s / FWHM_PER_SIGMA
    mz = rng.uniform(low + 1, high - ISOTOPOLOGUES, count)
    rt = rng.uniform(margin, design.scans * design.scan_interval_s - margin, count)
    height = design.median_height * 10 ** rng.normal(0, design.height_decades, count)
    heavy = HEAVY_PER_DA * mz
    shares = np.stack([np.ones(count), heavy, heavy**2 / 2], axis=1)
    return pl.DataFrame(
        {
            "mz": (mz[:, None] + CARBON_SPACING * np.arange(ISOTOPOLOGUES)).ravel(),
            "rt": rt.repeat(ISOTOPOLOGUES),
            "height": (height[:, None] * shares).ravel(),
        }
    )


def dense_run(design: DenseDesign, seed: int, run: int) -> Run:
    """One injection of the `true_ions`. Noise fills each scan up to `points_per_scan`."""
    rng, ions = np.random.default_rng([seed, run + 1]), true_ions(design, seed)
    amounts = rng.lognormal(0, AMOUNT_CV, len(ions) // ISOTOPOLOGUES).repeat(ISOTOPOLOGUES)
    ions = ions.with_columns(
        pl.col("mz") * (1 + rng.normal(0, RUN_PPM) * PPM),
        pl.col("rt") + rng.normal(0, RUN_S),
        pl.col("height") * amounts,
    )
    apexes, ion_mz, heights = ions.sort("rt").select("rt", "mz", "height").to_numpy().T
    rt, sd = design.scan_interval_s * np.arange(design.scans), design.fwhm_s / FWHM_PER_SIGMA
    masses, intensities = [], []
    for time in rt:
        near = slice(*np.searchsorted(apexes, [time - PEAK_SDS * sd, time + PEAK_SDS * sd]))
        y = heights[near] * np.exp(-0.5 * ((apexes[near] - time) / sd) ** 2)
        y *= rng.lognormal(0, POINT_CV, len(y))
        mz, y = ion_mz[near][y >= LEAST_POINT], y[y >= LEAST_POINT]
        best, worst = design.scatter_ppm
        scatter = np.sqrt(best**2 + (worst**2 - best**2) / np.maximum(y, 1))
        noise_mz, noise_y = _noise(design, max(design.points_per_scan - len(y), 0), rng)
        mz = np.append(mz * (1 + rng.normal(0, scatter) * PPM), noise_mz)
        mz, point = np.unique(_on_grid(mz, design.grid_ppm), return_inverse=True)
        masses.append(mz)
        intensities.append(NOISE * np.bincount(point, np.append(y, noise_y)).astype(np.float32))
    offsets = np.cumsum([0, *map(len, masses)])
    low, high = design.mz_range
    points = np.concatenate(masses), np.concatenate(intensities)
    return Run(Scans.build(offsets, *points, rt, polarity=1, window_low=low, window_high=high))


def _noise(design: DenseDesign, count: int, rng: Generator) -> tuple[Floats, Floats]:
    """The m/z of so many points, and intensities whose median is 1."""
    low, high = design.mz_range
    along = rng.random(count)
    mz = low * (high / low) ** along if design.falling else low + (high - low) * along
    if design.noise == "lognormal":
        return mz, rng.lognormal(0, 0.5, count)
    floor = LEAST_POINT if design.noise == "exponential" else 0.0
    return mz, floor + rng.exponential((1 - floor) / np.log(2), count)


def _on_grid(mz: Floats, step_ppm: float) -> Floats:
    if not step_ppm:
        return mz
    # Flight time goes with the root of m/z.
    step = np.sqrt(300) * step_ppm * PPM / 2
    return (np.round(np.sqrt(mz) / step) * step) ** 2


def score_dense(
    features: pl.DataFrame, design: DenseDesign, seed: int, height: float = REQUIRED_HEIGHT
) -> DenseScore:
    """From the `mz`, `rt` and `good` of any features. Recall is of the ions from this `height`."""
    ions, good = true_ions(design, seed).sort("mz"), features.filter("good")
    mz = good["mz"].to_numpy()
    slack = mz * MATCH_PPM * PPM
    feature, ion = pairs_within(ions["mz"].to_numpy(), mz - slack, mz + slack)
    apart = abs(good["rt"].to_numpy()[feature] - ions["rt"].to_numpy()[ion])
    same = apart <= MATCH_WIDTHS * design.fwhm_s
    required = np.flatnonzero(ions["height"].to_numpy() >= height)
    return DenseScore(
        float(np.isin(required, ion[same]).mean()),
        len(np.unique(feature[same])) / max(len(good), 1),
    )
