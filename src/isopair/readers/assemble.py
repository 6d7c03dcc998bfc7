"""From the spectra of any format to a run: what is kept, in what order, and what is counted."""

from collections import Counter
from dataclasses import replace
from datetime import datetime
from operator import attrgetter

import numpy as np

from isopair.arrays import Flags, Ints
from isopair.readers.faults import Unreadable, check_expansion
from isopair.readers.points import Points
from isopair.readers.run import ION_TRAP_SURVEYS, PER_SCAN, Chromatogram, Run, Scans
from isopair.readers.spectrum import Spectrum
from isopair.readers.srm import Transitions

COLUMNS = (*(name for name in PER_SCAN if name != "profile"), "function", "is_ion_trap")
ROW = attrgetter(*COLUMNS)
NOT_MASS = "UV or other non-mass spectra"
BEYOND_MS2 = "MS3 and higher scans"
LOCK_MASS = "lock-mass scans"
# All-ion methods interleave at most a handful of energies with the survey scan. A guess.
MOST_ENERGIES = 5
# Two acquisitions survey the same masses if they share this much of the later one's range. A guess.
SHARED_RANGE = 0.5
# A point is a 64-bit m/z and a 32-bit intensity.
POINT_BYTES = 12


class Assembler:
    """Takes spectra and traces in file order. Every reader feeds one."""

    def __init__(self, format: str, stored_bytes: int, *, centroid: bool) -> None:
        self.format = format
        self.instrument = ""
        self.faims_voltages: set[float] = set()
        self._stored_bytes = stored_bytes
        self._unpacked_bytes = 0
        self.centroid = centroid
        self._points = {1: Points(centroid), 2: Points(centroid)}
        self._rows: dict[int, list[tuple[float, ...]]] = {1: [], 2: []}
        self._transitions = Transitions()
        self._chromatograms: list[Chromatogram] = []
        self._skipped: Counter[str] = Counter()

    def skip(self, reason: str, count: int = 1) -> None:
        self._skipped[reason] += count

    def skips_level(self, level: int) -> bool:
        """Whether a spectrum of this MS level is left out. If so, it is counted."""
        if 1 <= level <= 2:
            return False
        self.skip(NOT_MASS if level < 1 else BEYOND_MS2)
        return True

    def add(self, spectrum: Spectrum) -> None:
        self._count(len(spectrum.mz))
        if self.skips_level(spectrum.level):
            return
        if spectrum.is_srm:
            self._transitions.add(spectrum)
        else:
            self._points[spectrum.level].add(
                spectrum.mz, spectrum.intensity, spectrum.flagged_profile
            )
            self._rows[spectrum.level].append(ROW(spectrum))

    def add_chromatogram(self, trace: Chromatogram) -> None:
        self._count(len(trace.rt))
        order = np.flatnonzero(np.isfinite(trace.rt) & np.isfinite(trace.intensity))
        order = order[np.argsort(trace.rt[order], kind="stable")]
        self._chromatograms.append(
            replace(trace, rt=trace.rt[order], intensity=trace.intensity[order])
        )

    def finish(self, acquired: datetime | None) -> Run:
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
        centroided = sum(int(scans.profile.sum()) for scans in (ms1, ms2)) if self.centroid else 0
        if centroided:
            ms1, ms2 = (replace(s, profile=np.zeros_like(s.profile)) for s in (ms1, ms2))
        instrument = self.instrument.strip()
        return Run(ms1, ms2, traces, self.format, instrument, acquired, skipped, centroided)

    def _count(self, points: int) -> None:
        self._unpacked_bytes += POINT_BYTES * points
        check_expansion(self._unpacked_bytes, self._stored_bytes)

    def _scans(self, level: int) -> Scans:
        table = np.array(self._rows[level], np.float64).reshape(-1, len(COLUMNS))
        columns = dict(zip(COLUMNS, table.T, strict=True))
        function = columns.pop("function").astype(np.int64)
        ion_trap = columns.pop("is_ion_trap") > 0
        charge = np.abs(columns["precursor_charge"])
        columns["precursor_charge"] = np.where(charge < np.iinfo(np.int8).max + 1, charge, 0)
        offsets, mz, intensity, profile = self._points[level].finish()
        scans = Scans.build(offsets, mz, intensity, profile=profile, **columns)
        keep = np.isfinite(scans.rt)
        if level == 1 and len(scans) and not keep.any():
            raise Unreadable("its scans have no retention times")
        self.skip("scans without a time", int((~keep).sum()))
        if level == 1:
            for reason, unwanted in {
                "lock-mass or other side-function scans": _side_functions(scans, function),
                "all-ion fragmentation scans": _fragmented(scans),
                ION_TRAP_SURVEYS: _doubled(scans, ion_trap),
            }.items():
                self.skip(reason, int((unwanted & keep).sum()))
                keep &= ~unwanted
        kept = np.flatnonzero(keep)
        return _rearranged(scans, kept[np.argsort(scans.rt[kept], kind="stable")])


