"""Adding and removing sets. Until a new set is whole, the one before it stays as it was."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from filelock import FileLock, Timeout

from isopair.errors import InputError
from isopair.libraries.download import TAG, checked_base, download, latest_tag
from isopair.libraries.human_gem import read_human_gem
from isopair.libraries.open_sets import CATALOGUE, GITHUB, OpenSet
from isopair.readers.library import load_library
from isopair.storage.files import checksum, remove
from isopair.storage.library_sets import (
    RECORD,
    SET_NAME,
    LibrarySet,
    folder_checksum,
    installed_names,
    read_set,
    sets_folder,
)

SCRATCH = ".unfinished"
# An index lies in a folder named by the start of its checksum, so a new one overwrites nothing.
DIGITS = 12
INDEX_FOLDER = re.compile(f"[0-9a-f]{{{DIGITS}}}")
UNSTATED = "not stated"

Say = Callable[[str], None]


@dataclass(frozen=True)
class Wanted:
    name: str
    """That of an open set, or any other with `source`."""
    version: str | None = None
    alias: str | None = None
    """The name to install it under."""
    source: Path | None = None
    """A local copy, in place of a download."""
    base_url: str | None = None
    sha256: Sequence[str] = ()
    """Checksums that its files must have."""


def add_set(wanted: Wanted, say: Say) -> LibrarySet:
    """Fetch, index and record a set. `say` is told of each step, and of skipped entries."""
    name, known = wanted.alias or wanted.name, CATALOGUE.get(wanted.name)
    _check(wanted, name)
    with _scratch() as scratch:
        if known and not wanted.source:
            version, files = _downloaded(known, wanted, scratch, say)
        else:
            version, files = wanted.version or UNSTATED, _local(known, wanted)
        sources = {address: _checksum(path) for address, path in files.items()}
        if wrong := {one.lower() for one in wanted.sha256}.difference(sources.values()):
            cause = f"its SHA-256 is {' and '.join(sources.values())}, not {min(wrong)}"
            raise InputError(" and ".join(sources), cause, "Check --version and --sha256.")
        say("Indexing")
        kind = known.kind if known else "spectra"
        index = scratch / f"{name}.{'parquet' if kind == 'spectra' else 'tsv'}"
        with _naming_sources(files):
            indexer = _index_spectra if kind == "spectra" else _index_table
            entries, skipped, licences = indexer(list(files.values()), index, say)
        sha256 = checksum(index)
        made = LibrarySet(
            name=name,
            kind=kind,
            version=version,
            licence=(known and known.licence) or licences,
            sources=sources,
            index=f"{sha256[:DIGITS]}/{index.name}",
            sha256=sha256,
            entries=entries,
            skipped=skipped,
            installed=date.today().isoformat(),
        )
        made.path.parent.mkdir(parents=True, exist_ok=True)
        index.replace(made.path)
        made.write()
        _remove_indices(name, but=made.path.parent)
    return made


def remove_set(name: str) -> None:
    if name not in installed_names():
        read_set(name)  # raises, with advice
    with _scratch():
        remove(sets_folder() / name / RECORD)
        _remove_indices(name)
        with suppress(OSError):
            (sets_folder() / name).rmdir()


def _check(wanted: Wanted, name: str) -> None:
    if not SET_NAME.fullmatch(name):
        fix = "Use small letters, digits and dashes. Give a file with --from."
        raise InputError(name, "this cannot be the name of a set", fix)
    if wanted.name not in CATALOGUE and not wanted.source:
        fix = f"Choose {' or '.join(CATALOGUE)}, or give a library of your own with --from."
        raise InputError(wanted.name, "isopair knows no such set", fix)
    if wanted.version and not wanted.source and not TAG.fullmatch(wanted.version):
        raise InputError("--version", "this is not a release's tag", "Give one such as 2025.10.")


@contextmanager
def _scratch() -> Iterator[Path]:
    """An empty folder, while no other process changes the sets."""
    folder = sets_folder()
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        cause = "another `isopair library` is at work here"
        raise InputError(folder, cause, "Wait until it ends.") from None
    except OSError as error:
        cause = f"sets cannot be kept here ({error.strerror})"
        raise InputError(folder, cause, "Set ISOPAIR_LIBRARIES to another folder.") from None
    try:
        remove(folder / SCRATCH)
        (folder / SCRATCH).mkdir()
        yield folder / SCRATCH
    finally:
        remove(folder / SCRATCH)
        lock.release()


def _downloaded(
    known: OpenSet, wanted: Wanted, scratch: Path, say: Say
) -> tuple[str, dict[str, Path]]:
    """The version, and each file by its address."""
    repository = f"{checked_base(wanted.base_url or GITHUB)}/{known.repository}"
    if wanted.version:
        tag = known.tag_prefix + wanted.version.removeprefix(known.tag_prefix)
    else:
        tag = latest_tag(repository)
    addresses = [f"{repository}/{file.format(tag=tag)}" for file in known.files]
    files = {address: scratch / f"download-{number}" for number, address in enumerate(addresses)}
    for address, path in files.items():
        say(f"Downloading {address}")
        download(address, path)
    return tag.removeprefix(known.tag_prefix), files


def _local(known: OpenSet | None, wanted: Wanted) -> dict[str, Path]:
    """A set of several files is given as their folder, or as a checkout of its repository."""
    source = Path(wanted.source or "").absolute()
    paths = [source]
    if known and len(known.files) > 1:
        folder = source / "model" if (source / "model").is_dir() else source
        paths = [folder / Path(file).name for file in known.files]
    for path in paths:
        if not path.exists():
            raise InputError(path, "there is no such file", "Check the path after --from.")
    return {str(path): path for path in paths}


def _checksum(path: Path) -> str:
    return (folder_checksum(path) or "") if path.is_dir() else checksum(path)


@contextmanager
def _naming_sources(files: dict[str, Path]) -> Iterator[None]:
    """A mistake names the address that a file came from, since the file itself is deleted."""
    try:
        yield
    except InputError as mistake:
        addresses = {str(path): address for address, path in files.items()}
        source = addresses.get(mistake.source, mistake.source)
        fix = mistake.fix if source == mistake.source else "Try again, or try another --version."
        raise InputError(source, mistake.cause, fix) from None


def _index_spectra(files: list[Path], index: Path, say: Say) -> tuple[int, int, str]:
    """The numbers of entries that were read and skipped, and the licences that they state."""
    library = load_library(files[0])
    for _, note in library.notes():
        say(note)
    library.write_index(index)
    counts = library.table["licence"].fill_null(UNSTATED).value_counts()
    rows = counts.sort("count", "licence", descending=[True, False]).rows()
    licences = ", ".join(f"{licence} ({count:,})" for licence, count in rows)
    return len(library.table), len(library.problems), licences if len(rows) > 1 else rows[0][0]


def _index_table(files: list[Path], index: Path, say: Say) -> tuple[int, int, str]:
    table, skipped = read_human_gem(*files)
    if skipped:
        say(f"Left out as no definite organic molecule: {skipped:,}.")
    table.write_csv(index, separator="\t")
    return len(table), skipped, UNSTATED


def _remove_indices(name: str, but: Path | None = None) -> None:
    for path in (sets_folder() / name).iterdir():
        if INDEX_FOLDER.fullmatch(path.name) and path != but:
            remove(path)
