"""Editing the decision tables, one place at a time.

The files are the only record: each edit starts from what is on disk and ends there. An edit names
the value that it replaces, and is refused if another tab, server or person has changed that.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

from filelock import FileLock

from isopair.analysis.decisions.match import Place, Placed
from isopair.analysis.decisions.tables import (
    BOUNDS,
    LABELS,
    VALUE_COLUMNS,
    Decision,
    read_decisions,
    write_decisions,
)
from isopair.engine.fingerprint import digest
from isopair.review.edition import Edition
from isopair.storage.files import checksum, stamp

TABLES = {"labels": LABELS, "bounds": BOUNDS}
LOCK = "logs/review.lock"


@dataclass(frozen=True)
class Labelled:
    __pydantic_config__ = {"extra": "forbid"}  # noqa: RUF012
    label: Literal["Good", "Bad", "Ambiguous", ""]
    name: str
    note: str


@dataclass(frozen=True)
class Bounded:
    __pydantic_config__ = {"extra": "forbid", "allow_inf_nan": False}  # noqa: RUF012
    start: float
    end: float


@dataclass(frozen=True)
class Edit:
    table: Literal["labels", "bounds"]
    feature: int
    run: int | None
    before: Labelled | Bounded | None
    after: Labelled | Bounded | None


class Conflict(Exception):
    """The page asked for something that depends on a value which has since changed."""


def _value(table: str, decision: Decision | None) -> dict[str, Any] | None:
    value = {name: getattr(decision, name, None) for name in VALUE_COLUMNS[table]}
    return value if any(value.values()) else None


class Ledger:
    def __init__(self, edition: Edition) -> None:
        self.edition, self.matcher = edition, edition.matcher
        self._threads = threading.RLock()
        self._known: dict[str, tuple[Any, list[Decision]]] = {}

    @contextmanager
    def _locked(self) -> Iterator[None]:
        (path := self.edition.path / LOCK).parent.mkdir(exist_ok=True)
        lock = FileLock(path)
        with self._threads:
            # Some cluster file systems have no locks.
            with suppress(NotImplementedError):
                lock.acquire()
            try:
                yield
            finally:
                lock.release()

    def _stamp(self, table: str) -> Any:
        # Two writes can share a size and a tick of the clock, but rarely an inode as well.
        path = self.edition.path / table
        return (found := stamp(path)) and (*found, path.stat().st_ino)

    def _rows(self, table: str) -> list[Decision]:
        now = self._stamp(table)
        if not now or table not in self._known or self._known[table][0] != now:
            self._known[table] = now, read_decisions(self.edition.path, table)
        return self._known[table][1]

    @property
    def revision(self) -> str:
        return digest(map(self._stamp, TABLES.values()))

    @property
    def pending(self) -> bool:
        """Whether the results were made from other decisions than these."""
        with self._threads:
            used = [table for table in TABLES.values() if self._rows(table)]
        applied = self.edition.provenance["files"]
        now = {table: checksum(self.edition.path / table) for table in used}
        return now != {table: applied[table] for table in TABLES.values() if table in applied}

    def placed(self, table: str) -> Placed:
        with self._threads:
            return self.matcher.place(self._rows(table))

    def contents(self) -> dict[str, Any]:
        with self._locked():
            revision = self.revision
            placed = {kind: self.placed(table) for kind, table in TABLES.items()}
        return {
            "revision": revision,
            "decisions": [
                (kind, *place, value)
                for kind, rows in placed.items()
                for place, decision in rows.decisions.items()
                if (value := _value(TABLES[kind], decision))
            ],
            "unmatched": [
                f"Row {one.line} of {TABLES[kind]} ({one}) {reason}.{rows.advice(one)}"
                for kind, rows in placed.items()
                for one, reason in rows.unmatched
            ],
        }

    def apply(self, edits: Sequence[Edit]) -> dict[str, str]:
        """Make all of the edits or none. Returns the revisions before and after."""
        with self._locked():
            previous = self.revision
            changed = {
                table: self._edited(table, of_table)
                for kind, table in TABLES.items()
                if (of_table := [edit for edit in edits if edit.table == kind])
            }
            for table, rows in changed.items():
                write_decisions(self.edition.path, table, rows)
                self._known[table] = self._stamp(table), rows
            return {"previous": previous, "revision": self.revision}

    def _edited(self, table: str, edits: Sequence[Edit]) -> list[Decision]:
        current = self.placed(table).decisions
        new: dict[Place, Decision | None] = {}
        for edit in edits:
            old = current.get(place := (edit.feature, edit.run))
            if _value(table, old) != (edit.before and vars(edit.before)):
                raise Conflict("That was changed elsewhere, and is now shown as it stands.")
            others = old.others if old else {}
            key = self.matcher.key(*place)
            new[place] = replace(key, **vars(edit.after), others=others) if edit.after else None
        rows: list[Decision] = []
        for row in self._rows(table):
            places = self.matcher.places(row)
            if new.keys().isdisjoint(places):
                rows.append(row)
                continue
            # A row for all injections of a sample lives on for those that were not edited.
            said = {name: getattr(row, name) for name in (*VALUE_COLUMNS[table], "others")}
            rows += [replace(self.matcher.key(*p), **said) for p in places if p not in new]
        rows += filter(None, new.values())
        return [row if row.line == k else replace(row, line=k) for k, row in enumerate(rows, 2)]
