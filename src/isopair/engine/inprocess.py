"""An assay's own scripts, one after another in this process: for tests, benchmarks and training.

There is no Snakemake to start, and so no rerun tracking, review, statistics or report.
"""

import runpy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from isopair.engine.job import IN_PROCESS, Job
from isopair.engine.plan import by_file_name, script
from isopair.readers.parse import Recipe, parse_files, store_runs
from isopair.readers.run import Run
from isopair.settings.load import resolve
from isopair.sheet.injection import Injection
from isopair.storage.folder import chunk_name
from isopair.storage.tables import PARSED_CHUNK


def run_stages(
    study: Path,
    injections: Sequence[Injection],
    config: Mapping[str, Any],
    *,
    runs: Sequence[Run] | None = None,
    until: str | None = None,
) -> Job:
    """Parse the injections' files and run the stages up to `until`, as one chunk.

    `config` is any part of the settings. With `runs`, one for each injection, no file is read and
    the injections keep their order. The job that is returned reads the tables: `job.read(PEAKS)`.
    """
    job = Job(study, resolve(config), by_file_name(injections) if runs is None else injections)
    job.chunks = [chunk_name(0)]
    recipe = Recipe.of(job.settings.parse, centroid=job.assay.centroided, code="")
    files = list(enumerate(injection.file for injection in job.injections))
    if runs is None:
        job.write(PARSED_CHUNK, parse_files(files, study, recipe, job.threads))
    else:
        job.write(PARSED_CHUNK, store_runs(files, runs, study, recipe))
    stages = ["roster", *job.assay.stages(job.settings)]
    rerun(job, *(stages[: stages.index(until) + 1] if until else stages))
    return job


def rerun(job: Job, *stages: str) -> None:
    """Run these stages on what the job's study holds now."""
    token = IN_PROCESS.set(job)
    try:
        for stage in stages:
            runpy.run_path(str(script(stage)))
    finally:
        IN_PROCESS.reset(token)
