"""Diluted and conditioning QCs, carry-over in a blank, and which features are reliable."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from analysis.studies import Study, draw, plain, run
from isopair.assays.lcms.spec import LCMS
from isopair.report.overview import precision
from isopair.settings.analysis import Correct, Qc
from isopair.sheet.injection import Injection
from isopair.sheet.vocabulary import guess_role, guess_type, type_of

FEATURES = 60
BODY = [("QC", "qc", 1), *[("S", "sample", 1)] * 3] * 6 + [("QC", "qc", 1)]


def sequence(rows, seed=0):
    """Rows of name, type, strength and perhaps factors. QCs scatter by 3%, and samples by 40%."""
    rng = np.random.default_rng(seed)
    names = {name for row in rows for factors in row[3:] for name in factors}
    injections = [
        Injection(f"{name}_{k}", "", kind, None, k, dict.fromkeys(names) | dict(*factors))
        for k, (name, kind, _, *factors) in enumerate(rows)
    ]
    scatter = [0.4 if row[1] == "sample" else 0.03 for row in rows]
    area = rng.lognormal(13, 1, (FEATURES, 1)) * rng.lognormal(0, scatter, (FEATURES, len(rows)))
    return Study(injections, area * [row[2] for row in rows])


SHARES = (0.8, 0.5, 0.25, 0.1)
SERIES = {
    "their names": [("QC_dil", "qc", share) for share in SHARES],
    "the sheet or": [("P", "qc", share, {"sample_type": "diluted QC"}) for share in SHARES],
    "by the sheet or": [("P", "standard", s, {"AssayRole": "Linearity Reference"}) for s in SHARES],
    "'Dilution (%)'": [("P", "qc", s, {"Dilution (%)": f"{100 * s:g}"}) for s in SHARES],
    "'dilution'": [("P", "qc", s, {"dilution": f"1:{1 / s:g}"}) for s in SHARES],
    "their signal": [("P", "qc", share) for share in SHARES],
}


@pytest.mark.parametrize("told_by", SERIES)
def test_a_dilution_series_is_set_apart_and_judges_the_features(told_by):
    study = sequence([BODY[0], *SERIES[told_by], *BODY])
    study.area[:5, 1:5] /= SHARES
    result = run(study)
    assert result.roles == [None, *["diluted"] * 4, *[None] * len(BODY)]
    assert told_by in result.text
    assert result.features["qc_cv"].median() == pytest.approx(0.03, abs=0.005)
    np.testing.assert_allclose(result.corrected, study.area, rtol=0.03)
    assert result.features["reliable"][5:].all()
    assert result.features["unreliable_by"][:5].eq("dilution series").sum() >= 4


def test_more_dilutions_than_qcs_are_still_the_odd_ones():
    series = [("P", "qc", share) for share in (0.02, 0.2, 0.4, 2) for _ in range(4)]
    result = run(sequence([*series, *BODY]))
    assert result.roles == ["diluted"] * 16 + [None] * len(BODY)


@pytest.mark.parametrize("levels", [(0.3, 0.1), (0.4, 0.1, 0.2, 0.3)])
def test_failed_qcs_are_no_dilution_series(levels):
    study = sequence([*(("P", "qc", level) for level in levels), *BODY])
    study.area[:, : len(levels)] *= np.random.default_rng(0).lognormal(
        0, 1, (FEATURES, len(levels))
    )
    result = run(study)
    assert "P_0, P_1" in result.warnings
    assert result.features["dilution_r"].count() == 0
    assert result.features["reliable"].all()


def test_normalising_leaves_a_dilution_series_as_it_is():
    result = run(sequence([*SERIES["their names"], *BODY]), Correct(normalise="pqn"))
    assert result.by_run["divisor"][:4].to_list() == [1] * 4
    assert result.by_run["role"][:5].to_list() == ["diluted"] * 4 + [None]


def test_an_empty_cell_and_a_one_both_mean_full_strength():
    series = [("P", "qc", 1 / n, {"dilution": str(n)}) for n in (1, 2, 4)]
    assert run(sequence([*series, *BODY])).roles[:4] == [None, "diluted", "diluted", None]


@pytest.mark.parametrize("name", ["QC_cond", "QC"])
def test_conditioning_qcs_are_set_apart(name):
    study = sequence([(name, "qc", 1)] * 3 + BODY)
    study.area[:, :3] *= np.random.default_rng(1).lognormal(0, 1, (FEATURES, 1)) ** [0.6, 0.4, 0.25]
    result = run(study)
    assert result.roles == ["conditioning"] * 3 + [None] * len(BODY)
    assert result.features["qc_cv"].median() < 0.035
    assert f"{name}_0, {name}_1, {name}_2" in result.text
    if name == "QC":
        assert not any(run(replace(study, qc=Qc(recognise=False))).roles)


@pytest.mark.parametrize("seed", range(4))
def test_drift_and_batch_steps_give_no_qc_a_role(seed):
    assert not any(run(draw(seed, 100, runs=48, batch_cv=0.6)).roles)
    fading = sequence([("QC_dil10", "qc", 1)] * 4 + [("QC_dil10", *r[1:]) for r in BODY], seed)
    fading.area *= np.geomspace(1, 0.25, fading.area.shape[1])
    assert not any(run(fading).roles)


def test_the_words_for_roles():
    assert {type_of(word) for word in ("dQC", "diluted QC", "Conditioning", "eQC")} == {"qc"}
    assert type_of("diluted plasma") is None
    assert guess_type("dqc_3") == "qc"
    assert guess_type("conditioning_mouse1") == "sample"
    assert guess_role("QC_condition_A") is None


def carried(blanks, ordered=True):
    rows = [("Std", "standard", 1), ("After", "blank", 1e-3), *BODY]
    study = sequence(rows + [("Blank", "blank", 1e-3)] * (blanks - 1))
    study.area[:20, 0] *= 200
    study.area[:20, 1] = study.area[:20, 0] / 50
    # Contaminants, which every injection holds.
    study.area[20:30] = 1e6
    return study if ordered else study.edit(order=None)


@pytest.mark.parametrize(("blanks", "ordered"), [(1, True), (3, True), (1, False), (3, False)])
def test_carry_over_from_a_standard_removes_no_compound_and_is_named(blanks, ordered):
    result = run(carried(blanks, ordered))
    assert result.features["in_blank"].arg_true().to_list() == list(range(20, 30))
    assert "Carry-over from a standard is in After_1 (20 features)" in result.warnings


def test_what_every_blank_holds_is_no_carry_over_though_the_standard_has_more():
    study = carried(3)
    study.area[20:30, 0] *= 100
    assert run(study).features["in_blank"][20:30].all()


def test_a_blank_that_alone_removes_features_counts_and_is_named():
    study = carried(3)
    study.area[:20, 0] /= 200
    result = run(study)
    assert result.features["in_blank"][:30].all()
    assert "by one blank alone: After_1 (20 features)" in result.warnings


def test_each_criterion_fails_its_own_features():
    study, rng = sequence(BODY), np.random.default_rng(2)
    qcs, samples = study.runs("qc"), study.runs("sample")
    study.area[0, qcs] *= [0.5, 1.6, 0.6, 1.5, 0.5, 1.7, 1]
    study.area[0, samples] *= rng.lognormal(0, 1.5, len(samples))
    study.area[1] = 1e6 * rng.lognormal(0, 0.03, len(BODY))
    study.detected = np.ones(study.area.shape, bool)
    study.detected[2, qcs[:3]] = False
    study.area[3, qcs], study.detected[3, qcs] = 0, False
    features = run(study).features
    failed = ["QC CV", "D-ratio", "detection rate", "QC CV; detection rate", None]
    assert features["unreliable_by"][:5].to_list() == failed
    assert features["reliable"].to_list() == [False] * 4 + [True] * (FEATURES - 4)
    expected = study.area[:, qcs].std(axis=1, ddof=1) / study.area[:, samples].std(axis=1, ddof=1)
    np.testing.assert_allclose(features["d_ratio"], expected, rtol=1e-4, atol=1e-9)
    lenient = Qc(max_cv=1, max_d_ratio=5, min_detection_rate=0.5)
    assert run(replace(study, qc=lenient)).features["reliable"].sum() == FEATURES - 1


def test_precision_is_judged_after_correction_on_qcs_left_out():
    study = draw(runs=96, qc_share=1 / 3, batch_cv=0.6)
    hidden = study.runs("qc")[1::2]
    result = run(study.edit(hidden, type="standard"))
    area = result.corrected[:, hidden]
    true = np.median(area.std(axis=1, ddof=1) / area.mean(axis=1))
    assert result.features["qc_cv_corrected"].median() == pytest.approx(true, rel=0.2)
    assert result.by_feature["cv_all_before"].median() > 2 * true


def test_without_qcs_detection_in_one_group_decides_and_the_note_says_so():
    area = np.random.default_rng(0).lognormal(10, 0.3, (3, 8))
    area[1, :4] = area[2, ::2] = 0
    result = run(plain(area, group=["a"] * 4 + ["b"] * 4))
    assert result.features["reliable"].to_list() == [True, True, False]
    assert set(result.features["judged_by"]) == {"detection rate"}
    assert "by their detection rate alone" in result.text


def test_features_that_few_qcs_show_have_a_cv_both_before_and_after():
    study = draw()
    study.detected = np.ones(study.area.shape, bool)
    study.detected[:100] = False
    study.area[:100] *= np.random.default_rng(0).lognormal(0, 1, (100, 24))
    cvs = run(study).by_feature
    assert cvs["cv_after"].count() == cvs["cv_before"].count() == 300
    assert cvs["cv_all_after"].count() == cvs["cv_all_before"].count() == 400
    assert cvs["cv_all_after"][:100].median() > 0.5


def test_the_precision_plot_counts_every_feature_before_and_after():
    study = draw()
    study.area[:100, study.runs("qc")] = 0
    result = run(study)
    folder = SimpleNamespace(read=lambda table: result.by_feature)
    before, after = precision(SimpleNamespace(features=result.features, assay=LCMS, folder=folder))
    assert before.count() == after.count() == 400
    assert (after <= 0.3).mean() == pytest.approx(0.75, abs=0.01)
    assert after.median() < before.median()
