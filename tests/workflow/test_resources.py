"""What jobs ask of a cluster follows points, features and libraries, and covers what they use."""

import gzip
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from commands import isopair
from isopair.assays.lcms.tables import CHANNELS, PEAKS
from isopair.engine import resources
from isopair.engine.inprocess import rerun, run_stages
from isopair.engine.plan import Plan
from isopair.engine.resources import BASE_MB
from isopair.readers.run import Run, Scans
from isopair.sheet import read_sheet, write_sheet
from isopair.sheet.injection import Injection
from isopair.simulate.dense import DenseDesign, dense_run
from isopair.simulate.mzml import write_mzml

# What a stage may use beyond the part of its request that grows, out of `BASE_MB`.
FIXED_MB = 40


def asked(study, threads=1, attempt=1, **needs):
    """The MB beyond the base."""
    plan = Plan({}, study)
    mem_mb = plan.resources(**needs)["mem_mb"]({"chunk": plan.chunks[0]}, threads, attempt)
    return mem_mb - BASE_MB * attempt


@pytest.fixture
def study(tmp_path):
    """Two runs of 12 MB of points, which pack into far less."""
    mz = np.tile(100.0 + np.arange(1000), 1000)
    scans = Scans.build(1000 * np.arange(1001), mz, np.ones(len(mz)), np.arange(1000))
    injections = [Injection(name, f"{name}.mzML") for name in "ab"]
    for k, one in enumerate(injections):
        write_mzml(Run(replace(scans, rt=scans.rt + k)), tmp_path / one.file)
    write_sheet(injections, tmp_path / "config/samples.tsv")
    return tmp_path


def parse(study, until="roster"):
    return run_stages(study, read_sheet(study / "config/samples.tsv"), {}, until=until)


def test_requests_follow_the_points_once_they_are_counted(study, monkeypatch):
    assert asked(study, file_copies=10) == int(10 * (study / "b.mzML").stat().st_size / 1e6) < 60
    parse(study)
    assert asked(study, file_copies=10) == 120
    assert asked(study, file_copies=10, attempt=2) == 240
    assert asked(study, file_copies=10, threads=8) == 240
    monkeypatch.setattr("isopair.parallel.HELD_BYTES", 20_000_000)
    assert asked(study, file_copies=10, threads=8) == 120
    (study / "a.mzML").write_bytes(bytes(30_000_000))
    assert asked(study, file_copies=10) == 300


def test_requests_follow_the_features_while_the_workflow_runs(study):
    mem_mb = Plan({}, study).resources(kb_per_area=0.5)["mem_mb"]
    assert mem_mb({}, 1, 1) == BASE_MB
    (path := study / PEAKS.path).parent.mkdir(parents=True)
    path.write_text("half a table")
    assert mem_mb({}, 1, 1) == BASE_MB
    pl.DataFrame({"mz": np.zeros(100_000)}).write_parquet(path)
    assert mem_mb({}, 1, 1) == BASE_MB + 100 * (resources.KB_PER_FEATURE + 2 * 0.5)


def test_requests_follow_the_text_of_a_library(study):
    peaks = np.random.default_rng(0).uniform(50, 500, 600_000)
    text = "".join(f"{mz:.5f} 100\n" for mz in peaks).encode()
    (study / "plain.msp").write_bytes(text)
    (study / "packed.msp").write_bytes(gzip.compress(text, 1))
    expected = resources.LIBRARY_COPIES * len(text) / 1e6
    assert asked(study, library="plain.msp") == int(expected)
    assert asked(study, library="packed.msp") == pytest.approx(expected, rel=0.1)
    assert asked(study, library="missing.msp") == 0


def resident_mb(name):
    return int(re.search(rf"{name}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def test_the_stages_use_no_more_than_their_rules_ask_for(tmp_path):
    """On a dense run whose masses step, so that its points are copied as well as read."""
    scans = dense_run(DenseDesign().shortened(200), 0, 0).ms1
    step = np.repeat(1 + 20e-6 * (scans.rt > 40), scans.sizes)
    write_mzml(Run(replace(scans, mz=scans.mz * step)), tmp_path / "raw/sample.mzML")
    isopair("init", study := tmp_path / "study", "--raw", tmp_path / "raw")
    # The first pass loads the code, which the base is for.
    job = parse(study, until=None)
    assert job.read(CHANNELS)["steadied"].all()
    shown = isopair("run", study, "-n", "--cores", 1)
    requests = dict(re.findall(r"rule (\w+):\n.*?mem_mb=(\d+)", shown, re.S))
    for stage in job.assay.stages(job.settings):
        Path("/proc/self/clear_refs").write_text("5")
        before = resident_mb("VmRSS")
        rerun(job, stage)
        used = resident_mb("VmHWM") - before
        assert used < int(requests[stage]) - BASE_MB + FIXED_MB, stage
