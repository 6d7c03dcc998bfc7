"""From the spectra of any format to a run: what is kept, in what order, and what is counted."""

from collections import Counter
from dataclasses import replace
from datetime import datetime
from operator import attrgetter

import numpy as np

from isopair.arrays import Flags, Floats
from isopair.prose import listed
from isopair.readers import unsupported
from isopair.readers.all_ion import inferred, stated
from isopair.readers.arrange import merged, rearranged
from isopair.readers.faults import Unreadable, check_expansion
from isopair.readers.points import Points
from isopair.readers.run import ION_TRAP_SURVEYS, PER_SCAN, Chromatogram, Run, Scans
from isopair.readers.spectrum import Spectrum
from isopair.readers.srm import Transitions

# What decides a scan's fate, and is not kept.
DETAILS = ("function", "is_ion_trap", "source_voltage", "faims_voltage")
COLUMNS = (*(name for name in PER_SCAN if name != "profile"), *DETAILS)
ROW = attrgetter(*COLUMNS)
NOT_MASS = "UV or other non-mass spectra"
LOCK_MASS = "lock-mass scans"
SIDE_FUNCTION = "lock-mass or other side-function scans"
SIM_AS_TRACES = (
    "SIM scans were stored as chromatograms, which only the mrm assay reads. To use them in "
    "another, convert with msconvert --simAsSpectra"
)
BY_FUNCTION = (
    "a later Waters function takes turns with the survey over the same masses, and was read as "
    "all-ion fragmentation (MSE). The file states no higher energy for it"
)
# A point is a 64-bit m/z and a 32-bit intensity.
POINT_BYTES = 12


