"""Loading the scans of one polarity of one injection, with its calibration of mass and time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from isopair.arrays import Floats
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNEL, CHANNELS, DRIFT, INSTRUMENT, REPAIRS, WARPS
from isopair.calibrate.drift import correct_mz, observed_mz
from isopair.calibrate.reference_runs import without_blanks
from isopair.calibrate.warp import apply_warp
from isopair.calibrate.within_run.curve import DriftCurve, stored_curve
from isopair.readers.channels import find_channels
from isopair.readers.run import Scans
from isopair.readers.store import points_file, read_scans
from isopair.signal.robust import spread_over
from isopair.storage.folder import StudyFolder

# Scattered empty scans are gaps in the record, but this many in a row are a true silence. A guess.
SILENCE = 25
# A polarity with fewer scans that hold points is no channel. A guess.
MIN_SCANS = 5


def split_channels(scans: Scans) -> dict[int, Scans]:
    """The usable MS1 scans by polarity."""
    channels = {}
    for channel in reversed(find_channels(scans, by_window=False)):
        filled = scans.sizes[channel.members] > 0
        if filled.sum() >= MIN_SCANS:
            stretch = np.cumsum(filled)
            keep = np.zeros(len(scans), bool)
            keep[channel.members] = filled | (np.bincount(stretch)[stretch] > SILENCE)
            channels[channel.polarity] = scans.select(keep)
    return channels


def steadied(scans: Scans, curve: DriftCurve) -> Scans:
    """The scans with all their points on one mass scale."""
    return replace(scans, mz=scans.mz / np.repeat(curve.factor(scans.rt), scans.sizes))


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

    def load(self, run: int, scans: Scans | None = None) -> Iterator[AlignedChannel]:
        """The channels of a run, from its checkpoint unless its MS1 `scans` are given."""
        if rows := self.table.filter(run=run).to_dicts():
            scans = read_scans(self.study / rows[0]["checkpoint"]) if scans is None else scans
            channels = split_channels(scans)
            for row in rows:
                yield self._place(channels[row["polarity"]], row)

    def file_of(self, run: int) -> Path:
        """The file of a run's points, to be read ahead. None is there if it has no channel."""
        return points_file(self.study.joinpath(*self.table.filter(run=run)["checkpoint"][:1]))

    def load_channel(self, run: int, polarity: int) -> AlignedChannel:
        return next(channel for channel in self.load(run) if channel.polarity == polarity)

    def spread_runs(self, polarity: int, most: int) -> list[int]:
        """Usable runs spread evenly over the sequence, and no blanks if there are others."""
        channels = self.table.filter(polarity=polarity).sort("position")
        usable, blank = (channels["status"] == "ok").to_numpy(), channels["blank"].to_numpy()
        runs = channels.filter(without_blanks(usable, blank))["run"]
        return runs.gather(spread_over(len(runs), most)).to_list()

    def _place(self, scans: Scans, row: dict[str, Any]) -> AlignedChannel:
        if curve := stored_curve(row["curve_rt"], row["curve_ppm"]):
            scans = steadied(scans, curve)
        repairs = self.repairs.filter(run=row["run"], polarity=row["polarity"]).collect()
        if len(repairs):
            mz = scans.mz.copy()
            mz[repairs["point"].to_numpy()] = repairs["mz"].to_numpy()
            scans = replace(scans, mz=mz)
        return AlignedChannel(
            row["run"],
            row["polarity"],
            row["status"] == "ok",
            scans,
            apply_warp(scans.rt, row["knots"], row["shifts"]),
            row["floor"],
            row["scan_interval_s"],
            row["shift_ppm"],
            row["slope_ppm"],
            row["peak_width_s"],
            row["landmarks"],
            row["precision_ppm"],
        )


def point_arrays(scans: Scans) -> tuple[Any, Any, Any]:
    """Offsets, m/z and intensities as read-only views, so that each kernel is compiled once."""
    offsets, mz, intensity = (a.view() for a in (scans.offsets, scans.mz, scans.intensity))
    for view in (offsets, mz, intensity):
        view.flags.writeable = False
    return offsets, mz, intensity
