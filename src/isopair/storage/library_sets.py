"""The sets that `isopair library` has installed, which a setting names in place of a file.

A set is a folder with `record.json`, which points to the index that studies read. The record is
written last, so a set is either whole or not there.
"""

import hashlib
import json
import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from isopair.errors import InputError
from isopair.storage.files import checksum, write_text

Kind = Literal["spectra", "table"]

FORMAT = "isopair library set"
VERSION = 1
RECORD = "record.json"
SET_NAME = re.compile(r"[a-z0-9][a-z0-9._-]{0,63}")
# The sets that isopair can download. Their names mean a set even before it is installed.
OPEN_SETS = ("massbank", "human-gem")
# The settings that take a set, with the kind that each needs.
KIND_FOR: dict[str, Kind] = {
    "names.library": "spectra",
    "gcms.library": "spectra",
    "names.tables": "table",
}
# The files of a folder or an archive that may hold spectra.
LIBRARY_SUFFIXES = (".txt", ".msp", ".mgf", ".msp.gz", ".mgf.gz")


@dataclass(frozen=True)
class LibrarySet:
    name: str
    kind: Kind
    version: str
    """The makers' name for the release."""
    licence: str
    sources: dict[str, str]
    """The SHA-256 of each file that it was made from, by its address."""
    index: str
    """The path of the file that studies read, from the set's folder."""
    sha256: str
    """Of the index."""
    entries: int
    skipped: int
    installed: str
    """The date."""

    @property
    def path(self) -> Path:
        return sets_folder() / self.name / self.index

    def fault(self) -> str | None:
        """What is wrong with its index, if anything."""
        if not self.path.is_file():
            return "its index is missing"
        return None if checksum(self.path) == self.sha256 else "its index has changed"

    def write(self) -> None:
        content = {"format": FORMAT, "format_version": VERSION, **asdict(self)}
        write_text(sets_folder() / self.name / RECORD, json.dumps(content, indent=1) + "\n")


def sets_folder() -> Path:
    """Not a cache: what is here may be impossible to fetch again, on a machine that is offline."""
    data = Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share", "isopair", "libraries")
    return Path(os.path.expanduser(os.environ.get("ISOPAIR_LIBRARIES") or data)).absolute()  # noqa: PTH111


def installed_names() -> list[str]:
    found = (path.parent.name for path in sets_folder().glob(f"*/{RECORD}"))
    return sorted(filter(SET_NAME.fullmatch, found))


def read_set(name: str) -> LibrarySet:
    if name not in installed_names():
        cause = f"no such set is installed in {sets_folder()}"
        install = f"Run `isopair library add {name}`."
        raise InputError(name, cause, install if name in OPEN_SETS else "See `isopair library`.")
    path = sets_folder() / name / RECORD
    try:
        content = json.loads(path.read_bytes())
        if content.pop("format") == FORMAT and (version := content.pop("format_version")) > VERSION:
            cause = f"its format version is {version}, and this isopair reads up to {VERSION}"
            raise InputError(path, cause, "Upgrade isopair.")
        return LibrarySet(**content | {"name": name})
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(path, "this record is damaged", f"Add the set {name} again.") from None


def is_set(folder: Path, named: str) -> bool:
    """Whether a setting's value means a set. A file of that name in `folder` comes first."""
    if not SET_NAME.fullmatch(named) or (folder / named).exists():
        return False
    return named in OPEN_SETS or named in installed_names()


def named_set(study: Path, named: str) -> LibrarySet | None:
    """The set that a setting's value means, if it is installed and its record can be read."""
    try:
        return read_set(named) if is_set(study, named) else None
    except InputError:
        return None


def named_path(study: Path, named: str) -> Path:
    """The file that a setting's value means."""
    found = named_set(study, named)
    return found.path if found else study / named


def checked_path(study: Path, named: str, setting: str) -> Path:
    """As `named_path`, but a set must be installed, whole, and of the kind that `setting` takes."""
    if not is_set(study, named):
        return study / named
    found = read_set(named)
    if KIND_FOR.get(setting) != found.kind:
        fitting = next(key for key, kind in KIND_FOR.items() if kind == found.kind)
        raise InputError(named, f"`{setting}` cannot use this set", f"Give it as `{fitting}`.")
    if fault := found.fault():
        raise InputError(named, f"this set is damaged: {fault}", "Add it again.")
    return found.path


def is_library_file(member: str) -> bool:
    """Whether a file of a folder or archive, by its path there, may hold spectra."""
    hidden = any(part.startswith((".", "__MACOSX")) for part in member.split("/") if part != ".")
    return not hidden and member.casefold().endswith(LIBRARY_SUFFIXES)


def library_files(folder: Path) -> list[str]:
    members = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return sorted(filter(is_library_file, members))


def folder_checksum(folder: Path) -> str | None:
    """One checksum for a folder of spectra; None if it has none."""
    listing = [(member, checksum(folder / member)) for member in library_files(folder)]
    return hashlib.sha256(json.dumps(listing).encode()).hexdigest() if listing else None
