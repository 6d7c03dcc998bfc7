"""One whole MRM study, through the command line."""

import csv
import re
import subprocess
import sys

import openpyxl
import polars as pl
import pytest

import isopair
from isopair.assays.mrm.train.review import train_on_review
from isopair.simulate.mrm import Design, simulate
from isopair.simulate.mrm.trial import RIGHT, tally, true_columns

DESIGN = Design(targets=14, samples=6, qcs=1, blanks=1, levels=(0.3, 1, 3, 10))
ODD_NAME = "=A1 <b> $x^$ {µ}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("µ mrm (1)")
    simulate(DESIGN, folder, 2024)
    with (folder / "transitions.tsv").open("a", encoding="utf-8") as listed:
        listed.write(f"{ODD_NAME}\t999\t111\t+\tquantifier\t3\t\n")
    command = [sys.executable, "-m", "isopair", "run", "study", "--raw", "raw", "--assay", "mrm"]
    command += ["--samples", "samples.tsv", "--set", "mrm.transitions=transitions.tsv"]
    command += ["--set", "execution.chunk_size=6", "--cores", "1"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    (folder / "output.txt").write_text(done.stdout + done.stderr, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def study(folder):
    return isopair.open_study(folder / "study")


@pytest.fixture(scope="module")
def peaks(folder, study):
    truth = true_columns(pl.read_csv(folder / "truth.tsv", separator="\t"))
    named = study.areas.join(study.features.select("feature_id", "name"), on="feature_id")
    return named.join(truth, on=["name", "sample"])


def test_verdicts_and_concentrations_match_the_truth(peaks):
    assert tally(peaks)["accuracy"] >= 0.95
    read = peaks.filter(RIGHT, pl.col("range") == "within range")
    assert len(read) > 80
    assert (read["concentration"] / read["amount"] - 1).abs().median() < 0.1


def test_a_rejected_value_is_blank_in_the_table_and_explained_in_areas(study):
    with (study.path / "results/table.tsv").open(encoding="utf-8") as stream:
        table = {row["feature_id"]: row for row in csv.DictReader(stream, delimiter="\t")}
    for row in study.areas.iter_rows(named=True):
        assert bool(table[row["feature_id"]][row["sample"]]) == row["detected"]
        assert bool(row["reason"]) != row["detected"]


def test_a_transition_with_no_chromatogram_is_reported(folder, study):
    feature = study.features.filter(name=ODD_NAME).row(0, named=True)
    assert not feature["good"]
    assert set(study.areas.filter(feature_id=feature["feature_id"])["reason"]) == {
        "no chromatogram"
    }
    assert f"{ODD_NAME} (999 > 111)" in (folder / "output.txt").read_text(encoding="utf-8")


def test_chromatograms_are_those_that_were_integrated(study):
    peak = study.areas.filter("detected").sort("area").row(-1, named=True)
    points = study.chromatograms(peak["feature_id"], [peak["sample"]])
    own = points.filter(pl.col("label").is_null(), pl.col("rt").is_between("start", "end"))
    assert own["intensity"].max() == pytest.approx(peak["height"], rel=0.05)


def test_workbooks_and_pdfs(study):
    results = study.path / "results"
    sheets = set(openpyxl.load_workbook(results / "table.xlsx").sheetnames)
    assert sheets >= {"Areas", "Heights", "Ratios", "Height ratios", "Concentrations"}
    book = openpyxl.load_workbook(results / "mrm/peaks.xlsx")
    assert book.sheetnames == ["Peaks", "Curves", "Accuracy", "Transitions"]
    assert book["Peaks"].max_row == len(study.areas) + 1
    assert book["Peaks"].cell(book["Peaks"].max_row, 1).value == ODD_NAME
    pages = re.findall(rb"/Type /Page\b", (results / "mrm/chromatograms.pdf").read_bytes())
    assert len(pages) == -(-len(study.features) // 3)
    assert (results / "mrm/shifts.pdf").read_bytes().startswith(b"%PDF")


def test_training_from_the_template(folder, study):
    book = openpyxl.load_workbook(study.path / "results/mrm/review_template.xlsx")
    for *_, label, _start, _end, verdict in book["Review"].iter_rows(min_row=2):
        label.value = 2 if verdict.value == "reported" else 0
    book.save(folder / "review.xlsx")
    trained = train_on_review(study.path, folder / "review.xlsx")
    assert trained.pick.held_out["f1"] > 0.85
    assert trained.accept.held_out["f1"] > 0.85
