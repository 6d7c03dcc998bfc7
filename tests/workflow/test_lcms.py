"""Whole LC-MS runs through the command line. The tests share one study, with awkward names."""

import csv
import json
import os
import re
import shutil
import signal
import subprocess
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from commands import ISOPAIR, TABLES, copy_checkout, environment, isopair, pending, table
from isopair import InputError, open_study
from isopair.sheet import read_sheet, write_sheet
from isopair.simulate.lcms import DESIGNS, Simulation, simulate
from isopair.simulate.mzml import write_mzml
from isopair.simulate.score import score

DESIGN = replace(DESIGNS["demo"], runs=14, compounds=50, duration_s=120.0, noise_per_scan=20.0)
NAMES = ["001", "1", "1e5", "NA", "2018-07.a", "=A1", "<b>"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lcms") / "µ test (1)"
    simulate(DESIGN, folder, seed=3)
    rows, names, true_name = [], iter(NAMES), {}
    for one in read_sheet(folder / "samples.tsv"):
        file = folder / "raw" / f"{one.sample} it's {{x}} $HOME.mzML"
        (folder / one.file).rename(file)
        sample = next(names, one.sample) if one.type != "blank" else one.sample
        rows.append(replace(one, sample=sample, file=file.name))
        true_name[sample] = one.sample
    write_sheet(rows, folder / "samples.tsv")
    study = folder / "my study"
    shown = isopair("run", study, "--raw", folder / "raw", "--samples", folder / "samples.tsv")
    return SimpleNamespace(folder=folder, study=study, shown=shown, true_name=true_name)


@pytest.fixture
def copy(made, tmp_path):
    return shutil.copytree(made.study, tmp_path / "copy")


def test_the_table_holds_the_simulated_ions(made):
    areas = table(made.study, "areas").with_columns(pl.col("sample").replace(made.true_name))
    found = score(table(made.study, "features"), areas, made.folder / "truth")
    assert found.recall > 0.97
    assert found.precision > 0.97
    assert found.area_accuracy > 0.96


def test_the_run_ends_with_a_summary_and_complete_results(made):
    features = table(made.study, "features")
    assert f"{features['good'].sum():,} good" in made.shown
    assert "report.html" in made.shown
    assert len(table(made.study, "areas")) == len(features) * DESIGN.runs
    provenance = json.loads((made.study / "results/provenance.json").read_bytes())
    assert all(len(one["sha256"]) == 64 for one in provenance["inputs"])
    assert "instrument.peak_width_s" in {row["setting"] for row in provenance["measured"]}


def test_sample_names_stay_text(made):
    with (made.study / "results/table.tsv").open(encoding="utf-8") as stream:
        header, *rows = csv.reader(stream, delimiter="\t")
    assert set(NAMES) <= set(header)
    for name in ("areas", "samples"):
        assert set(NAMES) <= set(table(made.study, name)["sample"])
    kept = table(made.study, "features").filter("good", ~pl.col("in_blank"), isotope=0)
    assert [row[0] for row in rows] == kept["feature_id"].to_list()
    area = table(made.study, "areas").filter(feature_id=rows[0][0], sample="1")["area"][0]
    assert float(rows[0][header.index("1")]) == pytest.approx(area)


def test_open_study_gives_the_trace_behind_an_area(made):
    study = open_study(made.study)
    tallest = study.areas.filter(sample="NA").top_k(1, by="height").row(0, named=True)
    trace = study.chromatograms(tallest["feature_id"], ["NA"])
    inside = trace.filter(pl.col("rt").is_between("start", "end"), pl.col("intensity") > 0)
    area = np.trapezoid(inside["intensity"].to_numpy(), inside["rt"].to_numpy())
    assert area == pytest.approx(tallest["area"], rel=0.05)
    with pytest.raises(InputError, match="Did you mean 'F000001'"):
        study.spectrum("F000001 ")


def test_a_setting_reruns_its_stage_and_what_follows(made):
    assert pending(made.study) == set()
    rules = pending(made.study, "--set", "peaks.min_valley=0.2")
    assert {"peaks", "quantify", "quality", "write_tables", "provenance"} <= rules
    assert not rules & {"parse", "survey", "isolock", "credential", "align", "pool"}


def test_code_reruns_its_stage_and_a_reinstall_or_a_comment_nothing(made, tmp_path):
    copy_checkout(tmp_path)
    assert pending(made.study, root=tmp_path) == set()
    for path in (*tmp_path.glob("src/isopair/**/*.py"), *tmp_path.glob("scripts/*.py")):
        reworded = re.sub(r'^( *""")(?=\w)', r"\1Reworded. ", path.read_text(), flags=re.M)
        path.write_text(f"# A new comment.\n{reworded}")
    assert pending(made.study, root=tmp_path) == set()
    with (tmp_path / "src/isopair/assays/lcms/score/metrics.py").open("a") as source:
        source.write("EDITED = True\n")
    rules = pending(made.study, root=tmp_path)
    assert "quality" in rules
    assert not rules & {"parse", "peaks", "quantify"}


def test_a_killed_run_in_other_chunks_and_order_resumes_to_the_same_tables(made, tmp_path):
    write_sheet(read_sheet(made.folder / "samples.tsv")[::-1], tmp_path / "reversed.tsv")
    study = tmp_path / "study"
    words = ["--raw", made.folder / "raw", "--samples", tmp_path / "reversed.tsv"]
    isopair("init", study, *words, "--set", "execution.chunk_size=7")
    process = subprocess.Popen(
        [*ISOPAIR, "run", study, "--cores", "1"], env=environment(), start_new_session=True
    )
    while not list(study.glob("work/pool/*/consensus.parquet")) and process.poll() is None:
        time.sleep(0.02)
    assert "another run" in isopair("run", study, ok=False)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    with pytest.raises(InputError, match="no complete results"):
        open_study(study)
    isopair("run", study, "--cores", "1")
    for name in (*TABLES, "stats"):
        assert_frame_equal(table(study, name), table(made.study, name), check_exact=True)


def test_a_new_batch_is_measured_on_the_reference(made, tmp_path):
    old = read_sheet(made.study / "config/samples.tsv")
    simulation = Simulation(DESIGN, 3)
    index = simulation.samples["type"].index_of("qc")
    twin = next(one for one in old if one.order == index + 1)
    run = simulation.run(index)
    later = replace(run.ms1, mz=run.ms1.mz * (1 + 6e-6), rt=run.ms1.rt + 4)
    (tmp_path / "raw").mkdir()
    write_mzml(replace(run, ms1=later), tmp_path / "raw/new.mzML")
    shutil.copy(twin.file, tmp_path / "raw/old.mzML")
    study = tmp_path / "study"
    isopair("run", study, "--raw", tmp_path / "raw", "--set", f"reference.study={made.study}")
    columns = ["feature_id", "mz", "rt", "quality", "good", "isotope"]
    assert_frame_equal(table(study, "features")[columns], table(made.study, "features")[columns])
    before = table(made.study, "areas").filter(sample=twin.sample)
    kept, new = (table(study, "areas").filter(sample=name)["area"] for name in ("old", "new"))
    assert kept.equals(before["area"])
    strong = before["height"] > 10 * DESIGN.floor
    assert ((new / kept).filter(strong) - 1).abs().quantile(0.95) < 0.02
    drift = dict(table(study, "samples").select("sample", "drift_ppm").rows())
    assert drift["new"] - drift["old"] == pytest.approx(6, abs=0.1)


def test_added_files_alone_are_parsed_and_bad_ones_are_named_together(made, copy, tmp_path):
    checkpoints = {p: p.stat().st_mtime_ns for p in copy.glob("work/parse/runs/*/summary.json")}
    whole = next((made.folder / "raw").glob("QC*")).read_bytes()
    (raw := tmp_path / "more").mkdir()
    (raw / "cut.mzML").write_bytes(whole[: len(whole) // 2])
    (raw / "empty.mzML").write_bytes(b"")
    (raw / "good.mzML").write_bytes(whole)
    shown = isopair("run", copy, "--raw", raw, ok=False)
    assert all(word in shown for word in ("cut.mzML", "empty.mzML", "parse.skip_bad_files=true"))
    assert len(open_study(copy).samples) == DESIGN.runs
    assert "cut" in isopair("run", copy, "--set", "parse.skip_bad_files=true")
    status = dict(table(copy, "samples").select("sample", "status").rows())
    assert status["cut"].startswith("unreadable")
    assert status["good"] == "ok"
    assert set(table(copy, "areas")["sample"]) == set(status) - {"cut", "empty"}
    assert all(path.stat().st_mtime_ns == mtime for path, mtime in checkpoints.items())
    assert len(list(copy.glob("work/parse/runs/*"))) == len(checkpoints) + 1


def test_a_late_failure_is_one_message_and_the_next_run_recovers(made, copy, tmp_path):
    (model := tmp_path / "model.json").write_text("{}")
    shown = isopair("run", copy, "--set", f"quality.model={model}", ok=False)
    assert shown.count("not an isopair model") == 1
    isopair("run", copy)
    for name in TABLES:
        assert_frame_equal(table(copy, name), table(made.study, name), check_exact=True)
