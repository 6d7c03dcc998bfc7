"""Evidence that two features come from one compound: they elute together, in a steady ratio."""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.chem.isotopes import compare_amounts
from isopair.signal.robust import Strongest, pairs_within
from isopair.storage.blocks import Measurements, blocks

STRONGEST = 7
# Pairs are first sought among features whose apexes are within this share of a peak width.
NEAR_WIDTHS = 0.5
# A partner near the floor loses points, so its ratio is unsteady. Where the apexes are within this
# share of a width, they vouch for the pair, and its spread may be this much higher.
COINCIDENT, LEEWAY = 0.125, 0.3
QUERIES = 5000


def co_eluting(peaks: pl.DataFrame, reach_da: float) -> tuple[Ints, Ints]:
    """Every (lighter, heavier) pair of one polarity within `reach_da` and close in time."""
    # The offset keeps the polarities apart on one sorted axis.
    mz = (peaks["mz"] + 1e5 * peaks["polarity"].cast(pl.Float64)).to_numpy()
    rt, width = peaks["rt"].to_numpy(), (peaks["left_half"] + peaks["right_half"]).to_numpy()
    found = [np.empty((2, 0), np.int64)]
    for first in range(0, len(mz), QUERIES):
        own = mz[first : first + QUERIES]
        i, j = pairs_within(mz, own, own + reach_da)
        i += first
        near = (j > i) & (abs(rt[i] - rt[j]) < NEAR_WIDTHS * np.maximum(width[i], width[j]))
        found.append(np.stack([i[near], j[near]]))
    light, heavy = np.concatenate(found, axis=1)
    return light, heavy


def pair_evidence(
    peaks: pl.DataFrame, measurements: Measurements, sound: Flags, light: Ints, heavy: Ints
) -> pl.DataFrame:
    """A row for each pair; `light` must be sorted.

    `ratio` is heavy over light, `spread` the SD of its logarithm and `offset` the distance of the
    apexes in peak widths, all from the runs in which the pair is strongest. `together` is the share
    of the weaker one's best runs that have the other too.
    """
    values = np.full((4, len(light)), np.nan)
    for block in measurements.blocks():
        first, stop = np.searchsorted(light, [block.start, block.stop])
        if stop == first:
            continue
        covered = range(block.start, int(heavy[first:stop].max()) + 1)
        area, rt, detected = measurements.matrices(covered, "area", "rt", "detected")
        area[(detected != 1) | (area <= 0) | ~sound] = np.nan
        for part in blocks(stop - first, measurements.runs):
            rows = slice(first + part.start, first + part.stop)
            i, j = light[rows] - block.start, heavy[rows] - block.start
            values[:, rows] = _compare(area[i], area[j], rt[j] - rt[i])
    mz, width = peaks["mz"].to_numpy(), (peaks["left_half"] + peaks["right_half"]).to_numpy()
    values[2] /= np.maximum(width[light], width[heavy])
    return pl.DataFrame(
        {
            "leeway": np.where(values[2] <= COINCIDENT, LEEWAY, 0.0),
            "light": light,
            "heavy": heavy,
            "mz": mz[light],
            "step": mz[heavy] - mz[light],
            "tolerance_ppm": peaks["tolerance_ppm"].to_numpy()[heavy],
            **dict(zip(("ratio", "spread", "offset", "together"), values, strict=True)),
        }
    ).drop_nans()


def _compare(light: Floats, heavy: Floats, apart: Floats) -> Floats:
    best = Strongest(light * heavy, STRONGEST)
    ratio, spread, together = compare_amounts(light, heavy, best)
    return np.stack([ratio, spread, best.median(abs(apart)), together])
