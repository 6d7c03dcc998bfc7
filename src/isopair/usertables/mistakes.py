"""Gathering the mistakes and doubts in a user's files, so that one message can name them all."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from isopair.errors import InputError
from isopair.prose import counted, listed
from isopair.storage.files import AnyPath

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")

# How many mistakes of one kind in one file are spelt out. A display choice.
MOST_ALIKE = 10


class SeveralMistakes(InputError):
    """More than one mistake, shown a line each."""

    def __init__(self, mistakes: list[InputError]) -> None:
        kinds: dict[tuple[str, str], list[InputError]] = {}
        for mistake in mistakes:
            kinds.setdefault((mistake.source, mistake.fix), []).append(mistake)
        lines = [f"there are {len(mistakes):,} mistakes in the inputs."]
        for (source, _), alike in kinds.items():
            lines += [str(mistake).replace("\n", "\n  ") for mistake in alike[:MOST_ALIKE]]
            if len(alike) > MOST_ALIKE:
                lines.append(f"{source}: and {len(alike) - MOST_ALIKE:,} more like these.")
        self.mistakes, self._text = mistakes, "\n  ".join(lines)
        super().__init__(mistakes[0].source, self._text, "Correct them all.")

    def __str__(self) -> str:
        return self._text


class Mistakes:
    """Checks go on after a mistake, which is kept here. `stop` then raises them as one."""

    def __init__(self) -> None:
        self._found: dict[str, InputError] = {}

    def __len__(self) -> int:
        return len(self._found)

    def add(self, mistake: InputError) -> None:
        for one in mistake.mistakes if isinstance(mistake, SeveralMistakes) else [mistake]:
            self._found.setdefault(str(one), one)

    def attempt(self, check: Callable[..., Result], *arguments: object) -> Result | None:
        """What the function returns; None if it finds a mistake."""
        try:
            return check(*arguments)
        except InputError as mistake:
            self.add(mistake)
            return None

    def stop(self) -> None:
        """Raise what was found, if anything."""
        if found := list(self._found.values()):
            raise found[0] if len(found) == 1 else SeveralMistakes(found)


def read_each(read: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Read every row, and only then raise the mistakes of all."""
    mistakes, results = Mistakes(), []
    for item in items:
        try:
            results.append(read(item))
        except InputError as mistake:
            mistakes.add(mistake)
    mistakes.stop()
    return results


class LeftOut(Exception):
    """A row of a list that lacks something, and that the list can do without."""

    def __init__(self, mistake: InputError, name: str, lacks: str) -> None:
        super().__init__(mistake, name, lacks)
        self.mistake, self.name, self.lacks = mistake, name, lacks


def read_usable(
    source: AnyPath, read: Callable[[Item], Result], rows: Iterable[Item]
) -> list[Result]:
    """As `read_each`, less the rows that are `LeftOut`. Those are warned of, if any row remains."""
    left_out: list[LeftOut] = []

    def unless_left_out(row: Item) -> list[Result]:
        try:
            return [read(row)]
        except LeftOut as lacking:
            left_out.append(lacking)
            return []

    results = [result for some in read_each(unless_left_out, rows) for result in some]
    if not results:
        mistakes = Mistakes()
        for row in left_out:
            mistakes.add(row.mistake)
        mistakes.stop()
    for lacks in dict.fromkeys(row.lacks for row in left_out):
        names = [row.name for row in left_out if row.lacks == lacks]
        count, shown = counted(len(names), "row"), listed(names, separator="; ")
        log.warning("Left out for want of a %s: %s of %s (%s).", lacks, count, source, shown)
    return results


@contextmanager
def warnings_on(path: AnyPath) -> Iterator[list[str]]:
    """The warnings that are logged while a file is read, as sentences for the report.

    They name the file without its folder, so they do not depend on where the study lies.
    """
    sentences: list[str] = []

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            sentences.append(record.getMessage().replace(str(path), Path(path).name))

    logger, listener = logging.getLogger("isopair"), Listener(logging.WARNING)
    logger.addHandler(listener)
    try:
        yield sentences
    finally:
        logger.removeHandler(listener)