def _side_functions(scans: Scans, function: Ints) -> Flags:
    """Waters files mark lock-mass and high-energy scans as MS1, under a later function number.

    A later function is a survey in its own right if its polarity, masses or period are new.
    """
    side = np.zeros(len(scans), np.bool_)
    for number in sorted(set(function.tolist()))[1:]:
        in_function = function == number
        first = in_function.argmax()
        low, high = scans.window_low[first], scans.window_high[first]
        shared = np.minimum(scans.window_high, high) - np.maximum(scans.window_low, low)
        earlier = (function < number) & ~side & (scans.polarity == scans.polarity[first])
        earlier &= ~(shared < SHARED_RANGE * (high - low))
        if earlier.any():
            times, count = scans.rt[earlier], in_function.sum()
            during = (scans.rt[in_function] >= times.min()) & (scans.rt[in_function] <= times.max())
            side |= in_function & (2 * during.sum() >= count or count == 1)
    return side


def _doubled(scans: Scans, ion_trap: Flags) -> Flags:
    """The ion-trap scans of each polarity that a finer analyser has surveyed too."""
    return ion_trap & np.isin(scans.polarity, scans.polarity[~ion_trap])


def _fragmented(scans: Scans) -> Flags:
    """All-ion methods mark every scan as MS1. The survey is the one at the lowest energy."""
    energy = np.nan_to_num(np.abs(scans.collision_energy))
    fragmented = np.zeros(len(scans), np.bool_)
    for polarity in set(scans.polarity.tolist()):
        of_polarity = scans.polarity == polarity
        raised = of_polarity & (energy > energy[of_polarity].min())
        survey = np.flatnonzero(of_polarity & ~raised)
        interleaved = raised[survey[0] : survey[-1]].any()
        if interleaved and raised.sum() <= MOST_ENERGIES * len(survey):
            fragmented |= raised
    return fragmented


def _rearranged(scans: Scans, order: Ints) -> Scans:
    """The scans in `order`. Points are moved in place, since they may fill most of the memory."""
    is_forward = (np.diff(order) > 0).all()
    if is_forward and len(order) == len(scans):
        return scans
    offsets = np.concatenate(([0], scans.sizes[order].cumsum()))
    # Reordering needs a copy to read from. To keep that small, m/z is moved as two 32-bit halves.
    mz_parts = [scans.mz] if is_forward else scans.mz.view(np.uint32).reshape(-1, 2).T
    for array in (*mz_parts, scans.intensity):
        source = array if is_forward else array.copy()
        for scan, start, end in zip(order, offsets, offsets[1:], strict=False):
            array[start:end] = source[scans.offsets[scan] : scans.offsets[scan + 1]]
        del source
    return Scans.build(
        offsets,
        scans.mz[: offsets[-1]],
        scans.intensity[: offsets[-1]],
        **{name: getattr(scans, name)[order] for name in PER_SCAN},
    )
