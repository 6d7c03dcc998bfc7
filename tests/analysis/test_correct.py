from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from analysis.studies import Study, analysed, draw, run
from isopair.analysis.drift import batch_gap
from isopair.errors import InputError
from isopair.settings.analysis import Correct
from isopair.sheet.injection import Injection
from isopair.storage import blocks

# What no correction can remove.
NOISE = np.hypot(0.04, 0.06)


def cv(area):
    return np.median(area.std(axis=1, ddof=1) / area.mean(axis=1))


def error(area, study, runs=None):
    runs = study.runs("sample") if runs is None else runs
    return np.median(np.log((area / study.ideal)[:, runs]).std(axis=1))


def test_blank_flags_match_the_truth():
    study = draw(dirty=60)
    flagged = run(study).features["in_blank"].to_numpy()
    assert (flagged == (study.kind == "contaminant")).mean() >= 0.98
    assert flagged[:60].mean() >= 0.98


def test_rejected_values_count_in_no_cv_and_no_fit():
    study = replace(draw(runs=48, features=30), assay="mrm", detected=np.ones((30, 48), bool))
    rejected = study.runs("qc")[2]
    study.detected[:, rejected] = False
    before = run(study)
    study.area[:, rejected] *= 1.5
    after = run(study)
    assert after.features["qc_cv"].equals(before.features["qc_cv"])
    np.testing.assert_array_equal(after.corrected, before.corrected)
    assert np.isnan(after.corrected[:, rejected]).all()


def test_qcs_hidden_from_the_correction_gain_what_it_claims():
    study = draw(runs=96, qc_share=1 / 3)
    hidden = study.runs("qc")[1::2]
    result = run(study.edit(hidden, type="standard"))
    before, after = cv(study.area[:, hidden]), cv(result.corrected[:, hidden])
    assert after < 0.6 * before
    assert result.summary["cv_after"][0] == pytest.approx(after, rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_small_study_comes_closer_to_the_truth_and_keeps_its_effects(seed):
    study = draw(seed)
    result = analysed(study)
    assert error(result.corrected, study) < 1.25 * NOISE < error(study.area, study)
    changed = study.effect != 0
    kept = result.stats["effect"].to_numpy()[changed] / study.effect[changed]
    assert np.median(kept) == pytest.approx(1, abs=0.1)


def test_a_left_out_qc_has_no_part_in_its_own_correction():
    study = draw(runs=24, batch_cv=0, signal_drift_cv=0)
    summary = run(study).summary.row(0, named=True)
    assert summary["cv_after"] > 0.98 * summary["cv_before"]


def test_steady_areas_are_left_as_they_are():
    study = draw(batch_cv=0, signal_drift_cv=0)
    result = run(study)
    np.testing.assert_array_equal(result.corrected, study.area.astype(np.float32))
    assert "were not corrected: the median CV of left-out QCs" in result.text


def test_a_feature_that_would_get_worse_is_left_alone():
    study = draw()
    study.area[:40] = study.ideal[:40] * np.random.default_rng(0).lognormal(0, 0.05, (40, 24))
    result = run(study)
    worse = (result.by_feature["cv_after"] > result.by_feature["cv_before"]).to_numpy()
    assert worse[:40].sum() > 10
    np.testing.assert_array_equal(result.by_feature["applied"], ~worse)
    np.testing.assert_array_equal(result.corrected[worse], study.area[worse].astype(np.float32))


def test_a_failed_qc_does_not_bend_the_curve():
    study = draw(runs=48)
    sound = error(run(study).corrected, study)
    failed = study.runs("qc")[3]
    study.area[:, failed] *= 0.1
    result = run(study)
    assert study.injections[failed].sample in result.warnings
    assert error(result.corrected, study) < 1.1 * sound


def test_holes_spikes_and_runs_set_aside_do_little_harm():
    study, rng = draw(runs=60), np.random.default_rng(1)
    sound, qcs = error(run(study).corrected, study), study.runs("qc")
    study.area[np.arange(400), rng.choice(qcs, 400)] = 0
    study.area[np.arange(400), rng.choice(qcs, 400)] *= 8
    study.area[:, qcs[5]] = rng.lognormal(5, 3, 400)
    study.status[qcs[5]] = "no signal"
    result = run(study)
    assert np.isfinite(result.corrected).all()
    assert error(result.corrected, study) < 1.3 * sound


def test_results_depend_on_neither_blocks_nor_the_order_of_files(monkeypatch):
    study = draw(features=90)
    whole = run(study).corrected
    order = np.random.default_rng(0).permutation(24)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 500)
    shuffled = Study([study.injections[run] for run in order], study.area[:, order])
    np.testing.assert_allclose(run(shuffled).corrected, whole[:, order], rtol=1e-5)


def test_each_polarity_is_corrected_from_its_own_injections():
    first, second = draw(0, 200), draw(1, 200)
    area = np.full((400, 48), np.nan)
    area[:200, :24], area[200:, 24:] = first.area, second.area
    polarity = ["+"] * 200 + ["-"] * 200
    result = run(Study(first.injections + second.injections, area, features={"polarity": polarity}))
    np.testing.assert_allclose(result.corrected[200:, 24:], run(second).corrected, rtol=1e-5)
    assert result.summary["qcs"].to_list() == [8, 8]
    assert len(result.by_run) == 48


def test_without_an_order_only_steps_are_fitted():
    study = draw().edit(order=None)
    ratios = (result := run(study)).corrected / study.area
    assert "drift needs a run order" in result.text
    assert np.ptp(ratios[:, :12], axis=1).max() < 1e-5 < np.median(np.ptp(ratios, axis=1))
    assert "order of injection is unknown" in run(study.edit(batch=None)).text


