"""The parse stage: each raw file once, to a checkpoint that outlives changes to the study."""

import hashlib
import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from isopair.errors import InputError
from isopair.parallel import each
from isopair.readers.describe import describe
from isopair.readers.folders import data_file
from isopair.readers.read import NOT_THERE, read_run
from isopair.readers.run import Run
from isopair.readers.store import write_run
from isopair.readers.time_range import WHOLE_RUN, TimeRange
from isopair.settings.common import Parse
from isopair.storage.checksums import intact, seal
from isopair.storage.files import atomic, checksum, stamp
from isopair.storage.tables import CHECKPOINTS, PARSED

SUMMARY = "summary.json"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recipe:
    """All that a checkpoint depends on, beside its raw file."""

    centroid: bool
    polarity: str
    """`+` or `-`, for scans whose file does not say."""
    code: str
    times: TimeRange = WHOLE_RUN

    @classmethod
    def of(cls, settings: Parse, *, centroid: bool, code: str) -> Self:
        return cls(centroid, settings.polarity, code, TimeRange(settings.start_s, settings.end_s))


def parse_files(
    files: Sequence[tuple[int, str]], study: Path, recipe: Recipe, threads: int
) -> pl.DataFrame:
    """A row for each (run, file). A file that cannot be read gets its `problem`."""

    def parse(item: tuple[int, str]) -> dict[str, Any]:
        run, file = item
        try:
            return {"run": run, "file": file, **_checkpoint(file, study, recipe)}
        except InputError as error:
            log.warning("%s", error)
            return {"run": run, "file": file, "problem": error.cause, "fix": error.fix}

    def file_read(item: tuple[int, str]) -> Path:
        summary = study / CHECKPOINTS / _key(item[1], study, recipe) / SUMMARY
        return summary if summary.is_file() else data_file(study / item[1])

    return pl.DataFrame(list(each(parse, files, threads, file_read)), schema=dict(PARSED.columns))


def store_runs(
    files: Sequence[tuple[int, str]], runs: Sequence[Run], study: Path, recipe: Recipe
) -> pl.DataFrame:
    """`parse_files` for runs that are in memory, and have a file's name but no file."""
    rows = []
    for (number, file), whole in zip(files, runs, strict=True):
        run = recipe.times.of(whole, file)
        checkpoint = f"{CHECKPOINTS}/{number}"
        with atomic(study / checkpoint) as scratch:
            write_run(_with_polarity(run, recipe.polarity), scratch)
        # Later stages tell copies of one run by their checksum.
        stored = "".join(map(checksum, sorted((study / checkpoint).iterdir())))
        summary = {"sha256": hashlib.sha256(stored.encode()).hexdigest(), **_summarise(run)}
        rows.append({"run": number, "file": file, "checkpoint": checkpoint, **summary})
    return pl.DataFrame(rows, schema=dict(PARSED.columns))


def _key(file: str, study: Path, recipe: Recipe) -> str:
    written = stamp(data_file(study / file))
    return hashlib.sha256(repr((file, written, recipe)).encode()).hexdigest()[:20]


def _checkpoint(file: str, study: Path, recipe: Recipe) -> dict[str, Any]:
    path = study / file
    if stamp(path) is None:
        raise InputError(file, NOT_THERE, "Correct its row in the sample sheet.")
    key = _key(file, study, recipe)
    folder = study / CHECKPOINTS / key
    if not intact(folder):
        run = recipe.times.of(read_run(path, centroid=recipe.centroid), path)
        data = data_file(path)
        summary = {"sha256": checksum(data), "bytes": data.stat().st_size, **_summarise(run)}
        with atomic(folder) as scratch:
            write_run(_with_polarity(run, recipe.polarity), scratch)
            (scratch / SUMMARY).write_text(json.dumps(summary))
            seal(scratch)
    summary = json.loads((folder / SUMMARY).read_text())
    if summary["skipped"]:
        log.info("%s: left out %s", file, summary["skipped"])
    return {"checkpoint": f"{CHECKPOINTS}/{key}", **summary}


def _summarise(run: Run) -> dict[str, Any]:
    skipped = ", ".join(f"{count} {reason}" for reason, count in run.skipped.items())
    return {
        "format": run.format,
        "instrument": run.instrument,
        "acquired": run.acquired.astimezone(UTC).isoformat() if run.acquired else None,
        "ms1_scans": len(run.ms1),
        "ms2_scans": len(run.ms2),
        "chromatograms": len(run.chromatograms),
        "points": len(run.ms1.mz),
        "polarities": "".join(describe(run)["polarities"]) or None,
        "polarity_assumed": bool((run.ms1.polarity == 0).any()),
        "skipped": skipped or None,
        "warnings": list(run.warnings),
    }


def _with_polarity(run: Run, assumed: str) -> Run:
    """Scans of unknown polarity take their file's, if it has just one, or else the assumed one."""
    known = set(np.concatenate([run.ms1.polarity, run.ms2.polarity]).tolist()) - {0}
    fill = np.int8(known.pop() if len(known) == 1 else 1 if assumed == "+" else -1)
    ms1, ms2 = (
        replace(scans, polarity=np.where(scans.polarity == 0, fill, scans.polarity))
        for scans in (run.ms1, run.ms2)
    )
    return replace(run, ms1=ms1, ms2=ms2)
