"""How finely masses can be told apart, and how far whole scans are shifted."""

import numpy as np

from isopair.arrays import Floats
from isopair.assays.ftms.characterise.centroids import Centroids, by_scan
from isopair.assays.ftms.scale import SDS_PER_TILE, TILES_PER_WIDTH
from isopair.calibrate.precision.weak_peaks import ORBITRAP_EXPONENT, weak_peak_scatter
from isopair.calibrate.scale import Scale, nearest
from isopair.chem.masses import PPM

# Peak width is measured on the peaks above this quantile of height. A guess.
TALL_QUANTILE = 0.8
# A scan's shift comes from its tallest so many peaks, if so many of them have a partner within
# this distance in the median scan. Guesses.
LANDMARKS = 100
FEWEST_LANDMARKS = 5
WIDEST_SHIFT_PPM = 15.0
# This closest share of the neighbours in a scan lie about so many peak widths apart. The tile
# that this implies is at most so many times the one from scatter. Guesses.
CLOSEST_SHARE = 0.005
CLOSEST_WIDTHS = 1.5
MOST_WIDENING = 3.0
# For centroids that give no measure of their own: a resolution of about 100,000. A guess.
USUAL_TILE = Scale(3.0, ORBITRAP_EXPONENT)
# Gaps between masses say nothing unless there are more than this. A guess.
FEWEST_GAPS = 100
# Masses were rounded to a grid if under this share of them are distinct, and this smallest share
# of the steps between them change by less than this from one to the next. Guesses.
ON_GRID = 0.7
GRID_SHARE = 0.2
EVEN_STEPS = 0.02


def peak_width(found: Centroids, exponent: float) -> Scale:
    """The width at half height of the taller profile peaks."""
    least = np.quantile(found.height, TALL_QUANTILE)
    tall = found.take(np.isfinite(found.width) & (found.height >= least))
    widths = _at_pivot(tall.width, tall.mz, exponent)
    return Scale(float(np.median(widths)) if len(tall) else np.nan, exponent)


def scan_shifts(found: Centroids, scans: int) -> Floats:
    """Each scan's mass offset from the median scan, in ppm, which follows the trapped charge."""
    masses, heights = by_scan(found.mz, found, scans), by_scan(found.height, found, scans)
    marks = [np.sort(mz[np.argsort(-h)[:LANDMARKS]]) for mz, h in zip(masses, heights, strict=True)]
    reference = marks[int(np.argsort([h.sum() for h in heights])[scans // 2])]
    shifts = np.full(scans, np.nan)
    for scan, mz in enumerate(marks if len(reference) else []):
        ppm = (mz / reference[nearest(reference, mz)] - 1) / PPM
        ppm = ppm[abs(ppm) < WIDEST_SHIFT_PPM]
        if len(ppm) >= FEWEST_LANDMARKS:
            shifts[scan] = np.median(ppm)
    if np.isnan(shifts).all():
        return np.zeros(scans)
    return np.nan_to_num(shifts - np.nanmedian(shifts))


def centroid_tile(found: Centroids, floors: Floats) -> Scale:
    """A tile for scans without a grid, from how weak peaks scatter between adjacent scans."""
    masses, heights = (by_scan(v, found, len(floors)) for v in (found.mz, found.height))
    scatter = weak_peak_scatter(masses, heights, floors, sds=SDS_PER_TILE)
    exponent = (scatter or USUAL_TILE).exponent
    # Very precise centroids say little of the width, but no two in a scan lie closer than it.
    closest = _closest_gap(found.mz, exponent) / (CLOSEST_WIDTHS * TILES_PER_WIDTH)
    if scatter:
        tile = np.clip(closest, scatter.ppm, MOST_WIDENING * scatter.ppm)
    else:
        tile = min(USUAL_TILE.ppm, 2 * closest)
    return Scale(max(float(tile), _grid_step(found.mz, exponent)), exponent)


def _grid_step(mz: Floats, exponent: float) -> float:
    """The step of masses that were stored rounded, and so seem not to scatter; else 0."""
    distinct = np.unique(mz)
    if not FEWEST_GAPS < len(distinct) < ON_GRID * len(mz):
        return 0.0
    gaps = _at_pivot(np.diff(distinct), distinct[1:], exponent)
    small = gaps[gaps <= np.quantile(gaps, GRID_SHARE)]
    even = np.median(abs(np.diff(np.log(small)))) < EVEN_STEPS
    return float(small.max()) if even else 0.0


def _closest_gap(mz: Floats, exponent: float) -> float:
    """A low quantile of the gaps between neighbours in a scan. Infinite if they are few."""
    gaps = _at_pivot(np.diff(mz), mz[1:], exponent)
    gaps = gaps[gaps > 0]
    return float(np.quantile(gaps, CLOSEST_SHARE)) if len(gaps) > FEWEST_GAPS else np.inf


def _at_pivot(lengths: Floats, mz: Floats, exponent: float) -> Floats:
    """Lengths in m/z, as the ppm that they would be at `PIVOT_MZ`."""
    return lengths / mz / PPM / Scale(1, exponent).at(mz)
