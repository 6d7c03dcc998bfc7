"""Machines without `which` or `flock`, with only Snakemake, or with fewer cores than they show."""

import errno
import fcntl
import os
import re
import shutil
import subprocess
import sys
from importlib.metadata import files

import pytest
import yaml

from commands import ISOPAIR, ROOT, environment
from isopair.engine import lock, tuning
from isopair.engine.start import plan_run
from isopair.errors import InputError

# Snakemake's command line, where isopair's libraries are not installed.
BARE_SNAKEMAKE = (
    "import sys; sys.modules.update(polars=None, numba=None); "
    "from snakemake.cli import main; main()"
)
THREADS_OF_A_JOB = (
    "import types; snakemake = types.SimpleNamespace(threads=1); "
    "import isopair.engine, polars; print(polars.thread_pool_size())"
)


@pytest.fixture
def demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "config", "config")
    return tmp_path


def test_a_run_starts_without_which(demo):
    (demo / "bin").mkdir()
    for name in ("bash", "sh"):
        (demo / "bin" / name).symlink_to(shutil.which(name))
    command = [*ISOPAIR, "run", ".", "-n"]
    env = environment() | {"PATH": str(demo / "bin")}
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "rule provenance:" in done.stdout + done.stderr


def test_with_only_snakemake_the_lint_passes_and_a_run_says_what_to_install(tmp_path):
    command = [sys.executable, "-c", BARE_SNAKEMAKE, "-s", ROOT / "workflow/Snakefile"]
    linted = subprocess.run([*command, "--lint"], cwd=tmp_path, capture_output=True, text=True)
    assert linted.returncode == 0, linted.stderr
    run = subprocess.run([*command, "-c1"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 1
    assert "polars, numba missing. Install isopair beside Snakemake" in run.stderr
    assert "Traceback" not in run.stderr


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def without_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(lock, "LEASE_S", 0.6)


def test_without_flock_a_live_run_keeps_others_out(without_flock, tmp_path):
    first = lock.lock_study(tmp_path)
    with pytest.raises(InputError, match="another run is at work"):
        lock.lock_study(tmp_path)
    first.release()
    lock.lock_study(tmp_path).release()


def test_without_flock_a_run_that_died_on_another_node_keeps_nobody_out(without_flock, tmp_path):
    held = lock.lock_study(tmp_path)
    left = (tmp_path / lock.LEASE).read_text()
    held.release()
    assert os.uname().nodename in left
    (tmp_path / lock.LEASE).write_text(left.replace(os.uname().nodename, "login2"))
    taken = lock.lock_study(tmp_path)
    assert taken.is_locked
    taken.release()


def test_a_job_on_a_node_has_the_threads_that_it_asked_for(demo, monkeypatch):
    monkeypatch.setenv(tuning.CORES, "")
    monkeypatch.delenv(tuning.SLURM_CPUS, raising=False)
    config = {"execution": {"chunk_size": 12}}
    asked = plan_run(config, 6).threads
    assert asked == plan_run(config, 128, on_node=True).threads == 3
    assert tuning.granted_threads(64) == 6
    monkeypatch.setenv(tuning.SLURM_CPUS, "2")
    assert (tuning.granted_threads(asked), tuning.granted_threads(1)) == (2, 1)


@pytest.mark.parametrize("limit", [tuning.CORES, tuning.SLURM_CPUS])
def test_polars_keeps_to_the_cores_of_the_run_and_of_the_job(limit):
    env = {k: v for k, v in environment().items() if k != tuning.POLARS_THREADS} | {limit: "1"}
    assert subprocess.check_output([sys.executable, "-c", THREADS_OF_A_JOB], env=env) == b"1\n"


def test_the_plugin_heeds_each_slurm_option_that_the_manual_or_the_profile_gives():
    sources = (f for f in files("snakemake-executor-plugin-slurm") if f.suffix == ".py")
    plugin = "".join(file.read_text("utf-8") for file in sources)
    profile = yaml.safe_load((ROOT / "profiles/slurm/config.yaml").read_text())
    advised = re.findall(r"--(slurm-[\w-]+)", (ROOT / "docs/cluster.md").read_text())

    def heeded(option):
        name = option.removeprefix("slurm-").replace("-", "_")
        return bool(re.search(rf"""settings(\.{name}\b|,\s*["']{name}["'])""", plugin))

    options = [option for option in (*profile, *advised) if option.startswith("slurm-")]
    assert options
    assert [option for option in options if not heeded(option)] == []
    assert not heeded("slurm-no-such-option")
