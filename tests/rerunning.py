"""What happens to a study between its runs."""

import os
import shutil
import signal
import subprocess
import time
import warnings

from commands import ISOPAIR, environment
from isopair import open_study
from isopair.settings.edit import save_settings
from isopair.settings.load import CONFIG, nested
from isopair.storage.checksums import contents


def edit_setting(study, key, value):
    save_settings(study / CONFIG, nested(key, value))


def results_of(study):
    """The bytes of each file in results/."""
    return {name: path.read_bytes() for name, path in contents(study / "results").items()}


def opened(study):
    """Without the warning that its results are not current."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The results .* are not current")
        return open_study(study)


def spoil(path):
    """Overwrite a block in the middle of a file, which keeps its size and time."""
    before = path.stat()
    with path.open("r+b") as stream:
        stream.seek(before.st_size // 2)
        block = stream.read(before.st_size // 4)
        stream.seek(before.st_size // 2)
        stream.write(bytes(len(block)) if any(block) else b"\1" * len(block))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def careless_copy(study, target, rng):
    """Without Snakemake's records, and with each file's time anywhere within hours of now."""
    shutil.copytree(study, target, ignore=shutil.ignore_patterns(".snakemake"))
    for path in sorted(target.rglob("*")):
        os.utime(path, (when := time.time() + rng.uniform(-7200, 7200), when))
    return target


def stopped_run(study, *words, after, by=signal.SIGKILL, delay_s=0.0):
    """Signal a run and its jobs once `after` stages have started. Gives its status and output."""
    command = [*ISOPAIR, "run", study, "--cores", "1", *words]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env=environment(), start_new_session=True, **pipes) as process:
        for line in process.stdout:
            if "% " in line and not (after := after - 1):
                time.sleep(delay_s)
                os.killpg(process.pid, by)
                break
        rest = process.stdout.read()
    return process.returncode, rest
