"""A provenance.json read back, and how the files of today differ from it."""

import os
from base64 import b64decode
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from isopair.assays.registry import ASSAYS
from isopair.errors import InputError
from isopair.export.provenance import code_checksum, versions
from isopair.readers.folders import data_file
from isopair.settings.load import resolve
from isopair.sheet.filenames import fold
from isopair.sheet.injection import Injection
from isopair.storage.library_sets import named_path
from isopair.storage.results import input_checksum, read_provenance
from isopair.storage.tables import PROVENANCE

PARTS = ("settings", "versions", "code", "inputs", "files", "tables", "values", "carried")
MISSING = "is missing"
CHANGED = "has changed"


@dataclass(frozen=True)
class Found:
    """A recorded file: where it is now, or else what is wrong with it."""

    name: str
    path: Path
    problem: str | None = None

    def __str__(self) -> str:
        return f"{self.path} {self.problem}"


class Record:
    def __init__(self, source: Path, moved_to: Path | None = None) -> None:
        """`source` is a study or its provenance.json. Files are first sought under `moved_to`."""
        self.path = (source / PROVENANCE if source.is_dir() else source).absolute()
        self.content = _read(self.path)
        self.settings = resolve(self.content["settings"], self.path)
        self.in_study = self.path.parts[-2:] == Path(PROVENANCE).parts
        self.study = self.path.parents[1] if self.in_study else self.path.parent
        if moved_to and not moved_to.is_dir():
            raise InputError(moved_to, "there is no such folder", "Give --raw the files' folder.")
        self.moved_to = moved_to

    @property
    def injections(self) -> list[Injection]:
        names = [declared.name for declared in fields(Injection)]
        return [Injection(**{name: row[name] for name in names}) for row in self.content["inputs"]]

    def raw_files(self) -> list[Found]:
        """One for each injection, or none if the study was made from a table."""
        inputs = self.content["inputs"] if ASSAYS[self.settings.assay].reads_raw else []
        return [self.find(row["file"], row["sha256"]) for row in inputs]

    def find(self, name: str, sha256: str | None) -> Found:
        """A file that could not be read has no checksum, and is taken as it is."""
        if used := self.content.get("libraries", {}).get(name):
            return self._find_set(name, used)
        recorded = self.study / name
        moved = sorted(
            self._moved.get(fold(recorded.name), []), key=lambda path: -_likeness(path, recorded)
        )
        present = [path for path in (*moved, recorded) if path.exists()]
        if sha256 is None:
            return Found(name, present[0] if present else recorded)
        # Where --raw has a copy, only that counts, even if the old place has an unaltered one.
        for path in moved or present:
            if input_checksum(data_file(path)) == sha256:
                return Found(name, path)
        return Found(name, present[0], CHANGED) if present else Found(name, recorded, MISSING)

    def _find_set(self, name: str, used: Mapping[str, Any]) -> Found:
        """An installed set goes by its name, wherever it lies."""
        found = input_checksum(named_path(self.study, name))
        if found == used["sha256"]:
            return Found(name, Path(name))
        advice = f"the study used version {used['version']} of this set; see `isopair library`"
        return Found(name, Path(name), f"{CHANGED if found else MISSING} ({advice})")

    def carried(self, name: str) -> bytes | None:
        """The contents of a file, if provenance.json holds them."""
        if (held := self.content["carried"].get(name)) is None:
            return None
        return held["text"].encode() if "text" in held else b64decode(held["base64"])

    def tables(self) -> list[Found]:
        return [
            Found(name, path, None if found == sha256 else CHANGED if found else MISSING)
            for name, sha256 in self.content["tables"].items()
            for path in [self.path.parent / name]
            for found in [input_checksum(path)]
        ]

    def other_versions(self) -> list[str]:
        now, then = versions(), self.content["versions"]
        found = [
            f"{name} is {now.get(name, 'not installed')}, and was {version}"
            for name, version in then.items()
            if now.get(name) != version
        ]
        if now["isopair"] == then["isopair"] and code_checksum() != self.content["code"]:
            found.append(f"isopair is still {now['isopair']}, but its code has changed")
        return found

    def other_values(self, other: "Record") -> list[str]:
        """The tables that hold other values in the other study, or that only one study has."""
        ours, theirs = self.content["values"], other.content["values"]
        return [name for name in {**ours, **theirs} if ours.get(name) != theirs.get(name)]

    @cached_property
    def _moved(self) -> Mapping[str, list[Path]]:
        by_name = defaultdict(list)
        walk = os.walk(self.moved_to.absolute(), followlinks=True) if self.moved_to else ()
        seen = set()
        for folder, folders, files in walk:
            if (real := Path(folder).resolve()) in seen:
                folders.clear()
                continue
            seen.add(real)
            for name in sorted(folders + files):
                by_name[fold(name)].append(Path(folder, name))
        return by_name


def _read(path: Path) -> dict[str, Any]:
    content = read_provenance(path)
    if absent := [part for part in PARTS if part not in content]:
        raise InputError(path, f"it lacks `{absent[0]}`", "Run its study again.")
    return content


def _likeness(a: Path, b: Path) -> int:
    """How many folders two paths share, counted from their ends."""
    same = [x == y for x, y in zip(a.parts[::-1], b.parts[::-1], strict=False)]
    return [*same, False].index(False)
