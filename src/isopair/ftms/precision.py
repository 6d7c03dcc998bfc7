"""How finely masses can be told apart, and how far whole scans are shifted."""

import numpy as np

from isopair.ftms.centroids import Centroids, by_scan
from isopair.ftms.scale import SDS_PER_TILE, TILES_PER_WIDTH, Scale, nearest
from isopair.numerics.arrays import Floats
from isopair.numerics.masses import PIVOT_MZ, PPM
from isopair.numerics.robust import core_sd, robust_sd, spread_over

LANDMARKS, FEWEST_LANDMARKS, WIDEST_SHIFT_PPM = 100, 5, 15.0
COMPARED_SCANS, FEWEST_PAIRS, MASS_BANDS = 60, 100, 4
CLOSEST_SHARE, CLOSEST_WIDTHS, MOST_WIDENING = 0.005, 1.5, 3.0
# For centroids that give no measure of their own: a resolution of about 100,000.
USUAL_TILE_PPM, LEAST_TILE_PPM = 3.0, 0.05


def peak_width(found: Centroids, exponent: float) -> Scale:
    """The width at half height of the taller profile peaks."""
    tall = found.take(np.isfinite(found.width) & (found.height >= np.quantile(found.height, 0.8)))
    widths = tall.width / tall.mz / PPM / Scale(1, exponent).at(tall.mz)
    return Scale(float(np.median(widths)) if len(tall) else np.nan, exponent)


def scan_shifts(found: Centroids, scans: int) -> Floats:
    """Each scan's mass offset from the median scan, in ppm, which follows the trapped charge."""
    masses, heights = by_scan(found.mz, found, scans), by_scan(found.height, found, scans)
    marks = [np.sort(mz[np.argsort(-h)[:LANDMARKS]]) for mz, h in zip(masses, heights, strict=True)]
    reference = marks[int(np.argsort([h.sum() for h in heights])[scans // 2])]
    shifts = np.full(scans, np.nan)
    for scan, own in enumerate(marks if len(reference) else []):
        ppm = (own / reference[nearest(reference, own)] - 1) / PPM
        ppm = ppm[abs(ppm) < WIDEST_SHIFT_PPM]
        if len(ppm) >= FEWEST_LANDMARKS:
            shifts[scan] = np.median(ppm)
    return (
        np.nan_to_num(shifts - np.nanmedian(shifts))
        if np.isfinite(shifts).any()
        else np.zeros(scans)
    )


def centroid_tile(found: Centroids, floors: Floats) -> Scale:
    """A tile for scans without a grid, from how weak peaks scatter between adjacent scans."""
    mz, ppm = _adjacent_differences(found, floors)
    if len(mz) < FEWEST_PAIRS // 5:
        return Scale(USUAL_TILE_PPM, 0.5)
    order = np.argsort(mz)
    bands = np.array_split(order, int(np.clip(len(mz) // FEWEST_PAIRS, 1, MASS_BANDS)))
    centres = np.log([np.median(mz[band]) / PIVOT_MZ for band in bands])
    tiles = np.log([max(SDS_PER_TILE * _scatter(ppm[band]), LEAST_TILE_PPM) for band in bands])
    exponent = 0.5
    if np.ptp(centres) > np.log(1.5):
        exponent = float(np.clip(np.polyfit(centres, tiles, 1)[0], 0, 1))
    tile = float(np.exp(np.mean(tiles - exponent * centres)))
    # Very precise centroids say little of the width, but no two in a scan lie closer than it.
    gaps = (
        np.diff(found.mz) / found.mz[1:] / PPM / Scale(TILES_PER_WIDTH, exponent).at(found.mz[1:])
    )
    closest = np.quantile(gaps[gaps > 0], CLOSEST_SHARE) / CLOSEST_WIDTHS if (gaps > 0).any() else 0
    return Scale(float(np.clip(closest, tile, MOST_WIDENING * tile)), exponent)


def _adjacent_differences(found: Centroids, floors: Floats) -> tuple[Floats, Floats]:
    masses, heights = (by_scan(v, found, len(floors)) for v in (found.mz, found.height))
    parts = [np.empty((2, 0))]
    for scan in spread_over(len(floors) - 1, COMPARED_SCANS):
        own, other = masses[scan], masses[scan + 1]
        if len(own) and len(other):
            partner = nearest(other, own)
            signal = np.sqrt(heights[scan] * heights[scan + 1][partner]) / floors[scan]
            ppm = (other[partner] / own - 1) / PPM
            # Scatter falls with height, so taller pairs are scaled to one and a half floors.
            weak = np.flatnonzero((signal > 1.5) & (signal < 6) & (abs(ppm) < 100))
            # One for each nominal mass, or a crowded region would outvote all the ions.
            weak = weak[np.unique(own[weak].round(), return_index=True)[1]]
            parts.append(np.stack([own, ppm * np.sqrt(signal / 1.5)])[:, weak])
    mz, ppm = np.concatenate(parts, axis=1)
    return mz, ppm


def _scatter(differences: Floats) -> float:
    """The SD of one centroid, from differences that include chance neighbours."""
    rough = max(robust_sd(differences), LEAST_TILE_PPM)
    core = core_sd(differences, 6 * rough)
    return (rough if np.isnan(core) else core) / np.sqrt(2)
