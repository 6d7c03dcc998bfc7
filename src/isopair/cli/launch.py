"""Snakemake's process, started before its arguments are known.

It takes over a second to import itself, and meanwhile `isopair run` sets the study up. This file is
also what that process runs, so it imports nothing of isopair's: the Snakefile chooses the library.
"""

import gc
import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

# Importing makes many objects and no garbage. A guess: most of those that Snakemake's imports make.
OBJECTS_PER_COLLECTION = 500_000
# Programs for the end of the PATH, which serve where the system lacks its own.
STAND_INS = Path(__file__).resolve().with_name("bin")


def environment() -> dict[str, str]:
    """Jobs call `python`, which must be this one even if its environment is not activated."""
    folders = (Path(sys.executable).parent, os.environ.get("PATH", os.defpath), STAND_INS)
    return {**os.environ, "PATH": os.pathsep.join(map(str, folders))}


@contextmanager
def waiting_snakemake() -> Iterator[subprocess.Popen[str]]:
    """A process to `begin`, with all that it prints in `stdout`. It is ended if it never begins."""
    with subprocess.Popen(
        [sys.executable, "-P", __file__],
        env=environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            yield process
        finally:
            if process.stdin and not process.stdin.closed:
                process.kill()


def begin(process: subprocess.Popen[str], arguments: Sequence[str]) -> None:
    # If it has died already, its output says why.
    if process.stdin:
        with suppress(BrokenPipeError), process.stdin:
            json.dump(arguments, process.stdin)


def _run_snakemake() -> None:
    from importlib.metadata import distribution

    # A script's background job inherits deafness to the signal by which isopair stops a run.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    main = distribution("snakemake").entry_points["snakemake"].load()
    if arguments := sys.stdin.read():
        sys.argv = ["snakemake", *json.loads(arguments)]
        try:
            main()
        finally:
            # Otherwise Python searches all objects for garbage as it exits.
            gc.freeze()


if __name__ == "__main__":
    _run_snakemake()
