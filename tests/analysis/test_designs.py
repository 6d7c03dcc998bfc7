"""Subjects, random effects, moderated variances, and features that a group lacks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats as oracle
from statsmodels.formula.api import mixedlm, ols

from analysis.studies import analysed, plain
from benchmarks.designs import as_table, discoveries, noise, paired, repeated, tables_of, unpaired
from isopair.analysis import linear
from isopair.analysis.formula import parse_formula
from isopair.analysis.moderate import fit_prior
from isopair.analysis.stats import analyse
from isopair.errors import InputError
from isopair.settings.stats import Stats

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def found(tables, formula=None, **settings):
    result = analyse(tables, Stats(formula, **{"permutations": 0, **settings}))
    result.text = " ".join(result.notes["text"])
    result.warnings = " ".join(result.notes.filter("warning")["text"])
    return result


def drawn(sheet, features=4, seed=0):
    return 15 + noise(np.random.default_rng(seed), sheet, features)


@pytest.mark.parametrize("heading", ["subject", "Patient ID", "mouse_no"])
def test_numbered_subjects_are_labels(heading):
    rng, sheet = np.random.default_rng(0), paired(8)
    logs = np.tile(rng.normal(15, 1.5, (200, 8)), 2) + rng.normal(0, 0.15, (200, 16))
    logs[:30, 8:] += 0.8
    tables = tables_of(2**logs, {"group": sheet["group"], heading: sheet["subject"]})
    result = found(tables, f"group + {heading}")
    tests = result.stats.filter(term="group")
    np.testing.assert_allclose(tests["p"], oracle.ttest_rel(logs[:, 8:], logs[:, :8], axis=1)[1])
    assert (tests["q"][:30] < 0.05).all() and not result.warnings
    assert set(result.compound_stats["term"]) == {"group"}
    assert found(tables, f"group + N({heading})").stats["contrast"][-1] == f"per unit of {heading}"


@pytest.mark.parametrize(
    ("numbers", "doubted"),
    [
        ([0, 10, 100, 1000] * 10, True),
        (list(range(101, 121)) * 2, True),
        (list(np.random.default_rng(0).integers(20, 80, 40)), False),
        ([0.5, 1.5, 2.5, 3.5] * 10, False),
    ],
)
def test_few_whole_numbers_taken_for_a_quantity_are_pointed_out(numbers, doubted):
    sheet = {**unpaired(20), "x": list(map(str, numbers))}
    tables = tables_of(2 ** drawn(sheet), sheet)
    assert ("write C(x) if they are labels" in found(tables, "group + x").warnings) == doubted
    assert not found(tables, "group + N(x)").warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(1|b)", "no column to test"),
        ("a + (1|b) + (1|c)", "no more than one random"),
        ("a + (1|b + c)", "no more than one random"),
        ("a * (1|b)", "in an interaction"),
        ("a + b + (1|b)", "both fixed and random"),
        ("C(a) + N(a)", "both as labels and as a quantity"),
        ("a + (1|d)", "no column of the sample sheet"),
    ],
)
def test_mistakes_in_random_effects(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text, "abc")


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("fixed", ["group + time + age", "group * time"])
def test_mixed_models_agree_with_statsmodels(fixed):
    rng, sheet = np.random.default_rng(1), repeated(12, 3)
    age = rng.normal(50, 10, 72)
    logs = 15 + rng.normal(size=(3, 72)) + np.repeat(rng.normal(size=(3, 24)), 3, axis=1)
    logs[1:][rng.random((2, 72)) < 0.2] = np.nan
    tables = tables_of(2**logs, {**sheet, "age": list(map(str, age))})
    stats = found(tables, f"{fixed} + (1|subject)").stats
    for values, rows in zip(logs, stats.partition_by("feature_id"), strict=True):
        data = pd.DataFrame({**sheet, "age": age, "y": values}).dropna()
        fit = mixedlm(f"y ~ {fixed}", data, groups="subject").fit(method="powell")
        between = fit.cov_re.iloc[0, 0]
        np.testing.assert_allclose(rows["subject_share"], between / (between + fit.scale), 1e-3)
        names = fit.fe_params.index.str.replace(r"\[.*?\]", "", regex=True)
        for row in rows.tail(1 if "*" in fixed else 3).iter_rows(named=True):
            own = fit.fe_params[names == row["term"]]
            assert row["effect"] == pytest.approx(max(own, key=abs), abs=1e-4)
            # Its Wald statistic lacks Kenward and Roger's correction, which the next test checks.
            wald = own @ np.linalg.solve(fit.cov_params().loc[own.index, own.index], own)
            ours = oracle.f.isf(row["p"], len(own), row["df"]) * len(own)
            assert 0.94 < ours / wald < 1.03


def test_small_sample_corrections_are_those_of_the_full_matrices():
    rng, sheet = np.random.default_rng(2), repeated(4, 3)
    logs = 15 + rng.normal(size=24) + np.repeat(rng.normal(size=8), 3)
    kept = ~np.isin(np.arange(24), [0, 1, 5, 12, 19, 20])
    tables = tables_of(2 ** np.where(kept, logs, np.nan)[None], sheet)
    row = found(tables, "group + (1|subject)").stats.row(0, named=True)
    x, y = np.column_stack([np.ones(24), np.arange(24) >= 12])[kept], logs[kept]
    parts = [np.eye(18), np.kron(np.eye(8), np.ones((3, 3)))[np.ix_(kept, kept)]]
    inverse = np.linalg.inv(parts[0] + parts[1] * row["subject_share"] / (1 - row["subject_share"]))
    rest = inverse - inverse @ x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse)
    scale = y @ rest @ y / 16
    inverse, rest = inverse / scale, rest / scale
    phi, wx = np.linalg.inv(x.T @ inverse @ x), inverse @ x
    w = np.linalg.inv([[np.trace(rest @ a @ rest @ b) / 2 for a in parts] for b in parts])
    gradient = np.array([(phi @ wx.T @ a @ wx @ phi)[1, 1] for a in parts])
    freedom = 2 * phi[1, 1] ** 2 / (gradient @ w @ gradient)
    extra = sum(w[i, j] * wx.T @ parts[i] @ rest @ parts[j] @ wx for i in (0, 1) for j in (0, 1))
    t = (phi @ wx.T @ y)[1] / np.sqrt((phi + 2 * phi @ extra @ phi)[1, 1])
    assert [row["df"], row["p"]] == pytest.approx([freedom, 2 * oracle.t.sf(abs(t), freedom)])


def test_balanced_designs_give_the_exact_tests():
    rng, sheet = np.random.default_rng(3), repeated(3, 2)
    logs = 15 + rng.normal(size=(5, 12)) + np.repeat(rng.normal(0, 30, (5, 6)), 2, axis=1)
    stats = found(tables_of(2**logs, sheet), "group + time + (1|subject)").stats
    means = logs.reshape(5, 6, 2).mean(axis=2)
    between = oracle.ttest_ind(means[:, :3], means[:, 3:], axis=1)
    within = oracle.ttest_rel(logs[:, 1::2], logs[:, ::2], axis=1)
    np.testing.assert_allclose(stats["p"], [*between.pvalue, *within.pvalue], 1e-3)
    np.testing.assert_allclose(stats["df"], [4] * 5 + [5] * 5, 1e-4)
    np.testing.assert_allclose(stats["effect_low"][5:], within.confidence_interval().low, 1e-3)
    welch = oracle.ttest_ind(means[:, :3], means[:, 3:], axis=1, equal_var=False)
    np.testing.assert_allclose(stats["p_welch"][:5], welch.pvalue)


def test_subjects_that_are_numbered_anew_in_each_group():
    sheet = repeated(3, 2)
    area, anew = 2 ** drawn(sheet), {**sheet, "subject": list("112233") * 2}
    expected = found(tables_of(area, sheet), "group + (1|subject)").stats["p"]
    result = found(tables_of(area, anew), "group + (1|group:subject)")
    np.testing.assert_allclose(result.stats["p"], expected)
    assert "6 levels in 12 samples. Compared: group between them" in result.text


def test_random_effects_that_the_design_cannot_support():
    alone = {**unpaired(4), "subject": list("12345678")}
    tables = tables_of(2 ** drawn(alone), alone)
    result = found(tables, "group + (1|subject)")
    np.testing.assert_allclose(result.stats["p"], found(tables).stats["p"], 1e-6)
    assert "changes nothing" in result.warnings
    two = repeated(1, 4)
    result = found(tables_of(2 ** drawn(two), two), "group + (1|subject)")
    assert result.stats["p"].count() == 0 and "no replicates of 'subject'" in result.warnings


def test_repeated_samples_that_the_formula_mistakes_are_pointed_out():
    sheet = repeated(3, 2)
    tables = tables_of(2 ** drawn(sheet), sheet)
    assert "p values for 'group' are too small. Add `+ (1|subject)`" in found(tables).warnings
    assert "write (1|subject)" in found(tables, "group + subject").warnings


@pytest.mark.parametrize("limit", ["MANY_LEVELS", "LARGE_MODEL"])
def test_large_models_with_gaps_give_the_same_tests_the_quick_way(monkeypatch, limit):
    rng, sheet = np.random.default_rng(4), repeated(4, 3)
    logs = np.where(rng.random((12, 24)) < 0.25, np.nan, drawn(sheet, 12))
    logs[0, ::3] = np.nan
    tables = tables_of(2**logs, sheet)
    slow = found(tables, "group * time + subject").stats
    monkeypatch.setattr(linear, limit, 2)
    quick = found(tables, "group * time + subject").stats
    for column in ("p", "r2", "df"):
        np.testing.assert_allclose(quick[column], slow[column], 1e-6)
    slow, quick = (stats.filter(pl.col("term") != "subject") for stats in (slow, quick))
    np.testing.assert_allclose(quick["effect"], slow["effect"], 1e-6)
    assert quick["contrast"].equals(slow["contrast"])


def test_the_prior_of_the_variances_is_recovered():
    rng = np.random.default_rng(5)
    freedom = rng.integers(2, 9, 20_000).astype(float)
    variance = 0.3 * 6 / rng.chisquare(6, 20_000) * rng.chisquare(freedom) / freedom
    assert fit_prior(variance, freedom) == pytest.approx((0.3, 6), rel=0.06)
    assert fit_prior(0.3 * rng.chisquare(freedom) / freedom, freedom).freedom > 50


def test_moderated_variances_find_more_and_replace_p_only_on_request():
    rng = np.random.default_rng(6)
    logs = 15 + rng.normal(size=(300, 6)) * rng.lognormal(-1, 0.3, (300, 1))
    logs[:30, 3:] += 1.5
    tables = tables_of(2**logs, unpaired(3))
    own, moderated = found(tables), found(tables, moderate=True)
    np.testing.assert_allclose(
        own.stats["p"], oracle.ttest_ind(logs[:, :3], logs[:, 3:], axis=1)[1]
    )
    assert moderated.stats["p"].equals(own.stats["p_moderated"])
    assert (moderated.compound_stats["q"] < 0.05).sum() > 2 * (own.stats["q"] < 0.05).sum()
    assert "The groups are small" in own.text
    variance = (logs[:, :3].var(axis=1, ddof=1) + logs[:, 3:].var(axis=1, ddof=1)) / 2
    scale, prior = fit_prior(variance, np.full(300, 4.0))
    t = own.stats["effect"] / np.sqrt((prior * scale + 4 * variance) / (prior + 4) * 2 / 3)
    np.testing.assert_allclose(moderated.stats["p"], 2 * oracle.t.sf(np.abs(t), prior + 4))
    assert "too few" in found(tables_of(2 ** logs[:5], unpaired(3)), moderate=True).warnings


def test_intervals_agree_with_statsmodels():
    sheet = {**unpaired(5), "age": [str(20.5 + n**2 % 17) for n in range(10)]}
    logs = drawn(sheet, 1)
    stats = found(tables_of(2**logs, sheet), "group + age").stats
    fit = ols("y ~ group + age", pd.DataFrame({**sheet, "y": logs[0]}).astype({"age": float})).fit()
    np.testing.assert_allclose(stats.select("effect_low", "effect_high"), fit.conf_int()[1:])


def test_a_feature_that_one_group_lacks_gets_a_test():
    area = 2 ** drawn(unpaired(6), 3)
    area[0, :6] = area[1, :11] = area[2] = np.nan
    tables = tables_of(area, unpaired(6))
    stats, logs = found(as_table(tables)).stats, np.log2(area[0, 6:])
    low = np.full(6, logs.min() - 1)
    t = (logs.mean() - low[0]) / np.sqrt(logs.var(ddof=1) / 6)
    assert stats["p"].to_list() == pytest.approx([2 * oracle.t.sf(t, 10), 1, None])
    assert stats.select("test", "absent_in", "contrast", "n").row(0) == (
        "absence",
        "a",
        "b vs a",
        6,
    )
    assert stats["effect"][0] == pytest.approx(logs.mean() - low[0])
    # In raw files, no area means that the injection could not see the feature.
    assert found(tables).stats["p"].count() == 0


def near_the_limit(sheet, lacking):
    """A faint and a strong feature that a group lacks, and some above the faint one with gaps."""
    rng, size = np.random.default_rng(0), len(lacking)
    area = 2 ** (
        rng.normal(0, 0.05, (22, size)) + np.array([9, 20, *np.linspace(10, 12, 20)])[:, None]
    )
    area[:2, lacking] = area[2:, 1 : 1 + lacking.sum()] = 0
    return tables_of(area, sheet)


def test_zeros_near_the_limit_of_detection_prove_no_more_than_their_count():
    stats = found(near_the_limit(unpaired(3), np.arange(6) < 3)).stats
    assert stats["p"][0] == pytest.approx(oracle.fisher_exact([[3, 0], [0, 3]])[1])
    assert stats["p"][1] < 1e-4 and stats["test"][:3].to_list() == ["absence", "absence", "linear"]
    stats = found(near_the_limit(repeated(3, 4), np.arange(24) < 12), "group + (1|subject)").stats
    assert stats["p"][0] == pytest.approx(oracle.fisher_exact([[3, 0], [0, 3]])[1])


def test_absence_allows_for_other_terms_and_other_levels():
    sheet = {**unpaired(12), "plate": ["x"] * 14 + ["y"] * 10}
    area = np.where(np.arange(24) < 14, np.nan, 2 ** drawn(sheet, 1))
    assert found(as_table(tables_of(area, sheet)), "group + plate").stats["p"][0] > 0.9
    sheet = {"group": list("abc") * 8}
    area = np.where(np.arange(24) % 3 == 2, np.nan, 2 ** drawn(sheet, 1))
    row = found(as_table(tables_of(area, sheet))).stats.row(0, named=True)
    assert row["p"] < 1e-4 and row["effect"] < 0 and row["contrast"] == "c vs a"


def test_rejected_peaks_show_how_far_a_target_is_absent():
    area = np.array([[9, 14, 11, 1000, 1200, 900], [9000, 9100, 9200, 1000, 1200, 900.0]])
    reported = np.tile(np.arange(6) > 2, (2, 1))
    stats = analysed(replace(plain(area, **unpaired(3)), detected=reported, assay="mrm")).stats
    logs = np.log2(area[0])
    assert stats["p"][0] == pytest.approx(2 * oracle.ttest_ind(logs[:3], logs[3:]).pvalue)
    assert stats["effect"][0] == pytest.approx(logs[3:].mean() - logs[:3].mean())
    # An interference that is taller than the target is no evidence of more of it.
    assert stats["p"][1] > 0.1 and stats["effect"][1] > 0


@pytest.mark.parametrize(
    ("design", "gaps"),
    [
        ("12 + 12", "empty"),
        ("3 + 3", "rejected"),
        ("8 pairs", "none"),
        ("8 pairs, mixed", "zeros"),
        ("4 + 4 subjects x 3, between", "rejected"),
    ],
)
def test_the_false_discovery_rate_holds(design, gaps):
    for shares in discoveries(design, gaps, seeds=4, changed=0.3).values():
        assert shares[:, 0].mean() < 0.06 and shares[:, 1].mean() > 0.2


def test_each_compound_has_one_test_with_a_q_over_compounds():
    features = {
        "compound_id": ["C1", "C1", "C1", "C2", "C2", "C3"],
        "representative": [False, True, False, True, False, True],
        "height": [9.0, 1, 2, 5, 4, 3],
        "reliable": [True, False, True, True, True, False],
        "name": [None, None, None, None, "Taurine", None],
    }
    tables = tables_of(2 ** drawn(unpaired(4), 6), unpaired(4), features=features)
    for choice, ions, tested in (
        ("table", [2, 4, 6], 6),
        ("reliable", [1, 4], 4),
        ("named", [5], 1),
    ):
        result = found(tables, features=choice)
        compounds = result.compound_stats
        assert [int(name[1:]) for name in compounds["feature_id"]] == ions
        assert len(result.stats) == tested
        np.testing.assert_allclose(compounds["q"], oracle.false_discovery_control(compounds["p"]))


def targets(**changes):
    """The second group is half as strong in the source, but holds 1.5 times the amount."""
    amount = np.array([1, 1.1, 0.9, 1.5, 1.65, 1.35])
    response, nothing = np.array([2, 2, 2, 1, 1, 1]) * 1000.0, np.full(6, np.nan)
    area = np.array([amount * response] * 3 + [response])
    further = {"ratio": np.array([amount, amount, nothing, nothing])}
    further["concentration"] = np.array([amount**2, nothing, nothing, nothing])
    features = {"labelled": [False, False, False, True]}
    return replace(tables_of(area, unpaired(3), None, "mrm", features, **further), **changes)


def test_targets_are_tested_by_concentration_or_ratio_and_standards_not_at_all():
    result = found(targets())
    assert result.stats["response"].to_list() == ["concentration", "ratio", "area_corrected"]
    np.testing.assert_allclose(2 ** result.stats["effect"].to_numpy(), [2.25, 1.5, 0.75])
    assert "ratios to their standards of 1 target" in result.text
    assert "1 internal standard" in result.text
    np.testing.assert_allclose(found(targets(), response="area").stats["effect"], np.log2(0.75))


def test_ratios_are_divided_by_the_samples_weight():
    runs = pl.DataFrame({"run": range(6), "divisor": [1.0] * 3 + [3.0] * 3, "role": None})
    corrections = pl.DataFrame({"method": ["none"], "applied": False, "normalisation": "column"})
    tables = targets(runs=runs.cast({"run": pl.UInt32}), corrections=corrections)
    assert found(tables).stats["effect"][1] == pytest.approx(-1)
    tables = targets(corrections=corrections.with_columns(normalisation=pl.lit("pqn")))
    assert "without the areas' normalisation" in found(tables).warnings


def test_a_lost_standard_is_no_absence_of_its_target():
    ratio = np.array([[np.nan] * 3 + [1, 1.1, 0.9]])
    result = found(tables_of(np.full((1, 6), 9.0), unpaired(3), None, "mrm", ratio=ratio))
    assert result.stats["p"].count() == 0 and "lack 3 reported peaks" in result.warnings
