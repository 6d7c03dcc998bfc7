"""What the Snakefile does before any job: plan the run, and claim the study folder."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from isopair.engine.job import ERRORS, report_mistake
from isopair.engine.plan import Plan
from isopair.errors import InputError
from isopair.study.files import remove
from isopair.study.settings.load import CONFIG, overlay, read_config

LOCK = Path("logs/run.lock")


@contextmanager
def stopping_on_mistakes() -> Iterator[None]:
    try:
        yield
    except InputError as mistake:
        report_mistake(mistake)
        sys.exit(1)


def plan_run(config: Mapping[str, Any], cores: int | None) -> Plan:
    """The plan for the working directory. `config` is what Snakemake was given on top."""
    with stopping_on_mistakes():
        saved = read_config(CONFIG) if CONFIG.is_file() else {}
        plan = Plan(overlay(saved, config), cores=cores or os.cpu_count() or 1)
        plan.check_files()
    return plan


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
