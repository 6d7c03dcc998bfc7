"""Thermo .raw files, through opentfraw, with every scan checked against the file's own index."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from math import nan
from pathlib import Path
from typing import Any

import numpy as np
import opentfraw

from isopair.arrays import Floats
from isopair.readers import advice
from isopair.readers.assemble import Assembler
from isopair.readers.decode.filter_text import read_filter
from isopair.readers.decode.markup import number
from isopair.readers.decode.thermo_checks import (
    LOWEST_PRECURSOR,
    POLARITIES,
    Scan,
    doubt,
    precursor_mz,
)
from isopair.readers.faults import Unreadable
from isopair.readers.spectrum import Spectrum
from isopair.readers.stream import plain_file

# The file's index names each scan's tallest peak. A decoded scan must have a point within this
# tolerance of its m/z, with this share of its height. Guesses.
BASE_PEAK_PPM = 100
BASE_PEAK_SHARE = 0.5
# The tolerance in m/z for an ion trap, whose centroids are coarser. A guess.
ION_TRAP_MZ = 0.3
METHOD_ISOLATION = re.compile(r"^ *(?:MS2 (?:FTMS )?)?Isolation Width: *(\d+\.\d+)", re.M)
SOURCE_VOLTAGE = "opentfraw.source_cid_energy_ev"


def read(path: Path, run: Assembler) -> None:
    with plain_file(path) as plain, _decoding():
        raw = opentfraw.RawFile(str(plain))
        if len(raw.controllers()) < raw.controller_count:
            raise OSError("end of file")
        table = raw.scan_table()
        scans = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
        if reason := doubt(raw, scans):
            raise advice.convert(f"this Thermo file cannot be read reliably: {reason}")
        run.instrument = raw.instrument_model or ""
        widths = set(METHOD_ISOLATION.findall(raw.instrument_method_text() or ""))
        # Older instruments state the isolation width only in their method.
        default_width = float(widths.pop()) if len(widths) == 1 else 0
        for scan in scans:
            scan["isolation_width"] = scan.get("isolation_width") or default_width
            _add(raw, scan, run)


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in the library is no Exception, and its class cannot be imported.
        if not isinstance(error, OSError) and type(error).__name__ != "PanicException":
            raise
        if "end of file" in str(error):
            raise Unreadable("the file is truncated, or its acquisition never ended") from error
        raise Unreadable(
            "the file is damaged, or is a kind of Thermo file that cannot be decoded",
            f"Copy it again. If that fails too, convert it with {advice.command()}",
        ) from error


def _add(raw: Any, scan: Scan, run: Assembler) -> None:
    level, text = scan["ms_level"], read_filter(scan["filter_string"] or "")
    if text.unsupported:
        return run.skip(text.unsupported)
    if run.skips_level(level):
        return None
    mz, intensity, is_profile = _points(raw, scan, run.centroid)
    if not _matches_index(scan, mz, intensity):
        if level == 1:
            raise advice.convert(f"scan {scan['scan_number']} of this Thermo file is not decoded")
        return run.skip("MS2 scans that could not be decoded")
    spectrum = Spectrum(level, 60 * scan["retention_time"], mz, intensity)
    spectrum.polarity, spectrum.flagged_profile = POLARITIES[scan["polarity"]], is_profile
    spectrum.window_low, spectrum.window_high = scan["low_mz"], scan["high_mz"]
    spectrum.is_ion_trap = scan["analyzer"] == "ITMS"
    if level == 2:
        spectrum.precursor_mz, spectrum.precursor_charge = precursor_mz(scan), scan["charge"] or 0
        spectrum.collision_energy = scan["collision_energy"] or nan
        # The listed precursor may be the monoisotopic ion, and not the window's middle.
        centres = (text.precursor_mz, scan.get("isolation_target_mz") or nan, spectrum.precursor_mz)
        half = scan["isolation_width"] / 2
        spectrum.isolate(next((mz for mz in centres if mz >= LOWEST_PRECURSOR), nan), half, half)
    spectrum.faims_voltage = scan["faims_cv"] or nan
    spectrum.source_voltage = number(scan.get("extra", {}).get(SOURCE_VOLTAGE))
    text.complete(spectrum)
    return run.add(spectrum)


def _points(raw: Any, scan: Scan, centroid: bool) -> tuple[Floats, Floats, bool]:
    """The instrument's own centroids where they are wanted and stored, or else its profile."""
    index = scan["scan_number"]
    peak_mz, height = raw.peaks(index)
    if (centroid and len(peak_mz)) or (chunks := raw.profile_chunks(index)) is None:
        return peak_mz, height, False
    mz, intensity = raw.profile(index)
    if not len(mz):
        return peak_mz, height, False
    if len(chunks["coefficients"]):
        return *_with_zeros(mz, intensity, chunks), True
    # Thermo numbers an ion trap's bins from one, and opentfraw from zero. Move the profile up by
    # one bin if that puts its tallest point where the index has the base peak.
    lag = scan["base_peak_mz"] - mz[intensity.argmax()]
    return mz + chunks["step"] * (round(lag / chunks["step"]) == 1), intensity, True


def _with_zeros(mz: Floats, intensity: Floats, chunks: dict[str, Any]) -> tuple[Floats, Floats]:
    """Put a zero on each side of every stored stretch of signal, as converters do."""
    first, size = (chunks[name].astype(np.int64) for name in ("first_bin", "n_points"))
    gaps = np.concatenate(([2], first[1:] - (first + size)[:-1], [2]))
    ends = size.cumsum()
    left = (ends - size)[(size > 1) & (gaps[:-1] > 1)]
    right = ends[(size > 1) & (gaps[1:] > 0)]
    at = np.concatenate((right, left))
    edges = np.concatenate((2 * mz[right - 1] - mz[right - 2], 2 * mz[left] - mz[left + 1]))
    return np.insert(mz, at, edges), np.insert(intensity, at, 0)


def _matches_index(scan: Scan, mz: Floats, intensity: Floats) -> bool:
    if not (np.isfinite(mz).all() and np.isfinite(intensity).all()):
        return False
    if not scan["base_peak_intensity"] > 0:
        return True
    base = scan["base_peak_mz"]
    tolerance = ION_TRAP_MZ if scan["analyzer"] == "ITMS" else BASE_PEAK_PPM * 1e-6 * base
    there = intensity[np.abs(mz - base) <= tolerance]
    return bool(there.max(initial=0) >= BASE_PEAK_SHARE * scan["base_peak_intensity"])
