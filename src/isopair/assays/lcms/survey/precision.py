"""Mass precision, from the m/z of the same ion in adjacent scans."""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import point_arrays
from isopair.calibrate.drift import PIVOT_MZ
from isopair.chem.masses import PPM
from isopair.kernels import kernel
from isopair.readers.run import Scans
from isopair.signal.robust import core_sd, spread_over
from isopair.signal.trace import first_at

SAMPLED_POINTS = 40_000
# No instrument is better, and rounded or simulated masses can show no scatter at all.
BEST_PPM = 0.2
# Used when a file holds nothing that recurs.
FALLBACK_PPM = 3.0
# Partners sought this far from their true mass show how many are found by chance.
DECOY_DA = 0.41


@dataclass(frozen=True)
class Precision:
    weak_ppm: float
    exponent: float
    strong_ppm: float


def measure_precision(scans: Scans, floor: float) -> Precision:
    wanted = int(np.ceil(SAMPLED_POINTS / scans.sizes.mean()))
    chosen = spread_over(len(scans) - 1, wanted)
    pairs = np.empty((2, int(scans.sizes[chosen].sum()), 3))
    (mz, level, ppm), (_, decoy_level, decoy_ppm) = (
        out[: _adjacent_pairs(*point_arrays(scans), chosen, offset, out)].T
        for offset, out in zip((0.0, DECOY_DA), pairs, strict=True)
    )
    if len(mz) < 20:
        return Precision(FALLBACK_PPM, 0.0, FALLBACK_PPM)
    # The strongest points are seldom noise, so they give the scale whatever the instrument.
    least = min(np.quantile(level, 0.97), 30 * floor)
    strong, grid = level >= least, _grid_ppm(mz)
    scale = max(float(np.quantile(abs(ppm[strong]), 0.6)), grid / 2, BEST_PPM)
    by_chance = np.count_nonzero((decoy_level >= least) & (abs(decoy_ppm) <= scale))
    if by_chance > 0.4 * np.count_nonzero(abs(ppm[strong]) <= scale):
        return Precision(FALLBACK_PPM, 0.0, FALLBACK_PPM)
    strong_sd = np.nan_to_num(core_sd(ppm[strong], 8 * scale), nan=scale)
    weak = (level >= 1.5 * floor) & (level <= max(6 * floor, np.quantile(level, 0.2)))
    weak_sd = np.fmax(core_sd(ppm[weak], 12 * scale), strong_sd)
    weak_sd = np.fmax(core_sd(ppm[weak], min(5 * weak_sd, 24 * scale)), strong_sd)
    exponent, centre = _trend(mz[level >= 1.5 * floor], ppm[level >= 1.5 * floor], 5 * weak_sd)

    def single(sd_of_difference: float) -> float:
        sd = max(sd_of_difference / np.sqrt(2), grid / np.sqrt(12), BEST_PPM)
        return float(sd * (PIVOT_MZ / centre) ** exponent)

    return Precision(single(weak_sd), exponent, single(strong_sd))


def _grid_ppm(mz: Floats) -> float:
    """The step of the grid that masses were rounded to; near zero if there is none."""
    distinct = np.unique(mz)
    if len(distinct) < 200:
        return 0.0
    steps = np.diff(distinct) / distinct[1:] / PPM
    # Exact masses repeated in every scan are far apart too, but unevenly.
    low, middle = np.quantile(steps, [0.05, 0.3])
    return float(middle) if middle < 3 * low else 0.0


def _trend(mz: Floats, ppm: Floats, window: float) -> tuple[float, float]:
    """The power of m/z that scatter grows with, and the m/z that the points centre on."""
    near = abs(ppm) < window
    if near.sum() < 400:
        return 0.0, PIVOT_MZ
    parts = np.array_split(np.flatnonzero(near)[np.argsort(mz[near], kind="stable")], 4)
    x = np.log([np.median(mz[part]) for part in parts])
    y = np.log([core_sd(ppm[part], window) for part in parts])
    if not np.isfinite(y).all() or np.ptp(x) < 0.3:
        return 0.0, PIVOT_MZ
    # From a constant width in Da, as in quadrupoles, to the square root of an Orbitrap.
    return float(np.clip(np.polyfit(x, y, 1)[0], -1, 0.5)), float(np.exp(x.mean()))


@kernel
def _adjacent_pairs(
    offsets: Ints, mz: Floats, intensity: Floats, scans: Ints, offset: float, out: Floats
) -> int:
    """Rows of m/z, intensity and ppm to the nearest point of like height in the next scan."""
    count = 0
    for scan in scans:
        low, high = offsets[scan + 1], offsets[scan + 2]
        if high == low:
            continue
        for i in range(offsets[scan], low):
            sought = mz[i] + offset
            j = min(first_at(mz, low, high, sought), high - 1)
            if j > low and sought - mz[j - 1] < abs(mz[j] - sought):
                j -= 1
            if abs(mz[j] - sought) < 0.45 and 1 / 3 < intensity[j] / intensity[i] < 3:
                out[count, 0], out[count, 1] = mz[i], min(intensity[i], intensity[j])
                out[count, 2] = (mz[j] / sought - 1) / PPM
                count += 1
    return count
