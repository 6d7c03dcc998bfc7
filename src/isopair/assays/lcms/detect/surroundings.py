"""The background occupancy around each feature, counted over several injections.

One injection has too few scans beside a peak to tell a faint background from stray noise. If each
decided alone, the same background would be subtracted from some areas and left in others.
"""

import numpy as np
import polars as pl

from isopair.arrays import Floats, Records, as_records, record
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.tables import OCCUPANCIES
from isopair.assays.lcms.windows import feature_windows, spectra_of, sum_runs
from isopair.kernels import kernel
from isopair.signal.baseline import Span
from isopair.signal.extract import Spectra, Window, extract
from isopair.signal.shape import Shape
from isopair.signal.zones import count_occupancy, find_stretches, sort_zones

# The most runs that are counted. A guess.
COUNTED_RUNS = 6

PLACE = record(
    **dict.fromkeys(["centre", "tolerance", "span_start", "span_end"], np.float64),
    **dict.fromkeys(["rt", "left_half", "right_half"], np.float64),
)


def with_occupancies(
    calibration: Calibration, polarity: int, features: pl.DataFrame, threads: int
) -> pl.DataFrame:
    """The features, which are sorted by m/z, with their `OCCUPANCIES`."""

    def count(channel: AlignedChannel, own: pl.DataFrame) -> Floats:
        places = as_records(PLACE, {**own.to_dict(), **feature_windows(channel, own)})
        return _count(spectra_of(channel), channel.aligned_rt, places).swapaxes(0, 1)

    runs = calibration.spread_runs(polarity, COUNTED_RUNS)
    points, scans = sum_runs(count, calibration, polarity, runs, features, threads).swapaxes(0, 1)
    with np.errstate(invalid="ignore"):
        return features.hstack(pl.DataFrame(points / scans, OCCUPANCIES, orient="row"))


@kernel
def _count(spectra: Spectra, t: Floats, places: Records) -> Floats:
    """What `count_occupancy` gives for each place: two arrays of places by shares."""
    counts = np.zeros((2, len(places), len(OCCUPANCIES)))
    y, found_mz, zones = np.zeros(len(t)), np.zeros(len(t)), np.zeros((len(t), 3))
    for k in range(len(places)):
        place = places[k]
        shape = Shape(place.rt, place.left_half, place.right_half)
        (first, stop), stretches = find_stretches(t, Span(place.span_start, place.span_end), shape)
        window = Window(place.centre, place.tolerance)
        extract(spectra, first, stop - first, window, y, found_mz)
        sort_zones(spectra, first, stop - first, window, zones)
        points, scans = count_occupancy(y, zones, stretches)
        for share in range(len(points)):
            counts[0, k, share], counts[1, k, share] = points[share], scans[share]
    return counts
