"""Checksums of a study's own files, which tell a whole checkpoint from a damaged or replaced one.

A large study cannot be read again at every start, so a checksum is remembered with the file's size
and times. Any write changes those, also one that puts the time of modification back.
"""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from isal.isal_zlib import crc32

from isopair.storage.files import write_text

RECORDS = "work/records"
REMEMBERED = f"{RECORDS}/checksums.json"
# In a folder that `seal` has listed: each file's checksum, size and times as it was written.
SEAL = ".checksums.json"
# Read at a time. A guess at what stays in the processor's cache.
BLOCK_BYTES = 1 << 18

# A checksum, and then the size and the times of modification and of change, in nanoseconds.
Seen = list[Any]


def crc(path: Path) -> str:
    """The size and CRC-32 of a file. It guards against accidents, at ten times SHA-256's speed."""
    block, value, size = memoryview(bytearray(BLOCK_BYTES)), 0, 0
    with path.open("rb", buffering=0) as stream:
        while count := stream.readinto(block):
            value, size = crc32(block[:count], value), size + count
    return f"{size}-{value:08x}"


def contents(folder: Path) -> dict[str, Path]:
    """A folder's files by name, without the hidden ones that Snakemake or a desktop adds."""
    found = (path for path in sorted(folder.rglob("[!.]*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path for path in found}


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def seal(folder: Path) -> None:
    """List what a folder holds now, so that it need not be read back to be trusted."""
    listing = {name: [crc(path), *_state(path)] for name, path in contents(folder).items()}
    (folder / SEAL).write_text(json.dumps(listing))


def intact(folder: Path) -> bool:
    """Whether a folder holds what it was sealed with. Every byte is read."""
    sealed = {name: seen[0] for name, seen in read_json(folder / SEAL).items()}
    return bool(sealed) and sealed == {name: crc(path) for name, path in contents(folder).items()}


def _state(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


class Checksums:
    """Those of one study's files, each named by its path from the study."""

    def __init__(self, study: Path, *, recall: bool = True) -> None:
        self.study = study
        remembered = read_json(study / REMEMBERED) if recall else {}
        self._known: dict[str, Seen] = remembered.get("known", {})
        self._doubted: int = remembered.get("doubted", 0)
        # A crash can lose what was written just before it, and leave the size and times right.
        self._sealed_after = max(self._doubted, time.time_ns() - time.monotonic_ns())
        self._learnt = False

    def of(self, name: str) -> str | None:
        """That of a file or a folder; None if it is missing or cannot be read."""
        path = self.study / name
        try:
            if not path.is_dir():
                return self._of_file(name, {})
            sealed = {f"{name}/{part}": seen for part, seen in read_json(path / SEAL).items()}
            parts = [(part, self._of_file(f"{name}/{part}", sealed)) for part in contents(path)]
        except OSError:
            return None
        return f"{len(parts)} files-{crc32(repr(parts).encode()):08x}"

    def _of_file(self, name: str, sealed: Mapping[str, Seen]) -> str:
        state = _state(self.study / name)
        if self._known.get(name, [])[1:] == state:
            return self._known[name][0]
        if sealed.get(name, [])[1:] == state and state[-1] > self._sealed_after:
            return sealed[name][0]
        self._known[name], self._learnt = [crc(self.study / name), *state], True
        return self._known[name][0]

    def remember(self) -> None:
        """Keep what was read for the next start, if the study has records and can be written."""
        if self._learnt and (self.study / RECORDS).is_dir():
            self._learnt = False
            known = {n: seen for n, seen in self._known.copy().items() if (self.study / n).exists()}
            _save(self.study, self._doubted, known)


def doubt_all(study: Path) -> None:
    """Have the next start read every checkpoint, for a disk that spoilt one without a trace."""
    if (study / RECORDS).is_dir():
        _save(study, time.time_ns(), {})


def _save(study: Path, doubted: int, known: Mapping[str, Seen]) -> None:
    with suppress(OSError):
        write_text(study / REMEMBERED, json.dumps({"doubted": doubted, "known": known}))
