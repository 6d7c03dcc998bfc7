"""Simulated studies, from scans to features."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from infusion import concatenate, one_run, run_simulation, run_study, small
from isopair.assays.ftms.characterise.characterise import characterise
from isopair.readers.run import Scans
from isopair.settings.ftms import Infusion
from isopair.simulate.ftms.score import match, true_heights

WINDOWS = ((150.0, 350.0), (320.0, 520.0), (490.0, 690.0))


@pytest.fixture(scope="module")
def simulation():
    return small(scans=36, blanks=1)


@pytest.fixture(scope="module")
def study(simulation, tmp_path_factory):
    return run_simulation(simulation, tmp_path_factory.mktemp("study"))


def test_accuracy_on_simulated_truth(study):
    assert min(study.score.recall, study.score.precision) >= 0.98
    assert study.score.mass_error_ppm < 0.2
    assert study.score.ratio_error < 0.02


def test_scan_factors_follow_the_spray_and_the_failed_scan_is_dropped(study, simulation):
    scans, spray = study.scans.filter(run=1), simulation.spray(1)
    assert scans.drop_nulls("dropped").select("scan", "dropped").rows() == [
        (spray.argmin(), "failed")
    ]
    np.testing.assert_allclose(
        scans["factor"].drop_nulls(), np.delete(spray, spray.argmin()), rtol=0.06
    )


def test_normalisation_lowers_the_rsd_of_tall_peaks(study):
    tall = study.peaks.filter(pl.col("signal") > 20)
    assert tall["rsd"].median() < 0.5 * tall["rsd_raw"].median()


def test_mass_drift_is_measured(study, simulation):
    np.testing.assert_allclose(study.runs["drift_ppm"], simulation.samples["drift_ppm"], atol=0.15)


def test_artefact_regions_are_found_and_yield_no_good_peak(study, simulation):
    regions = study.regions.filter(run=1).sort("low")
    np.testing.assert_allclose(
        (regions["low"] + regions["high"]) / 2, simulation.artefacts, atol=0.02
    )
    false = match(study.features.filter("good"), simulation).filter(pl.col("ion").is_null())
    assert (abs(false["mz"].to_numpy()[:, None] - simulation.artefacts) > 0.2).all()


def test_isotopologues_are_marked_and_give_the_carbon_count(study, simulation):
    found = match(study.features.filter("good"), simulation).join(simulation.ions, on="ion")
    assert ((found["isotope"] == 0) == (found["label"] == "")).mean() > 0.97
    tall = found.filter(pl.col("signal") > 200, label="", adduct_right="[M+H]+", resolved=True)
    carbons = tall["formula_right"].str.extract(r"C(\d+)").cast(int)
    assert len(tall) > 5
    assert (tall["carbons"] - carbons).abs().max() <= 1


def test_every_feature_is_measured_in_every_injection(study, simulation):
    assert study.areas["area"].count() == len(study.features) * simulation.design.runs
    found = match(study.features.filter("good"), simulation).select("feature_id", "ion")
    both = study.areas.join(found, on="feature_id").join(
        true_heights(simulation), on=["ion", "sample"]
    )
    strong, absent = both.filter(pl.col("floors") > 5), both.filter(floors=0)
    assert (strong["area"] / strong["floors"] / 1e4 - 1).abs().median() < 0.02
    assert len(absent) > 100
    assert absent["detected"].mean() < 0.01


@pytest.mark.parametrize(
    "changes",
    [
        {"analyser": "FT-ICR", "resolution": 8e5},
        {"form": "centroid"},
        {"form": "centroid", "windows": WINDOWS, "scans": 12},
        {"plug": True, "scans": 40, "polarities": (1, -1), "compounds": 30},
        {
            "form": "unthresholded",
            "analyser": "FT-ICR",
            "resolution": 1e5,
            "scans": 6,
            "noise_peaks": 0,
            "failed_scans": 0,
        },
    ],
    ids=["side lobes", "centroids", "SIM windows", "flow injection", "noise kept"],
)
def test_other_kinds_of_infusion(changes, tmp_path):
    score = run_simulation(small(**changes), tmp_path).score
    assert min(score.recall, score.precision) >= 0.97
    assert score.mass_error_ppm < 0.2
    assert score.ratio_error < 0.03


def test_the_published_method_recalls_the_ions_and_flags_wandering_peaks(simulation, tmp_path):
    study = run_simulation(simulation, tmp_path, published=True)
    assert study.score.recall >= 0.98
    found = match(study.features, simulation)
    in_artefact = (abs(found["mz"].to_numpy()[:, None] - simulation.artefacts) < 0.1).any(axis=1)
    flagged = found.filter(in_artefact, pl.col("ion").is_null())["high_fsd"].mean()
    assert flagged > 0.3 > 0.05 > found.drop_nulls("ion")["high_fsd"].mean()


@pytest.mark.parametrize("limits", ["absent", "first and last peak"])
def test_windows_come_from_the_scan_ranges_where_the_file_states_none(limits):
    scans = one_run(form="centroid", windows=WINDOWS, scans=8, failed_scans=0)
    low, high = scans.mz[scans.offsets[:-1]], scans.mz[scans.offsets[1:] - 1]
    if limits == "absent":
        low, high = low * np.nan, high * np.nan
    stated = characterise(scans, Infusion())
    found = characterise(replace(scans, window_low=low, window_high=high), Infusion())
    np.testing.assert_allclose(found["segments"].select("low", "high"), WINDOWS, atol=1)
    assert_frame_equal(found["peaks"], stated["peaks"])


def test_switching_polarity_gives_the_peaks_of_separate_files():
    scans = one_run(polarities=(1, -1), scans=8)
    both = characterise(scans, Infusion())["peaks"].drop("segment")
    for polarity in (1, -1):
        alone = characterise(scans.select(scans.polarity == polarity), Infusion())["peaks"]
        assert_frame_equal(both.filter(polarity=polarity), alone.drop("segment"))


def test_only_the_scans_of_the_plug_count():
    found = characterise(one_run(plug=True, scans=60, failed_scans=0, spray_sd=0.1), Infusion())
    used = found["scans"].filter(pl.col("dropped").is_null())["scan"].to_list()
    assert set(range(12, 19)) <= set(used) <= set(range(6, 27))


@pytest.mark.parametrize("seed", range(100, 105))
def test_a_wandering_spray_is_no_plug(seed):
    scans = one_run(seed, form="centroid", scans=60, spray_sd=0.3, compounds=30)
    assert characterise(scans, Infusion())["segments"]["used"][0] >= 58


def test_empty_scans_change_nothing():
    scans = one_run(scans=6, failed_scans=0)
    empty = Scans.build(
        np.zeros(15), [], [], np.arange(14) + 1, polarity=1, window_low=150, window_high=900
    )
    found = characterise(concatenate(scans, empty), Infusion())
    assert_frame_equal(found["peaks"], characterise(scans, Infusion())["peaks"])


def test_a_single_scan_gives_its_tall_peaks_and_a_warning(tmp_path):
    study = run_simulation(small(scans=1, failed_scans=0, artefact_regions=0), tmp_path)
    assert min(study.score.recall, study.score.precision) > 0.95
    assert "fewer than three scans" in study.notes.filter("warning")["text"][0]


def test_noise_alone_gives_no_good_feature(tmp_path):
    rng = np.random.default_rng(0)
    mz = np.sort(rng.uniform(100, 900, (30, 500))).ravel()
    noise = Scans.build(
        np.arange(31) * 500, mz, 1e3 + rng.exponential(150, mz.size), np.arange(30), polarity=1
    )
    study = run_study([noise], tmp_path)
    assert not study.features["good"].any()
    sparse = run_study([noise.select(np.arange(30) < 3)], tmp_path)
    assert "only noise" in sparse.notes.filter("warning")["text"][0]


@pytest.mark.parametrize("published", [False, True])
def test_an_injection_without_signal_is_set_aside(published, tmp_path):
    nothing = Scans.build([0, 0, 0], [], [], [1, 2], polarity=1, window_low=150, window_high=900)
    unbounded = Scans.build([0, 0], [], [], [1], polarity=1)
    study = run_study([one_run(scans=5), nothing, unbounded], tmp_path, published=published)
    assert study.runs["status"].to_list() == ["ok", *["no signal: every scan is empty"] * 2]
    assert study.areas["run"].unique().to_list() == [0]
    assert run_study([nothing], tmp_path, published=published).features.is_empty()


def test_the_order_of_injections_changes_no_feature(tmp_path):
    runs = [small(form="centroid").run(k).ms1 for k in range(3)]
    forward, backward = (run_study(order, tmp_path).features for order in (runs, runs[::-1]))
    assert_frame_equal(forward, backward, rel_tol=1e-6)


def test_masses_on_a_coarse_grid_are_reported_as_low_resolution(tmp_path):
    rng = np.random.default_rng(0)
    mz = (np.arange(100.15, 400) + rng.normal(0, 0.03, (20, 300))).round(1).ravel()
    heights = np.tile(rng.lognormal(8, 1, 300), 20)
    study = run_study(
        [Scans.build(np.arange(21) * 300, mz, heights, np.arange(20), polarity=1)], tmp_path
    )
    assert "resolution is too low" in study.notes.filter("warning")["text"][0]


def test_masses_without_any_scatter_are_no_grid(tmp_path):
    rng = np.random.default_rng(0)
    mz, heights = np.sort(rng.uniform(100, 900, 300)), np.tile(rng.lognormal(10, 1, 300), 20)
    scans = Scans.build(np.arange(21) * 300, np.tile(mz, 20), heights, np.arange(20), polarity=1)
    study = run_study([scans], tmp_path)
    np.testing.assert_allclose(study.features.filter("good")["mz"], mz, rtol=1e-9)
    assert study.segments["tile_ppm"][0] < 1


def test_a_profile_without_its_zeros_gives_the_same_peaks():
    scans = one_run(scans=8)
    kept = np.flatnonzero(scans.intensity > 0)
    offsets = np.searchsorted(kept, scans.offsets)
    bare = replace(scans, offsets=offsets, mz=scans.mz[kept], intensity=scans.intensity[kept])
    assert_frame_equal(*(characterise(one, Infusion())["peaks"] for one in (scans, bare)))


def test_a_burst_of_the_spray_is_no_plug():
    scans = one_run(scans=30, failed_scans=0, spray_sd=0.05)
    burst = np.repeat(np.where(np.arange(30) < 4, 5, 1), scans.sizes).astype(np.float32)
    found = characterise(replace(scans, intensity=scans.intensity * burst), Infusion())
    assert found["segments"]["used"][0] == 30
