"""What the last complete run put in results/, and the checkpoints that those results came from.

Jobs write their results as drafts under work/results/. Only the last job moves them, so results/
is always of one run. The manifest lies there too, since work/ may be deleted.
"""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from isopair.errors import InputError
from isopair.storage.checksums import RECORDS, Checksums, read_json
from isopair.storage.files import stamp
from isopair.storage.folder import StudyFolder
from isopair.storage.table import Table
from isopair.storage.tables import CHECKPOINTS, FEATURES, PARSED, PARSED_CHUNK, SAMPLES

RESULTS = "results/"
DRAFTS = "work/results/"
MANIFEST = "results/.manifest.json"
MANIFEST_VERSION = 1
# There while a run with other settings, inputs or code has begun and not completed.
OUTDATED = "results/OUTDATED.txt"
# Links to the checkpoints that traces are read from, which outlive a rerun that does not complete.
KEPT = "work/kept"


def draft(result: Table | str) -> str:
    """Where a job writes a file of results/. Any other path stays as it is."""
    path = result if isinstance(result, str) else result.path
    return DRAFTS + path.removeprefix(RESULTS) if path.startswith(RESULTS) else path


def kept(checkpoint: str) -> str:
    return f"{KEPT}/{checkpoint.removeprefix('work/')}"


@dataclass(frozen=True)
class Manifest:
    """Files are named by their path from the study."""

    results: dict[str, str] = field(default_factory=dict)
    """The checksum of each file that isopair put in results/. All others there are the user's."""
    checkpoints: dict[str, str] = field(default_factory=dict)
    chunks: list[str] = field(default_factory=list)
    planned: dict[str, list[str]] = field(default_factory=dict)
    """For each stage, the digests of what its jobs were asked."""
    raw: dict[str, list[int] | None] = field(default_factory=dict)
    """The size and time of each raw file."""
    unread: list[str] = field(default_factory=list)
    """The raw files that were missing, or that the system would not read."""
    overridden: dict[str, Any] = field(default_factory=dict)
    """The settings that the run was given another value for, with the value of config.yaml."""
    set_aside: list[str] = field(default_factory=list)
    """Where the run moved the files that it would have overwritten, and had not written."""

    @classmethod
    def read(cls, study: Path) -> Self:
        """Empty for the results of release 0.2.1 and earlier."""
        content = read_json(study / MANIFEST)
        if content.get("version", MANIFEST_VERSION) > MANIFEST_VERSION:
            raise InputError(study / MANIFEST, "a newer isopair wrote it", "Upgrade isopair.")
        return cls(
            **{part.name: content[part.name] for part in fields(cls) if part.name in content}
        )

    def text(self) -> str:
        return json.dumps({"version": MANIFEST_VERSION, **asdict(self)})


class FinishedFolder(StudyFolder):
    """A study as its last complete run left it. No other run's checkpoint is read through it."""

    def __init__(self, root: Path) -> None:
        super().__init__(root)
        self._opened, self.manifest = stamp(root / MANIFEST), Manifest.read(root)
        if self.manifest.chunks:
            self.chunks = self.manifest.chunks
        elif found := sorted(root.glob(kept(PARSED_CHUNK.path.format(chunk="*")))):
            self.chunks = [path.stem for path in found]

    @cached_property
    def checksums(self) -> Checksums:
        return Checksums(self.root)

    def paths(self, table: Table) -> list[Path]:
        if not table.path.startswith(RESULTS):
            return self._checked(table.files(self.chunks if table.chunked else ()))
        # Tables are read on first use, and a later run may number its features otherwise.
        if stamp(self.root / MANIFEST) != self._opened:
            now = Manifest.read(self.root).results.get(table.path)
            if now not in (None, self.manifest.results.get(table.path)):
                cause = "a run has replaced it since the study was opened"
                raise InputError(self.root / table.path, cause, "Open the study again.")
        return super().paths(table)

    def require_scans(self, runs: Iterable[int] = ()) -> None:
        """Stop unless the scans of these runs are those that the results were made from."""
        if not (self.root / CHECKPOINTS).is_dir():
            cause = "its work/ folder, which holds the scans, is gone"
            raise InputError(self.root, cause, "Run the study again.")
        if not (wanted := set(runs)) or not self.manifest.checkpoints:
            return
        for name in (FEATURES.path, SAMPLES.path):
            if self.checksums.of(name) != self.manifest.results.get(name):
                fix = "Open the study again. If that does not help, run it again."
                raise InputError(self.root / name, "it is not of the run that was opened", fix)
        folders = self.read(PARSED).select("run", "checkpoint").drop_nulls().rows()
        self._checked(folder for run, folder in folders if run in wanted)

    def _checked(self, names: Iterable[str]) -> list[Path]:
        found = [self._find(name) for name in names]
        self.checksums.remember()
        return found

    def _find(self, name: str) -> Path:
        recorded = self.manifest.checkpoints.get(name)
        # An earlier release recorded nothing. Its checkpoints are kept when a run of this one
        # begins, and any others stand until a job ends.
        if not self.manifest.checkpoints:
            if (self.root / kept(name)).is_file():
                return self.root / kept(name)
            if not any((self.root / RECORDS).glob("jobs/*")):
                return self.root / name
        for place in (kept(name), name):
            if recorded and self.checksums.of(place) == recorded:
                return self.root / place
        cause = "this checkpoint is missing, damaged, or of another run than the results"
        raise InputError(self.root / name, cause, "Run the study again, which remakes it.")
