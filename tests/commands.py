"""Running the command line as a user does."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl

ROOT = Path(__file__).resolve().parents[1]
ISOPAIR = [sys.executable, "-m", "isopair"]
TABLES = ("features", "areas", "samples")


def environment(root=ROOT):
    return {**os.environ, "PYTHONPATH": str(root / "src")}


def copy_checkout(folder):
    """The workflow and library with new times of modification, as a reinstall leaves them."""
    for name in ("src", "scripts", "workflow", "resources", "profiles", "envs", "config"):
        shutil.copytree(ROOT / name, folder / name, copy_function=shutil.copyfile)
    shutil.copyfile(ROOT / "Snakefile", folder / "Snakefile")


def isopair(*words, ok=True, root=ROOT, **options):
    done = subprocess.run(
        [*ISOPAIR, *map(str, words)],
        capture_output=True,
        text=True,
        env=environment(root),
        **options,
    )
    assert (done.returncode == 0) == ok, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout + done.stderr


def pending(study, *words, root=ROOT):
    """The rules that a run would execute."""
    shown = isopair("run", study, "-n", *words, root=root)
    return set(re.findall(r"^(?:local)?rule (\w+):", shown, re.M)) - {"all"}


def table(study, name):
    return pl.read_parquet(Path(study, "results", f"{name}.parquet"), glob=False)
