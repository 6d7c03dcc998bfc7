"""One pass over each injection that measures its character and lists its ions and landmarks.

The study-wide stages up to alignment read these small summaries instead of the points.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.channels import point_arrays, split_channels
from isopair.assays.lcms.survey import linking
from isopair.assays.lcms.survey.instrument import precision_at
from isopair.assays.lcms.survey.precision import Precision, measure_precision
from isopair.assays.lcms.tables import ION_TRACES, LANDMARKS, REPAIRS, SURVEYS
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.readers.run import Scans
from isopair.readers.store import points_file, read_scans
from isopair.signal.censored import FLOOR_QUANTILE
from isopair.signal.trace import FWHM_PER_SIGMA, gaussian_weights

SMOOTHING_SCANS = 0.7
# Landmarks are kept evenly along the run: the tallest so many in each of so many parts.
LANDMARK_PARTS, LANDMARKS_PER_PART = 20, 60
# Four SDs of the difference between two weak points.
LINK_SDS = 4 * np.sqrt(2)
MIN_LINK_PPM = 4.0
# Bins get no finer below the first of these, and ions are not followed above the second.
LOWEST_MZ, HIGHEST_MZ = 50.0, 20_000


@dataclass(frozen=True)
class Survey:
    channels: pl.DataFrame
    traces: pl.DataFrame
    landmarks: pl.DataFrame
    repairs: pl.DataFrame


def survey_runs(parsed: pl.DataFrame, study: Path, threads: int) -> Survey:
    def survey_run(row: tuple[int, str]) -> list[Survey]:
        return list(survey_scans(read_scans(study / row[1]), *row))

    rows = parsed.filter(pl.col("problem").is_null()).select("run", "checkpoint").rows()
    runs = each(survey_run, rows, threads, lambda row: points_file(study / row[1]))
    return _combine([channel for run in runs for channel in run])


def _combine(parts: Sequence[Survey]) -> Survey:
    return Survey(
        SURVEYS.concat(part.channels for part in parts),
        ION_TRACES.concat(part.traces for part in parts),
        LANDMARKS.concat(part.landmarks for part in parts),
        REPAIRS.concat(part.repairs for part in parts),
    )


def survey_scans(ms1: Scans, run: int, checkpoint: str) -> Iterator[Survey]:
    for polarity, scans in split_channels(ms1).items():
        stride = max(len(scans.mz) // 50_000, 1)
        floor = float(np.quantile(scans.intensity[::stride], FLOOR_QUANTILE))
        mz_low, mz_high = np.quantile(scans.mz[::stride], [0.001, 0.999])
        interval = max(float(np.median(np.diff(scans.rt))), 1e-3)
        precision = measure_precision(scans, floor)
        traces, landmarks, repaired = _follow_ions(scans, precision, floor)
        moved = np.flatnonzero(repaired != 0)
        channel = {"run": run, "polarity": polarity}
        character = {
            "checkpoint": checkpoint,
            "scans": len(scans),
            "points": len(scans.mz),
            "traces": int(np.count_nonzero(traces[:, 2] > linking.MIN_STREAK)),
            "landmarks": len(landmarks),
            "precision_ppm": precision.weak_ppm,
            "precision_exponent": precision.exponent,
            "strong_precision_ppm": precision.strong_ppm,
            "peak_width_s": _peak_width(landmarks, interval),
            "floor": floor,
            "scan_interval_s": interval,
            "rt_start": scans.rt[0],
            "rt_end": scans.rt[-1],
            "mz_low": mz_low,
            "mz_high": mz_high,
        }
        yield Survey(
            pl.DataFrame([channel | character]),
            _frame(channel, ("mz", "height", "streak", "points"), traces.T),
            _frame(channel, ("mz", "rt", "height", "width"), _thin(landmarks, scans.rt).T),
            _frame(channel, ("point", "mz"), np.stack([moved, repaired[moved]])),
        )


def _frame(channel: dict[str, int], names: Sequence[str], columns: Floats) -> pl.DataFrame:
    constants = {name: np.full(columns.shape[1], value) for name, value in channel.items()}
    return pl.DataFrame(constants | dict(zip(names, columns, strict=True)))


def _follow_ions(scans: Scans, precision: Precision, floor: float) -> tuple[Floats, Floats, Floats]:
    whole = np.maximum(np.arange(min(int(scans.mz.max()) + 1, HIGHEST_MZ)) + 0.5, LOWEST_MZ)
    sd = precision_at(whole, precision.weak_ppm, precision.exponent)
    tolerance = np.minimum(whole * np.maximum(LINK_SDS * sd, MIN_LINK_PPM) * PPM, 0.45)
    size, points = len(scans.mz), point_arrays(scans)
    following = np.full(size, linking.NONE, np.int32)
    traces = np.empty((size // 2 + 1, linking.TRACE_FIELDS))
    traces = traces[: linking.link(*points, tolerance, floor, following, traces)]
    traces = traces[traces[:, linking.LONGEST] >= linking.MIN_STREAK]
    traces[:, linking.MZ] /= traces[:, linking.WEIGHT]
    landmarks, repaired = np.empty((size // linking.MIN_STREAK + 1, 4)), np.zeros(size)
    weights = gaussian_weights(SMOOTHING_SCANS)
    found = linking.find_landmarks(
        *points, scans.rt, following, tolerance, weights, floor, traces, landmarks, repaired
    )
    landmarks = landmarks[:found]
    return traces[:, :4], landmarks[np.isfinite(landmarks[:, 0])], repaired


def _peak_width(landmarks: Floats, interval: float) -> float:
    """The median FWHM of the larger landmarks, less what smoothing added."""
    if len(landmarks) == 0:
        return np.nan
    # One peak a mass, since an unsteady background breaks into many.
    largest_first = landmarks[np.argsort(-landmarks[:, 2], kind="stable")]
    first = np.unique(largest_first[:, 0].round(2), return_index=True)[1]
    widths = largest_first[np.sort(first), 3]
    width = float(np.median(widths[: max(int(0.3 * len(widths)), 5)]))
    added = FWHM_PER_SIGMA * SMOOTHING_SCANS * interval
    return float(np.sqrt(max(width**2 - added**2, interval**2)))


def _thin(landmarks: Floats, rt: Floats) -> Floats:
    part = np.digitize(landmarks[:, 1], np.linspace(rt[0], rt[-1], LANDMARK_PARTS + 1))
    order = np.lexsort((-landmarks[:, 2], part))
    rank = np.arange(len(order)) - np.searchsorted(part[order], part[order])
    return landmarks[order[rank < LANDMARKS_PER_PART]]
