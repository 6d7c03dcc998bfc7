"""The memory and time that a job asks of a cluster."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isopair.sheet.injection import Injection

# What a job asks of a cluster. All are guesses, and each further attempt doubles the request.
BASE_MB = 1000
BASE_MINUTES = 15
RAW_MB_PER_MINUTE = 300
RUNS_PER_MINUTE = 100
GZIP_RATIO = 3


@dataclass
class Resources:
    """Of a study in `folder`, whose raw files have `stamps` and whose chunks hold `runs`."""

    folder: Path
    injections: Sequence[Injection]
    stamps: Sequence[tuple[int, int] | None]
    runs: Mapping[str, range]

    def __call__(
        self, *, file_copies: float = 0, mb_per_run: float = 0, whole_study: bool = False
    ) -> dict[str, Callable[..., int]]:
        """Memory and minutes that grow with the input, and double with each attempt.

        A job holds `file_copies` times its largest raw file in each thread, and `mb_per_run` for
        each injection of the study. It reads the files of one chunk, or of the `whole_study`.
        """

        def sizes_mb(wildcards: Any) -> list[float]:
            runs = self.runs.get(wildcards.get("chunk"), range(len(self.injections)))
            return [self._raw_mb(run) for run in runs]

        def mem_mb(wildcards: Any, threads: int, attempt: int) -> int:
            held = file_copies * threads * max(sizes_mb(wildcards))
            return int(BASE_MB + held + mb_per_run * len(self.injections)) << (attempt - 1)

        def runtime(wildcards: Any, attempt: int) -> int:
            if whole_study or wildcards.get("chunk"):
                minutes = sum(sizes_mb(wildcards)) / RAW_MB_PER_MINUTE
            else:
                minutes = len(self.injections) / RUNS_PER_MINUTE
            return int(BASE_MINUTES + minutes) << (attempt - 1)

        return {"mem_mb": mem_mb, "runtime": runtime}

    def _raw_mb(self, run: int) -> float:
        size, _ = self.stamps[run] or (0, 0)
        return size * (GZIP_RATIO if self.injections[run].file.endswith(".gz") else 1) / 1e6
