"""The mass scatter of weak and of strong ions, at any resolution and among any amount of noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats, Ints
from isopair.calibrate.drift import PIVOT_MZ
from isopair.calibrate.precision.trend import DIFFERENCE_SDS, MASS_BANDS, growth
from isopair.chem.masses import PPM
from isopair.kernels import kernel
from isopair.signal.robust import core_sd, spread_over
from isopair.signal.trace import first_at

# So many points are paired, in scans from all along the run. A limit for time.
SAMPLED_POINTS = 40_000
# A point's partner is the nearest in the next scan, if it lies within this distance (under half a
# mass unit) and this ratio of intensity. Guesses.
PARTNER_DA = 0.45
PARTNER_RATIO = 3
# Partners sought this far from the true mass, where few ions lie, are found by chance. A guess.
DECOY_DA = 0.41
# With fewer pairs than this, or more than this share of them by chance, nothing recurs in the
# file, and it gets the fallback precision. Guesses.
MIN_PAIRS = 20
MOST_CHANCE = 0.4
FALLBACK_PPM = 3.0
# The least that is reported, since rounded or simulated masses can show no scatter at all. A guess.
BEST_PPM = 0.2
# Strong pairs lie above this quantile of intensity, or above so many floors. This quantile of their
# differences is the rough scale. Guesses.
STRONG_QUANTILE = 0.97
STRONG_FLOORS = 30
SCALE_QUANTILE = 0.6
# Weak pairs lie between so many floors, or up to this quantile of intensity. Guesses.
WEAK_FLOORS = (1.5, 6)
WEAK_QUANTILE = 0.2
# The windows in which an SD is fitted, in rough scales: for strong pairs, for weak ones, and at
# most for their second fit, which like the trend spans so many of their SDs. Guesses.
STRONG_WINDOW = 8
WEAK_WINDOW = 12
WIDEST_WINDOW = 24
WINDOW_SDS = 5
# Weak pairs are counted within so many of their SDs, to be compared with decoys. A guess.
COUNTED_SDS = 2
# A trend with m/z needs so many pairs, over this range of log m/z. Guesses.
MIN_TREND_PAIRS = 400
MIN_TREND_SPAN = 0.3
# From a constant width in Da, as in quadrupoles, to the square root of an Orbitrap. From theory.
EXPONENTS = (-1, 0.5)
# Masses were rounded to a grid if, among so many distinct ones, the steps at these two quantiles
# are within this ratio. Guesses.
MIN_GRID_MASSES = 200
GRID_QUANTILES = (0.05, 0.3)
GRID_RATIO = 3
# On a grid that drifts, at least this share of the pairs within so many ppm hop, and as many stay
# on their node, which moves by under so many ppm between scans. Guesses.
STAYING_SHARE = 0.1
HOP_PPM = 60.0
NODE_PPM = 1.0

# `level` is the lower of the two intensities, and `ppm` the second mass less the first.
_PAIR = np.dtype([("mz", "f8"), ("level", "f8"), ("ppm", "f8")])


@dataclass(frozen=True)
class Precision:
    """One SD at `PIVOT_MZ`. It grows with m/z to the power `exponent`."""

    weak_ppm: float
    exponent: float
    strong_ppm: float


FALLBACK = Precision(FALLBACK_PPM, 0.0, FALLBACK_PPM)


class Estimate(NamedTuple):
    precision: Precision | None
    """None if nothing recurs."""
    pairs: int = 0
    """The pairs of weak points that lie within `COUNTED_SDS`,"""
    decoys: int = 0
    """and how many of them chance explains."""


def measure_precision(
    points: tuple[Ints, Floats, Floats], floor: float, *, drifting_grid: bool = True
) -> Precision:
    """From the scan offsets, m/z and intensities of one channel, and its noise floor.

    Without `drifting_grid`, masses count as rounded only if their grid is the same in every scan.
    """
    scans = sampled_scans(points[0])
    return estimate_precision(points, scans, floor, drifting_grid).precision or FALLBACK


def sampled_scans(offsets: Ints) -> Ints:
    sizes = np.diff(offsets)
    return spread_over(len(sizes) - 1, int(np.ceil(SAMPLED_POINTS / sizes.mean())))


def estimate_precision(
    points: tuple[Ints, Floats, Floats], scans: Ints, floor: float, drifting_grid: bool
) -> Estimate:
    """From the points of these `scans` and their partners in the next."""
    pairs, decoys = (_adjacent_pairs(points, scans, offset) for offset in (0.0, DECOY_DA))
    mz, level, ppm = pairs["mz"], pairs["level"], pairs["ppm"]
    if len(pairs) < MIN_PAIRS:
        return Estimate(None)
    # The strongest points are seldom noise, so they give the scale whatever the instrument.
    least = min(np.quantile(level, STRONG_QUANTILE), STRONG_FLOORS * floor)
    strong, grid = ppm[level >= least], _grid_ppm(mz)
    if drifting_grid and grid < NODE_PPM:
        grid = max(grid, _drifting_grid_ppm(ppm))
    scale = max(float(np.quantile(abs(strong), SCALE_QUANTILE)), grid / 2, BEST_PPM)
    by_chance = np.count_nonzero((decoys["level"] >= least) & (abs(decoys["ppm"]) <= scale))
    if by_chance > MOST_CHANCE * np.count_nonzero(abs(strong) <= scale):
        return Estimate(None)
    strong_sd = np.nan_to_num(core_sd(strong, STRONG_WINDOW * scale), nan=scale)
    clear = level >= WEAK_FLOORS[0] * floor
    tallest = max(WEAK_FLOORS[1] * floor, np.quantile(level, WEAK_QUANTILE))
    weak = ppm[clear & (level <= tallest)]
    weak_sd = np.fmax(core_sd(weak, WEAK_WINDOW * scale), strong_sd)
    weak_sd = np.fmax(core_sd(weak, min(WINDOW_SDS * weak_sd, WIDEST_WINDOW * scale)), strong_sd)
    exponent, centre = _trend(mz[clear], ppm[clear], WINDOW_SDS * weak_sd)

    def single(sd_of_difference: float) -> float:
        # Rounding to a grid adds a uniform error, whose SD is the step over the root of 12.
        sd = max(sd_of_difference / DIFFERENCE_SDS, grid / np.sqrt(12), BEST_PPM)
        return float(sd * (PIVOT_MZ / centre) ** exponent)

    near = max(COUNTED_SDS * weak_sd, grid / 2, BEST_PPM)
    alike = (decoys["level"] >= WEAK_FLOORS[0] * floor) & (decoys["level"] <= tallest)
    return Estimate(
        Precision(single(weak_sd), exponent, single(strong_sd)),
        int(np.count_nonzero(abs(weak) <= near)),
        int(np.count_nonzero(abs(decoys["ppm"][alike]) <= near)),
    )


def _grid_ppm(mz: Floats) -> float:
    """The step of the grid that masses were rounded to; near zero if there is none."""
    distinct = np.unique(mz)
    if len(distinct) < MIN_GRID_MASSES:
        return 0.0
    # Exact masses repeated in every scan are far apart too, but unevenly.
    low, middle = np.quantile(np.diff(distinct) / distinct[1:] / PPM, GRID_QUANTILES)
    return float(middle) if middle < GRID_RATIO * low else 0.0


def _drifting_grid_ppm(ppm: Floats) -> float:
    """The same from the changes between scans, which are then either nothing or a whole step."""
    near = abs(ppm[abs(ppm) < HOP_PPM])
    hops = near[near > NODE_PPM]
    if len(hops) < MIN_GRID_MASSES or not STAYING_SHARE < len(hops) / len(near) < 1 - STAYING_SHARE:
        return 0.0
    low, middle = np.quantile(hops, GRID_QUANTILES)
    return float(middle) if middle / GRID_RATIO < low > GRID_RATIO * NODE_PPM else 0.0


def _trend(mz: Floats, ppm: Floats, window: float) -> tuple[float, float]:
    """The power of m/z that scatter grows with, and the m/z that the pairs centre on."""
    near = np.flatnonzero(abs(ppm) < window)
    if len(near) < MIN_TREND_PAIRS:
        return 0.0, PIVOT_MZ
    bands = np.array_split(near[np.argsort(mz[near], kind="stable")], MASS_BANDS)
    log_mz = np.log([np.median(mz[band]) for band in bands])
    log_sd = np.log([core_sd(ppm[band], window) for band in bands])
    exponent = growth(log_mz, log_sd, MIN_TREND_SPAN, EXPONENTS)
    return (0.0, PIVOT_MZ) if exponent is None else (exponent, float(np.exp(log_mz.mean())))


@kernel
def _adjacent_pairs(points: tuple[Ints, Floats, Floats], scans: Ints, offset: float) -> np.ndarray:
    """A `_PAIR` for each point of `scans` with a partner `offset` Da above it in the next scan."""
    offsets, mz, intensity = points
    room = count = 0
    for scan in scans:
        room += offsets[scan + 1] - offsets[scan]
    pairs = np.empty(room, _PAIR)
    for scan in scans:
        low, high = offsets[scan + 1], offsets[scan + 2]
        if high == low:
            continue
        for i in range(offsets[scan], low):
            sought = mz[i] + offset
            j = min(first_at(mz, low, high, sought), high - 1)
            if j > low and sought - mz[j - 1] < abs(mz[j] - sought):
                j -= 1
            alike = 1 / PARTNER_RATIO < float(intensity[j] / intensity[i]) < PARTNER_RATIO
            if abs(mz[j] - sought) < PARTNER_DA and alike:
                pair = pairs[count]
                pair["mz"], pair["level"] = mz[i], min(intensity[i], intensity[j])
                pair["ppm"] = (mz[j] / sought - 1) / PPM
                count += 1
    return pairs[:count]
