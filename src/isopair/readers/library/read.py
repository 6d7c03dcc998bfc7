"""Reading a whole library. An entry that cannot be read is skipped and counted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

import polars as pl

from isopair.errors import InputError
from isopair.prose import counted, listed
from isopair.readers.library.entry import Entry
from isopair.readers.library.fields import entry_of, name_of
from isopair.readers.library.files import library_contents, text_of
from isopair.readers.library.index import INDEX, as_entries, as_table, is_index, read_index
from isopair.readers.library.text import Draft, Malformed, drafts, holds_spectra
from isopair.storage.files import AnyPath
from isopair.usertables.mistakes import warnings_on
from isopair.usertables.times import SECONDS_IN

# Times without a unit are seconds if their median is over this, since hardly any method has half of
# its compounds elute after so many minutes. A guess.
MOST_MINUTES = 100
# How many skipped entries a note describes. A display choice.
MOST_LISTED = 3
WITHDRAWN = "withdrawn"
FORMATS = "Give a library in MSP or MGF format, or MassBank records."


@dataclass(frozen=True)
class Library:
    table: pl.DataFrame
    """The entries that were read, with the fields of `Entry` as columns."""
    problems: tuple[str, ...] = ()
    """One for each entry that was skipped."""
    doubts: tuple[str, ...] = ()
    """About the encoding of its files."""

    def entries(self) -> list[Entry]:
        return as_entries(self.table)

    def notes(self) -> list[tuple[bool, str]]:
        """Whether each is a warning, and its text."""
        notes = [(True, doubt) for doubt in self.doubts[:MOST_LISTED]]
        if faults := [problem for problem in self.problems if problem != WITHDRAWN]:
            share = f"{len(faults):,} of the library's {len(self.table) + len(faults):,} entries"
            notes.append(
                (True, f"Skipped {share} as malformed: {listed(faults, MOST_LISTED, '; ')}.")
            )
        if withdrawn := self.problems.count(WITHDRAWN):
            notes.append(
                (False, f"Left out as withdrawn by MassBank: {counted(withdrawn, 'record')}.")
            )
        return notes

    def write_index(self, path: AnyPath) -> None:
        skipped = pl.DataFrame({"problem": self.problems}, {"problem": pl.String})
        INDEX.write(INDEX.concat([self.table, skipped]).rechunk(), path)


def load_library(path: AnyPath) -> Library:
    """The entries of a file in its order, or those of a folder or archive by file name."""
    path = Path(path)
    if is_index(path):
        rows = read_index(path)
        table = rows.filter(pl.col("problem").is_null()).drop("problem")
        return Library(table, tuple(rows["problem"].drop_nulls()))
    with warnings_on(path) as doubts:
        files = {name: list(_read(path, name, data)) for name, data in library_contents(path)}
    found = [one for name in sorted(files) for one in files[name]]
    entries = [one for one in found if isinstance(one, Entry)]
    problems = tuple(one for one in found if isinstance(one, str))
    if not entries:
        if faults := [problem for problem in problems if problem != WITHDRAWN]:
            cause = f"none of its entries can be read: {listed(faults, MOST_LISTED, '; ')}"
            raise InputError(path, cause, FORMATS)
        raise InputError(path, "it holds no spectra", FORMATS)
    return Library(as_table(_with_likely_unit(entries)), problems, tuple(doubts))


def read_library(path: AnyPath) -> list[Entry]:
    """Every entry that can be read. `load_library` also tells of the others."""
    return load_library(path).entries()


def _read(path: Path, member: str, data: bytes) -> Iterator[Entry | str]:
    """Each entry of one file, or what is wrong with it."""
    place = f"{member}, " if member else ""
    try:
        text = text_of(data, path / member)
    except InputError as mistake:
        if not member:
            raise
        yield f"{member}: {mistake.cause}"
        return
    if member.casefold().endswith(".txt") and not holds_spectra(text):
        return
    for draft in drafts(text):
        if "deprecated" in draft.fields:
            yield WITHDRAWN
            continue
        try:
            entry = entry_of(draft)
        except Malformed as fault:
            yield f"{place}{fault} (in {_called(draft)}, which starts at line {draft.line})"
        else:
            # Among many files, a line alone would not say where an entry is.
            nameless = member and not entry.identifier
            yield replace(entry, identifier=f"{place}line {entry.line}") if nameless else entry


def _called(draft: Draft) -> str:
    return f"the entry {name[:60]!r}" if (name := name_of(draft)) else "the entry"


def _with_likely_unit(entries: list[Entry]) -> list[Entry]:
    minute = SECONDS_IN["minutes"]
    bare = [entry.rt / minute for entry in entries if entry.rt and entry.assumed_unit]
    if not bare or median(bare) <= MOST_MINUTES:
        return entries
    return [
        replace(one, rt=one.rt / minute, assumed_unit="seconds")
        if one.rt and one.assumed_unit
        else one
        for one in entries
    ]