class Assembler:
    """Takes spectra and traces in file order. Every reader feeds one."""

    def __init__(self, format: str, stored_bytes: int, *, centroid: bool) -> None:
        self.format = format
        self.instrument = ""
        self.lists_precursors = True
        """False for a format that has no place for them."""
        self._stored_bytes = stored_bytes
        self._unpacked_bytes = 0
        self.centroid = centroid
        self._points = {1: Points(centroid), 2: Points(centroid)}
        self._rows: dict[int, list[tuple[float, ...]]] = {1: [], 2: []}
        self._transitions = Transitions()
        self._chromatograms: list[Chromatogram] = []
        self._skipped: Counter[str] = Counter()
        self._warnings: list[str] = []
        self._setups: dict[str, int] = {}

    def skip(self, reason: str, count: int = 1) -> None:
        self._skipped[reason] += count

    def warn(self, *warnings: str) -> None:
        self._warnings += warnings

    def skips_level(self, level: int) -> bool:
        """Whether a spectrum of this MS level is left out. If so, it is counted."""
        if 1 <= level <= 2:
            return False
        self.skip(NOT_MASS if level < 1 else unsupported.BEYOND_MS2)
        return True

    def add(self, spectrum: Spectrum) -> None:
        self._count(len(spectrum.mz))
        if self.skips_level(spectrum.level):
            return
        if spectrum.is_srm:
            self._transitions.add(spectrum)
            return
        setup = self._setups.setdefault(spectrum.setup, len(self._setups))
        for part in (
            spectrum.by_window() if spectrum.windows and spectrum.level == 1 else [spectrum]
        ):
            self._points[part.level].add(part.mz, part.intensity, part.flagged_profile)
            self._rows[part.level].append((*ROW(part), setup))

    def add_chromatogram(self, trace: Chromatogram) -> None:
        self._count(len(trace.rt))
        order = np.flatnonzero(np.isfinite(trace.rt) & np.isfinite(trace.intensity))
        order = order[np.argsort(trace.rt[order], kind="stable")]
        self._chromatograms.append(
            replace(trace, rt=trace.rt[order], intensity=trace.intensity[order])
        )

    def finish(self, acquired: datetime | None) -> Run:
        if not self._chromatograms:
            for trace in self._transitions.chromatograms():
                self.add_chromatogram(trace)
        ms1, all_ion = self._surveys()
        ms2 = merged(self._fragments(ms1), all_ion)
        if len(ms1) and any(np.isnan(trace.product_mz) for trace in self._chromatograms):
            self.warn(SIM_AS_TRACES)
        left_out = [kind for kind in unsupported.KINDS if self._skipped[kind]]
        self.warn(*(f"{kind} were left out, since they are not supported" for kind in left_out))
        if not (len(ms1) or len(ms2) or self._chromatograms):
            held = ", ".join(f"{count} {reason}" for reason, count in (+self._skipped).items())
            if left_out:
                cause = f"the file holds only {listed(left_out)}, which are not supported"
                raise Unreadable(cause, "Leave it out, or convert it again with its MS1 scans.")
            raise Unreadable(
                "the file holds no mass spectra or transitions" + (held and f", only {held}"),
                "Export the mass spectrometer's data from the original, or leave the file out.",
            )
        traces, skipped = tuple(self._chromatograms), dict(+self._skipped)
        centroided = sum(int(scans.profile.sum()) for scans in (ms1, ms2)) if self.centroid else 0
        if centroided:
            ms1, ms2 = (replace(s, profile=np.zeros_like(s.profile)) for s in (ms1, ms2))
        name, warnings = self.instrument.strip(), tuple(dict.fromkeys(self._warnings))
        return Run(ms1, ms2, traces, self.format, name, acquired, skipped, centroided, warnings)

    def _count(self, points: int) -> None:
        self._unpacked_bytes += POINT_BYTES * points
        check_expansion(self._unpacked_bytes, self._stored_bytes)

    def _scans(self, level: int) -> tuple[Scans, dict[str, Floats]]:
        """Those that have a time, in its order, and their `DETAILS` and `setup`."""
        table = np.array(self._rows[level], np.float64).reshape(-1, len(COLUMNS) + 1)
        columns = dict(zip((*COLUMNS, "setup"), table.T, strict=True))
        details = {name: columns.pop(name) for name in (*DETAILS, "setup")}
        charge = np.abs(columns["precursor_charge"])
        columns["precursor_charge"] = np.where(charge < np.iinfo(np.int8).max + 1, charge, 0)
        offsets, mz, intensity, profile = self._points[level].finish()
        scans = Scans.build(offsets, mz, intensity, profile=profile, **columns)
        timed = np.flatnonzero(np.isfinite(scans.rt))
        if level == 1 and len(scans) and not len(timed):
            raise unsupported.without_times()
        self.skip("scans without a time", len(scans) - len(timed))
        order = timed[np.argsort(scans.rt[timed], kind="stable")]
        return rearranged(scans, order), {name: values[order] for name, values in details.items()}

    def _surveys(self) -> tuple[Scans, Scans]:
        """The scans that are marked MS1: the surveys, and the all-ion scans among them."""
        scans, details = self._scans(1)
        function, setup = (details[name].astype(np.int64) for name in ("function", "setup"))
        doubled = _doubled(scans, details["is_ion_trap"] > 0)
        lock_mass = stated.repeating_functions(scans, function, ~doubled).lock_mass
        self.skip(SIDE_FUNCTION, int(lock_mass.sum()))
        self.skip(ION_TRAP_SURVEYS, int(doubled.sum()))
        kept = ~doubled & ~lock_mass
        voltages = np.abs([scans.collision_energy, details["source_voltage"]])
        energy = np.nansum(voltages, axis=0)
        surveys = kept & ~stated.raised_energy(scans, energy, kept)
        faims = details["faims_voltage"]
        unsupported.check_surveys(scans, surveys, faims, setup, list(self._setups))
        if (by_function := stated.repeating_functions(scans, function, surveys).in_turn).any():
            self.warn(BY_FUNCTION)
            surveys &= ~by_function
        by_signal = inferred.fragmenting(scans, surveys, centroided=self.centroid)
        self.warn(*by_signal.warnings)
        self.skip("scans at a break in the cycle of energies", int(by_signal.doubtful.sum()))
        kept &= ~by_signal.doubtful
        surveys &= kept & ~by_signal.all_ion
        all_ion = Scans.empty()
        if (fragmented := kept & ~surveys).any():
            energy[energy == 0] = np.nan
            all_ion = replace(scans, collision_energy=energy).select(fragmented)
        _unselect(all_ion, np.ones(len(all_ion), np.bool_))
        return rearranged(scans, np.flatnonzero(surveys)), all_ion

    def _fragments(self, ms1: Scans) -> Scans:
        """The scans that are marked MS2."""
        scans, details = self._scans(2)
        if not self.lists_precursors:
            return scans
        all_ion = stated.unselected(scans, ms1)
        _unselect(scans, all_ion)
        function = details["function"].astype(np.int64)
        lock_mass = stated.lock_mass_as_ms2(scans, function, all_ion, ms1)
        self.skip(SIDE_FUNCTION, int(lock_mass.sum()))
        return rearranged(scans, np.flatnonzero(~lock_mass))


def _doubled(scans: Scans, ion_trap: Flags) -> Flags:
    """The ion-trap scans of each polarity that a finer analyser has surveyed too."""
    return ion_trap & np.isin(scans.polarity, scans.polarity[~ion_trap])


def _unselect(scans: Scans, all_ion: Flags) -> None:
    scans.precursor_mz[all_ion], scans.precursor_charge[all_ion] = np.nan, 0
    scans.isolation_low[all_ion], scans.isolation_high[all_ion] = 0, np.inf
