"""Loading the channels of one injection, with its calibration of mass and time.

A *channel* is one series of scans of one kind: a polarity, and a band of m/z and time (`bands`).
The calibration is that of the polarity, since one analyser records all its bands.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from isopair.arrays import Flags, Floats
from isopair.assays.lcms.bands import MIN_SCANS, Layout
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNEL, CHANNELS, DRIFT, INSTRUMENT, REPAIRS, WARPS
from isopair.calibrate.drift import correct_mz, observed_mz
from isopair.calibrate.reference_runs import without_blanks
from isopair.calibrate.warp import apply_warp
from isopair.calibrate.within_run.curve import DriftCurve, stored_curve
from isopair.readers.run import Scans
from isopair.readers.store import points_file, read_scans
from isopair.signal.robust import spread_over
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import IDENTIFICATION


def split_polarities(scans: Scans) -> dict[int, Scans]:
    """The MS1 scans of each polarity that has enough of them with points, negative first."""
    return {
        sign: scans.select(chosen)
        for sign in (-1, 1)
        if np.count_nonzero(scans.sizes[chosen := scans.polarity == sign]) >= MIN_SCANS
    }


def steadied(scans: Scans, curve: DriftCurve) -> Scans:
    """The scans with all their points on one mass scale."""
    factor = np.repeat(curve.factor(scans.rt), scans.sizes)
    return replace(scans, mz=np.divide(scans.mz, factor, out=factor))


@dataclass(frozen=True)
class AlignedChannel:
    """Scans on one mass scale of their own, with what maps them to the study's mass and time."""

    run: int
    polarity: int
    usable: bool
    scans: Scans
    aligned_rt: Floats
    floor: float
    scan_interval_s: float
    shift_ppm: float
    slope_ppm: float
    peak_width_s: float | None = None
    landmarks: int = 0
    precision_ppm: float = 0.0
    mz_range: tuple[float, float] = (0.0, np.inf)
    time_range: tuple[float, float] = (-np.inf, np.inf)
    """The m/z and the aligned times that this channel answers for, and no other of its run."""
    dense: bool = False
    """Whether noise is so dense that ions can be followed only from the `floor` up."""

    def holds(self, mz: Floats, rt: Floats | None = None) -> Flags:
        """Which of these m/z are its own: at these aligned times, or else at some time."""
        (low, high), (since, until) = self.mz_range, self.time_range
        inside = (low <= mz) & (mz < high)
        return inside if rt is None else inside & (since <= rt) & (rt < until)

    def observed(self, mz: Floats) -> Floats:
        return observed_mz(mz, self.shift_ppm, self.slope_ppm)

    def corrected(self, mz: Floats) -> Floats:
        return correct_mz(mz, self.shift_ppm, self.slope_ppm)


class Calibration:
    """The study's scales: loads any injection with its repairs, mass drift and time warp."""

    def __init__(self, study: StudyFolder) -> None:
        self.study = study.root
        self.instruments = by_polarity(study.read(INSTRUMENT))
        self.repairs = study.scan(REPAIRS)
        self.table = (
            study.read(CHANNELS)
            .join(study.read(DRIFT), on=CHANNEL)
            .join(study.read(WARPS), on=CHANNEL, suffix="_warp")
            .sort(CHANNEL)
        )

    def max_shift_s(self, polarity: int) -> float:
        return self.table.filter(polarity=polarity)["max_shift_s"][0]

    def load(self, run: int, polarity: int | None = None) -> Iterator[AlignedChannel]:
        """The channels of a run, or those of one polarity."""
        rows = self.table.filter(run=run).to_dicts()
        if rows := [row for row in rows if polarity in (None, row["polarity"])]:
            polarities = split_polarities(read_scans(self.study / rows[0]["checkpoint"]))
            for row in rows:
                yield from self._place(polarities[row["polarity"]], row)

    def is_measured(self, channel: AlignedChannel) -> bool:
        """False for an identification run, and for a polarity that failed beside a usable one.

        Any other injection that failed is measured, since its `status` keeps it out of every fit.
        """
        if channel.usable:
            return True
        return not self.table.filter(run=channel.run)["status"].is_in(["ok", IDENTIFICATION]).any()

    def file_of(self, run: int) -> Path:
        """The file of a run's points, to be read ahead. None is there if it has no channel."""
        return points_file(self.study.joinpath(*self.table.filter(run=run)["checkpoint"][:1]))

    def spread_runs(self, polarity: int, most: int) -> list[int]:
        """Usable runs spread evenly over the sequence, and no blanks if there are others."""
        channels = self.table.filter(polarity=polarity).sort("position")
        usable, blank = (channels["status"] == "ok").to_numpy(), channels["blank"].to_numpy()
        runs = channels.filter(without_blanks(usable, blank))["run"]
        return runs.gather(spread_over(len(runs), most)).to_list()

    def _place(self, scans: Scans, row: dict[str, Any]) -> Iterator[AlignedChannel]:
        layout = Layout(scans)
        if curve := stored_curve(row["curve_rt"], row["curve_ppm"]):
            scans = steadied(scans, curve)
        repairs = self.repairs.filter(run=row["run"], polarity=row["polarity"]).collect()
        if len(repairs):
            mz = scans.mz if curve else scans.mz.copy()
            mz[repairs["point"].to_numpy()] = repairs["mz"].to_numpy()
            scans = replace(scans, mz=mz)
        whole_range = row["window_low"] or 0.0, row["window_high"] or np.inf
        for band in layout.bands:
            own, _ = layout.cut(scans, band)
            limits = np.array([band.since, band.until])
            warped = np.isfinite(limits)
            limits[warped] = apply_warp(limits[warped], row["knots"], row["shifts"])
            yield AlignedChannel(
                row["run"],
                row["polarity"],
                row["status"] == "ok",
                own,
                apply_warp(own.rt, row["knots"], row["shifts"]),
                row["floor"] * band.floor_ratio,
                row["scan_interval_s"] if layout.is_plain else scan_interval(own),
                row["shift_ppm"],
                row["slope_ppm"],
                row["peak_width_s"],
                row["landmarks"],
                row["precision_ppm"],
                whole_range if layout.is_plain else (band.low, band.high),
                (limits[0], limits[1]),
                row["dense"],
            )


def scan_interval(scans: Scans) -> float:
    return max(float(np.median(np.diff(scans.rt))), 1e-3)


def point_arrays(scans: Scans) -> tuple[Any, Any, Any]:
    """Offsets, m/z and intensities as read-only views, so that each kernel is compiled once."""
    offsets, mz, intensity = (a.view() for a in (scans.offsets, scans.mz, scans.intensity))
    for view in (offsets, mz, intensity):
        view.flags.writeable = False
    return offsets, mz, intensity
