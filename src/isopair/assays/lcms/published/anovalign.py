"""anovAlign as published: bound each merged slice, align within the bounds, and bound it again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect.surroundings import with_occupancies
from isopair.assays.lcms.published.regions import align_regions, correlated_regions, critical_values
from isopair.assays.lcms.published.tables import SHIFTS
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import MASS_ANCHORS, PEAKS, TIME_ANCHORS
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.settings.published import PublishedAlign
from isopair.signal.robust import pairs_within

# About so many points of the slices are read at a time. A limit for memory.
BLOCK_POINTS = 3_000_000
# The most masses and peaks of each polarity that a later study is fitted to. A guess.
MOST_ANCHORS = 1500
# The method has bounds of its own and no clusters, so it keeps the integrator of those.
INTEGRATOR = 2
# The peaks of one slice, each with the runs that were shifted there and their shifts.
FOUND: dict[str, Any] = {
    "mass": pl.UInt32,
    **dict.fromkeys(["rt", "rt_start", "rt_end", "left_half", "right_half", "signal"], pl.Float64),
    "run": pl.List(pl.UInt32),
    "shift_s": pl.List(pl.Float64),
}


def slice_runs(
    calibration: Calibration, runs: Sequence[int], masses: pl.DataFrame, threads: int
) -> Iterator[pl.DataFrame]:
    """Cut each usable channel into a slice for each mass, as Hubbard et al. do. They may overlap.

    Takes the `MASSES` (`mz`, `tolerance_ppm`). Yields `SLICES`, a channel at a time: the `mass`,
    `run`, `rt` (seconds, as recorded) and `intensity` of every point.
    """

    def of_run(run: int) -> list[pl.DataFrame]:
        parts = []
        for channel in calibration.load(run):
            windows, scans = masses.filter(polarity=channel.polarity), channel.scans
            windows = windows.filter(channel.holds(windows["mz"].to_numpy()))
            if channel.usable and len(windows):
                mz, tolerance = channel.corrected(scans.mz), windows["tolerance_ppm"][0] * PPM
                low, high = mz / (1 + tolerance), mz / (1 - tolerance)
                point, mass = pairs_within(windows["mz"].to_numpy(), low, high)
                points = {
                    "mass": windows["mass"].gather(mass),
                    "rt": np.repeat(scans.rt, scans.sizes)[point],
                    "intensity": scans.intensity[point],
                }
                parts.append(pl.DataFrame(points).sort("mass").with_columns(run=run))
        return parts

    for parts in each(of_run, runs, threads, calibration.file_of):
        yield from parts


@dataclass(frozen=True)
class Aligner:
    """anovAlign for the slices of one polarity. Time is counted in scans of the usual interval."""

    instrument: Instrument
    runs: Ints
    settings: PublishedAlign
    critical: Floats

    def features(self, rt: Floats, y: Floats, run: Ints) -> Iterator[tuple[object, ...]]:
        """The rows of `FOUND`, less the mass, in a slice sorted by run and then intensity."""
        settings, step = self.settings, self.instrument.scan_interval_s
        origin = self.instrument.rt_start - step / 2
        cut = int(len(y) * (1 - settings.denoise_percentile / 100))
        kept = y >= np.partition(y, cut)[cut]
        x, y, column = (rt[kept] - origin) / step, y[kept], np.searchsorted(self.runs, run[kept])
        shape = int((self.instrument.rt_end - origin) / step) + 1, len(self.runs)
        rules = shape, settings.window_scans, settings.min_correlation, settings.min_signal_ratio
        rough = correlated_regions(x, y, column, *rules)
        if len(rough) == 0:
            return
        tests = settings.reference_rank, settings.intensity_groups, self.critical
        x, shifts = align_regions(x, y, column, len(self.runs), rough, *tests)
        merged = np.bincount(np.clip(x, 0, shape[0] - 1).astype(np.int64), y, shape[0])
        for first, stop in correlated_regions(x, y, column, *rules).tolist():
            trace = merged[first:stop]
            apex, high = int(trace.argmax()), np.flatnonzero(trace >= trace.max() / 2)
            holds_apex = (rough[:, 0] <= first + apex) & (first + apex < rough[:, 1])
            shift = shifts[holds_apex].sum(axis=0)
            moved = np.flatnonzero(shift)
            yield (
                *(origin + step * scan for scan in (first + apex + 0.5, first, stop)),
                *(step * (scans + 0.5) for scans in (apex - high[0], high[-1] - apex)),
                trace.sum(),
                self.runs[moved].tolist(),
                (step * shift[moved]).tolist(),
            )


class Found(NamedTuple):
    peaks: pl.DataFrame
    shifts: pl.DataFrame
    mass_anchors: pl.DataFrame
    time_anchors: pl.DataFrame


def find_features(
    calibration: Calibration, masses: pl.DataFrame, slices: pl.LazyFrame, settings: PublishedAlign
) -> Found:
    """anovAlign (Hubbard et al.): bound the peaks of each merged slice, and align the runs there.

    A peak is a series of windows of scans whose maxima correlate across runs. Each run is moved
    onto a reference run if a t-test finds their mean times to differ, and the bounds are set again.

    Takes the `MASSES` and the `SLICES` of all chunks. Gives the `PEAKS` with each one's summed
    `signal`, their `SHIFTS` in seconds, and the strongest as `MASS_ANCHORS` and `TIME_ANCHORS`, for
    a study that takes this one as its reference.
    """
    sizes = slices.group_by("mass").len().collect(engine="streaming")
    parts, critical = [], critical_values(settings.alpha)
    for polarity, instrument in calibration.instruments.items():
        runs = calibration.table.filter(polarity=polarity, status="ok")["run"].to_numpy()
        aligner = Aligner(instrument, runs, settings, critical)
        windows = masses.filter(polarity=polarity).join(sizes, on="mass").sort("mass")
        rows = [
            (mass, *row)
            for mass, points in _merged_slices(slices, windows)
            for row in aligner.features(*points)
        ]
        found = pl.DataFrame(rows, FOUND, orient="row").join(masses, on="mass").sort("mz", "rt")
        found = found.filter(~_seen_better(found))
        found = found.with_columns(span_start="rt_start", span_end="rt_end")
        parts.append(with_occupancies(calibration, polarity, found, 1))
    if not parts:
        return _with_anchors(PEAKS.empty().with_columns(signal=0.0), SHIFTS.empty())
    features = pl.concat(parts).with_row_index("feature")
    shifts = features.filter(pl.col("run").list.len() > 0).select(*SHIFTS.columns)
    peaks = features.drop("feature", "mass", "count", "paired", "run", "shift_s").with_columns(
        earliest="rt_start", latest="rt_end", crowding=0.0, integrator=INTEGRATOR
    )
    return _with_anchors(PEAKS.conform(peaks), shifts.explode("run", "shift_s"))


def _merged_slices(
    slices: pl.LazyFrame, masses: pl.DataFrame
) -> Iterator[tuple[int, tuple[Floats, Floats, Ints]]]:
    """Each mass with the times, intensities and runs of its points, which `len` counts."""
    number = pl.col("len").cast(pl.Int64).cum_sum() // BLOCK_POINTS
    for _, block in masses.group_by(number, maintain_order=True):
        wanted = slices.filter(pl.col("mass").is_between(block["mass"][0], block["mass"][-1]))
        points = wanted.collect().sort("mass", "run", "intensity", "rt")
        rt, y = (points[name].to_numpy().astype(float) for name in ("rt", "intensity"))
        run, first = points["run"].to_numpy(), 0
        for mass, size in block.select("mass", "len").rows():
            part, first = slice(first, first + size), first + size
            yield mass, (rt[part], y[part], run[part])


def _seen_better(found: pl.DataFrame) -> Flags:
    """Overlapping slices see the same peak; it belongs to the one with most of its signal."""
    mz, rt, start, end = (found[name].to_numpy() for name in ("mz", "rt", "rt_start", "rt_end"))
    apart = 2 * mz * found["tolerance_ppm"].to_numpy() * PPM
    i, j = pairs_within(mz, mz - apart, mz + apart)
    rank, beaten = found["signal"].rank("ordinal").to_numpy(), np.zeros(len(mz), bool)
    beaten[i[(rank[j] > rank[i]) & (start[j] <= rt[i]) & (rt[i] <= end[j])]] = True
    return beaten


def _with_anchors(peaks: pl.DataFrame, shifts: pl.DataFrame) -> Found:
    strong = peaks.filter(pl.col("signal").rank(descending=True).over("polarity") <= MOST_ANCHORS)
    masses = MASS_ANCHORS.conform(strong).unique(maintain_order=True)
    return Found(peaks, shifts, masses, TIME_ANCHORS.conform(strong.rename({"signal": "height"})))
