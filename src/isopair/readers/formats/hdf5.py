"""The formats inside HDF5: mzMLb (Bhamber et al. 2021), and ANDI-MS saved as netCDF-4."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  (registers Blosc, Zstandard and the other filters)
import numpy as np
from numpy.typing import NDArray

from isopair.readers import advice
from isopair.readers.assemble import Assembler
from isopair.readers.decode import timestamps
from isopair.readers.decode.binary import NUMPRESS, Encoding
from isopair.readers.faults import Unreadable, check_expansion, check_length, damaged, truncated
from isopair.readers.formats.andi import read_variables
from isopair.readers.formats.mzml import read_text
from isopair.readers.stream import CHUNK_BYTES, plain_file

# An HDF5 chunk holds many spectra, and without a cache it would be decompressed again for each of
# them. A limit for memory.
CACHE_BYTES = 1 << 25


def read(path: Path, run: Assembler) -> None:
    with _opened(path) as file:
        names = set(file)
        if "mzML" in names:
            run.format = "mzMLb"
            _read_mzmlb(file, run)
        elif "mass_values" in names or "ordinate_values" in names:
            run.format = "netCDF"
            variables = {name: _variable(file, name) for name in names}
            read_variables(SimpleNamespace(**_attributes(file), variables=variables), run)
        elif "SpectrumMZ" in names:
            raise advice.rewrite("the file is mz5, which is not supported")
        else:
            raise Unreadable("the HDF5 file is neither mzMLb nor ANDI-MS", advice.RECONVERT)


def start_time(path: Path) -> datetime | None:
    try:
        with _opened(path) as file:
            if "mzML" in set(file):
                header = _dataset(file, "mzML")[: timestamps.MZML_HEADER_BYTES]
                return timestamps.from_mzml_header(header.tobytes())
            return timestamps.from_andi_stamp(_attributes(file)["experiment_date_time_stamp"])
    except (Unreadable, LookupError, TypeError, AttributeError):
        return None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    # Given a path, HDF5 would lock the file, which fails on many network file systems.
    with plain_file(path) as plain, plain.open("rb") as stream:
        try:
            with h5py.File(stream, "r", rdcc_nbytes=CACHE_BYTES) as file:
                yield file
        except (OSError, RuntimeError, KeyError) as error:
            if "truncated" in str(error):
                raise truncated() from error
            raise damaged("its HDF5 structure cannot be read") from error


def _dataset(file: Any, name: str) -> Any:
    """A dataset, unless it lies in another file or claims far more data than this one can hold."""
    link = file.get(name, getlink=True) if "/" not in name else None
    if not isinstance(link, h5py.HardLink) or not isinstance(data := file[name], h5py.Dataset):
        raise damaged(f"it does not itself hold the dataset {name!r}")
    if data.is_virtual or data.external:
        raise damaged(f"it does not itself hold the dataset {name!r}")
    chunk_bytes = np.prod(data.chunks or 0, dtype=float) * data.dtype.itemsize
    check_expansion(int(max(data.nbytes, chunk_bytes)), file.id.get_filesize())
    return data


def _read_mzmlb(file: Any, run: Assembler) -> None:
    dataset = cache(lambda name: _dataset(file, name))

    def fetch(name: str, start: int, count: int, encoding: Encoding) -> NDArray[Any]:
        if not check_length(count):
            return np.empty(0)
        data = dataset(name)
        if not 0 <= start <= len(data) - count:
            raise damaged("an array lies outside its dataset")
        stored: NDArray[Any] = data[start : start + count]
        # HDF5 has already undone any compression, and knows the type of plain numbers.
        if encoding.transform in NUMPRESS or stored.dtype.itemsize == 1:
            return encoding.restore(stored.tobytes())
        if encoding.transform.endswith("prediction"):
            return encoding.restore(stored.astype(encoding.number_type).tobytes())
        return stored

    text = dataset("mzML")
    pieces = (text[at : at + CHUNK_BYTES].tobytes() for at in range(0, len(text), CHUNK_BYTES))
    read_text(pieces, run, fetch)


def _variable(file: Any, name: str) -> SimpleNamespace:
    data = _dataset(file, name)
    return SimpleNamespace(**_attributes(data), data=np.asarray(data[()]))


def _attributes(holder: Any) -> dict[str, Any]:
    """Text as bytes and numbers as scalars, which is how SciPy gives those of classic netCDF."""
    values = {name: np.ravel(value).tolist() for name, value in holder.attrs.items()}
    return {
        name: value[0].encode(errors="replace") if isinstance(value[0], str) else value[0]
        for name, value in values.items()
        if len(value) == 1 and name not in ("data", "variables")
    }
