"""Quality metrics: each feature's evidence, summarised over the injections.

`med_cor` and `med_SNR` are medians over all of them, as in Kumler, Hazelton and Ingalls. That
penalises a compound that few samples hold, so the `top_` metrics look where it is strongest.
One sample alone may hold it, on a background that all have. So if any run has a clean peak, the
`best_` metrics look at such runs only.

To add a metric, add an entry to the table in `_summarise`, or a name to `TOP` or `BEST`.
"""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.lcms.measure.columns import EVIDENCE
from isopair.signal.robust import Strongest, row_correlation, row_mean, row_median, row_sd
from isopair.storage.blocks import Measurements

# Each of these gives a metric `top_...`: its median in the runs where the feature is tallest.
TOP = (
    "cor",
    "signal",
    "contrast",
    "shape",
    "surround",
    "edge",
    "points",
    "missed",
    "mz_scatter",
)
# Those runs are one in so many of the study's, within these limits. More runs give noise more
# chances to look good, so more of them must agree. Guesses.
RUNS_PER_TOP = 5
MIN_TOP_RUNS = 3
MAX_TOP_RUNS = 9
# Each of these gives a metric `best_...`.
BEST = ("local_signal", "raised_floor", "shape", "edge", "around")
# A clean peak is beyond doubt in one run alone. It is so many SDs above the noise, has this
# correlation with its shape, misses at most this share of its scans and has so many in a row, and
# its bounds and surroundings are under this share of it. Guesses.
CLEAN_SDS = 20.0
CLEAN_SHAPE = 0.9
CLEAN_MISSED = 0.1
CLEAN_STREAK = 5
CLEAN_LOW = 0.3
COLUMNS = ("area", "height", "rt", "detected", *EVIDENCE)


def summarise_evidence(measurements: Measurements, usable: Flags, early: Flags) -> pl.DataFrame:
    """A row of metrics for each feature, from the `usable` runs, some of which are `early`."""
    parts = []
    for block in list(measurements.blocks()) or [range(0)]:
        matrices = measurements.matrices(block, *COLUMNS)
        cells = {name: m[:, usable] for name, m in zip(COLUMNS, matrices, strict=True)}
        parts.append(_summarise(cells, early[usable]))
    return pl.concat(parts)


def _summarise(cells: dict[str, Floats], early: Flags) -> pl.DataFrame:
    """Each matrix of `cells` has a row for each feature and a column for each run."""
    detected = cells["detected"] == 1
    measured = np.count_nonzero(~np.isnan(cells["area"]), axis=1)
    count = int(np.clip(detected.shape[1] // RUNS_PER_TOP, MIN_TOP_RUNS, MAX_TOP_RUNS))
    heights = np.where(detected, cells["height"], np.nan)
    top, tallest = Strongest(heights, count), Strongest(heights, 1)
    seen = {name: np.where(detected, cells[name], np.nan) for name in ("rt", "mz_error", "area")}
    with np.errstate(divide="ignore", invalid="ignore"):
        pooled_contrast = 1 - row_mean(cells["around"]) / row_mean(cells["core"])
        cells = cells | {"around": cells["around"] / cells["core"]}
    clean = _is_clean(cells)
    best = Strongest(np.where(clean.any(axis=1, keepdims=True) & ~clean, np.nan, heights), count)
    height = top.median(cells["height"])
    return pl.DataFrame(
        {
            "height": np.where(height > 0, height, tallest.median(cells["height"])),
            "tallest_area": tallest.median(cells["area"]),
            "detected_runs": detected.sum(axis=1),
            "detected_share": detected.sum(axis=1) / np.maximum(measured, 1),
            "clean_runs": clean.sum(axis=1),
            "med_cor": row_median(cells["cor"]),
            "med_SNR": row_median(cells["snr"]),
            "missed_scans": row_median(cells["missed"]),
            "isotope_shape_cor": row_median(cells["isotope_cor"]),
            "isotope_area_cor": row_correlation(seen["area"], cells["isotope_area"]),
            "mz_sd_ppm": row_sd(seen["mz_error"]),
            "rt_sd": row_sd(seen["rt"]),
            "early_rt": row_median(seen["rt"][:, early]),
            "late_rt": row_median(seen["rt"][:, ~early]),
            "pooled_contrast": np.clip(pooled_contrast, -1, 1),
            "total_points": np.nansum(np.where(detected, cells["points"], 0), axis=1),
            **{f"top_{name}": top.median(cells[name]) for name in TOP},
            **{f"best_{name}": best.median(cells[name]) for name in BEST},
        }
    )


def _is_clean(cells: dict[str, Floats]) -> Flags:
    """`around` is a share of the core here. A run that does not detect the peak has no `shape`."""
    tall = (cells["local_signal"] >= CLEAN_SDS) & (cells["area"] > 0)
    whole = (cells["missed"] <= CLEAN_MISSED) & (cells["streak"] >= CLEAN_STREAK)
    alone = np.maximum(cells["edge"], cells["around"]) <= CLEAN_LOW
    return tall & whole & alone & (cells["shape"] >= CLEAN_SHAPE)
