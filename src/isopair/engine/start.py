"""What the Snakefile does before any job: plan the run, and claim the study folder."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from filelock import BaseFileLock

from isopair.analysis.preflight import check_study
from isopair.engine.lock import lock_study
from isopair.engine.messages import ERRORS, stopping_on_mistakes
from isopair.engine.plan import Plan
from isopair.engine.receipts import flattened
from isopair.engine.tuning import CORES
from isopair.errors import InputError
from isopair.settings.load import (
    CONFIG,
    named_files,
    nested,
    overlay,
    read_config,
    resolve,
    with_files_reread,
)
from isopair.storage.files import remove

# What `atomic` leaves behind when it is killed.
LEFTOVERS = ".*.[0-9]*-[0-9]*.part"


def plan_run(
    config: Mapping[str, Any],
    cores: int | None,
    prefix: str | None = None,
    *,
    config_files: Iterable[Path] = (),
    on_node: bool = False,
) -> Plan:
    """The plan of a study. `config` is what Snakemake was given on top of the study's own.

    The study is the working directory, or the `prefix` of a module. Where a module has an empty
    one, config/config.yaml belongs to the importing workflow. `on_node` is for the Snakemake that
    starts one job on a cluster, and must plan with the cores of the run and not with the node's.
    """
    folder = Path(prefix or "")
    imported_here = prefix is not None and folder.resolve() == Path.cwd().resolve()
    if not on_node or CORES not in os.environ:
        os.environ[CORES] = str(cores or os.cpu_count() or 1)
    locate: Callable[[str], str] = partial(_found, folder=folder) if prefix else str
    with stopping_on_mistakes():
        if prefix is None:
            config = with_files_reread(config, config_files)
        if not on_node:
            _remake_linked(folder / "work")
            source = "Snakemake's config"
            check_study(folder, config, source=source, own_config=not imported_here, locate=locate)
        path = folder / CONFIG
        saved = read_config(path) if path.is_file() and not imported_here else {}
        config = overlay(saved, config)
        if prefix:
            config = _with_importers_files(config, folder)
        plan = Plan(config, folder, int(os.environ[CORES]), locate)
    with suppress(InputError):
        used, own = flattened(asdict(plan.settings)), flattened(asdict(resolve(saved)))
        plan.overridden = {key: value for key, value in own.items() if used[key] != value}
    return plan


def _remake_linked(folder: Path) -> None:
    """A purge of scratch space takes the folder that a link leads to."""
    if folder.is_symlink() and not folder.is_dir():
        target = os.path.realpath(folder)
        try:
            Path(target).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = (
                f"it links to {target}, which is no folder and cannot be made ({error.strerror})"
            )
            fix = "Make that folder, or remove the link. The next run remakes what it held."
            raise InputError(folder.absolute(), cause, fix) from None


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


def claim() -> BaseFileLock:
    """Keep other runs out while this process lives, and clear away what a killed one left."""
    with stopping_on_mistakes():
        lock = lock_study(Path())
    remove(ERRORS)
    for leftover in (*Path("work").rglob(LEFTOVERS), *Path("results").rglob(LEFTOVERS)):
        remove(leftover)
    return lock
