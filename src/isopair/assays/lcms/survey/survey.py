"""One pass over each injection that measures its character and lists its ions and landmarks.

The study-wide stages up to alignment read these small summaries instead of the points.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.bands import Band, Layout
from isopair.assays.lcms.channels import point_arrays, scan_interval, split_polarities, steadied
from isopair.assays.lcms.reference import Overrides
from isopair.assays.lcms.survey.instrument import precision_at
from isopair.assays.lcms.survey.landmarks import SATURATED_SHARE, SMOOTHING_SCANS, find_landmarks
from isopair.assays.lcms.survey.linking import MIN_STREAK, Records, link_ions
from isopair.assays.lcms.survey.steadying import Channel, Steadying
from isopair.assays.lcms.survey.window_gain import largest_gain
from isopair.assays.lcms.tables import CHANNEL, ION_TRACES, LANDMARKS, REPAIRS, SURVEYS
from isopair.calibrate.precision.by_intensity import Precision, measure_precision
from isopair.calibrate.precision.clear_of_chance import measure_clear_of_chance
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.readers.run import Scans
from isopair.readers.store import points_file, read_scans
from isopair.signal.trace import FWHM_PER_SIGMA

# The mass range is taken from about so many points. A limit for time.
SAMPLED_POINTS = 50_000
# The mass range lies between these quantiles of m/z, so that stray points do not set it. A guess.
RANGE_QUANTILES = (0.001, 0.999)
# Points link within four SDs of the difference between two weak ones, but within at least so many
# ppm and at most so many Da, which is under half a mass unit. Guesses.
LINK_SDS = 4 * np.sqrt(2)
MIN_LINK_PPM = 4.0
MAX_LINK_DA = 0.45
# The tolerance gets no finer below the first m/z, and ions are not followed above the second.
# Limits for memory.
LOWEST_MZ = 50.0
HIGHEST_MZ = 20_000
# Peak width is that of this tallest share of the landmarks, and of at least so many. Guesses.
TALL_SHARE = 0.3
FEWEST_TALL = 5
# Landmarks are kept evenly along the run: in each of so many parts, the tallest so many. Guesses.
LANDMARK_PARTS = 20
LANDMARKS_PER_PART = 60


@dataclass(frozen=True)
class Survey:
    """The tables `SURVEYS`, `ION_TRACES`, `LANDMARKS` and `REPAIRS`."""

    channels: pl.DataFrame
    traces: pl.DataFrame
    landmarks: pl.DataFrame
    repairs: pl.DataFrame


def survey_runs(
    parsed: pl.DataFrame, study: Path, overrides: Overrides, steadying: Steadying, threads: int
) -> Survey:
    """Measure each channel's floor and mass precision, and with them link its points into traces.

    Reads the MS1 scans of the readable runs of `PARSED`. Gives a row for each channel
    (`precision_ppm`, `peak_width_s`, `floor`, ranges), for each trace (`mz`, `height`, `streak` in
    scans), for the clearest peaks (`mz`, `rt` and `width` in s), and for each point whose m/z a
    saturated detector displaced. Times are as observed, and so are masses, but for a step or a
    slope in time: that is measured first (`seen_rt`, `seen_ppm`) and taken out of the points.
    """

    def survey_run(row: tuple[int, str]) -> list[Survey]:
        layouts = split_polarities(read_scans(study / row[1])).items()
        return [
            _survey(layout, (row[0], polarity), row[1], overrides, steadying)
            for polarity, scans in layouts
            if (layout := Layout(scans)).has_signal
        ]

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


def _survey(
    layout: Layout, key: Channel, checkpoint: str, overrides: Overrides, steadying: Steadying
) -> Survey:
    scans, leading, floor = layout.scans, layout.leading(), overrides.floor or layout.floor()
    stride = max(len(scans.mz) // SAMPLED_POINTS, 1)
    mz_low, mz_high = np.quantile(scans.mz[::stride], RANGE_QUANTILES)
    interval = scan_interval(leading)
    points = point_arrays(layout.by_window())
    if steadying.applies(key):
        precision, floor, dense = measure_clear_of_chance(
            points, floor, fixed=bool(overrides.floor)
        )
    else:
        precision, dense = measure_precision(points, floor, drifting_grid=False), False
    drift = steadying.of(key, leading, floor, precision)
    if drift.curve and drift.steadied:
        scans = steadied(scans, drift.curve)
    if overrides.precision_ppm is not None:
        precision = replace(precision, weak_ppm=overrides.precision_ppm, exponent=0.0)
    tolerance = _link_tolerance(scans, precision)
    # Files that keep an earlier release's areas are repaired as it did, at any height.
    share = SATURATED_SHARE if steadying.applies(key) else 0.0
    limits = _Limits(tolerance, floor, dense, share)
    parts = [_follow(layout, scans, band, limits) for band in layout.bands]
    ions = _Ions._make(map(np.concatenate, zip(*filter(None, parts), strict=True)))
    channel, rt = dict(zip(CHANNEL, key, strict=True)), leading.rt
    character = {
        "checkpoint": checkpoint,
        "scans": len(leading),
        "points": len(scans.mz),
        "traces": int(np.count_nonzero(ions.traces["streak"] > MIN_STREAK)),
        "landmarks": len(ions.landmarks),
        "precision_ppm": precision.weak_ppm,
        "precision_exponent": precision.exponent,
        "strong_precision_ppm": precision.strong_ppm,
        "peak_width_s": _peak_width(ions.landmarks, interval),
        "floor": floor,
        "dense": dense,
        "scan_interval_s": interval,
        "rt_start": rt[0],
        "rt_end": rt[-1],
        "mz_low": mz_low,
        "mz_high": mz_high,
        "windows": layout.describe(),
        "window_low": layout.windows.low.min(),
        "window_high": layout.windows.high.max(),
        "window_stated": layout.windows.stated,
        "scans_left_out": layout.scans_left_out(),
        "window_gain": largest_gain(layout, floor),
        "tallest": float(scans.intensity.max()) / floor,
    }
    traces = {name: ions.traces[name] for name in ("mz", "height", "streak", "points")}
    kept = _thin(ions.landmarks, rt)
    return Survey(
        pl.DataFrame([channel | character | drift.columns()]),
        _table(channel, **traces),
        _table(channel, **{name: kept[name] for name in ("mz", "rt", "height", "width")}),
        _table(channel, point=ions.moved, mz=ions.repaired_mz),
    )


class _Ions(NamedTuple):
    traces: Records
    landmarks: Records
    moved: Ints
    repaired_mz: Floats


class _Limits(NamedTuple):
    tolerance_da: Floats
    floor: float
    dense: bool
    saturated_share: float


def _follow(layout: Layout, scans: Scans, band: Band, limits: _Limits) -> _Ions | None:
    """The ions of one band, if it has points. Heights are on the scale of the layout's floor."""
    own, points = layout.cut(scans, band)
    if not len(own.mz):
        return None
    tolerance, floor = limits.tolerance_da, limits.floor * band.floor_ratio
    links = link_ions(own, tolerance, floor, dense=limits.dense)
    landmarks, repaired, trace_mz = find_landmarks(
        own, links, tolerance, floor, limits.saturated_share
    )
    traces, moved = links.traces, np.flatnonzero(repaired != 0)
    traces["mz"] = trace_mz
    if not layout.is_plain:
        traces, landmarks = traces[band.holds(trace_mz)], landmarks[band.holds(landmarks["mz"])]
        moved = moved[band.holds(repaired[moved])]
        traces["height"] /= band.floor_ratio
    return _Ions(traces, landmarks, moved if points is None else points[moved], repaired[moved])


