"""What a script works with: its job's tables and settings, its log, and how it fails."""

import gc
import logging
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import is_dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import polars as pl

from isopair.assays.registry import ASSAYS
from isopair.assays.spec import AssaySpec
from isopair.engine.fingerprint import ABSENT
from isopair.engine.messages import ERRORS, FILES_DONE, report_mistake
from isopair.engine.receipts import NOW, Receipt, digest_of, job_name
from isopair.engine.tuning import granted_threads
from isopair.errors import InputError
from isopair.settings.model import Settings
from isopair.sheet.injection import Injection
from isopair.storage.blocks import Measurements
from isopair.storage.checksums import Checksums, doubt_all
from isopair.storage.files import write_text
from isopair.storage.folder import StudyFolder
from isopair.storage.library_sets import named_path
from isopair.storage.manifest import OUTDATED, RESULTS, Manifest, draft
from isopair.storage.results import input_checksum
from isopair.storage.table import Table
from isopair.storage.tables import (
    PARSED_CHUNK,
    PROVENANCE,
    REVIEWED_FEATURES,
    REVIEWED_MEASUREMENTS,
)

OUTDATED_TEXT = """\
These results are complete, but older than a run that began on {when} with other settings,
inputs or code, and has not completed. `isopair status` says what changed.
"""


class Job(StudyFolder):
    """One stage at work on a study. `root` is the study folder, from the working directory."""

    input: Any
    output: Any
    """These two name the files that are no declared table."""
    params: Any

    def __init__(
        self, root: Path, settings: Settings, injections: Sequence[Injection], threads: int = 1
    ) -> None:
        super().__init__(root)
        self.settings, self.injections, self.threads = settings, list(injections), threads

    @property
    def assay(self) -> AssaySpec:
        return ASSAYS[self.settings.assay]

    @property
    def published(self) -> bool:
        return self.settings.method == "published"

    @property
    def runs(self) -> list[int]:
        """Those of the job's chunk."""
        return self.read(PARSED_CHUNK)["run"].to_list()

    def file(self, named: str | None) -> Path | None:
        """The file that a setting names, if it names one."""
        return named_path(self.root, named) if named else None

    def place(self, path: str) -> Path:
        """Where to write a result that is no declared table."""
        return self.root / path

    def matrices(self, table: Table, features: int) -> Measurements:
        """A table of measurements, to be read as features by injections."""
        return Measurements(self.paths(table), features, len(self.injections))

    def write(self, table: Table, rows: pl.DataFrame) -> None:
        table.write(rows, self.path(table))

    def write_blocks(self, table: Table, blocks: Iterable[pl.DataFrame]) -> None:
        table.write_blocks(blocks, self.path(table))


