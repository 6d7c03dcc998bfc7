"""One direct-injection study through the whole workflow, in two chunks, with one unusable file."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import isopair
from infusion import concatenate, one_run
from isopair.simulate.ftms import Design, simulate
from isopair.simulate.ftms.score import match, score
from isopair.simulate.mzml import write_mzml
from isopair.storage.files import PACKAGE
from reanalyses import common
from reanalyses.scan_centric import __main__ as scan_centric

DESIGN = Design(per_group=3, qcs=0, compounds=50, scans=24, noise_peaks=150, changed=0.3)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ftms")
    truth = simulate(DESIGN, folder, seed=100)
    mixed = concatenate(one_run(scans=4), one_run(scans=4, resolution=1e5))
    write_mzml(replace(truth.run(0), ms1=mixed), folder / "raw" / "mixed.mzML")
    with (folder / "samples.tsv").open("a") as sheet:
        sheet.write("mixed\traw/mixed.mzML\tsample\t8\tcontrol\n")
    settings = [
        "execution.chunk_size=4",
        "parse.skip_bad_files=true",
        f"ftms.formulas={folder / 'formulas.tsv'}",
    ]
    files = ["--raw", folder / "raw", "--samples", folder / "samples.tsv"]
    command = ["run", folder / "study", *files, "--assay", "ftms", "--cores", "1"]
    done = subprocess.run(
        [sys.executable, "-m", "isopair", *command, *(f"--set={one}" for one in settings)],
        cwd=PACKAGE.parent,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return isopair.open_study(folder / "study"), truth


def test_the_tables_hold_the_truth(finished):
    study, truth = finished
    found = score(study.features, study.areas, truth)
    assert min(found.recall, found.precision) >= 0.98
    assert found.mass_error_ppm < 0.2
    assert found.ratio_error < 0.02
    assert len(study.areas) == 8 * len(study.features)


def test_the_file_of_mixed_resolution_is_set_aside(finished):
    status = finished[0].samples.filter(pl.col("status") != "ok").select("sample", "status")
    assert status.rows() == [("mixed", "its scans are of mixed resolution")]


def test_blanks_and_statistics_see_the_peaks(finished):
    study, truth = finished
    found = match(study.features.filter("good", pl.col("signal") > 10, isotope=0), truth)
    found = found.join(truth.ions, on="ion")
    assert (found["in_blank"] == found["solvent"]).mean() > 0.97
    tested = found.join(pl.read_parquet(study.path / "results/stats.parquet"), on="feature_id")
    assert np.corrcoef(tested["effect"], tested["effect_log2"])[0, 1] > 0.85


def test_a_trace_is_the_mean_spectrum_around_its_peak(finished):
    study = finished[0]
    tallest = study.features.sort("height", nulls_last=True, descending=True).row(0, named=True)
    trace = study.chromatograms(tallest["feature_id"], ["control_01"])
    top = trace.row(trace["intensity"].arg_max(), named=True)
    height = study.areas.filter(feature_id=tallest["feature_id"], sample="control_01")["height"]
    assert top["mz"] == pytest.approx(tallest["mz"], rel=3e-7)
    assert top["start"] < top["mz"] < top["end"]
    assert top["intensity"] == pytest.approx(height.item(), rel=0.06)


def test_the_report_has_its_chapter_and_formulas_are_checked(finished):
    results = finished[0].path / "results"
    figures = {path.stem for path in (results / "figures").iterdir()}
    assert {
        "frequency_fit",
        "scan_factors",
        "scan_rsd",
        "flagged_peaks",
        "natural_abundance",
    } <= figures
    table = pl.read_csv(results / "isotopologues.tsv", separator="\t").filter(isotopologue="13C1")
    assert table["log_error"].abs().median() < 0.02
    assert finished[0].features["name"].count() >= 35


def test_the_reanalysis_shows_the_fall_in_rsd(finished, tmp_path):
    rsds, errors = scan_centric.measure(finished[0].path)
    page = common.Page(tmp_path, "Scan-centric", None)
    scan_centric.show_rsd(page, rsds)
    scan_centric.show_ratios(page, errors)
    page.write()
    mean = dict(rsds.group_by("step").agg(pl.mean("rsd")).rows())
    assert mean["filtersd"] < 0.9 * min(mean["perc99_nonorm"], mean["msnbase_only"])
    assert errors["averaged"].abs().median() < 0.05
    assert "no reproduction of the paper" in (tmp_path / "results.md").read_text()
