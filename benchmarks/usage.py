"""The memory and CPU that each job of a run used, and the memory that it asked for. For Linux."""

import os
from pathlib import Path

import polars as pl

PROBE = Path(__file__).parent / "probe"
COLUMNS = {"stage": pl.String, **dict.fromkeys(["peak_mb", "cpu_s", "asked_mb"], pl.Float64)}


def recording(record: Path) -> dict[str, str]:
    """The environment in which a command's processes fill this record anew."""
    record.parent.mkdir(parents=True, exist_ok=True)
    record.write_text("")
    path = os.pathsep.join(filter(None, [str(PROBE), os.environ.get("PYTHONPATH")]))
    return {"ISOPAIR_USAGE": str(record), "PYTHONPATH": path}


def stage_usage(record: Path) -> pl.DataFrame:
    """For each stage its summed `cpu_s`, and `peak_mb` and `asked_mb` of its largest process."""
    jobs = pl.read_ndjson(record, schema=COLUMNS)
    largest = pl.col("peak_mb", "asked_mb").get(pl.col("peak_mb").arg_max())
    return jobs.group_by("stage", maintain_order=True).agg(pl.col("cpu_s").sum(), largest)
