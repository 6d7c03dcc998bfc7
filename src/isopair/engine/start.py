"""What the Snakefile does before any job: plan the run, and claim the study folder."""

import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from isopair.engine.messages import ERRORS, report_mistake, stopping_on_mistakes
from isopair.engine.plan import Plan
from isopair.errors import InputError
from isopair.settings.load import CONFIG, named_files, nested, overlay, read_config, resolve
from isopair.storage.files import remove

LOCK = Path("logs/run.lock")


def plan_run(config: Mapping[str, Any], cores: int | None, prefix: str | None = None) -> Plan:
    """The plan of a study. `config` is what Snakemake was given on top of the study's own.

    The study is the working directory, or the `prefix` of a module. Where a module has an empty
    one, config/config.yaml belongs to the importing workflow.
    """
    folder = Path(prefix or "")
    imported_here = prefix is not None and folder.resolve() == Path.cwd().resolve()
    with stopping_on_mistakes():
        path = folder / CONFIG
        saved = read_config(path) if path.is_file() and not imported_here else {}
        config = overlay(saved, config)
        if prefix:
            config = _with_importers_files(config, folder)
        plan = Plan(config, folder, cores or os.cpu_count() or 1)
        if prefix:
            plan.injections = [replace(i, file=_found(i.file, folder)) for i in plan.injections]
        plan.check_files()
    return plan


def _with_importers_files(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    settings = resolve(config, "the module's config")
    config = overlay(config, {"samples": _found(settings.samples, folder)})
    for key, file in named_files(settings).items():
        config = overlay(config, nested(key, _found(file, folder)))
    return config


def _found(file: str, folder: Path) -> str:
    """A relative path that the study lacks is one of the importing workflow's."""
    path = Path(file)
    return str(path.absolute()) if path.exists() and not (folder / path).exists() else file


def claim() -> FileLock:
    """Keep other runs out while this process lives. Unlike Snakemake's, the lock dies with it."""
    LOCK.parent.mkdir(exist_ok=True)
    lock = FileLock(LOCK, timeout=0)
    try:
        # Some cluster file systems have no locks.
        with suppress(NotImplementedError):
            lock.acquire()
    except Timeout:
        report_mistake(InputError(Path.cwd(), "another run is at work here", "Wait for it to end."))
        sys.exit(1)
    remove(ERRORS)
    for leftover in (*Path("work").rglob(".*.part"), *Path("results").rglob(".*.part")):
        remove(leftover)
    return lock
