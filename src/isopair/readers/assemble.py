"""From the spectra of any format to a run: what is kept, in what order, and what is counted."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isopair.numerics.arrays import Flags, Ints
from isopair.readers.faults import Unreadable, check_expansion
from isopair.readers.points import Points
from isopair.readers.run import PER_SCAN, Chromatogram, Run, Scans
from isopair.readers.srm import Transitions


@dataclass(slots=True)
class Spectrum:
    """One spectrum as its file gives it, with the time in seconds."""

    level: int
    rt: float
    mz: NDArray[Any]
    intensity: NDArray[Any]
    polarity: int = 0
    flagged_profile: bool | None = None
    window_low: float = nan
    window_high: float = nan
    precursor_mz: float = nan
    precursor_charge: float = nan
    collision_energy: float = nan
    function: int = 0
    """Which of a Waters method's interleaved acquisitions the spectrum belongs to."""
    is_srm: bool = False


COLUMNS = (*(name for name in PER_SCAN if name != "profile"), "function")


class Assembler:
    """Takes spectra and traces in file order. Every reader feeds one."""

    def __init__(self, stored_bytes: int, *, centroid: bool) -> None:
        self.instrument = ""
        self.faims_voltages: set[float] = set()
        self._stored_bytes = stored_bytes
        self._unpacked_bytes = 0
        self._centroid = centroid
        self._points = {1: Points(centroid), 2: Points(centroid)}
        self._rows: dict[int, list[list[float]]] = {1: [], 2: []}
        self._transitions = Transitions()
        self._chromatograms: list[Chromatogram] = []
        self._skipped: Counter[str] = Counter()

    def skip(self, reason: str, count: int = 1) -> None:
        self._skipped[reason] += count

    def add(self, spectrum: Spectrum) -> None:
        self._count(len(spectrum.mz))
        if spectrum.level > 2:
            self.skip("MS3 and higher scans")
        elif spectrum.is_srm:
            self._transitions.add(spectrum)
        else:
            self._points[spectrum.level].add(
                spectrum.mz, spectrum.intensity, spectrum.flagged_profile
            )
            self._rows[spectrum.level].append([getattr(spectrum, name) for name in COLUMNS])

    def add_chromatogram(self, trace: Chromatogram) -> None:
        self._count(len(trace.rt))
        order = np.flatnonzero(np.isfinite(trace.rt) & np.isfinite(trace.intensity))
        order = order[np.argsort(trace.rt[order], kind="stable")]
        self._chromatograms.append(
            replace(trace, rt=trace.rt[order], intensity=trace.intensity[order])
        )

    def finish(self, format: str, acquired: datetime | None) -> Run:
        if len(self.faims_voltages) > 1:
            raise Unreadable(
                f"the run alternates between {len(self.faims_voltages)} FAIMS voltages, "
                "and ion mobility is not supported",
                "Split it into one file for each voltage, and make a study of each.",
            )
        if not self._chromatograms:
            for trace in self._transitions.chromatograms():
                self.add_chromatogram(trace)
        ms1, ms2 = self._scans(1), self._scans(2)
        if not (len(ms1) or len(ms2) or self._chromatograms):
            held = ", ".join(f"{count} {reason}" for reason, count in self._skipped.items())
            raise Unreadable(
                "the file holds no mass spectra or transitions" + (held and f", only {held}"),
                "Export the mass spectrometer's data from the original, or leave the file out.",
            )
        traces, skipped = tuple(self._chromatograms), dict(+self._skipped)
        centroided = sum(int(scans.profile.sum()) for scans in (ms1, ms2)) if self._centroid else 0
        if centroided:
            ms1, ms2 = (replace(s, profile=np.zeros_like(s.profile)) for s in (ms1, ms2))
        return Run(ms1, ms2, traces, format, self.instrument.strip(), acquired, skipped, centroided)

    def _count(self, points: int) -> None:
        self._unpacked_bytes += 12 * points
        check_expansion(self._unpacked_bytes, self._stored_bytes)

    def _scans(self, level: int) -> Scans:
        table = np.array(self._rows[level], np.float64).reshape(-1, len(COLUMNS))
        columns = dict(zip(COLUMNS, table.T, strict=True))
        function = columns.pop("function").astype(np.int64)
        charge = np.abs(columns["precursor_charge"])
        columns["precursor_charge"] = np.where(charge < 128, charge, 0)
        offsets, mz, intensity, profile = self._points[level].finish()
        scans = Scans.build(offsets, mz, intensity, profile=profile, **columns)
        keep = np.isfinite(scans.rt)
        if level == 1 and len(scans) and not keep.any():
            raise Unreadable("its scans have no retention times")
        self.skip("scans without a time", int((~keep).sum()))
        if level == 1:
            side = _side_functions(scans, function) & keep
            self.skip("lock-mass or other side-function scans", int(side.sum()))
            keep &= ~side
        return _in_time_order(scans.select(keep))


def _side_functions(scans: Scans, function: Ints) -> Flags:
    """Waters files mark lock-mass and high-energy scans as MS1, under a later function number.

    A later function is a survey in its own right if its polarity, masses or period are new.
    """
    side = np.zeros(len(scans), np.bool_)
    for number in sorted(set(function.tolist()))[1:]:
        own = function == number
        first = own.argmax()
        low, high = scans.window_low[first], scans.window_high[first]
        shared = np.minimum(scans.window_high, high) - np.maximum(scans.window_low, low)
        rival = (function < number) & ~side & (scans.polarity == scans.polarity[first])
        rival &= ~(shared < 0.5 * (high - low))
        if rival.any():
            times, count = scans.rt[rival], own.sum()
            during = (scans.rt[own] >= times.min()) & (scans.rt[own] <= times.max())
            side |= own & (2 * during.sum() >= count or count == 1)
    return side


def _in_time_order(scans: Scans) -> Scans:
    if (np.diff(scans.rt) >= 0).all():
        return scans
    order = np.argsort(scans.rt, kind="stable")
    spans = [slice(scans.offsets[scan], scans.offsets[scan + 1]) for scan in order]
    return Scans.build(
        np.concatenate(([0], scans.sizes[order].cumsum())),
        np.concatenate([scans.mz[span] for span in spans]),
        np.concatenate([scans.intensity[span] for span in spans]),
        **{name: getattr(scans, name)[order] for name in PER_SCAN},
    )
