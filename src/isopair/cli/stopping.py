"""Seeing to it that Ctrl-C, or a request to terminate, stops a run.

Snakemake drops an interrupt that comes while it prints, as it does before each job. And when it
does stop, it waits for this machine's jobs, one of which may have started after the interrupt.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from subprocess import Popen

import psutil

from isopair.cli.progress import Progress

# Between two looks at a run that should be stopping. A guess at how long Snakemake takes to answer.
PATIENCE_S = 1.0
# Snakemake runs each job's script from a copy in this folder.
JOB_SCRIPTS = ".snakemake/scripts/"


@contextmanager
def stopping_on_signals(process: Popen[str], progress: Progress) -> Iterator[list[int]]:
    """The signals that have come. After the first, Snakemake is interrupted until it heeds that."""
    signals: list[int] = []
    ended = threading.Event()

    def note(number: int, _: object) -> None:
        signals.append(number)

    def insist() -> None:
        # A terminal's interrupt reaches Snakemake by itself, and gets a turn to take effect.
        waited = False
        while not ended.wait(PATIENCE_S):
            if waited or signal.SIGTERM in signals:
                # A further interrupt would keep it from cancelling a cluster's jobs.
                if not progress.stopping:
                    process.send_signal(signal.SIGINT)
                _interrupt_jobs(process.pid)
            waited = bool(signals)

    before = {kind: signal.signal(kind, note) for kind in (signal.SIGINT, signal.SIGTERM)}
    threading.Thread(target=insist, daemon=True).start()
    try:
        yield signals
    finally:
        ended.set()
        for kind, handler in before.items():
            signal.signal(kind, handler)


def _interrupt_jobs(snakemake: int) -> None:
    with suppress(psutil.Error):
        for child in psutil.Process(snakemake).children(recursive=True):
            with suppress(psutil.Error):
                if any(JOB_SCRIPTS in word for word in child.cmdline()):
                    child.send_signal(signal.SIGINT)
