"""anovAlign as published: bound each merged slice, align within the bounds, and bound it again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect.surroundings import with_usual_shares
from isopair.assays.lcms.published.regions import align_regions, correlated_regions, critical_values
from isopair.assays.lcms.published.tables import SHIFTS
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import INTEGRATOR, MASS_ANCHORS, PEAKS, TIME_ANCHORS
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.settings.published import PublishedAlign
from isopair.signal.robust import pairs_within

BLOCK_POINTS = 3_000_000
# Masses and peaks that a later study may be fitted to.
MOST_ANCHORS = 1500
FOUND: dict[str, Any] = {
    "mass": pl.UInt32,
    **dict.fromkeys(["rt", "rt_start", "rt_end", "left_half", "right_half", "signal"], pl.Float64),
    "run": pl.List(pl.UInt32),
    "shift_s": pl.List(pl.Float64),
}


def slice_runs(
    calibration: Calibration, runs: Sequence[int], masses: pl.DataFrame, threads: int
) -> Iterator[pl.DataFrame]:
    """The points of each sound channel in the slice of each mass. Slices may overlap."""

    def of_run(run: int) -> list[pl.DataFrame]:
        parts = []
        for channel in calibration.load(run):
            own, scans = masses.filter(polarity=channel.polarity), channel.scans
            if channel.usable and len(own):
                mz, reach = channel.corrected(scans.mz), own["tolerance_ppm"][0] * PPM
                point, mass = pairs_within(own["mz"].to_numpy(), mz / (1 + reach), mz / (1 - reach))
                points = {
                    "mass": own["mass"].gather(mass),
                    "rt": np.repeat(scans.rt, scans.sizes)[point],
                    "intensity": scans.intensity[point],
                }
                parts.append(pl.DataFrame(points).sort("mass").with_columns(run=run))
        return parts

    for parts in each(of_run, runs, threads, calibration.file_of):
        yield from parts


@dataclass(frozen=True)
class Aligner:
    """Scans are counted on one grid for all injections, at their usual interval."""

    instrument: Instrument
    runs: Ints
    chosen: PublishedAlign
    critical: Floats

    def features(self, rt: Floats, y: Floats, run: Ints) -> Iterator[tuple[object, ...]]:
        """The rows of `FOUND`, less the mass, in a slice sorted by run and then intensity."""
        chosen, step = self.chosen, self.instrument.scan_interval_s
        origin = self.instrument.rt_start - step / 2
        cut = int(len(y) * (1 - chosen.denoise_percentile / 100))
        kept = y >= np.partition(y, cut)[cut]
        x, y, column = (rt[kept] - origin) / step, y[kept], np.searchsorted(self.runs, run[kept])
        shape = int((self.instrument.rt_end - origin) / step) + 1, len(self.runs)
        rules = shape, chosen.window_scans, chosen.min_correlation, chosen.min_signal_ratio
        rough = correlated_regions(x, y, column, *rules)
        if len(rough) == 0:
            return
        tests = chosen.reference_rank, chosen.intensity_groups, self.critical
        x, shifts = align_regions(x, y, column, len(self.runs), rough, *tests)
        merged = np.bincount(np.clip(x, 0, shape[0] - 1).astype(np.int64), y, shape[0])
        for first, stop in correlated_regions(x, y, column, *rules).tolist():
            trace = merged[first:stop]
            apex, high = int(trace.argmax()), np.flatnonzero(trace >= trace.max() / 2)
            own = shifts[(rough[:, 0] <= first + apex) & (first + apex < rough[:, 1])].sum(axis=0)
            moved = np.flatnonzero(own)
            yield (
                *(origin + step * scan for scan in (first + apex + 0.5, first, stop)),
                *(step * (scans + 0.5) for scans in (apex - high[0], high[-1] - apex)),
                trace.sum(),
                self.runs[moved].tolist(),
                (step * own[moved]).tolist(),
            )


def find_features(
    calibration: Calibration, masses: pl.DataFrame, slices: pl.LazyFrame, chosen: PublishedAlign
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `PEAKS`, with each one's summed `signal`, and their `SHIFTS`."""
    sizes = slices.group_by("mass").len().collect(engine="streaming")
    parts, critical = [], critical_values(chosen.alpha)
    for polarity, instrument in calibration.instruments.items():
        runs = calibration.table.filter(polarity=polarity, status="ok")["run"].to_numpy()
        aligner = Aligner(instrument, runs, chosen, critical)
        own = masses.filter(polarity=polarity).join(sizes, on="mass").sort("mass")
        rows = [
            (mass, *row)
            for mass, points in _merged_slices(slices, own)
            for row in aligner.features(*points)
        ]
        found = pl.DataFrame(rows, FOUND, orient="row").join(masses, on="mass").sort("mz", "rt")
        found = found.filter(~_seen_better(found))
        found = found.with_columns(span_start="rt_start", span_end="rt_end")
        parts.append(with_usual_shares(calibration, polarity, found, 1))
    if not parts:
        return PEAKS.empty().with_columns(signal=0.0), SHIFTS.empty()
    features = pl.concat(parts).with_row_index("feature")
    shifts = features.filter(pl.col("run").list.len() > 0).select(*SHIFTS.columns)
    peaks = features.drop("feature", "mass", "count", "paired", "run", "shift_s").with_columns(
        earliest="rt_start", latest="rt_end", crowding=0.0, integrator=INTEGRATOR
    )
    return PEAKS.conform(peaks), shifts.explode("run", "shift_s")


def _merged_slices(
    slices: pl.LazyFrame, masses: pl.DataFrame
) -> Iterator[tuple[int, tuple[Floats, Floats, Ints]]]:
    block = pl.col("len").cast(pl.Int64).cum_sum() // BLOCK_POINTS
    for _, own in masses.group_by(block, maintain_order=True):
        wanted = slices.filter(pl.col("mass").is_between(own["mass"][0], own["mass"][-1]))
        points = wanted.collect().sort("mass", "run", "intensity", "rt")
        rt, y = (points[name].to_numpy().astype(float) for name in ("rt", "intensity"))
        run, first = points["run"].to_numpy(), 0
        for mass, size in own.select("mass", "len").rows():
            part, first = slice(first, first + size), first + size
            yield mass, (rt[part], y[part], run[part])


def _seen_better(found: pl.DataFrame) -> Flags:
    """Overlapping slices see the same peak; it belongs to the one with most of its signal."""
    mz, rt, start, end = (found[name].to_numpy() for name in ("mz", "rt", "rt_start", "rt_end"))
    reach = 2 * mz * found["tolerance_ppm"].to_numpy() * PPM
    i, j = pairs_within(mz, mz - reach, mz + reach)
    rank, beaten = found["signal"].rank("ordinal").to_numpy(), np.zeros(len(mz), bool)
    beaten[i[(rank[j] > rank[i]) & (start[j] <= rt[i]) & (rt[i] <= end[j])]] = True
    return beaten


def anchors(peaks: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The masses and times of the strongest features, for a study that takes this as reference."""
    strong = peaks.filter(pl.col("signal").rank(descending=True).over("polarity") <= MOST_ANCHORS)
    masses = MASS_ANCHORS.conform(strong).unique(maintain_order=True)
    return masses, TIME_ANCHORS.conform(strong.rename({"signal": "height"}))
