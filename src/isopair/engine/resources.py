"""The memory and time that a job asks of a cluster.

Snakemake works a request out anew when the job is ready. By then earlier stages have counted the
points of each run and the features of the study, and the request follows those.
"""

import gzip
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from isopair.assays.lcms.tables import PEAKS
from isopair.assays.registry import ASSAYS
from isopair.errors import InputError
from isopair.parallel import threads_for
from isopair.readers.store import POINT_BYTES, points_file
from isopair.sheet.injection import Injection
from isopair.storage.files import stamp
from isopair.storage.library_sets import library_files, named_path
from isopair.storage.tables import PARSED_CHUNK

# What any job asks for, which also covers the compiling of kernels. Guesses.
BASE_MB = 1000
BASE_MINUTES = 15
# What it asks for each feature of the study. Fitted on `benchmarks.full_size`, with a margin.
KB_PER_FEATURE = 10
# The memory of a library that has been read, over the size of its text. Measured as 4 to 5 on
# MassBank's MSP files; the rest is a margin.
LIBRARY_COPIES = 8
# How fast a slow node gets through points, injections, features and a library's text. Guesses.
POINT_MB_PER_MINUTE = 300
RUNS_PER_MINUTE = 100
FEATURES_PER_MINUTE = 10_000
LIBRARY_MB_PER_MINUTE = 50
# The points of a raw file that is yet to be parsed take up its size, or so many times that if it is
# gzipped. A guess.
GZIP_RATIO = 3
# A library's text over the size of its zip archive or Parquet index. A guess.
PACKED_RATIO = 5
# How well a library was packed is judged on so many bytes of its text. A limit for time.
PROBED_BYTES = 4_000_000

# The study has as many features as the longest of these has rows.
FEATURE_TABLES = (PEAKS, *(assay.features for assay in ASSAYS.values()))

Stamp = tuple[int, int] | None


@dataclass
class Resources:
    """Of a study in `folder`, whose raw files have `stamps` and whose chunks hold `runs`."""

    folder: Path
    injections: Sequence[Injection]
    stamps: Sequence[Stamp]
    runs: Mapping[str, range]
    _read: dict[tuple[Path, Stamp], Any] = field(default_factory=dict)

    def __call__(
        self,
        *,
        fixed_mb: float = 0,
        file_copies: float = 0,
        mb_per_run: float = 0,
        kb_per_area: float = 0,
        library: str | None = None,
        whole_study: bool = False,
    ) -> dict[str, Callable[..., int]]:
        """Memory and minutes that grow with the input, and double with each attempt.

        A job holds `fixed_mb` for tables of its own, `file_copies` times the points of its largest
        run in each thread, `mb_per_run` for each injection of the study, `kb_per_area` for each
        feature in each of its own injections, and any spectral `library`. It reads the runs of one
        chunk, or of the `whole_study`.
        """

        def sizes_mb(wildcards: Any) -> list[float]:
            chunks = [wildcards.get("chunk")] if wildcards.get("chunk") else self.runs
            return [size for chunk in chunks for size in self._points_mb(chunk)]

        def mem_mb(wildcards: Any, threads: int, attempt: int) -> int:
            runs = len(self.runs.get(wildcards.get("chunk"), self.injections))
            mb = BASE_MB + fixed_mb + mb_per_run * len(self.injections)
            mb += (KB_PER_FEATURE + kb_per_area * runs) * self._features() / 1000
            mb += LIBRARY_COPIES * self._library_mb(library)
            if file_copies:
                sizes = sizes_mb(wildcards)
                held = min(threads_for(1e6 * max(sizes), threads), len(sizes))
                mb += file_copies * held * max(sizes)
            return int(mb) << (attempt - 1)

        def runtime(wildcards: Any, attempt: int) -> int:
            minutes = BASE_MINUTES + self._features() / FEATURES_PER_MINUTE
            minutes += self._library_mb(library) / LIBRARY_MB_PER_MINUTE
            if whole_study or wildcards.get("chunk"):
                minutes += sum(sizes_mb(wildcards)) / POINT_MB_PER_MINUTE
            else:
                minutes += len(self.injections) / RUNS_PER_MINUTE
            return int(minutes) << (attempt - 1)

        return {"mem_mb": mem_mb, "runtime": runtime}

    def _points_mb(self, chunk: str) -> list[float]:
        """For each run of a chunk. Until its file has been parsed as it is now, an estimate."""
        parsed = self._of_file(PARSED_CHUNK.path.format(chunk=chunk), self._parsed_bytes) or {}
        sizes = []
        for run in self.runs[chunk]:
            file, (size, _) = self.injections[run].file, self.stamps[run] or (0, 0)
            estimate = size * (GZIP_RATIO if file.lower().endswith(".gz") else 1)
            sizes.append((parsed.get((file, size)) or estimate) / 1e6)
        return sizes

    def _parsed_bytes(self, path: Path) -> dict[tuple[str, int], int]:
        """By the name and size of the raw file. It is 0 for a run of chromatograms."""
        sizes = {}
        for row in PARSED_CHUNK.read(path).filter(pl.col("problem").is_null()).to_dicts():
            ms2 = row["ms2_scans"] and stamp(points_file(self.folder / row["checkpoint"], 2))
            sizes[row["file"], row["bytes"]] = row["points"] * POINT_BYTES + (ms2 or [0])[0]
        return sizes

    def _features(self) -> int:
        return max(self._of_file(table.path, _rows) or 0 for table in FEATURE_TABLES)

    def _library_mb(self, library: str | None) -> float:
        if not library:
            return 0
        path = named_path(self.folder.absolute(), library)
        return (self._of_file(str(path), _text_bytes) or 0) / 1e6

    def _of_file(self, name: str, read: Callable[[Path], Any]) -> Any:
        """What `read` gives, or None. Whatever is wrong with the file is for a job to report."""
        path = self.folder / name
        if (key := (path, stamp(path)))[1] and key not in self._read:
            with suppress(OSError, EOFError, zlib.error, InputError, pl.exceptions.PolarsError):
                self._read[key] = read(path)
        return self._read.get(key)


def _rows(path: Path) -> int:
    return int(pl.scan_parquet(path, glob=False).select(pl.len()).collect().item())


def _text_bytes(path: Path) -> float:
    """The size of a file's content, gzipped or not."""
    if path.is_dir():
        return sum((path / name).stat().st_size for name in library_files(path))
    size = path.stat().st_size
    with path.open("rb") as stream:
        if (magic := stream.read(2)) != b"\x1f\x8b":
            return size * (PACKED_RATIO if magic in (b"PK", b"PA") else 1)
        stream.seek(0)
        return size * len(gzip.GzipFile(fileobj=stream).read(PROBED_BYTES)) / stream.tell()
