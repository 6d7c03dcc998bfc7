from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats as oracle
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.oneway import anova_oneway

from analysis.studies import Study, analysed, draw, plain
from isopair.analysis.linear import benjamini_hochberg
from isopair.sheet.injection import Injection
from isopair.storage import blocks

SIZE = 40


@pytest.fixture(scope="module")
def sheet():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "group": rng.choice(["control", "high", "low"], SIZE),
            "sex": rng.choice(["f", "m"], SIZE),
            "age": rng.integers(20, 70, SIZE),
        }
    )


@pytest.fixture(scope="module")
def study(sheet):
    """Unbalanced, with ties in one feature and holes in others."""
    rng = np.random.default_rng(1)
    area = rng.lognormal(10, 0.5, (6, SIZE)) * np.where(sheet["group"] == "high", 1.5, 1)
    area[1] = area[1].round(-4) + 1e4
    area[2, :3] = area[3, 10:15] = np.nan
    return plain(area.astype(np.float32).astype(float), **sheet.astype(str).to_dict("list"))


@pytest.mark.parametrize("formula", ["group", "age + sex + group", "group * sex", "sex * age"])
def test_linear_models_agree_with_statsmodels(study, sheet, formula):
    stats = analysed(study, formula=formula).stats
    for area, (_, rows) in zip(
        study.area, stats.group_by("feature_id", maintain_order=True), strict=True
    ):
        fit = ols(f"y ~ {formula}", sheet.assign(y=np.log2(area))).fit()
        table = anova_lm(fit, typ=2).loc[rows["term"].to_list()]
        np.testing.assert_allclose(rows["p"], table["PR(>F)"], rtol=1e-6)
        np.testing.assert_allclose(rows["r2"], table["sum_sq"] / fit.centered_tss, rtol=1e-6)
        np.testing.assert_allclose(rows["r2_model"], fit.rsquared)
        assert rows["n"][0] == fit.nobs
        last = rows.row(-1, named=True)
        names = fit.params.index.str.replace(r"\[.*?\]", "", regex=True)
        assert last["effect"] == pytest.approx(max(fit.params[names == last["term"]], key=abs))


def test_welch_kruskal_and_dunn_agree_with_scipy(study, sheet):
    result = analysed(study)
    for area, row in zip(study.area, result.stats.iter_rows(named=True), strict=True):
        data = sheet.assign(y=np.log2(area)).dropna()
        groups = {level: rows["y"].to_numpy() for level, rows in data.groupby("group")}
        assert row["p_kruskal"] == pytest.approx(oracle.kruskal(*groups.values()).pvalue)
        assert row["p_welch"] == pytest.approx(anova_oneway(list(groups.values())).pvalue)
        rank, count = data["y"].rank().groupby(data["group"]).mean(), len(data)
        ties = data["y"].value_counts()
        variance = count * (count + 1) / 12 - (ties**3 - ties).sum() / (12 * (count - 1))
        pairs = result.pairwise.filter(feature_id=row["feature_id"]).to_dicts()
        assert len(pairs) == 3
        for pair in pairs:
            a, b = groups[pair["level"]], groups[pair["reference"]]
            assert pair["effect"] == pytest.approx(a.mean() - b.mean())
            assert pair["p_welch"] == pytest.approx(oracle.ttest_ind(a, b, equal_var=False).pvalue)
            z = rank[pair["level"]] - rank[pair["reference"]]
            z /= np.sqrt(variance * (1 / len(a) + 1 / len(b)))
            assert pair["p_dunn"] == pytest.approx(2 * oracle.norm.sf(abs(z)))


def test_q_values_agree_with_scipy():
    p = np.random.default_rng(0).random(200) ** 3
    q = benjamini_hochberg(np.insert(p, 5, np.nan))
    assert np.isnan(q[5])
    np.testing.assert_allclose(np.delete(q, 5), oracle.false_discovery_control(p))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_q_values_with_ties_are_exactly_those_of_scipy(kind):
    p = (np.random.default_rng(0).random(500) ** 3).round(3).astype(kind)
    assert np.array_equal(benjamini_hochberg(p), oracle.false_discovery_control(p))


def test_q_values_of_known_cases():
    np.testing.assert_allclose(benjamini_hochberg(np.array([0.04, 0.01, 0.03])), [0.04, 0.03, 0.04])
    assert np.isnan(benjamini_hochberg(np.array([np.nan]))).all()
    assert benjamini_hochberg(np.array([np.nan, 0.2]))[1] == 0.2


def test_false_discoveries_stay_nominal_and_most_changes_are_found():
    false, found = [], []
    for seed in range(10):
        study = draw(seed, 600, runs=36)
        called = analysed(study, permutations=0).stats["q"].to_numpy() < 0.05
        false.append((study.effect[called] == 0).mean())
        found.append(called[study.effect != 0].mean())
    assert np.mean(false) < 0.05 + 2 * oracle.sem(false)
    assert np.mean(found) > 0.8


