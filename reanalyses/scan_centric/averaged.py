"""The usual way, for comparison: average the profile scans, then centroid the average."""

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.ftms.characterise.centroids import find_centroids
from isopair.assays.ftms.characterise.frequency import find_law, pool, sample_steps
from isopair.assays.ftms.characterise.regions import Groups
from isopair.calibrate.drift import PIVOT_MZ
from isopair.calibrate.scale import Scale, nearest
from isopair.chem.masses import PPM
from isopair.readers.channels import Channel, find_channels
from isopair.readers.run import POLARITY_SIGN, Scans
from isopair.signal.centroid import centroid_scans

# A scan's centroid belongs to an averaged peak within this many points, about half a peak's width.
REACH_POINTS = 2.0
FEWEST_SCANS = 3
SCHEMA = {"polarity": pl.String, "mz": pl.Float64, "height": pl.Float64, "rsd": pl.Float64}


def averaged_peaks(scans: Scans, *, with_rsd: bool = True) -> pl.DataFrame:
    """Every maximum of each window's mean scan; none for centroid scans.

    `rsd` is of the heights that the single scans have there, where three or more have one.
    """
    windows = find_channels(scans, by_window=True)
    parts = [_of_window(scans, window, with_rsd) for window in windows]
    return pl.concat([pl.DataFrame(schema=SCHEMA), *(p for p in parts if p is not None)])


def _of_window(scans: Scans, window: Channel, with_rsd: bool) -> pl.DataFrame | None:
    members = window.members[scans.profile[window.members] & (scans.sizes[window.members] > 0)]
    steps = pool([sample_steps(scans, scan) for scan in members[:10]]) if len(members) else None
    if steps is None or (law := find_law(steps)) is None:
        return None
    point = Scale(1 / PPM / steps.scale(law.exponent), law.exponent)
    grid = _grid(scans, members, point)
    total = np.zeros(len(grid))
    for scan in members:
        total += np.interp(grid, *scans.points(scan), left=0, right=0)
    whole = np.array([0, len(grid)])
    _, mz, height = centroid_scans(whole, grid, total / len(members), np.ones(1, bool))
    rsd = np.full(len(mz), np.nan)
    if with_rsd and len(mz):
        found = find_centroids(scans, members, published=True)
        peak = nearest(mz, found.mz)
        near = abs(point.position(found.mz) - point.position(mz[peak])) < REACH_POINTS
        groups, heights = Groups(peak[near], len(mz)), found.height[near]
        with np.errstate(invalid="ignore"):
            rsd = np.where(
                groups.sizes >= FEWEST_SCANS, groups.sd(heights) / groups.mean(heights), np.nan
            )
    columns = {"polarity": POLARITY_SIGN[window.polarity], "mz": mz, "height": height, "rsd": rsd}
    return pl.DataFrame(columns).cast(SCHEMA).fill_nan(None)


def _grid(scans: Scans, members: Ints, point: Scale) -> Floats:
    """Points at the instrument's spacing, wherever any scan has signal."""
    masses = (mz[intensity > 0] for mz, intensity in map(scans.points, members))
    cells = np.unique(np.concatenate([point.position(mz).round() for mz in masses]))
    cells = np.unique(cells[:, None] + [-1, 0, 1])
    return PIVOT_MZ * (1 - point.exponent * point.ppm * PPM * cells) ** (-1 / point.exponent)