def _table(channel: dict[str, int], **columns: Floats | Ints) -> pl.DataFrame:
    keys = {name: np.full(len(columns["mz"]), value) for name, value in channel.items()}
    return pl.DataFrame(keys | columns)


def _link_tolerance(scans: Scans, precision: Precision) -> Floats:
    """In Da, for each whole m/z."""
    mz = np.maximum(np.arange(min(int(scans.mz.max()) + 1, HIGHEST_MZ)) + 0.5, LOWEST_MZ)
    sd = precision_at(mz, precision.weak_ppm, precision.exponent)
    return np.minimum(mz * np.maximum(LINK_SDS * sd, MIN_LINK_PPM) * PPM, MAX_LINK_DA)


def _peak_width(landmarks: Records, interval: float) -> float:
    """The median FWHM of the taller landmarks, less what smoothing added."""
    if len(landmarks) == 0:
        return np.nan
    # Only the tallest of each mass counts, since an unsteady background breaks into many peaks.
    tallest_first = landmarks[np.argsort(-landmarks["height"], kind="stable")]
    first = np.unique(tallest_first["mz"].round(2), return_index=True)[1]
    widths = tallest_first["width"][np.sort(first)]
    width = float(np.median(widths[: max(int(TALL_SHARE * len(widths)), FEWEST_TALL)]))
    added = FWHM_PER_SIGMA * SMOOTHING_SCANS * interval
    return float(np.sqrt(max(width**2 - added**2, interval**2)))


def _thin(landmarks: Records, rt: Floats) -> Records:
    part = np.digitize(landmarks["rt"], np.linspace(rt[0], rt[-1], LANDMARK_PARTS + 1))
    order = np.lexsort((-landmarks["height"], part))
    rank = np.arange(len(order)) - np.searchsorted(part[order], part[order])
    return landmarks[order[rank < LANDMARKS_PER_PART]]
