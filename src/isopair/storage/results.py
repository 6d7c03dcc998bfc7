"""The one way into a study's results, for `open_study`, the report, exports and the review."""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import polars as pl

from isopair.errors import InputError
from isopair.storage.compounds import COMPOUNDS
from isopair.storage.files import AnyPath, checksum
from isopair.storage.findings import COMPOUND_STATS, ENRICHMENT, STATS
from isopair.storage.folder import StudyFolder
from isopair.storage.library_sets import folder_checksum
from isopair.storage.manifest import RESULTS, FinishedFolder
from isopair.storage.table import Table
from isopair.storage.tables import AREAS, FEATURES, PROVENANCE, SAMPLES, SPECTRA

PROVENANCE_FORMAT = "isopair.provenance"
PROVENANCE_VERSION = 1  # raised with any change that an older reader would misread


class Results:
    """Each table is read on first use."""

    def __init__(self, folder: StudyFolder) -> None:
        self.folder = folder

    @classmethod
    def complete(cls, study: AnyPath) -> Self:
        """Those of a finished study, which is one that has its provenance."""
        results = cls(FinishedFolder(Path(study).expanduser().absolute()))
        if not (results.folder.root / PROVENANCE).is_file():
            fix = "Name a study folder, and finish it with `isopair run STUDY`."
            raise InputError(study, "it holds no complete results", fix)
        _ = results.provenance
        return results

    @cached_property
    def provenance(self) -> dict[str, Any]:
        return read_provenance(self.folder.root / PROVENANCE)

    @cached_property
    def features(self) -> pl.DataFrame:
        return self.folder.read(FEATURES)

    @cached_property
    def samples(self) -> pl.DataFrame:
        return self.folder.read(SAMPLES)

    @property
    def areas(self) -> pl.LazyFrame:
        """By feature, then by sample. It is not read, since it may not fit in memory."""
        return self.folder.scan(AREAS)

    @cached_property
    def spectra(self) -> pl.DataFrame:
        return self.folder.read(SPECTRA)

    @cached_property
    def stats(self) -> pl.DataFrame:
        return self.folder.read(STATS)

    @cached_property
    def compound_stats(self) -> pl.DataFrame:
        return self.folder.read(COMPOUND_STATS)

    @cached_property
    def enrichment(self) -> pl.DataFrame:
        return self.if_stored(ENRICHMENT)

    @property
    def compounds(self) -> pl.LazyFrame:
        """With the areas as lists. It is not read, since it may not fit in memory."""
        return self.folder.scan(COMPOUNDS)

    def has(self, table: Table) -> bool:
        """Whether these results include a table that earlier releases or other assays lack."""
        if isinstance(self.folder, FinishedFolder):
            return table.path.removeprefix(RESULTS) in self.provenance["tables"]
        try:
            return self.folder.path(table).is_file()
        except LookupError:
            return False

    def if_stored(self, table: Table) -> pl.DataFrame:
        return self.folder.read(table) if self.has(table) else table.empty()

    def spectrum(self, feature: int) -> pl.DataFrame:
        """`mz` and `intensity` of a feature's spectrum; empty if it has none."""
        peaks = self.folder.scan(SPECTRA).filter(feature=feature).select("mz", "intensity")
        return peaks.explode("mz", "intensity").drop_nulls().collect()

    def require_scans(self, runs: Iterable[int] = ()) -> None:
        """Stop unless work/ holds the scans that these results have for these runs."""
        assert isinstance(self.folder, FinishedFolder)
        self.folder.require_scans(runs)


def read_provenance(path: Path) -> dict[str, Any]:
    fix = "Name a finished study, or the provenance.json in its results."
    try:
        content = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(path, "there is no such file", fix) from None
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", fix) from None
    except ValueError:
        raise InputError(path, "it is not JSON, or is cut short", fix) from None
    if not isinstance(content, dict) or content.get("format") != PROVENANCE_FORMAT:
        raise InputError(path, "it is no provenance of isopair's", fix)
    if content.get("version", PROVENANCE_VERSION) > PROVENANCE_VERSION:
        raise InputError(path, "a newer isopair wrote it", "Upgrade isopair.")
    return content


def input_checksum(path: Path) -> str | None:
    """That of a file, a reference study's provenance or a folder of spectra; None if missing."""
    if path.is_dir() and not (path / PROVENANCE).parent.exists():
        return folder_checksum(path)
    path = path / PROVENANCE if path.is_dir() else path
    return checksum(path) if path.is_file() else None
