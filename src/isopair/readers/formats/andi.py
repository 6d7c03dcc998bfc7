"""ANDI-MS (ASTM E1947): mass spectra in a netCDF file."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isopair.readers.assemble import Assembler
from isopair.readers.faults import Unreadable, damaged, truncated
from isopair.readers.spectrum import Spectrum
from isopair.readers.stream import chunks

REQUIRED = ("scan_acquisition_time", "scan_index", "mass_values", "intensity_values")
NAMES = ("instrument_model", "instrument_name")
POLARITIES = {"positive": 1, "negative": -1}


class _Exact(io.BytesIO):
    """A short read means truncation, which SciPy would report as a wrong shape or not at all."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        if size is not None and len(data) < size:
            raise truncated()
        return data


def read(path: Path, run: Assembler) -> None:
    from scipy.io import netcdf_file

    content = _Exact()
    content.writelines(chunks(path))
    content.seek(0)
    with netcdf_file(content, mmap=False) as file:
        read_variables(file, run)


def read_variables(file: Any, run: Assembler) -> None:
    """Feed `run` from an open file, which may be classic netCDF or netCDF-4."""
    variables = file.variables
    if "mass_values" not in variables:
        held = ", only a detector trace such as UV" if "ordinate_values" in variables else ""
        raise Unreadable(
            f"the netCDF file holds no mass spectra{held}",
            "Export the mass spectrometer's data as ANDI-MS or mzML, or leave the file out.",
        )
    if missing := [name for name in REQUIRED if name not in variables]:
        raise damaged(f"it lacks the variable {missing[0]}")
    rt, starts, mz, intensity = (_scaled(variables[name]) for name in REQUIRED)
    if _text(getattr(variables["scan_acquisition_time"], "units", b"")).lower().startswith("min"):
        rt = rt.astype(np.float64) * 60
    low, high = (_limit(variables, f"mass_range_{end}", len(rt)) for end in ("min", "max"))
    if not len(rt) == len(starts) == len(low) == len(high):
        raise damaged("its variables disagree on the number of scans")
    # Some exporters give a negative index to the scans that they did not record.
    recorded = starts >= 0
    run.skip("scans that were not recorded", int((~recorded).sum()))
    rt, starts, low, high = (values[recorded] for values in (rt, starts, low, high))
    starts = starts.astype(np.int64)
    # Tools that cut a run's mass range leave `point_count` stale, so only the index is trusted.
    counts = np.diff(starts, append=len(mz))
    if (counts < 0).any() or len(mz) != len(intensity):
        raise damaged("its scan index does not fit its points")
    sign = _text(getattr(file, "test_ionization_polarity", b"")).lower()
    polarity = POLARITIES.get(sign.partition(" ")[0], 0)
    profile = "continuum" in _text(getattr(file, "experiment_type", b"")).lower()
    names = [_text(variables[name].data.tobytes()) for name in NAMES if name in variables]
    run.instrument = next(filter(None, names), "")
    for time, start, count, *window in zip(rt, starts, counts, low, high, strict=True):
        span = slice(start, start + count)
        run.add(Spectrum(1, time, mz[span], intensity[span], polarity, profile, *window))


def _scaled(variable: Any) -> NDArray[Any]:
    scale = float(getattr(variable, "scale_factor", 1)) or 1
    offset = float(getattr(variable, "add_offset", 0))
    if scale == 1 and not offset:
        return np.asarray(variable.data)
    return variable.data.astype(np.float64) * scale + offset


def _limit(variables: dict[str, Any], name: str, scans: int) -> NDArray[np.float64]:
    """One end of each scan's mass range. NaN where it is unknown, which files write as -9999."""
    values = _scaled(variables[name]) if name in variables else np.zeros(scans)
    return np.where(values > 0, values, np.nan)


def _text(value: Any) -> str:
    return value.partition(b"\0")[0].decode("latin-1").strip() if isinstance(value, bytes) else ""
