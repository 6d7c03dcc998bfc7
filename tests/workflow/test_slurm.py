"""A run through a real Slurm gives the tables of a local one. `make test-slurm` runs this."""

import os
import shlex
import shutil
from dataclasses import replace

import pytest
from polars.testing import assert_frame_equal

from commands import TABLES, isopair, table
from isopair.simulate.lcms import DESIGNS, simulate


@pytest.mark.slurm
def test_slurm_gives_the_local_tables(tmp_path):
    simulate(replace(DESIGNS["demo"], runs=12, compounds=40, duration_s=100.0), tmp_path)
    files = ["--raw", tmp_path / "raw", "--samples", tmp_path / "samples.tsv"]
    site = shlex.split(os.environ.get("ISOPAIR_SLURM_ARGS", ""))
    isopair("run", tmp_path / "local", *files)
    chunks = ["--set", "execution.chunk_size=6"]
    isopair("run", "cluster", *files, *chunks, "--profile", "slurm", *site, cwd=tmp_path)
    assert "submitted with SLURM jobid" in (tmp_path / "cluster/logs/snakemake.log").read_text()
    for name in (*TABLES, "stats"):
        assert_frame_equal(
            table(tmp_path / "cluster", name), table(tmp_path / "local", name), check_exact=True
        )
    study, setting = tmp_path / "cluster", ["--set", "stats.formula=group + batch"]
    assert "are current" in isopair("status", study)
    shutil.rmtree(study / ".snakemake")
    isopair("run", study, *setting, "--save", "--profile", "slurm", *site)
    assert set(table(study, "stats")["term"]) == {"group", "batch"}
    assert "are current" in isopair("status", study)
