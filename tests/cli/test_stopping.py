"""Ctrl-C stops a run even if Snakemake drops it, and what is then said is true."""

import subprocess
import sys

import pytest

from isopair.cli import run, stopping, workflow
from isopair.storage.files import write_text
from isopair.storage.manifest import MANIFEST
from isopair.storage.tables import PROVENANCE

# It stands for a Snakemake that has dropped the terminal's interrupt, and started a job since.
DEAF = """
import logging, os, signal, subprocess, sys, time
from snakemake_logger_plugin_isopair import LogHandler
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.stdin.read()
job = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(30)", sys.argv[2]])
try:
    os.kill(os.getppid(), int(sys.argv[1]))
    time.sleep(30)
except KeyboardInterrupt:
    said = "Terminating processes on user request, this might take some time."
    LogHandler.emit(None, logging.makeLogRecord({"msg": said}))
    status = job.wait()
    time.sleep(1)
    print("cancelled in peace" if status else "the job ran on")
    sys.exit(1)
"""


def stand_in(code, *words):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen([sys.executable, "-c", code, *map(str, words)], text=True, **pipes)


@pytest.mark.parametrize("number", [2, 15])
def test_an_interrupt_is_repeated_until_it_is_heeded(tmp_path, monkeypatch, capsys, number):
    monkeypatch.setattr(stopping, "PATIENCE_S", 0.5)
    with stand_in(DEAF, number, tmp_path / ".snakemake/scripts/job.py") as process:
        assert workflow.execute(tmp_path, {}, [], process).status == 128 + number
    assert "Stopped." in capsys.readouterr().err
    assert "cancelled in peace" in (tmp_path / workflow.LOG).read_text()


def test_a_run_that_ended_all_the_same_is_not_called_stopped(tmp_path, capsys):
    with stand_in("import os, sys; sys.stdin.read(); os.kill(os.getppid(), 2)") as process:
        assert workflow.execute(tmp_path, {}, [], process).status == 0
    assert "Stopped" not in capsys.readouterr().err


@pytest.mark.parametrize("replaced", [False, True])
def test_a_stopped_run_says_whose_results_are_there(tmp_path, monkeypatch, capsys, replaced):
    def execute(*_):
        if replaced:
            write_text(tmp_path / MANIFEST, "{ }")
        return workflow.Outcome(130, ["provenance"])

    for name in (PROVENANCE, MANIFEST):
        write_text(tmp_path / name, "{}")
    monkeypatch.setattr(workflow, "execute", execute)
    assert run.run(tmp_path, {}, []) == 130
    said = capsys.readouterr().err
    assert ("this run's results" in said, "still holds" in said) == (replaced, not replaced)