def test_the_sign_follows_the_reference():
    study = plain(np.array([[4.0, 4.1, 1.0, 1.1]]), group=["case", "case", "Control", "Control"])
    for reference, contrast, sign in (
        (None, "case vs Control", 1),
        ("case", "Control vs case", -1),
    ):
        row = analysed(study, reference=reference).stats.row(0, named=True)
        assert (row["contrast"], round(row["effect"])) == (contrast, 2 * sign)
    assert "no level" in analysed(study, reference="cas").warnings


def test_replicate_injections_are_one_sample(study):
    twice = Study(study.injections * 2, np.hstack([study.area] * 2))
    assert analysed(twice).stats.equals(analysed(study).stats)


def test_a_failed_injection_leaves_out_only_its_polarity(study):
    area = np.full((2, 2 * SIZE), np.nan)
    area[0, :SIZE], area[1, SIZE:] = study.area[0], study.area[0]
    both = Study(study.injections * 2, area, features={"polarity": ["+", "-"]})
    both.polarities, both.status = ["+"] * SIZE + ["-"] * SIZE, {SIZE: "no signal"}
    assert analysed(both).stats["n"].to_list() == [SIZE, SIZE - 1]


def test_rejected_values_are_missing_and_absent_ones_are_low(study):
    detected = ~np.isnan(study.area) & (np.arange(SIZE) > 4)
    assert analysed(replace(study, detected=detected, assay="mrm")).stats["n"][0] == SIZE - 5
    area = np.array([[0, 0, 0, 8, 16, 32.0], [5] * 6, [0] * 6])
    stats = analysed(plain(area, group=list("aaabbb"))).stats
    assert stats["effect"][0] == pytest.approx(2)
    assert stats.select(pl.col("p", "p_welch", "p_kruskal").count()).row(0) == (1, 1, 1)


def test_only_the_table_is_tested_unless_all_is_asked_for(study):
    study = replace(study, features={"quality": [1.0, 1.0, 0.7, 0.3, 0.2, 0.0]})
    result = analysed(study)
    assert len(result.stats) == 3
    np.testing.assert_allclose(result.stats["q"], oracle.false_discovery_control(result.stats["p"]))
    sweep = result.permanova.select("threshold", "features", "chosen").rows()
    assert sweep == [(0, 6, False), (0.1, 5, False), (0.5, 3, True), (0.9, 2, False)]
    assert len(analysed(study, features="all").stats) == 6


def test_blocks_change_nothing(study, monkeypatch):
    whole = analysed(study, formula="group * sex")
    monkeypatch.setattr(blocks, "BLOCK_CELLS", SIZE)
    parts = analysed(study, formula="group * sex")
    for table, column in (("stats", "q"), ("permanova", "f"), ("ordination", "x")):
        np.testing.assert_allclose(vars(parts)[table][column], vars(whole)[table][column])


def test_a_term_that_others_determine_is_named():
    area = np.random.default_rng(0).lognormal(size=(3, 8))
    study = plain(area, group=list("aaaabbbb"), cage=list("wwxxyyzz"))
    result = analysed(study, formula="group + cage")
    assert "'group' was not tested" in result.warnings
    assert result.stats.drop_nulls("p")["term"].unique().to_list() == ["cage"]


def test_samples_without_a_value_are_named_and_left_out():
    area = np.random.default_rng(0).lognormal(size=(3, 6))
    result = analysed(plain(area, Group=["a", "a", "b", "b", None, "NA"]))
    assert "s4, s5" in result.warnings
    assert set(result.stats["n"]) == set(result.permanova["samples"]) == {4}


@pytest.mark.parametrize(
    ("factors", "reason"),
    [
        ({"sex": list("ffmm")}, "no `group` column. Add one, or set `stats.formula` to use 'sex'"),
        ({"group": list("aaaa")}, "does not vary"),
        ({"group": [None] * 4}, "does not vary"),
        ({"group": list("abcd")}, "no replicates"),
    ],
)
def test_a_sheet_that_allows_no_model_says_why_and_keeps_its_plots(factors, reason):
    result = analysed(plain(np.random.default_rng(0).lognormal(size=(5, 4)), **factors))
    assert result.stats.is_empty() and result.permanova.is_empty()
    assert reason in result.text
    assert set(result.ordination["method"]) == {"pca", "pca_raw", "nmds"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("assay", ["lcms", "mrm", "ftms"])
@pytest.mark.parametrize("features", [0, 1, 12])
@pytest.mark.parametrize("kinds", ["s", "b", "bb", "qqqqq", "t", "ssss", "qsqsqsqsbqsqsqsq"])
def test_the_smallest_and_emptiest_studies_give_tables(kinds, features, assay):
    types = {"s": "sample", "q": "qc", "b": "blank", "t": "standard"}
    injections = [
        Injection(f"r{n}", "", types[kind], str(n // 8), n, {"group": "ab"[n // 2 % 2]})
        for n, kind in enumerate(kinds)
    ]
    for area in (0.0, 5.0, np.nan):
        study = Study(injections, np.full((features, len(kinds)), area), assay=assay)
        result = analysed(study)
        np.testing.assert_array_equal(result.corrected[study.area > 0], study.area[study.area > 0])
        assert result.stats["p"].count() == 0
        assert len(result.by_feature) == features and result.text
