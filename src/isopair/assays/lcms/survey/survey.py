"""One pass over each injection that measures its character and lists its ions and landmarks.

The study-wide stages up to alignment read these small summaries instead of the points.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import split_channels
from isopair.assays.lcms.survey.instrument import precision_at
from isopair.assays.lcms.survey.landmarks import SMOOTHING_SCANS, find_landmarks
from isopair.assays.lcms.survey.linking import MIN_STREAK, Records, link_ions
from isopair.assays.lcms.survey.precision import Precision, measure_precision
from isopair.assays.lcms.tables import ION_TRACES, LANDMARKS, REPAIRS, SURVEYS
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.readers.run import Scans
from isopair.readers.store import points_file, read_scans
from isopair.signal.censored import FLOOR_QUANTILE
from isopair.signal.trace import FWHM_PER_SIGMA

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
        tolerance = _link_tolerance(scans, precision)
        links = link_ions(scans, tolerance, floor)
        landmarks, repaired, trace_mz = find_landmarks(scans, links, tolerance, floor)
        moved = np.flatnonzero(repaired != 0)
        channel = {"run": run, "polarity": polarity}
        character = {
            "checkpoint": checkpoint,
            "scans": len(scans),
            "points": len(scans.mz),
            "traces": int(np.count_nonzero(links.traces["streak"] > MIN_STREAK)),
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
        traces = {name: links.traces[name] for name in ("height", "streak", "points")}
        kept = _thin(landmarks, scans.rt)
        yield Survey(
            pl.DataFrame([channel | character]),
            _table(channel, mz=trace_mz, **traces),
            _table(channel, **{name: kept[name] for name in ("mz", "rt", "height", "width")}),
            _table(channel, point=moved, mz=repaired[moved]),
        )


def _table(channel: dict[str, int], **columns: Floats | Ints) -> pl.DataFrame:
    keys = {name: np.full(len(columns["mz"]), value) for name, value in channel.items()}
    return pl.DataFrame(keys | columns)


def _link_tolerance(scans: Scans, precision: Precision) -> Floats:
    whole = np.maximum(np.arange(min(int(scans.mz.max()) + 1, HIGHEST_MZ)) + 0.5, LOWEST_MZ)
    sd = precision_at(whole, precision.weak_ppm, precision.exponent)
    return np.minimum(whole * np.maximum(LINK_SDS * sd, MIN_LINK_PPM) * PPM, 0.45)


def _peak_width(landmarks: Records, interval: float) -> float:
    """The median FWHM of the larger landmarks, less what smoothing added."""
    if len(landmarks) == 0:
        return np.nan
    # One peak a mass, since an unsteady background breaks into many.
    largest_first = landmarks[np.argsort(-landmarks["height"], kind="stable")]
    first = np.unique(largest_first["mz"].round(2), return_index=True)[1]
    widths = largest_first["width"][np.sort(first)]
    width = float(np.median(widths[: max(int(0.3 * len(widths)), 5)]))
    added = FWHM_PER_SIGMA * SMOOTHING_SCANS * interval
    return float(np.sqrt(max(width**2 - added**2, interval**2)))


def _thin(landmarks: Records, rt: Floats) -> Records:
    part = np.digitize(landmarks["rt"], np.linspace(rt[0], rt[-1], LANDMARK_PARTS + 1))
    order = np.lexsort((-landmarks["height"], part))
    rank = np.arange(len(order)) - np.searchsorted(part[order], part[order])
    return landmarks[order[rank < LANDMARKS_PER_PART]]
