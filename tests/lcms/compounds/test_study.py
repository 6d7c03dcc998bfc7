"""Grouping, spectra and names on a small simulated study."""

import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms.annotate.fragments import consensus_spectra, merge_scans
from isopair.assays.lcms.annotate.naming import name_features
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.ms2.channels import Ms2Study
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import MEASUREMENTS, PEAKS, SCORED_FEATURES
from isopair.cli.draft import draft_sheet
from isopair.readers.library import Entry, write_msp
from isopair.readers.store import SCANS
from isopair.settings.compounds import Fragments, Names
from isopair.simulate.lcms import DESIGNS, simulate
from isopair.simulate.score_compounds import score_compounds, with_truth
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import PARSED, SPECTRA
from stages import group_lcms, run_lcms

RUNS = 8


def spectra_of(folder, measured=None, grouped=None):
    study = StudyFolder(folder)
    measured = measured or study.paths(MEASUREMENTS)
    tables = map(study.read, (PARSED, PEAKS, SCORED_FEATURES))
    ms2 = Ms2Study(Calibration(study), *tables, measured)
    return consensus_spectra(ms2, Fragments(4), lambda: grouped)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compounds")
    truth = simulate(replace(DESIGNS["demo"], runs=RUNS, batches=1), folder, seed=4)
    found = run_lcms(draft_sheet(folder / "raw", folder / "samples.tsv")[0], folder)
    found.folder, found.truth = folder, truth
    found.grouped, found.spectra = group_lcms(found).features, spectra_of(folder).spectra
    return found


def test_isotopologues_carbons_and_groups_are_true(study):
    score = score_compounds(study.grouped, study.folder / "truth")
    assert score.isotopologues >= 0.98
    assert min(score.carbons, score.complete, score.pure, score.adducts) >= 0.9


def test_each_compound_has_one_representative_and_keeps_its_isotopologues(study):
    members = study.grouped.drop_nulls("compound_id")
    assert set(members.group_by("compound_id").agg(pl.sum("representative"))["representative"]) == {
        1
    }
    assert members["monoisotopic_id"].n_unique() == members.n_unique(
        ["monoisotopic_id", "compound_id"]
    )
    assert study.grouped.filter("good")["compound_id"].null_count() == 0


def test_a_library_of_the_true_spectra_names_each_feature_rightly(study, tmp_path):
    lines = study.truth.spectra.group_by("ion_id").agg(lines="mz", levels="intensity")
    rows = study.truth.ions.join(lines, on="ion_id").select("ion_id", "lines", "levels", "mz")
    entries = [Entry(str(ion), np.array(x), np.array(y), mz) for ion, x, y, mz in rows.rows()]
    write_msp(entries, tmp_path / "true.msp")
    instruments = by_polarity(study.instrument)
    naming = name_features(
        study.grouped, study.spectra, instruments, Names(), library=tmp_path / "true.msp"
    )
    named = with_truth(naming.features, study.folder / "truth").drop_nulls("name")
    assert len(named) > 0.9 * len(study.spectra) > 100
    assert (named["name"] == named["true_ion_id"].cast(pl.String)).mean() > 0.98
    assert named["name_similarity"].median() > 0.98


def test_chunks_change_nothing(study, tmp_path):
    cells = study.job.read(MEASUREMENTS)
    chunks = [tmp_path / f"{k}.parquet" for k in range(3)]
    for k, path in enumerate(chunks):
        MEASUREMENTS.write(cells.filter(pl.col("run") % 3 == k), path)
    assert group_lcms(study, chunks).features.equals(study.grouped)
    assert spectra_of(study.folder, chunks).spectra.equals(study.spectra)


def test_scans_that_only_claim_wide_windows_give_no_spectra(study, tmp_path):
    shutil.copytree(study.folder / "work", tmp_path / "work")
    for path in tmp_path.rglob("ms2_scans.parquet"):
        windows = 150.0 + 100 * (pl.int_range(pl.len()) % 5)
        SCANS.write(SCANS.read(path).with_columns(precursor_mz=windows), path)
    found = spectra_of(tmp_path, grouped=study.grouped)
    assert found.spectra.equals(SPECTRA.empty())
    assert any(warning and "data-independent" in text for warning, text in found.notes)


@pytest.mark.parametrize("scatter_da", [0.0005, 0.06], ids=["orbitrap", "ion trap"])
def test_fragments_recur_and_noise_does_not(scatter_da):
    rng, true = np.random.default_rng(0), np.array([91.05, 120.08, 121.08, 200.1])
    points = pl.concat(
        pl.DataFrame(
            {
                "feature": 0,
                "run": run,
                "scan": 0,
                "mz": [*(true + rng.normal(0, scatter_da, 4)), 50.0 + 3 * run],
                "intensity": [10.0, 100.0, 20.0, 40.0, 30.0],
            }
        )
        for run in range(8)
    )
    scans = pl.DataFrame({"feature": [0], "purity": 1.0, "merit": 1.0}).cast({"feature": pl.Int32})
    peaks = pl.DataFrame({"tolerance_ppm": [4.0]})
    (spectrum,) = merge_scans(points, scans, peaks, 0.5).to_dicts()
    assert spectrum["mz"] == pytest.approx(true, abs=scatter_da)
    assert spectrum["intensity"] == pytest.approx([10, 100, 20, 40])
    assert spectrum["scans"] == 8


def test_the_urine_studys_known_ions_are_named(real_data, tmp_path):
    source = real_data / "lcms/urine-orbitrap"
    injections = draft_sheet(source / "raw", source / "samples.tsv")[0]
    found = run_lcms([one for one in injections if one.type == "qc"][:4], tmp_path)
    grouping = group_lcms(found)
    instruments = by_polarity(found.instrument)
    naming = name_features(
        grouping.features, SPECTRA.empty(), instruments, Names(), known=source / "known.tsv"
    )
    assert naming.features["name"].count() >= 23
    assert grouping.chance_share < 0.15
