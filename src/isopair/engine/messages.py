"""How mistakes and progress get from the Snakefile or a job to the terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from isopair.errors import InputError

# Jobs on a cluster have no terminal, so each also leaves the cause of its failure here.
ERRORS = Path("logs/errors")
ERROR = "isopair: error: "
FILES_DONE = "isopair: progress: "
DUE = "isopair: due: "
# The reason for a job to be due that only follows from another's.
NEW_INPUTS = "an earlier stage has other results"


def report_mistake(mistake: InputError) -> None:
    sys.stderr.write(f"{ERROR}{mistake}\n")


@contextmanager
def stopping_on_mistakes() -> Iterator[None]:
    try:
        yield
    except InputError as mistake:
        report_mistake(mistake)
        sys.exit(1)
