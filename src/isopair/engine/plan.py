"""The plan of a run: its settings, injections and chunks, and each rule's parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from isopair.engine import fingerprint
from isopair.errors import InputError
from isopair.settings.load import named_files, resolve
from isopair.settings.model import Settings
from isopair.sheet import read_sheet
from isopair.sources import module_file
from isopair.storage.files import stamp, workflow_root

SIMULATED = "work/simulate/raw/"
MOST_THREADS = 8
MOST_LISTED = 20
ALL_COLUMNS = ("sample", "file", "type", "batch", "order", "factors")


@dataclass(frozen=True)
class Assay:
    """The files that an assay's rules hand to the common stages; see `study.tables`."""

    features: str
    measurements: Sequence[str]
    runs: str
    measured: str
    notes: str
    checkpoints: Sequence[str] = field(default_factory=list)
    """What else its report section and its traces read."""
    results: Sequence[str] = field(default_factory=list)
    """What it writes under results/ by itself."""
    spectra: Sequence[str] = field(default_factory=list)
    area_columns: Sequence[str] = field(default_factory=list)
    """Further columns of its measurements that belong in `areas.parquet`."""


class Plan:
    def __init__(self, config: Mapping[str, Any], folder: Path = Path(), cores: int = 1) -> None:
        self.settings = resolve(config)
        self.folder = folder
        self.cores = cores
        self.sheet = folder / self.settings.samples
        if not self.sheet.is_file():
            fix = "Set up a study with `isopair init STUDY --raw DIR`."
            raise InputError(self.sheet, "there is no sample sheet", fix)
        # A run's number follows its file's name, so that the order of the sheet changes nothing.
        self.injections = sorted(read_sheet(self.sheet), key=lambda i: (Path(i.file).name, i.file))
        self.simulated = all(i.file.startswith(SIMULATED) for i in self.injections)
        count = math.ceil(len(self.injections) / self.settings.execution.chunk_size)
        edges = [len(self.injections) * k // count for k in range(count + 1)]
        self.runs = {f"{k:04d}": range(edges[k], edges[k + 1]) for k in range(count)}
        self.chunks = list(self.runs)

    def check_files(self) -> None:
        """Name every file that the sheet or the settings ask for in vain."""
        check_named_files(self.settings, self.folder)
        missing = [i.file for i, s in zip(self.injections, self.stamps, strict=True) if s is None]
        if missing and not self.simulated and not self.settings.parse.skip_bad_files:
            more = f" and {len(missing) - MOST_LISTED} more" if len(missing) > MOST_LISTED else ""
            raise InputError(
                self.sheet,
                f"it names files that do not exist: {', '.join(missing[:MOST_LISTED])}{more}",
                "Correct or delete their rows, give their new folder with --raw, or go on without "
                "them with --set parse.skip_bad_files=true.",
            )

    @cached_property
    def stamps(self) -> list[tuple[int, int] | None]:
        return [None if self.simulated else stamp(self.folder / i.file) for i in self.injections]

    @property
    def recorded(self) -> list[str]:
        """The sections and keys that can bear on this study's results."""
        return [
            name
            for name, value in vars(self.settings).items()
            if name != "execution"
            and self.settings.assay in (getattr(value, "assays", ()) or [self.settings.assay])
        ]

    def raw_files(self, wildcards: Any) -> list[tuple[int, str, str]]:
        """A chunk's files. They are no rule's input, since Snakemake reads braces as wildcards."""
        runs = self.runs[wildcards.chunk]
        return [(run, self.injections[run].file, str(self.stamps[run])) for run in runs]

    def stage(
        self,
        script: str,
        *sections: str,
        columns: Sequence[str] = (),
        modules: Sequence[str] = (),
        files: Sequence[str] = (),
    ) -> dict[str, Callable[[Any], Any]]:
        """A rule's parameters: all that its job sees, and so all that makes it rerun.

        `sections` of the settings, `columns` of the sheet, the `modules` that the script imports
        by name, and `files` of the study that it reads if they exist.
        """
        values = {name: getattr(self.settings, name) for name in sections}
        named = [
            file
            for key, file in named_files(self.settings).items()
            if key.partition(".")[0] in sections
        ]
        roots = [
            workflow_root() / "scripts" / f"{script}.py",
            *map(module_file, modules),
        ]
        params = {
            "settings": {k: asdict(v) if is_dataclass(v) else v for k, v in values.items()},  # type: ignore[arg-type]
            "sheet": {name: [getattr(i, name) for i in self.injections] for name in columns},
            "code": fingerprint.digest(map(fingerprint.code, roots)),
            "files": {name: fingerprint.content(self.folder / name) for name in (*named, *files)},
        }
        # As functions, so that Snakemake leaves braces in users' text alone.
        return {name: _constant(value) for name, value in params.items()}

    @property
    def threads(self) -> int:
        """For a job that maps over a chunk: enough to fill the machine between the chunks."""
        return min(math.ceil(self.cores / len(self.chunks)), MOST_THREADS)

    def resources(
        self, *, file_copies: float = 0, mb_per_run: float = 0, whole_study: bool = False
    ) -> dict[str, Callable[..., int]]:
        """Memory and minutes that grow with the input, and double with each attempt.

        A job holds `file_copies` times its largest raw file in each thread, and `mb_per_run` for
        each injection of the study. It reads the files of one chunk, or of the `whole_study`.
        """

        def sizes_mb(wildcards: Any) -> list[float]:
            runs = self.runs.get(wildcards.get("chunk"), range(len(self.injections)))
            packed = (1 + 2 * self.injections[run].file.endswith(".gz") for run in runs)
            return [
                (self.stamps[r] or (0, 0))[0] * k / 1e6 for r, k in zip(runs, packed, strict=True)
            ]

        def mem_mb(wildcards: Any, threads: int, attempt: int) -> int:
            held = file_copies * threads * max(sizes_mb(wildcards))
            return int(1000 + held + mb_per_run * len(self.injections)) << (attempt - 1)

        def runtime(wildcards: Any, attempt: int) -> int:
            reads_files = whole_study or wildcards.get("chunk")
            minutes = sum(sizes_mb(wildcards)) / 300 if reads_files else len(self.injections) / 100
            return int(15 + minutes) << (attempt - 1)

        return {"mem_mb": mem_mb, "runtime": runtime}


def check_named_files(settings: Settings, folder: Path) -> None:
    for key, value in named_files(settings).items():
        if not (folder / value).exists():
            raise InputError(value, f"`{key}` names this file, which is missing", "Correct it.")
    reference = settings.reference.study
    if reference and (folder / reference).resolve() == folder.resolve():
        fix = "Give the new batches a study folder of their own."
        raise InputError(reference, "a study cannot be its own reference", fix)


def _constant(value: Any) -> Callable[[Any], Any]:
    return lambda wildcards: value
