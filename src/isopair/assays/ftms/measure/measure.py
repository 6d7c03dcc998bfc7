"""Every feature in every injection that could see it.

Where an injection has no peak of its own, the centroids that were too few to make one are summed,
so that a weak ion gets a small area and not a gap.
"""

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.ftms.match.consensus import SLACK
from isopair.assays.ftms.tables import KEY
from isopair.assays.ftms.windows import segment_at
from isopair.calibrate.lock import with_calibrated_mz
from isopair.calibrate.scale import nearest
from isopair.chem.masses import PPM
from isopair.storage.tables import MEASUREMENTS

# What `areas.parquet` tells of a peak in one injection, beside the common columns.
AREA_COLUMNS = (
    "mz",
    "profile_area",
    "rsd",
    "rsd_raw",
    "scans",
    "frequency_sd",
    "high_fsd",
    "artefact",
    "scan_correlated",
)
EVIDENCE = ("presence", "signal", "surprise")


def measure_runs(
    consensus: pl.DataFrame,
    peaks: pl.DataFrame,
    strays: pl.LazyFrame,
    segments: pl.DataFrame,
    locks: pl.DataFrame,
) -> pl.DataFrame:
    """Give each feature the tallest peak of each injection that lies within its tolerance.

    Takes the `CONSENSUS`, and one chunk's `SCAN_PEAKS`, `STRAYS` and `SEGMENTS` with the `LOCKS`.
    Gives `MEASUREMENTS`, with no row where an injection's scan windows miss the feature. `area`
    equals `height`, the mean intensity over the scans; `mz` is calibrated.
    """
    features = consensus.with_row_index("feature")
    peaks = with_calibrated_mz(peaks.lazy(), locks, KEY).collect()
    parts = [_measure(features.clear(), peaks.clear(), peaks.clear(), 0)]
    for (run, polarity), windows in segments.group_by("run", "polarity", maintain_order=True):
        sought = features.filter(polarity=polarity)
        rest = strays.filter(pl.col("segment").is_in(windows["segment"].to_list()), run=run)
        calibrated = with_calibrated_mz(rest, locks, KEY).collect()
        found = _measure(sought, peaks.filter(run=run, polarity=polarity), calibrated, run)
        visible = segment_at(sought["mz"].to_numpy(), windows) >= 0
        parts.append(found.filter(pl.col("detected") | pl.Series(visible)))
    return pl.concat(parts).sort("feature", "run")


def _measure(
    features: pl.DataFrame, peaks: pl.DataFrame, strays: pl.DataFrame, run: int
) -> pl.DataFrame:
    place = _claim(features, strays["mz"].to_numpy(), 1.0)
    stray_height = np.bincount(place + 1, strays["height"].to_numpy(), len(features) + 1)[1:]
    tallest = (
        peaks.with_columns(place=_claim(features, peaks["mz"].to_numpy(), SLACK))
        .sort("height", "mz", descending=True)
        .unique("place", keep="first")
        .select("place", "height", *AREA_COLUMNS, *EVIDENCE)
    )
    table = (
        features.select(
            "feature",
            place=pl.int_range(pl.len()),
            stray_height=pl.Series(stray_height, dtype=pl.Float64),
        )
        .join(tallest, on="place", how="left", maintain_order="left")
        .with_columns(
            detected=pl.col("height").is_not_null(), height=pl.coalesce("height", "stray_height")
        )
        # The area is the mean intensity, so that it does not depend on how long the infusion ran.
        .with_columns(run=pl.lit(run), rt=pl.lit(None), area="height")
    )
    return MEASUREMENTS.conform(table.drop("place", "stray_height"))


def _claim(features: pl.DataFrame, mz: Floats, slack: float) -> Ints:
    """The row of the nearest feature; -1 if none is within its tolerance."""
    if features.is_empty():
        return np.full(len(mz), -1)
    centre, tolerance = features["mz"].to_numpy(), features["tolerance_ppm"].to_numpy()
    row = nearest(centre, mz)
    return np.where(abs(mz / centre[row] - 1) <= slack * tolerance[row] * PPM, row, -1)
