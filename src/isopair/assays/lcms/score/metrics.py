"""Quality metrics: each feature's evidence, summarised over the injections.

`med_cor` and `med_SNR` are medians over all of them, as in Kumler, Hazelton and Ingalls. That
penalises a compound that few samples hold, so the `top_` metrics look where it is strongest.

To add a metric, add an entry to the table in `_summarise`, or a name to `TOP`.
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
COLUMNS = ("area", "height", "rt", "detected", *EVIDENCE)


def summarise_evidence(measurements: Measurements, usable: Flags) -> pl.DataFrame:
    """A row of metrics for each feature, from the `usable` runs."""
    parts = []
    for block in list(measurements.blocks()) or [range(0)]:
        matrices = measurements.matrices(block, *COLUMNS)
        parts.append(_summarise({n: m[:, usable] for n, m in zip(COLUMNS, matrices, strict=True)}))
    return pl.concat(parts)


def _summarise(cells: dict[str, Floats]) -> pl.DataFrame:
    """Each matrix of `cells` has a row for each feature and a column for each run."""
    detected = cells["detected"] == 1
    measured = np.count_nonzero(~np.isnan(cells["area"]), axis=1)
    count = int(np.clip(detected.shape[1] // RUNS_PER_TOP, MIN_TOP_RUNS, MAX_TOP_RUNS))
    best = Strongest(np.where(detected, cells["height"], np.nan), count)
    seen = {name: np.where(detected, cells[name], np.nan) for name in ("rt", "mz_error", "area")}
    with np.errstate(divide="ignore", invalid="ignore"):
        pooled_contrast = 1 - row_mean(cells["around"]) / row_mean(cells["core"])
    return pl.DataFrame(
        {
            "height": best.median(cells["height"]),
            "detected_runs": detected.sum(axis=1),
            "detected_share": detected.sum(axis=1) / np.maximum(measured, 1),
            "med_cor": row_median(cells["cor"]),
            "med_SNR": row_median(cells["snr"]),
            "missed_scans": row_median(cells["missed"]),
            "isotope_shape_cor": row_median(cells["isotope_cor"]),
            "isotope_area_cor": row_correlation(seen["area"], cells["isotope_area"]),
            "mz_sd_ppm": row_sd(seen["mz_error"]),
            "rt_sd": row_sd(seen["rt"]),
            "pooled_contrast": np.clip(pooled_contrast, -1, 1),
            **{f"top_{name}": best.median(cells[name]) for name in TOP},
        }
    )
