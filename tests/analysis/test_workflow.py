import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from isopair import open_study
from isopair.simulate.lcms import DESIGNS, simulate
from isopair.storage import corrections, findings
from isopair.storage.folder import StudyFolder
from isopair.storage.table import Table

SMALL = replace(DESIGNS["demo"], compounds=40, duration_s=80.0, ms2_per_cycle=0, runs=20)


def isopair(*arguments):
    command = [sys.executable, "-m", "isopair", "run", *map(str, arguments), "--cores", "1"]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    data, folder = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("run") / "study"
    simulate(SMALL, data)
    (data / "sets.csv").write_text("set,formula\nHexoses,C6H12O6\n")
    sets = ("--set", f"stats.sets={data / 'sets.csv'}")
    done = isopair(folder, "--raw", data / "raw", "--samples", data / "samples.tsv", *sets)
    assert done.returncode == 0, done.stderr
    return folder


def test_every_table_is_in_its_declared_place(folder):
    declared = (*vars(findings).values(), *vars(corrections).values())
    tables = [one for one in declared if isinstance(one, Table) and one.path.startswith("results")]
    assert len(tables) == 13
    for table in tables:
        assert len(StudyFolder(folder).read(table)), table.name


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_corrected_table_holds_what_was_tested(folder):
    study = open_study(folder)
    wide = pl.read_csv(folder / "results/table_corrected.tsv", separator="\t")
    means = [
        np.log2(wide[study.samples.filter(group=group)["sample"].to_list()].to_numpy()).mean(axis=1)
        for group in ("treated", "control")
    ]
    effect, found = means[0] - means[1], np.isfinite(means[0] - means[1])
    assert study.stats["feature_id"].equals(wide["feature_id"]) and found.mean() > 0.5
    np.testing.assert_allclose(study.stats["effect"].to_numpy()[found], effect[found], atol=1e-5)
    assert (study.areas["area"] != study.areas["area_corrected"]).mean() > 0.3


def test_a_mistyped_formula_stops_the_run_before_it_starts(folder):
    done = isopair(folder, "--set", "stats.formula=groop")
    assert done.returncode and "Did you mean 'group'?" in done.stderr
    assert (folder / "results/provenance.json").exists()


def test_another_formula_reruns_only_the_statistics_and_what_follows(folder):
    before = {log: log.stat().st_mtime_ns for log in folder.glob("logs/benchmarks/**/*.tsv")}
    assert isopair(folder, "--set", "stats.formula=group + batch").returncode == 0
    rerun = {log.stem for log, time in before.items() if log.stat().st_mtime_ns != time}
    following = {"write_compounds", "exports", "write_report", "provenance"}
    assert "stats" in rerun and rerun <= {"stats", *following}
    assert set(open_study(folder).stats["term"]) == {"group", "batch"}
