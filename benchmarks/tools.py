"""Run isopair or a peer on a dataset, and read its result into the same two tables."""

import gzip
import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock

from benchmarks.inputs import Dataset
from benchmarks.measure import Cost, measure
from benchmarks.output import cache, digest, progress
from benchmarks.peers.settings import SETTINGS, TUNING, settings_for
from isopair.assays.lcms.tables import MEASUREMENTS, SCORED_FEATURES
from isopair.cli.draft import draft_sheet
from isopair.engine.inprocess import run_stages
from isopair.storage.files import atomic, remove

PEERS = Path(__file__).parent / "peers"
REQUIREMENTS = PEERS / "requirements.txt"
TOOLS = ("isopair", *SETTINGS)
VARIANTS = {"isopair-adap": ("--set", "peaks.detector=adap")}
ISOPAIR = (sys.executable, "-c", "import sys, isopair.cli.main as m; sys.exit(m.main())")


@dataclass(frozen=True)
class Result:
    features: pl.DataFrame
    """feature_id, polarity, mz, rt and good."""
    areas: pl.DataFrame
    """feature_id, sample and area."""


def result(tool: str, data: Dataset, cores: int) -> Result:
    """isopair always runs afresh. A peer runs once for the same files, settings and version."""
    if tool in SETTINGS:
        return peer_result(tool, data, cores, settings_for(tool, data.kind, data.floor))
    study = Path(f"{study_folder(data)}{tool.removeprefix('isopair')}")
    run_isopair(data, study, cores, *VARIANTS.get(tool, ()))
    return read_isopair(study)


def in_process(data: Dataset, study: Path, **config: Any) -> Result:
    """isopair's features and areas without Snakemake's start-up, with all their columns.

    The areas are those of each injection, and the checkpoints stay in `study`.
    """
    injections = draft_sheet(data.folder / "raw", data.sheet if data.sheet.exists() else None)[0]
    job = run_stages(study, injections, {"assay": "lcms", **config}, until="quality")
    features, samples = job.read(SCORED_FEATURES), pl.Series([i.sample for i in job.injections])
    areas = job.read(MEASUREMENTS).with_columns(
        feature_id=pl.lit(features["feature_id"]).gather(pl.col("feature")),
        sample=pl.lit(samples).gather(pl.col("run")),
    )
    return Result(features, areas)


def study_folder(data: Dataset) -> Path:
    """Where isopair's latest run on a dataset stays, to be looked at. One for each checkout."""
    return cache() / "studies" / digest(str(PEERS)) / data.folder.name


def run_isopair(
    data: Dataset, study: Path, cores: int, *options: str, env: dict[str, str] | None = None
) -> Cost:
    progress(f"Running isopair in {study}")
    remove(study)
    sheet = ["--samples", data.sheet] if data.sheet.exists() else []
    command = [*ISOPAIR, "run", study, "--raw", data.folder / "raw", *sheet, *options]
    return measure([*command, "--cores", cores], Path(f"{study}.log"), cores=cores, env=env)


def read_isopair(study: Path) -> Result:
    return Result(
        pl.read_parquet(study / "results/features.parquet"),
        pl.read_parquet(study / "results/areas.parquet", columns=["feature_id", "sample", "area"]),
    )


def stage_costs(study: Path) -> pl.DataFrame:
    """Each rule's `jobs` and their summed `seconds`, from Snakemake's records, in running order."""
    folder = study / "logs/benchmarks"
    jobs = [
        (path.relative_to(folder).parts[0].removesuffix(".tsv"), _seconds(path))
        for path in sorted(folder.rglob("*.tsv"), key=lambda path: path.stat().st_mtime)
    ]
    return (
        pl.DataFrame(jobs, schema={"stage": pl.String, "seconds": pl.Float64}, orient="row")
        .group_by("stage", maintain_order=True)
        .agg(jobs=pl.len(), seconds=pl.col("seconds").sum())
    )


def _seconds(record: Path) -> float:
    return float(pl.read_csv(record, separator="\t", infer_schema=False)["s"][0])


def peer_result(tool: str, data: Dataset, cores: int, settings: dict[str, Any]) -> Result:
    key = digest(settings, _script(tool), REQUIREMENTS, *data.files)
    table = cache() / "tables" / f"{tool}-{data.kind}-{key}.tsv"
    if not table.exists():
        run_peer(tool, data, cores, settings, table)
    return read_peer(table, TUNING[data.kind].polarity)


def run_peer(tool: str, data: Dataset, cores: int, settings: dict[str, Any], table: Path) -> Cost:
    python = peer_python()
    progress(f"Running {tool} on {data.folder.name}")
    with tempfile.TemporaryDirectory(dir=cache()) as name:
        scratch = Path(name)
        job = {
            "files": [str(_unpacked(file, scratch)) for file in data.files],
            "settings": settings,
            "cores": cores,
            "table": str(scratch / "table.tsv"),
        }
        (scratch / "job.json").write_text(json.dumps(job))
        command = [python, "-I", _script(tool), scratch / "job.json"]
        cost = measure(command, table.with_suffix(".log"), cores=cores)
        with atomic(table) as part:
            shutil.move(scratch / "table.tsv", part)
    return cost


def read_peer(table: Path, polarity: str) -> Result:
    wide = pl.read_csv(table, separator="\t", infer_schema=False).cast(pl.Float64)
    wide = wide.with_row_index("feature_id")
    return Result(
        wide.select("feature_id", "mz", "rt", pl.col("good") > 0, polarity=pl.lit(polarity)),
        wide.drop("mz", "rt", "good").unpivot(
            index="feature_id", variable_name="sample", value_name="area"
        ),
    )


def peer_python(requirements: Path = REQUIREMENTS) -> Path:
    """The interpreter of the peers' own environment, which is made when it is first needed."""
    folder = Path(os.environ.get("ISOPAIR_PEERS") or cache() / "peers").resolve()
    if requirements != REQUIREMENTS:
        folder = folder.with_name(f"{folder.name}-{requirements.stem}")
    python, installed = folder / "bin/python", folder / requirements.name
    cache().mkdir(parents=True, exist_ok=True)
    with FileLock(cache() / "peers.lock"):
        if not installed.exists() or installed.read_text() != requirements.read_text():
            progress(f"Installing the peers in {folder}")
            subprocess.run([sys.executable, "-m", "venv", folder], check=True)
            subprocess.run([python, "-m", "pip", "install", "-qr", requirements], check=True)
            shutil.copyfile(requirements, installed)
    return python


def peer_versions() -> str:
    return ", ".join(REQUIREMENTS.read_text().split()).replace("==", " ")


def _script(tool: str) -> Path:
    return PEERS / f"run_{tool.lower()}.py"


def _unpacked(file: Path, folder: Path) -> Path:
    if file.suffix != ".gz":
        return file.resolve()
    with gzip.open(file) as packed, (folder / file.stem).open("wb") as plain:
        shutil.copyfileobj(packed, plain)
    return folder / file.stem
