"""Starting isopair's commands, for the tests of the review."""

import os
import subprocess
import sys
from contextlib import contextmanager

from isopair.storage.files import PACKAGE

ISOPAIR = [sys.executable, "-m", "isopair"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(PACKAGE.parent)}


def run_simulated(folder, *options):
    """Run `folder/study` on the simulated files beside it."""
    files = ["--raw", folder / "raw", "--samples", folder / "samples.tsv"]
    command = [*ISOPAIR, "run", folder / "study", *files, *options, "--cores", "1"]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "study"


@contextmanager
def serving(study, port=0):
    """The server's process and address."""
    command = [*ISOPAIR, "review", study, "--no-browser", "--port", str(port)]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server, server.stdout.readline().split()[-1]
        finally:
            server.kill()
