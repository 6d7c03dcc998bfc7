"""`correct.method: covariance`, and an internal standard for each analyte."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ttest_ind

from analysis.studies import Study, run
from isopair.analysis.standards import NONE, best_standards
from isopair.errors import InputError
from isopair.settings.analysis import Correct
from isopair.sheet.injection import Injection
from isopair.storage import blocks

COVARIANCE = Correct(method="covariance")
NOISE = 0.03


def shaken(seed=0, runs=200, features=150, shared=0.1, biology=0.2):
    """Each injection has a level, and a pattern of its own size. Every fourth is a QC."""
    rng, qc = np.random.default_rng(seed), np.arange(runs) % 4 == 0
    injections = [
        Injection(f"I{k}", "", "qc" if qc[k] else "sample", str(2 * k // runs), k)
        for k in range(runs)
    ]
    ideal = rng.lognormal(13, 1, (features, 1)) * rng.lognormal(0, biology * ~qc, (features, runs))
    level, size = rng.normal(0, shared, (2, runs))
    error = level + rng.normal(0, 1, (features, 1)) * size + rng.normal(0, NOISE, ideal.shape)
    error += rng.normal(0, 0.2, (features, 1)) * np.linspace(-1, 1, runs)
    return Study(injections, ideal * np.exp(error), ideal=ideal)


def error(result, study):
    return np.median(np.log(result.corrected / study.ideal)[:, study.runs("sample")].std(axis=1))


def test_samples_come_closer_to_the_truth_than_by_drift_and_quotients():
    study = shaken()
    result = run(study, COVARIANCE)
    assert error(result, study) < 0.7 * error(run(study, Correct(normalise="pqn")), study)
    assert result.summary["factors"][0] >= 2
    assert result.summary["cv_after"][0] == pytest.approx(NOISE, rel=0.35)


@pytest.mark.parametrize("raised", [1, 30])
def test_an_effect_in_the_samples_that_were_run_last_is_kept(raised):
    study = shaken(runs=400)
    controls, treated = np.split(study.runs("sample"), [200])
    before = run(study, COVARIANCE).corrected
    study.area[:raised, treated] *= 1.5
    moved = np.log(run(study, COVARIANCE).corrected / before)[:raised] / np.log(1.5)
    assert np.median(moved[:, treated].mean(axis=1) - moved[:, controls].mean(axis=1)) > 0.9


@pytest.mark.parametrize("normalise", ["none", "median", "pqn"])
def test_a_normalisation_that_would_move_effects_is_warned_of(normalise):
    result = run(shaken(runs=64), replace(COVARIANCE, normalise=normalise))
    assert ("`correct.normalise: none`" in result.warnings) == (normalise != "none")


def test_left_out_qcs_claim_no_more_than_hidden_ones_get():
    study = shaken(runs=320)
    hidden = study.runs("qc")[1::2]
    result = run(study.edit(hidden, type="standard"), COVARIANCE)
    true = np.median(np.log(result.corrected[:, hidden]).std(axis=1, ddof=1))
    assert result.features["qc_cv_corrected"].median() == pytest.approx(true, rel=0.15)


@pytest.mark.parametrize(("raised", "least_kept", "most_leak"), [(30, 0.9, 0.1), (1, 0.98, 0.02)])
def test_an_effect_stays_in_its_features(raised, least_kept, most_leak):
    study = shaken(runs=400)
    treated, controls = study.runs("sample")[::2], study.runs("sample")[1::2]
    before = run(study, COVARIANCE).corrected
    study.area[:raised, treated] *= 1.5
    moved = np.log(run(study, COVARIANCE).corrected / before) / np.log(1.5)
    effect = moved[:, treated].mean(axis=1) - moved[:, controls].mean(axis=1)
    assert np.median(effect[:raised]) > least_kept
    assert np.quantile(np.abs(effect[raised:]), 0.9) < most_leak


def test_unchanged_features_of_a_small_study_are_not_found_too_often():
    found = []
    for seed in range(6):
        study = shaken(seed, runs=32)
        treated, controls = study.runs("sample")[::2], study.runs("sample")[1::2]
        study.area[:30, treated] *= 2
        logs = np.log(run(study, COVARIANCE).corrected[30:])
        found.append(ttest_ind(logs[:, treated], logs[:, controls], axis=1).pvalue < 0.05)
    assert np.mean(found) < 0.08


def test_wild_values_and_gaps_in_a_sample_do_not_reach_its_other_features():
    study = shaken()
    before = run(study, COVARIANCE).corrected
    study.area[:4, 5] *= 1000
    study.area[4:14, 5], study.area[14:20, 5] = 0, np.nan
    after = run(study, COVARIANCE).corrected
    assert np.abs(np.log(after[20:, 5] / before[20:, 5])).max() < 0.08
    assert np.isnan(after).sum() == 6


def test_blanks_and_mixtures_get_only_the_drift():
    study = shaken().edit([1], type="blank").edit([2], type="standard")
    study.area[:, 1] /= 100
    study.area[:, 2] *= 4
    np.testing.assert_allclose(
        run(study, COVARIANCE).corrected[:, 1:3], run(study).corrected[:, 1:3]
    )


def test_it_depends_on_neither_blocks_nor_the_order_of_files(monkeypatch):
    study = shaken(runs=48, features=40)
    whole, order = run(study, COVARIANCE), np.random.default_rng(0).permutation(48)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 700)
    shuffled = Study([study.injections[k] for k in order], study.area[:, order])
    assert whole.summary["factors"][0]
    np.testing.assert_allclose(
        run(shuffled, COVARIANCE).corrected, whole.corrected[:, order], rtol=1e-5
    )


@pytest.mark.parametrize(
    ("changes", "why"),
    [({"shared": 0}, "would go"), ({"runs": 24}, "8 QCs"), ({"features": 12}, "20 good features")],
)
def test_where_it_cannot_help_it_is_neither_advised_nor_applied(changes, why):
    study = shaken(**changes)
    usual, asked = run(study), run(study, COVARIANCE)
    assert "covariance" not in usual.text
    assert "was not applied" in asked.warnings
    assert why in asked.warnings
    np.testing.assert_array_equal(asked.corrected, usual.corrected)


def test_a_run_without_it_says_that_it_would_do_better():
    assert "`correct.method: covariance` would do better" in run(shaken(runs=64)).text


def spiked(runs=80):
    """Two standards. Ten analytes follow each through its noise, and ten follow neither."""
    study, rng = shaken(runs=runs, features=32, shared=0), np.random.default_rng(3)
    response = rng.lognormal(0, 0.2, (2, runs))
    study.area[:20] *= np.repeat(response, 10, axis=0)
    study.area[30:] = 1e6 * response
    names = [f"{kind} {k}" for kind in ("PC", "TG", "Acid") for k in range(10)]
    study.features["name"] = [*names, "PC d7", "TG d5"]
    return study


def test_each_analyte_gets_the_standard_that_it_follows_or_none():
    study = spiked()
    result = run(study, Correct(standard="PC d7; TG d5", match="best"))
    assert (
        result.by_feature["standard"].to_list() == ["F000031"] * 10 + ["F000032"] * 10 + [None] * 12
    )
    assert error(result, study) < 1.5 * NOISE < error(run(study), study)
    assert "20 of 32 good features" in result.text


def test_chance_seldom_chooses_among_many_standards():
    rng = np.random.default_rng(0)
    analytes, standards = rng.normal(0, 0.1, (500, 6)), rng.normal(0, 0.05, (20, 6))
    naive = (analytes[:, None] - standards).std(axis=2).min(axis=1) < 0.9 * analytes.std(axis=1)
    assert (best_standards(analytes, standards) != NONE).mean() < 0.3 * naive.mean()


def test_named_standards_divide_their_analytes_and_a_missing_one_is_named():
    study = spiked()
    study.area[30, 5] = 0
    result = run(study, Correct(drift="none", pairs="pc * = PC d7; TG 1 = TG d5"))
    chosen = ["F000031"] * 10 + [None, "F000032"] + [None] * 20
    assert result.by_feature["standard"].to_list() == chosen
    ratios = result.corrected[11] * study.area[31] / study.area[11]
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-5)
    np.testing.assert_allclose(result.corrected[12:], study.area[12:], rtol=1e-6)
    assert np.isnan(result.corrected).sum() == np.isnan(result.corrected[:10, 5]).sum() == 10
    assert "missing from I5" in result.warnings


def test_a_drift_that_a_standard_cancels_is_not_removed_again():
    study = spiked()
    study.area *= np.geomspace(1, 0.3, 80)
    result = run(study, Correct(pairs="PC * = PC d7; TG * = TG d5"))
    assert error(result, study) < 1.5 * NOISE


def test_too_few_qcs_choose_no_standard():
    result = run(spiked(16), Correct(standard="PC d7", match="best"))
    assert "fewer than 5 QCs to choose by" in result.warnings
    assert result.by_feature["standard"].count() == 0


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        (Correct(match="best"), "`correct.standard` is not set"),
        (Correct(pairs="PC 1"), "is no pair"),
        (Correct(pairs="PE * = PC d7"), r"no feature is called 'PE \*'"),
        (Correct(pairs="PC 1 = PC d8"), "Did you mean 'PC"),
        (replace(COVARIANCE, pairs="PC 1 = PC d7"), "cannot be combined"),
    ],
)
def test_mistakes_in_matching_are_named(chosen, message):
    with pytest.raises(InputError, match=message):
        run(spiked(16), chosen)