class SnakemakeJob(Job):
    """It sees only what its rule declares, so nothing that it uses can change without a rerun."""

    def __init__(self, given: Any) -> None:
        self.log = Path(given.log[0])
        root = next(folder for folder in self.log.parents if folder.name == "logs").parent
        settings, sheet = given.params.settings, given.params.sheet
        threads = granted_threads(given.threads)
        super().__init__(root, _declared_settings(settings), _injections(sheet), threads)
        self.rule, self.params = given.rule, given.params
        self.input, self.output = given.input, given.output
        self._inputs, self._outputs = (
            [Path(name).relative_to(root).as_posix() for name in dict.fromkeys(names)]
            for names in (given.input, given.output)
        )
        self.checksums = Checksums(root, recall=False)
        self.inputs_read: dict[str, str | None] = {}
        # For its receipt: what it writes beside its rule's outputs.
        self.further: dict[str, str | None] = {}

    @property
    def assay(self) -> AssaySpec:
        reviewed = {REVIEWED_FEATURES.path, REVIEWED_MEASUREMENTS.path}.intersection(self._inputs)
        return super().assay.reviewed() if reviewed else super().assay

    def paths(self, table: Table) -> list[Path]:
        pattern = re.compile(r"\d+".join(map(re.escape, draft(table).split("{chunk}"))))
        names = [name for name in (*self._inputs, *self._outputs) if pattern.fullmatch(name)]
        if not names:
            raise LookupError(f"rule {self.rule} does not declare {table.path or table.name}")
        return [self.root / name for name in names]

    def place(self, path: str) -> Path:
        return self.root / draft(path)

    def begin(self) -> None:
        """Note what it reads, and mark complete results that were made otherwise as older."""
        if NOW not in self._inputs or any(name.startswith(RESULTS) for name in self._outputs):
            raise LookupError(f"rule {self.rule} lacks `due(...)`, or `draft(...)` on a result")
        self.inputs_read = {name: self.checksums.of(name) for name in self._inputs if name != NOW}
        if (self.root / PROVENANCE).exists() and not (self.root / OUTDATED).exists():
            planned = Manifest.read(self.root).planned.get(self.params.stage, [])
            if digest_of(self.params.asked) not in planned:
                when = time.strftime("%Y-%m-%d at %H:%M")
                write_text(self.root / OUTDATED, OUTDATED_TEXT.format(when=when))

    def finish(self) -> None:
        """Leave its receipt."""
        chunk = self.log.stem if self.log.stem.isdigit() else None
        if PARSED_CHUNK.path.format(chunk=chunk) in self._outputs:
            from isopair.readers.read import NOT_READ, NOT_THERE

            parsed, problem = self.read(PARSED_CHUNK), pl.col("problem")
            folders = parsed["checkpoint"].drop_nulls()
            self.further |= {folder: self.checksums.of(folder) for folder in folders}
            unread = parsed.filter(problem.str.starts_with(NOT_READ) | (problem == NOT_THERE))
            self.further |= dict.fromkeys(unread["file"])
        Receipt(
            job_name(self.params.stage, chunk),
            self.params.asked,
            self.inputs_read,
            {name: self.checksums.of(name) for name in self._outputs},
            self.further,
            all(
                (input_checksum(named_path(self.root, name)) or ABSENT) == planned
                for name, planned in self.params.files.items()
            ),
        ).write(self.root)


def _declared_settings(declared: Mapping[str, Any]) -> Settings:
    def typed(default: Any, value: Any) -> Any:
        if not is_dataclass(default):
            return value
        whole = value.keys() == vars(default).keys()
        return cast(Any, type(default) if whole else SimpleNamespace)(**value)

    defaults = vars(Settings())
    sections = {name: typed(defaults[name], value) for name, value in declared.items()}
    return cast(Settings, SimpleNamespace(**sections))


def _injections(columns: Mapping[str, list[Any]]) -> list[Injection]:
    """By `run`. Columns that the rule did not declare are left empty."""
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return [Injection(**{"sample": "", "file": "", **row}) for row in rows]


# Set while `inprocess` runs a script.
IN_PROCESS: ContextVar[Job | None] = ContextVar("job", default=None)


@contextmanager
def current_job() -> Iterator[Job]:
    """The job that this script was started for."""
    if in_process := IN_PROCESS.get():
        yield in_process
        return
    job = SnakemakeJob(sys.modules["__main__"].snakemake)
    logger = _log_to(job.log, job.rule)
    cause = job.root / ERRORS / f"{job.rule}-{job.log.stem}"
    try:
        job.begin()
        yield job
        job.finish()
    except InputError as mistake:
        if Path(mistake.source).is_relative_to(job.root / "work"):
            doubt_all(job.root)
        logger.error("%s", mistake)
        write_text(cause.with_suffix(".txt"), str(mistake))
        report_mistake(mistake)
        sys.exit(1)
    except Exception as fault:
        logger.exception("The job failed.")
        doubt_all(job.root)
        with suppress(OSError):
            write_text(cause.with_suffix(".fault"), f"{type(fault).__name__}: {fault}")
        raise
    # Otherwise Python searches all of Numba's objects for garbage as it exits.
    gc.freeze()


def _log_to(path: Path, rule: str) -> logging.Logger:
    path.parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(path, "w", encoding="utf-8", errors="replace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logger = logging.getLogger("isopair")
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    logging.getLogger("py.warnings").addHandler(handler)
    logging.captureWarnings(True)
    progress = logging.StreamHandler()
    progress.setFormatter(logging.Formatter(f"{FILES_DONE}{rule}: %(message)s"))
    logging.getLogger("isopair.progress").addHandler(progress)
    return logger
