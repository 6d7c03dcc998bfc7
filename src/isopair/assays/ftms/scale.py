"""The tile: the step of m/z in which the positions of peaks are compared.

It is the spacing of a profile's points, or a like length for centroid scans.
"""

import polars as pl

from isopair.calibrate.scale import Scale

# A peak of a Thermo profile is about this many points wide at half height. A rule of thumb.
TILES_PER_WIDTH = 3.3
# A tile spans this many SDs of the mass scatter of the weakest centroids. A guess.
SDS_PER_TILE = 2.5


def study_scale(segments: pl.DataFrame, column: str) -> Scale:
    """The median `tile_ppm` or `width_ppm` of segments, as one law over all their windows."""
    return Scale(*segments.select(pl.col(column, "exponent").median()).row(0))
