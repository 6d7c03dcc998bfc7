"""The frame around each script: its inputs and settings, its log, and how it fails."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

from isopair.engine.tuning import tune_process
from isopair.errors import InputError
from isopair.settings.model import Settings
from isopair.sheet.injection import Injection
from isopair.storage.files import write_text

# Jobs on a cluster have no terminal, so a user's mistake is also left here for the command line.
ERRORS = Path("logs/errors")
# Written last, these two say that the results are complete and belong together.
SEALS = ("report.html", "provenance.json")
PREFIX = "isopair: "

# Scripts import this module before the heavy ones.
tune_process()


@dataclass(frozen=True)
class Job:
    input: Any
    output: Any
    params: Any
    threads: int
    study: Path
    """The study folder, as seen from the working directory."""

    @property
    def settings(self) -> Settings:
        """Only what the rule declared, so that no job uses a setting that does not rerun it."""
        defaults = Settings()
        declared = {
            name: type(default)(**value) if is_dataclass(default) else value  # type: ignore[misc]
            for name, value in self.params.settings.items()
            for default in [getattr(defaults, name)]
        }
        return cast(Settings, SimpleNamespace(**declared))

    @property
    def injections(self) -> list[Injection]:
        """By `run`. Columns that the rule did not declare are left empty."""
        columns = self.params.sheet
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        return [Injection(**{"sample": "", "file": "", **row}) for row in rows]


def report_mistake(mistake: InputError) -> None:
    sys.stderr.write(f"{PREFIX}error: {mistake}\n")


@contextmanager
def current_job() -> Iterator[Job]:
    """The job that Snakemake started this script for."""
    given = sys.modules["__main__"].snakemake
    log = Path(given.log[0])
    study = next(folder for folder in log.parents if folder.name == "logs").parent
    logger = _log_to(log, given.rule)
    outputs = [Path(name) for name in given.output]
    results = study / "results"
    if any(path.is_relative_to(results) and path.name not in SEALS for path in outputs):
        for name in SEALS:
            (results / name).unlink(missing_ok=True)
    try:
        yield Job(given.input, given.output, given.params, given.threads, study)
    except InputError as mistake:
        logger.error("%s", mistake)
        write_text(study / ERRORS / f"{given.rule}-{log.stem}.txt", str(mistake))
        report_mistake(mistake)
        sys.exit(1)
    except Exception:
        logger.exception("The job failed.")
        raise
    # All is written, and tearing down Numba and Polars would cost a tenth of a short job.
    logging.shutdown()
    sys.stdout.flush()
    os._exit(0)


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
    progress.setFormatter(logging.Formatter(f"{PREFIX}progress: {rule}: %(message)s"))
    logging.getLogger("isopair.progress").addHandler(progress)
    return logger
