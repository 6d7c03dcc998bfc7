"""What lies around each feature, counted over several injections.

One injection has too few scans beside a peak to tell a faint background from stray noise. Judged
there alone, the same background would be subtracted from some areas and left in others.
"""

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import Calibration, point_arrays
from isopair.assays.lcms.tables import USUAL_SHARES
from isopair.chem.masses import PPM
from isopair.kernels import index, kernel
from isopair.parallel import each
from isopair.signal.extract import extract
from isopair.signal.zones import occupancy, sort_zones, stretches

COUNTED_RUNS = 6


def with_usual_shares(
    calibration: Calibration, polarity: int, features: pl.DataFrame, threads: int
) -> pl.DataFrame:
    """The features, which are sorted by m/z, with their `USUAL_SHARES`."""
    mz = features["mz"].to_numpy()
    reach = mz * features["tolerance_ppm"].to_numpy() * PPM
    times = features.select("span_start", "span_end", "rt", "left_half", "right_half")
    places = times.to_numpy(order="c", writable=True)

    def count(run: int) -> Floats:
        channel = calibration.load_channel(run, polarity)
        out = np.zeros((len(mz), len(USUAL_SHARES), 2))
        _count(
            *point_arrays(channel.scans),
            channel.aligned_rt,
            channel.observed(mz),
            reach,
            places,
            out,
        )
        return out

    runs = calibration.spread_runs(polarity, COUNTED_RUNS)
    total = np.sum(list(each(count, runs, threads, calibration.file_of)), axis=0)
    with np.errstate(invalid="ignore"):
        shares = total[..., 0] / total[..., 1]
    return features.hstack(pl.DataFrame(shares, USUAL_SHARES, orient="row"))


@kernel
def _count(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    t: Floats,
    centre: Floats,
    reach: Floats,
    places: Floats,
    out: Floats,
) -> None:
    n, cursors = len(t), offsets[:-1].copy()
    y, found_mz, zones = np.zeros(n), np.zeros(n), np.zeros((n, 3))
    for k in range(len(places)):
        start, end, apex, left, right = places[k]
        parts = stretches(t, index(n), (start, end), (apex, left, right))
        first, stop = parts[0][0], parts[2][1]
        window = centre[k], reach[k]
        extract(offsets, mz, intensity, cursors, first, stop - first, *window, y[first:], found_mz)
        sort_zones(offsets, mz, intensity, cursors, (first, stop), window, zones)
        occupancy(y, zones, parts, out[k])
