"""The published method, step by step and on a simulated study."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import ttest_ind

from commands import isopair, table
from isopair.assays.lcms.masses.merge import merge_spectra
from isopair.assays.lcms.published import regions
from isopair.assays.lcms.published.credential import credential
from isopair.assays.lcms.published.isolock import best_drift, lock_runs
from isopair.assays.lcms.published.tables import SHIFTS
from isopair.assays.lcms.tables import MERGED_SPECTRUM
from isopair.cli.draft import draft_sheet
from isopair.readers.run import Run, Scans
from isopair.settings.published import PublishedCredential, PublishedIsolock
from isopair.simulate.lcms import DESIGNS, simulate
from isopair.simulate.mzml import write_mzml
from stages import run_lcms

DESIGN = replace(DESIGNS["demo"], runs=14, compounds=50, duration_s=120.0, ms2_per_cycle=0)
CRITICAL = regions.critical_values(0.05)


def run_published(folder, study):
    sheet = folder / "samples.tsv"
    injections = draft_sheet(folder / "raw", sheet if sheet.exists() else None)[0]
    return run_lcms(injections, study, method="published")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    truth = simulate(DESIGN, folder, seed=3)
    return truth, run_published(folder, folder / "study"), folder / "study"


@pytest.mark.parametrize("drift", [-20, -3, 0, 7])
def test_isolock_finds_the_shift_with_most_isopairs(drift):
    light = np.sort(np.random.default_rng(0).uniform(100, 900, 300)).round(4)
    heavy = (light + 1.00336) * (1 + drift * 1e-6)
    assert best_drift(light, heavy, PublishedIsolock()) == (drift, 300)


def test_isolock_leaves_masses_alone_without_a_pair():
    assert best_drift(np.array([100.0]), np.array([300.0]), PublishedIsolock()) == (0, 0)


def test_only_dense_isopairs_are_kept_and_collapsed():
    noise = dict.fromkeys(range(30_000_000, 30_010_000, 100), 1) | {30_100_336: 1}
    ion = {20_000_000: 30, 20_000_010: 10, 20_100_336: 5, 20_100_346: 5}
    bins = dict(sorted((noise | ion | {25_000_000: 500}).items()))
    spectrum = pl.DataFrame({"bin": bins.keys(), "count": bins.values()})
    spectrum = MERGED_SPECTRUM.conform(spectrum.with_columns(polarity=1, height=1.0))
    masses, funnel = credential(spectrum, 1.00336, PublishedCredential())
    assert masses["mz"].to_list() == pytest.approx([200.000025, 201.00341], abs=1e-7)
    assert funnel["count"].to_list() == [106, 5, 4, 2]


def test_a_shift_is_applied_when_welchs_test_says_so():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(200):
        a, b = rng.normal(1, 1, rng.integers(2, 12)), rng.normal(0, 2, rng.integers(2, 40))
        moments = (np.array([len(x), x.sum(), (x * x).sum()]) for x in (a, b))
        verdicts.append(ttest_ind(a, b, equal_var=False).pvalue < 0.05)
        expected = (a.mean() - b.mean()) * verdicts[-1]
        assert regions.welch_shift(*moments, CRITICAL) == pytest.approx(expected)
    assert 10 < sum(verdicts) < 190


def test_injections_are_moved_onto_the_third_tallest():
    scans, centres = np.arange(-30, 31.0), np.array([100, 100, 104, 100, 110])
    scans = scans[np.argsort(-abs(scans), kind="stable")]
    x = (centres[:, None] + scans + 0.5).ravel()
    y = np.outer([50, 40, 30, 20, 10], np.exp(-((scans / 12) ** 2))).ravel()
    column = np.repeat(np.arange(5), len(scans))
    bounds = regions.correlated_regions(x, y, column, (400, 5), 5, 0.5, 2.0)
    assert any(first < 85 and stop > 115 for first, stop in bounds)
    _, shifts = regions.align_regions(x, y, column, 5, np.array([[60, 150]]), 3, 3, CRITICAL)
    assert shifts[0] == pytest.approx([-4, -4, 0, -4, 6])


def test_flat_background_has_no_region():
    x, column = np.tile(np.arange(200.0), 4), np.repeat(np.arange(4), 200)
    assert len(regions.correlated_regions(x, column + 1.0, column, (200, 4), 5, 0.5, 2.0)) == 0


def test_simulated_drift_is_recovered_to_a_step(made):
    truth, found, _ = made
    both = found.samples.filter(pl.col("type") != "blank").join(truth.samples, on="sample")
    error = both["drift_ppm"] - both["drift_ppm_right"]
    assert (error - error.median()).abs().max() < 1


def test_good_features_are_true_ions_and_quality_is_the_likelihood(made):
    truth, found, _ = made
    assert found.features["quality"].equals(found.features["likelihood"])
    near = (pl.col("mz") / pl.col("mz_right") - 1).abs() < 1e-5
    good = found.features.filter("good").select("feature_id", "mz", "rt")
    pairs = good.join(truth.ions, how="cross").filter(
        near, (pl.col("rt") - pl.col("rt_right")).abs() < 12
    )
    required = truth.ions.filter("required", isotope=0)["ion_id"]
    assert pairs["feature_id"].n_unique() > 0.9 * len(good)
    assert required.is_in(pairs["ion_id"].to_list()).mean() > 0.6


def test_bounds_move_by_the_tested_shift(made):
    _, found, _ = made
    bounds = found.features.select("feature_id", usual="rt_start")
    moved = found.areas.join(bounds, on="feature_id").join(
        found.job.read(SHIFTS), on=["feature", "run"], how="left"
    )
    assert moved["shift_s"].count() > 100
    error = moved["rt_start"] - moved["usual"] - moved["shift_s"].fill_null(0)
    assert error.abs().max() < 1e-3


def test_chunks_add_up_to_the_same_spectrum(made):
    _, found, study = made
    whole, *parts = (
        lock_runs(study, found.channels, runs, PublishedIsolock(), 1)
        for runs in (range(5), range(2), range(2, 5))
    )
    assert_frame_equal(whole[0], pl.concat(part[0] for part in parts))
    assert_frame_equal(whole[1], merge_spectra(part[1] for part in parts))


def test_the_workflow_gives_the_same_features_in_two_chunks(made, tmp_path):
    _, found, study = made
    files = "--raw", study.parent / "raw", "--samples", study.parent / "samples.tsv"
    isopair(
        "run",
        tmp_path / "run",
        *files,
        "--set",
        "method=published",
        "--set",
        "execution.chunk_size=7",
    )
    columns = ["feature_id", "mz", "rt_start", "rt_end", "height", "quality"]
    assert_frame_equal(table(tmp_path / "run", "features")[columns], found.features[columns])
    assert "anovAlign, as Hubbard" in (tmp_path / "run/results/report.html").read_text("utf-8")


@pytest.mark.parametrize("scans", [2, 40])
def test_a_study_without_ions_is_empty_and_says_so(tmp_path, scans):
    mz = np.sort(np.random.default_rng(0).uniform(100, 500, (scans, 20))).ravel()
    ms1 = Scans.build(np.arange(scans + 1) * 20, mz, mz, np.arange(scans), polarity=1)
    write_mzml(Run(ms1, Scans.empty(), format="mzML"), tmp_path / "raw/noise.mzML")
    found = run_published(tmp_path, tmp_path / "study")
    assert found.features.is_empty()
    assert any("No isopair" in note for note in found.notes)


def test_urine(real_data, tmp_path):
    folder = real_data / "lcms/urine-orbitrap"
    good = run_published(folder, tmp_path).features.filter("good")
    known = pl.read_csv(folder / "known.tsv", separator="\t")["mz", "rt_min"].rows()
    hits = [
        (((good["mz"] / mz - 1).abs() < 1e-5) & ((good["rt"] - 60 * minutes).abs() < 12)).any()
        for mz, minutes in known
    ]
    assert sum(hits) >= 18