@pytest.mark.parametrize("qc_share", [0, 1 / 20])
def test_with_few_qcs_batches_are_levelled_on_the_samples(qc_share):
    study = draw(runs=60, batches=3, qc_share=qc_share, batch_cv=0.5)
    samples = study.runs("sample")
    # Three quarters of the first batch are controls, and of the last, treated.
    for run_, group in ((samples[:10], "control"), (samples[-10:], "treated")):
        for moved in (r for r in run_ if study.injections[r].factors["group"] != group):
            shift = 2 ** (study.effect * (1 if group == "treated" else -1))
            study.area[:, moved] *= shift
            study.ideal[:, moved] *= shift
        study.edit(run_, factors={"group": group})
    result = analysed(study)
    assert result.summary["method"][0] == "samples"
    assert error(result.corrected, study) < 0.6 * error(study.area, study)
    changed = study.effect != 0
    assert error(result.corrected[changed], replace(study, ideal=study.ideal[changed])) < 0.2
    assert result.stats["term"].unique(maintain_order=True).to_list() == ["group", "batch"]
    assert "includes `batch`" in analysed(study, formula="group").warnings


def test_batches_that_are_the_groups_are_not_levelled():
    study = draw(qc_share=0)
    for one in study.injections:
        one.factors["group"] = f"diet {one.batch}"
    result = analysed(study)
    assert "would erase differences in 'group'" in result.text
    assert "Batch and 'group' are confounded" in result.warnings
    np.testing.assert_array_equal(result.corrected, study.area.astype(np.float32))
    assert not analysed(draw()).warnings


def test_a_batch_without_qcs_is_named():
    study = draw(runs=48, batches=4)
    result = run(study.edit(study.runs("qc")[-4:], type="standard"))
    assert study.injections[study.runs("sample")[-7]].sample in result.warnings


def diluted(**changes):
    study = draw(batch_cv=0, signal_drift_cv=0, dilution_cv=0, **changes)
    dilution = np.random.default_rng(5).lognormal(0, 0.5, 24)
    study.area *= dilution
    return study, dilution


@pytest.mark.parametrize("method", ["median", "pqn"])
def test_dilution_is_recovered_and_blanks_are_not_scaled_up(method):
    study, dilution = diluted()
    divisors = run(study, Correct(drift="none", normalise=method)).by_run["divisor"].to_numpy()
    assert np.log(divisors / dilution)[study.runs("sample")].std() < 0.06
    assert (divisors[study.runs("blank")] == 1).all()


def test_infusions_are_normalised_unless_that_harms_the_qcs():
    study, _ = diluted()
    assert run(study).summary["normalisation"][0] == "none"
    assert run(replace(study, assay="ftms")).summary["normalisation"][0] == "median"
    few = draw(features=11, batch_cv=0, signal_drift_cv=0)
    assert run(replace(few, assay="ftms")).summary["normalisation"][0] == "median"
    middle = np.argsort(np.median(few.area, axis=1))[5]
    few.area[:] *= 10.0 ** np.argsort(np.argsort(np.median(few.area, axis=1)))[:, None]
    few.area[middle] *= np.random.default_rng(0).lognormal(0, 0.3, few.area.shape[1])
    assert run(replace(few, assay="ftms")).summary["normalisation"][0] == "none"
    assert "raises the median QC CV" in run(few, Correct(normalise="median")).warnings


def test_an_internal_standard_divides_every_feature():
    study, dilution = diluted()
    study.area[7], study.area[7, 4] = 1e6 * dilution, 0
    study.features["name"] = [None] * 7 + ["D3-Leucine"] + [None] * 392
    result = run(study, Correct(drift="none", standard="d3-leucine"))
    ratios = np.delete(result.corrected / study.area.clip(1e-9) * dilution, 4, axis=1)
    np.testing.assert_allclose(ratios, ratios[0, 0], rtol=1e-5)
    assert np.isnan(result.corrected[:, 4]).all()
    assert study.injections[4].sample in result.warnings
    with pytest.raises(InputError, match="Did you mean 'D3-Leucine'"):
        run(study, Correct(standard="D3 Leucine"))


def weighed(*weights):
    rows = [Injection(f"s{n}", "", factors={"Weight (mg)": w}) for n, w in enumerate(weights)]
    qc = Injection("qc", "", "qc", factors={"Weight (mg)": None})
    return Study([*rows, qc], np.full((1, len(weights) + 1), 100.0))


def test_a_column_divides_the_samples_that_have_it():
    result = run(weighed("10", "20", "40", "NA"), Correct(column="weight (mg)"))
    np.testing.assert_allclose(result.corrected[0], [200, 100, 50, np.nan, 100])
    assert "s3" in result.warnings


@pytest.mark.parametrize(
    ("weight", "chosen", "message"),
    [
        ("0", Correct(column="Weight (mg)"), "s1 has 0"),
        ("3 mg", Correct(column="Weight (mg)"), "only numbers"),
        ("1", Correct(column="Weight"), "Did you mean 'Weight"),
        ("1", Correct(normalise="column"), "is not set"),
        ("1", Correct(column="a", standard="b"), "both"),
    ],
)
def test_mistakes_in_normalising_are_named(weight, chosen, message):
    with pytest.raises(InputError, match=message):
        run(weighed("1", weight), chosen)


def test_the_gap_is_over_pairs_from_different_batches():
    logs, batch = np.random.default_rng(0).normal(5, 1, (1, 9)), np.arange(9) % 3
    logs[0, 2] = np.nan
    pairs = [(a, b) for a, b in combinations(range(9), 2) if batch[a] != batch[b]]
    expected = np.nanmean([(logs[0, a] - logs[0, b]) ** 2 for a, b in pairs]) ** 0.5 / np.log(2)
    assert batch_gap(logs, batch)[0] == pytest.approx(expected)
