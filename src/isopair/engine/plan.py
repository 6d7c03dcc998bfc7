"""The plan of a run: its settings, injections and chunks, and each rule's parameters."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from isopair.assays.registry import ASSAYS
from isopair.engine import fingerprint
from isopair.engine.receipts import COLUMN, FILE, PARAMETER, SETTING, digest_of, flattened
from isopair.engine.resources import Resources
from isopair.errors import InputError
from isopair.readers.folders import data_file
from isopair.settings.load import named_files, resolve
from isopair.sheet.injection import Injection
from isopair.sheet.study import SIMULATED, study_sheet
from isopair.sources import module_file
from isopair.storage.files import stamp, workflow_root
from isopair.storage.folder import chunk_name
from isopair.storage.library_sets import named_path
from isopair.storage.manifest import draft
from isopair.storage.table import Table

# A guess at where more threads in one job stop helping.
MOST_THREADS = 8
ALL_COLUMNS = ("sample", "file", "type", "batch", "order", "factors")
# Those that the QCs' roles, the blank flags and the correction depend on.
SEQUENCE_COLUMNS = ("sample", "type", "batch", "order", "factors")


def script(stage: str) -> Path:
    return workflow_root() / "scripts" / f"{stage}.py"


def by_file_name(injections: Iterable[Injection]) -> list[Injection]:
    """In the order that numbers them as `run`, so that the order of the sheet changes nothing."""
    return sorted(injections, key=lambda injection: (Path(injection.file).name, injection.file))


class Plan:
    def __init__(
        self,
        config: Mapping[str, Any],
        folder: Path = Path(),
        cores: int = 1,
        locate: Callable[[str], str] = str,
    ) -> None:
        """`locate` may put another path in place of one that the sheet names."""
        self.settings = resolve(config)
        self.assay = ASSAYS[self.settings.assay]
        self.stages = self.assay.stages(self.settings)
        self.folder = folder
        self.cores = cores
        self.sheet = folder / self.settings.samples
        keep_absent = self.settings.parse.skip_bad_files
        raw = self.assay.reads_raw
        if not (raw or self.settings.table.file):
            raise InputError("table.file", "no table is named", "Give one with --table FILE.")
        sheet = study_sheet(
            self.sheet, folder, keep_absent=keep_absent, reads_raw=raw, locate=locate
        )
        self.injections, self.sheet_warnings = by_file_name(sheet.injections), sheet.warnings
        self.simulated = raw and all(i.file.startswith(SIMULATED) for i in self.injections)
        count = math.ceil(len(self.injections) / self.settings.execution.chunk_size) if raw else 1
        edges = [len(self.injections) * k // count for k in range(count + 1)]
        self.runs = {chunk_name(k): range(edges[k], edges[k + 1]) for k in range(count)}
        self.chunks = list(self.runs)
        # Each stage that a rule has named, with its further parameters.
        self.declared: dict[str, dict[str, Any]] = {}
        # The values that config.yaml holds for the settings that this run has otherwise.
        self.overridden: dict[str, Any] = {}
        self._asked: dict[str, dict[str, Any]] = {}

    @cached_property
    def stamps(self) -> list[tuple[int, int] | None]:
        paths = (self.folder / injection.file for injection in self.injections)
        on_disk = self.assay.reads_raw and not self.simulated
        return [stamp(data_file(path)) if on_disk else None for path in paths]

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
        """The paths of these tables, with those of every chunk. A result's is its draft's."""
        return [draft(path) for table in filter(None, tables) for path in table.files(self.chunks)]

    def stage(
        self,
        name: str,
        *settings: str,
        columns: Sequence[str] = (),
        files: Sequence[str] = (),
        calls_assay: bool = False,
        runs_stages: Sequence[str] = (),
        **further: Any,
    ) -> dict[str, Callable[[Any], Any]]:
        """A rule's parameters: all that its job sees beside its inputs, and so makes it rerun.

        They are the `settings` (sections, or dotted keys), `columns` of the sheet, `files` of the
        study that it reads if they exist, and its code. With `calls_assay` that includes the trace
        reader, remeasurer and chapter of the `AssaySpec`, and with `runs_stages` the scripts that
        it runs in its process. `further` ones are values, or functions of a chunk's wildcards.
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
        contents = {f: fingerprint.content(named_path(self.folder, f)) for f in (*named, *files)}
        params = {
            "settings": values,
            "sheet": {column: [getattr(i, column) for i in self.injections] for column in columns},
            "code": fingerprint.digest(code),
            "files": contents,
        }
        self.declared[name] = further
        self._asked[name] = {
            **{SETTING + key: value for key, value in flattened(values).items()},
            **{COLUMN + column: self._column_digests[column] for column in columns},
            **{FILE + file: content for file, content in contents.items()},
            f"{PARAMETER}code": params["code"],
        }

        def asked(wildcards: Any) -> dict[str, Any]:
            return self.asked(name, wildcards.get("chunk"))

        # As functions, so that Snakemake leaves braces in users' text alone.
        given = params | further | {"stage": name, "asked": asked}
        return {key: value if callable(value) else _constant(value) for key, value in given.items()}

    def asked(self, stage: str, chunk: str | None) -> dict[str, Any]:
        """A job's parameters in brief, as its receipt keeps them."""
        wildcards = SimpleNamespace(chunk=chunk)
        return self._asked[stage] | {
            PARAMETER + key: fingerprint.digest([value(wildcards) if callable(value) else value])
            for key, value in self.declared[stage].items()
        }

    @cached_property
    def _column_digests(self) -> dict[str, str]:
        return {
            c: fingerprint.digest(repr(vars(i)[c]) for i in self.injections) for c in ALL_COLUMNS
        }

    def planned(self) -> dict[str, list[str]]:
        """For each stage, the digests of what its jobs are asked."""
        return {
            stage: sorted({digest_of(self.asked(stage, chunk)) for chunk in self.chunks})
            for stage in self.declared
        }

    def run(self, wildcards: Any) -> dict[str, Any]:
        """What the plan adds to the `Manifest` of the results."""
        return {
            "chunks": self.chunks,
            "planned": self.planned(),
            "raw": {i.file: s for i, s in zip(self.injections, self.stamps, strict=True)},
            "overridden": self.overridden,
        }

    @property
    def threads(self) -> int:
        """For a job that maps over a chunk: enough to fill the machine between the chunks."""
        return min(math.ceil(self.cores / len(self.chunks)), MOST_THREADS)

    @cached_property
    def resources(self) -> Resources:
        """Called by each rule, for the memory and time that it asks of a cluster."""
        return Resources(self.folder, self.injections, self.stamps, self.runs)


def _constant(value: Any) -> Callable[[Any], Any]:
    return lambda wildcards: value
