"""Running an assay's stages on runs that are in memory, for tests, benchmarks and training."""

import shutil
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from isopair.engine.job import Job
from isopair.engine.inprocess import run_stages
from isopair.readers.run import Run
from isopair.sheet.injection import Injection


def temporary_study(runs: Sequence[Run], config: Mapping[str, Any], until: str) -> Job:
    """Run the stages up to `until` in a temporary folder, which lasts as long as the job."""
    folder = Path(mkdtemp(prefix="isopair-"))
    injections = [Injection(f"run_{k}", f"run_{k}") for k in range(len(runs))]
    try:
        job = run_stages(folder, injections, config, runs=runs, until=until)
    except BaseException:
        shutil.rmtree(folder)
        raise
    weakref.finalize(job, shutil.rmtree, folder)
    return job
