"""How finely masses can be told apart, and how far whole scans are shifted."""

import numpy as np

from isopair.arrays import Floats
from isopair.assays.ftms.characterise.centroids import Centroids, by_scan
from isopair.assays.ftms.scale import SDS_PER_TILE, TILES_PER_WIDTH
from isopair.calibrate.drift import PIVOT_MZ
from isopair.calibrate.scale import Scale, nearest
from isopair.chem.masses import PPM
from isopair.signal.robust import core_sd, robust_sd, spread_over

LANDMARKS, FEWEST_LANDMARKS, WIDEST_SHIFT_PPM = 100, 5, 15.0
COMPARED_SCANS, FEWEST_PAIRS, MASS_BANDS = 60, 100, 4
FURTHEST_PARTNER_PPM, LEAST_PARTNERED = 100.0, 0.25
CLOSEST_SHARE, CLOSEST_WIDTHS, MOST_WIDENING = 0.005, 1.5, 3.0
# For centroids that give no measure of their own: a resolution of about 100,000.
USUAL_TILE = Scale(3.0, 0.5)
LEAST_TILE_PPM = 0.05
# On a grid, few masses are distinct, and the smallest steps between them are alike.
ON_GRID, GRID_SHARE, EVEN_STEPS = 0.7, 0.2, 0.02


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
    scatter = _scatter_law(*_adjacent_differences(found, floors))
    exponent = scatter.exponent if scatter else USUAL_TILE.exponent
    # Very precise centroids say little of the width, but no two in a scan lie closer than it.
    closest = _small_gap(found.mz, exponent, CLOSEST_SHARE) / (CLOSEST_WIDTHS * TILES_PER_WIDTH)
    if scatter:
        tile = np.clip(closest, scatter.ppm, MOST_WIDENING * scatter.ppm)
    else:
        tile = min(USUAL_TILE.ppm, 2 * closest)
    return Scale(max(float(tile), _grid_step(found.mz, exponent)), exponent)


def _grid_step(mz: Floats, exponent: float) -> float:
    """The step of masses that were stored rounded, and so seem not to scatter; else 0."""
    distinct = np.unique(mz)
    if not FEWEST_PAIRS < len(distinct) < ON_GRID * len(mz):
        return 0.0
    gaps = np.diff(distinct) / distinct[1:] / PPM / Scale(1, exponent).at(distinct[1:])
    small = gaps[gaps <= np.quantile(gaps, GRID_SHARE)]
    even = np.median(abs(np.diff(np.log(small)))) < EVEN_STEPS
    return float(small.max()) if even else 0.0


def _small_gap(mz: Floats, exponent: float, quantile: float) -> float:
    """A low quantile of the rising steps in `mz`, in ppm at m/z 300. Infinite if they are few."""
    gaps = np.diff(mz) / mz[1:] / PPM / Scale(1, exponent).at(mz[1:])
    return (
        float(np.quantile(gaps[gaps > 0], quantile)) if (gaps > 0).sum() > FEWEST_PAIRS else np.inf
    )


def _scatter_law(mz: Floats, ppm: Floats) -> Scale | None:
    near = abs(ppm) < FURTHEST_PARTNER_PPM
    mz, ppm = mz[near], ppm[near]
    # Where few have a partner, as in a file of noise, those that do have it by chance.
    if len(mz) < max(FEWEST_PAIRS / 5, LEAST_PARTNERED * len(near)):
        return None
    bands = np.array_split(np.argsort(mz), int(np.clip(len(mz) // FEWEST_PAIRS, 1, MASS_BANDS)))
    centres = np.log([np.median(mz[band]) / PIVOT_MZ for band in bands])
    tiles = np.log([max(SDS_PER_TILE * _scatter(ppm[band]), LEAST_TILE_PPM) for band in bands])
    exponent = USUAL_TILE.exponent
    if np.ptp(centres) > np.log(1.5):
        exponent = float(np.clip(np.polyfit(centres, tiles, 1)[0], 0, 1))
    return Scale(float(np.exp(np.mean(tiles - exponent * centres))), exponent)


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
            weak = np.flatnonzero((signal > 1.5) & (signal < 6))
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
