"""provenance.json: what made the results, in enough detail to make them again."""

import hashlib
import json
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import polars as pl

from isopair import __version__
from isopair.study.files import AnyPath, write_text

FORMAT, VERSION = "isopair.provenance", 1
# The packages whose arithmetic or decoding can reach a result.
PACKAGES = (
    *("snakemake", "numpy", "numba", "scipy", "polars", "pyarrow", "pandas", "statsmodels"),
    *("scikit-learn", "pyteomics", "opentfraw", "ms-entropy", "matplotlib"),
)


def versions() -> dict[str, str]:
    found = {"isopair": __version__, "python": platform.python_version()}
    for package in PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found


def checksum(path: AnyPath) -> str:
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def table_checksums(paths: Iterable[AnyPath]) -> dict[str, str]:
    tables = sorted(path for path in map(Path, paths) if path.suffix in (".parquet", ".tsv"))
    return {path.name: checksum(path) for path in tables}


def write_provenance(
    path: AnyPath,
    *,
    settings: Mapping[str, Any],
    sheet: Mapping[str, list[Any]],
    parsed: pl.DataFrame,
    measured: pl.DataFrame,
    files: Mapping[str, str],
    tables: Mapping[str, str],
    summary: Mapping[str, list[str]],
) -> None:
    """`files` are the checksums of what the study reads beside its raw files."""
    rows = (dict(zip(sheet, row, strict=True)) for row in zip(*sheet.values(), strict=True))
    raw = parsed.sort("run").select("sha256", "bytes", "format", "instrument").to_dicts()
    content = {
        "format": FORMAT,
        "version": VERSION,
        "summary": summary,
        "settings": settings,
        "measured": measured.to_dicts(),
        "versions": versions(),
        "inputs": [row | file for row, file in zip(rows, raw, strict=True)],
        "files": files,
        "tables": tables,
    }
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")
