"""The plan of a run: its settings, injections and chunks, and each rule's parameters."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from isopair.assays.registry import ASSAYS
from isopair.engine import fingerprint
from isopair.engine.resources import Resources
from isopair.errors import InputError
from isopair.prose import listed
from isopair.settings.load import named_files, resolve
from isopair.settings.model import Settings
from isopair.sheet import read_sheet
from isopair.sheet.injection import Injection
from isopair.sources import module_file
from isopair.storage.files import stamp, workflow_root
from isopair.storage.folder import chunk_name
from isopair.storage.table import Table

SIMULATED = "work/simulate/raw/"
# A guess at where more threads in one job stop helping.
MOST_THREADS = 8
# Files that a message names. A display choice.
MOST_LISTED = 20
ALL_COLUMNS = ("sample", "file", "type", "batch", "order", "factors")


def script(stage: str) -> Path:
    return workflow_root() / "scripts" / f"{stage}.py"


def by_file_name(injections: Iterable[Injection]) -> list[Injection]:
    """In the order that numbers them as `run`, so that the order of the sheet changes nothing."""
    return sorted(injections, key=lambda injection: (Path(injection.file).name, injection.file))


class Plan:
    def __init__(self, config: Mapping[str, Any], folder: Path = Path(), cores: int = 1) -> None:
        self.settings = resolve(config)
        self.assay = ASSAYS[self.settings.assay]
        self.stages = self.assay.stages(self.settings)
        self.folder = folder
        self.cores = cores
        self.sheet = folder / self.settings.samples
        if not self.sheet.is_file():
            fix = "Set up a study with `isopair init STUDY --raw DIR`."
            raise InputError(self.sheet, "there is no sample sheet", fix)
        self.injections = by_file_name(read_sheet(self.sheet))
        self.simulated = all(i.file.startswith(SIMULATED) for i in self.injections)
        count = math.ceil(len(self.injections) / self.settings.execution.chunk_size)
        edges = [len(self.injections) * k // count for k in range(count + 1)]
        self.runs = {chunk_name(k): range(edges[k], edges[k + 1]) for k in range(count)}
        self.chunks = list(self.runs)

    def check_files(self) -> None:
        """Name every file that the sheet or the settings ask for in vain."""
        check_named_files(self.settings, self.folder)
        missing = [i.file for i, s in zip(self.injections, self.stamps, strict=True) if s is None]
        if missing and not self.simulated and not self.settings.parse.skip_bad_files:
            raise InputError(
                self.sheet,
                f"it names files that do not exist: {listed(missing, MOST_LISTED)}",
                "Correct or delete their rows, give their new folder with --raw, or go on without "
                "them with --set parse.skip_bad_files=true.",
            )

    @cached_property
    def stamps(self) -> list[tuple[int, int] | None]:
        return [None if self.simulated else stamp(self.folder / i.file) for i in self.injections]

    @cached_property
    def _values(self) -> dict[str, Any]:
        return asdict(self.settings)

    @property
    def recorded(self) -> list[str]:
        """The sections and keys that can bear on this study's results."""
        return [
            name
            for name, value in vars(self.settings).items()
            if name != "execution"
            and self.settings.assay in (getattr(value, "assays", ()) or [self.settings.assay])
        ]

    @property
    def assay_sections(self) -> list[str]:
        """Those of `recorded` that belong to the assay, and not to all."""
        return [name for name in self.recorded if getattr(vars(self.settings)[name], "assays", ())]

    def raw_files(self, wildcards: Any) -> list[tuple[int, str, str]]:
        """A chunk's files. They are no rule's input, since Snakemake reads braces as wildcards."""
        runs = self.runs[wildcards.chunk]
        return [(run, self.injections[run].file, str(self.stamps[run])) for run in runs]

    def files(self, *tables: Table | None) -> list[str]:
        """The paths of these tables, with those of every chunk."""
        return [path for table in filter(None, tables) for path in table.files(self.chunks)]

    def stage(
        self,
        name: str,
        *settings: str,
        columns: Sequence[str] = (),
        files: Sequence[str] = (),
        calls_assay: bool = False,
        runs_stages: Sequence[str] = (),
    ) -> dict[str, Callable[[Any], Any]]:
        """A rule's parameters: all that its job sees beside its inputs, and so makes it rerun.

        They are the `settings` (sections, or dotted keys), `columns` of the sheet, `files` of the
        study that it reads if they exist, and its code. With `calls_assay` that includes the trace
        reader, remeasurer and chapter of the `AssaySpec`, and with `runs_stages` the scripts that
        it runs in its process.
        """
        values: dict[str, Any] = {}
        for key in settings:
            section, _, part = key.partition(".")
            value = self._values[section]
            values[section] = values.get(section, {}) | {part: value[part]} if part else value
        named = [
            file
            for key, file in named_files(self.settings).items()
            if key in settings or key.partition(".")[0] in settings
        ]
        code = [fingerprint.code(script(stage)) for stage in (name, *runs_stages)]
        spec = module_file(f"assays.{self.assay.name}.spec")
        if "assay" in settings:
            code.append(fingerprint.code(spec) if calls_assay else fingerprint.meaning(spec))
        params = {
            "settings": values,
            "sheet": {column: [getattr(i, column) for i in self.injections] for column in columns},
            "code": fingerprint.digest(code),
            "files": {file: fingerprint.content(self.folder / file) for file in (*named, *files)},
        }
        # As functions, so that Snakemake leaves braces in users' text alone.
        return {name: _constant(value) for name, value in params.items()}

    @property
    def threads(self) -> int:
        """For a job that maps over a chunk: enough to fill the machine between the chunks."""
        return min(math.ceil(self.cores / len(self.chunks)), MOST_THREADS)

    @cached_property
    def resources(self) -> Resources:
        """Called by each rule, for the memory and time that it asks of a cluster."""
        return Resources(self.folder, self.injections, self.stamps, self.runs)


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
