"""One whole GC-MS study, through the command line."""

import shutil
import subprocess
import sys
from dataclasses import replace

import polars as pl
import pytest

import isopair
from commands import isopair as command_line
from commands import pending
from isopair.assays.gcms.traces import read_traces
from isopair.cli.main import main
from isopair.cli.repeat import rebuild
from isopair.export.record import Record
from isopair.readers.library import read_library, write_msp
from isopair.settings.load import read_config
from isopair.simulate.gcms import DESIGNS, simulate
from isopair.storage.files import checksum
from isopair.storage.folder import StudyFolder

DESIGN = replace(
    DESIGNS["demo"], compounds=24, hidden_pairs=0, samples=4, qcs=0, scans=700, unlisted_share=0
)
ODD_NAME = "=A1 <b> $x^$ {µ}"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("µ gcms (1)")
    simulation = simulate(DESIGN, folder, 2024)
    library = [
        replace(e, name=e.name.replace("Compound 001", ODD_NAME)) for e in simulation.library
    ]
    write_msp(library, folder / "my library.msp")
    command = [sys.executable, "-m", "isopair", "run", "study", "--raw", "raw", "--assay", "gcms"]
    command += ["--samples", "samples.tsv", "--set", "gcms.library=my library.msp"]
    command += ["--set", "execution.chunk_size=4", "--cores", "1"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return simulation, isopair.open_study(folder / "study")


def test_compounds_are_named_with_indices_from_the_ladder_run(made):
    simulation, study = made
    named = study.features.with_columns(pl.col("name").replace(ODD_NAME, "Compound 001"))
    found = simulation.compounds.join(named, on="name")
    assert len(found) == study.features["name"].count() == DESIGN.compounds
    assert (found["retention_index"] - found["index"]).abs().max() < 25
    assert found["in_blank"].to_list() == (simulation.amounts[1] > 0).tolist()


def test_every_component_is_measured_in_every_sample(made):
    _, study = made
    assert len(study.areas) == study.areas["area"].count() == 6 * len(study.features)


def test_the_spectra_are_written_as_a_library(made):
    _, study = made
    entries = read_library(study.path / "results/exports/components.msp")
    good = study.features.filter("good")
    assert [entry.identifier for entry in entries] == good["feature_id"].to_list()
    assert [entry.rt for entry in entries] == pytest.approx(good["rt"].to_list(), abs=0.01)
    assert ODD_NAME in [entry.name for entry in entries]


def test_a_trace_holds_its_area(made):
    _, study = made
    feature = study.features["name"].index_of(ODD_NAME)
    sample, run = study.samples.filter(type="sample").select("sample", "run").row(0)
    traces = read_traces(StudyFolder(study.path), [feature], [run])
    area = study.areas.filter(feature_id=study.features["feature_id"][feature], sample=sample)
    assert traces["label"].is_null().to_list() == [True, False, False]
    assert traces["intensity"][0].sum() * DESIGN.interval_s == pytest.approx(
        area["area"][0], rel=0.1
    )


def test_the_report_has_the_windows_and_the_mirror_plots(made):
    results = made[1].path / "results"
    assert {"windows_1", "matches_1"} <= {path.stem for path in (results / "figures").iterdir()}
    page = (results / "report.html").read_text(encoding="utf-8")
    assert "21 rungs found in alkanes" in page
    assert ODD_NAME not in page


def test_an_installed_set_is_named_recorded_and_watched(made, tmp_path, monkeypatch, capsys):
    def said(status, *words):
        assert main(list(map(str, words))) == status
        return "".join(capsys.readouterr())

    monkeypatch.setenv("ISOPAIR_LIBRARIES", str(tmp_path / "sets"))
    study = shutil.copytree(made[1].path, made[1].path.with_name("with a set"))
    library = tmp_path / "library.msp"
    library.write_text(
        "Name: bad\nNum Peaks: 1\nNA NA\n" + (study.parent / "my library.msp").read_text("utf-8"),
        "utf-8",
    )
    said(0, "library", "add", "lab", "--from", library, "--version", "May")
    shown = command_line("run", study, "--set", "gcms.library=lab", "--save", "--cores", "1")
    assert "Skipped 1 of the library's" in shown
    assert isopair.open_study(study).features["name"].equals(made[1].features["name"])
    recorded = Record(study).content["libraries"]["lab"]
    assert (recorded["version"], recorded["sources"]) == ("May", {str(library): checksum(library)})
    said(0, "verify", study)
    rebuild(Record(study), tmp_path / "again")
    assert read_config(tmp_path / "again/config/config.yaml")["gcms"]["library"] == "lab"

    library.write_text(library.read_text("utf-8").replace("Compound 002", "Renamed"), "utf-8")
    said(0, "library", "add", "lab", "--from", library)
    assert "lab has changed (the study used version May" in said(1, "verify", study)
    assert {rule for rule in pending(study) if rule.startswith("gcms")} == {"gcms_identify"}
