"""provenance.json: what made the results, in enough detail to make them again."""

import hashlib
import json
import platform
from base64 import b64encode
from collections.abc import Iterable, Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import polars as pl

from isopair import __version__
from isopair.export.values import values_checksum
from isopair.settings.load import named_files, resolve
from isopair.settings.model import Settings
from isopair.storage.files import PACKAGE, AnyPath, checksum, workflow_root, write_text
from isopair.storage.library_sets import named_set
from isopair.storage.results import PROVENANCE_FORMAT, PROVENANCE_VERSION

# The packages whose arithmetic or decoding can reach a result.
PACKAGES = (
    *("snakemake", "numpy", "numba", "scipy", "polars", "pyarrow", "pandas", "statsmodels"),
    *("scikit-learn", "pyteomics", "isospecpy", "opentfraw", "ms-entropy", "matplotlib"),
)
# Spectral libraries are often licensed, a table is the data, and provenance.json gets published.
NOT_CARRIED = ("names.library", "gcms.library", "table.file", "table.features")
SET_PARTS = ("version", "licence", "sources", "sha256")
# The largest list or model that is copied into provenance.json. A guess.
MOST_BYTES = 2_000_000


def versions() -> dict[str, str]:
    found = {"isopair": __version__, "python": platform.python_version()}
    for package in PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found


def code_checksum() -> str:
    """Tells apart two states of the code that share a version number."""
    root = workflow_root()
    sources = [
        *(path for path in PACKAGE.rglob("*.py") if not path.is_relative_to(PACKAGE / "bundle")),
        *root.glob("scripts/*.py"),
        *root.glob("resources/*.tsv"),
        *root.glob("resources/models/*.json"),
    ]
    return hashlib.sha256("".join(sorted(map(checksum, sources))).encode()).hexdigest()


def _result_tables(paths: Iterable[AnyPath], results: Path) -> dict[str, Path]:
    """The tables among a run's outputs, by their path under results/."""
    return {
        path.relative_to(results).as_posix(): path
        for path in sorted(map(Path, paths))
        if path.suffix in (".parquet", ".tsv") and path.is_relative_to(results)
    }


def _carried_files(study: Path, files: Mapping[str, str], settings: Settings) -> dict[str, Any]:
    """The contents of review decisions, and of small lists and models."""
    keys = {file: key for key, file in named_files(settings).items()}
    carried: dict[str, Any] = {}
    for name, sha256 in files.items():
        path, key = study / name, keys.get(name)
        if not path.is_file() or (key and (key in NOT_CARRIED or path.stat().st_size > MOST_BYTES)):
            continue
        data = path.read_bytes()
        if hashlib.sha256(data).hexdigest() != sha256:
            # It was edited during the run, so this is not what made the results.
            continue
        try:
            carried[name] = {"text": data.decode()}
        except UnicodeDecodeError:
            carried[name] = {"base64": b64encode(data).decode()}
    return carried


def _library_sets(study: Path, files: Mapping[str, str]) -> dict[str, Any]:
    """The installed sets that the study names, unless one was replaced during the run."""
    found = filter(None, (named_set(study, name) for name in files))
    return {
        one.name: {part: getattr(one, part) for part in SET_PARTS}
        for one in found
        if one.sha256 == files[one.name]
    }


def write_provenance(
    path: AnyPath,
    study: Path,
    *,
    settings: Mapping[str, Any],
    sheet: Mapping[str, list[Any]],
    parsed: pl.DataFrame,
    measured: pl.DataFrame,
    files: Mapping[str, str],
    results: Iterable[AnyPath],
    summary: Mapping[str, list[str]],
) -> None:
    """Record the settings, versions and inputs of a run, and the checksums of its tables.

    `sheet` is the sample sheet by column, `measured` the settings that were taken from the data,
    and `files` the checksums of what the study reads beside its raw files.
    """
    tables = _result_tables(results, Path(path).parent)
    rows = (dict(zip(sheet, row, strict=True)) for row in zip(*sheet.values(), strict=True))
    raw = parsed.sort("run").select("sha256", "bytes", "format", "instrument").to_dicts()
    content = {
        "format": PROVENANCE_FORMAT,
        "version": PROVENANCE_VERSION,
        "summary": summary,
        "settings": settings,
        "measured": measured.to_dicts(),
        "versions": versions(),
        "code": code_checksum(),
        "inputs": [row | file for row, file in zip(rows, raw, strict=True)],
        "files": files,
        "libraries": _library_sets(study, files),
        "tables": {name: checksum(table) for name, table in tables.items()},
        "values": {
            name: values_checksum(table) if table.suffix == ".parquet" else checksum(table)
            for name, table in tables.items()
        },
        "carried": _carried_files(study, files, resolve(settings)),
    }
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")
