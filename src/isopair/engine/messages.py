"""How a user's mistake gets from the Snakefile or a job to the terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from isopair.errors import InputError

# Jobs on a cluster have no terminal, so a mistake is also left here for the command line.
ERRORS = Path("logs/errors")
PREFIX = "isopair: "


def report_mistake(mistake: InputError) -> None:
    sys.stderr.write(f"{PREFIX}error: {mistake}\n")


@contextmanager
def stopping_on_mistakes() -> Iterator[None]:
    try:
        yield
    except InputError as mistake:
        report_mistake(mistake)
        sys.exit(1)
