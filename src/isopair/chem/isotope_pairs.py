"""Evidence that two features are ions of one compound: they keep a steady ratio across injections.

Each assay proposes its own pairs. They are measured here, and `isotope_links` reads the result.
"""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.signal.robust import SD_PER_MAD, Strongest, row_median
from isopair.storage.blocks import Measurements, blocks

# A pair is measured in this many injections, those in which it is strongest. A guess.
STRONGEST_RUNS = 7
# Any m/z beyond all real ones.
POLARITY_GAP = 1e5


def search_axis(features: pl.DataFrame) -> Floats:
    """The `mz` of features that are sorted by `polarity` and `mz`, as one rising axis.

    The second polarity is moved so far up that no search for neighbours crosses into it.
    """
    polarity = features["polarity"].to_numpy()
    return features["mz"].to_numpy() + POLARITY_GAP * (polarity != polarity[:1])


def measure_pairs(
    features: pl.DataFrame,
    measurements: Measurements,
    usable: Flags,
    light: Ints,
    heavy: Ints,
    *,
    amount: str,
) -> pl.DataFrame:
    """A row for each pair that a `usable` run detects. `light` must be sorted.

    `light` and `heavy` are rows of `features`, which have `mz`, `tolerance_ppm` and, if there is
    chromatography, the peak `width` in seconds. `amount` is the measurement that is compared.

    Gives `light`, `heavy`, the `mz` of the lighter, the `tolerance_ppm` of the heavier, and:
    - `step`: the difference in m/z;
    - `ratio`: heavy over light, and `spread`, the robust SD of its natural logarithm;
    - `together`: the share of the weaker one's strongest runs that have the other too;
    - `offset`: the distance of the apexes in peak widths, and 0 without chromatography.
    """
    timed = "width" in features
    values = np.zeros((4, len(light)))
    for block in measurements.blocks():
        first, stop = np.searchsorted(light, [block.start, block.stop])
        if stop == first:
            continue
        covered = range(block.start, int(heavy[first:stop].max()) + 1)
        columns = (amount, "detected", "rt") if timed else (amount, "detected")
        amounts, detected, *times = measurements.matrices(covered, *columns)
        amounts[(detected != 1) | (amounts <= 0) | ~usable] = np.nan
        for part in blocks(stop - first, measurements.runs):
            rows = slice(first + part.start, first + part.stop)
            i, j = light[rows] - block.start, heavy[rows] - block.start
            lighter, heavier = amounts[i], amounts[j]
            best = Strongest(lighter * heavier, STRONGEST_RUNS)
            values[:3, rows] = _compare(lighter, heavier, best)
            if timed:
                values[3, rows] = best.median(abs(times[0][j] - times[0][i]))
    if timed:
        width = features["width"].to_numpy()
        values[3] /= np.maximum(width[light], width[heavy])
    mz = features["mz"].to_numpy()
    return pl.DataFrame(
        {
            "light": light,
            "heavy": heavy,
            "mz": mz[light],
            "tolerance_ppm": features["tolerance_ppm"].to_numpy()[heavy],
            "step": mz[heavy] - mz[light],
            **dict(zip(("ratio", "spread", "together", "offset"), values, strict=True)),
        }
    ).drop_nans()


def _compare(light: Floats, heavy: Floats, best: Strongest) -> tuple[Floats, Floats, Floats]:
    """`ratio`, `spread` and `together` of pairs of rows. NaN stands for an undetected ion."""
    logs = best.of(np.log(heavy / light))
    centre = row_median(logs)
    spread = SD_PER_MAD * row_median(abs(logs - centre[:, None]))
    weaker = Strongest(np.where(centre[:, None] < 0, heavy, light), logs.shape[1])
    both = np.count_nonzero(~np.isnan(weaker.of(light * heavy)), axis=1)
    return np.exp(centre), spread, both / np.maximum(np.count_nonzero(~weaker.missing, axis=1), 1)
