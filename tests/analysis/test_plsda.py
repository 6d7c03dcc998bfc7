import numpy as np
import pytest

from benchmarks.designs import noise, paired, repeated, tables_of, unpaired
from isopair.analysis.stats import analyse
from isopair.settings.stats import Stats

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def found(logs, sheet, formula=None, **settings):
    return analyse(tables_of(2 ** (15 + logs), sheet), Stats(formula, **settings))


def textbook(x, y, count):
    """PLS on the features themselves: weights, scores, coefficients and what each explains."""
    x, y, parts = x - x.mean(axis=0), y - y.mean(axis=0), []
    for _ in range(count):
        w = np.linalg.svd(x.T @ y)[0][:, 0]
        t = x @ w
        p, c = x.T @ t / (t @ t), y.T @ t / (t @ t)
        x, y = x - np.outer(t, p), y - np.outer(t, c)
        parts.append((w, t, p, c))
    w, t, p, c = (np.column_stack(part) for part in zip(*parts, strict=True))
    return w, t, w @ np.linalg.solve(p.T @ w, c.T), (t**2).sum(axis=0) * (c**2).sum(axis=0)


def scaled(logs):
    return ((logs.T - logs.mean(axis=1)) / logs.std(axis=1, ddof=1)).copy()


def test_scores_and_importance_are_those_of_the_textbook_algorithm():
    sheet = {"group": list("aaaabbbbbccc")}
    logs = noise(np.random.default_rng(0), sheet, 30)
    result, y = found(logs, sheet), np.equal.outer(sheet["group"], list("abc")).astype(float)
    w, t, _, explained = textbook(scaled(logs), y, 2)
    np.testing.assert_allclose(np.abs(result.plsda_scores.select("x", "y")), np.abs(t))
    np.testing.assert_allclose(
        result.plsda_features["vip"] ** 2, 30 * w**2 @ explained / explained.sum()
    )
    np.testing.assert_allclose(result.plsda["r2"], explained.cumsum() / (12 * y.var(axis=0).sum()))


def test_q2_is_of_subjects_that_were_left_out_whole():
    sheet = repeated(3, 3)
    logs = noise(np.random.default_rng(1), sheet, 30)
    x, y, misses = scaled(logs), (np.arange(18) >= 9)[:, None].astype(float), 0
    for out in np.arange(18) // 3 == np.arange(6)[:, None]:
        slopes = textbook(x[~out], y[~out], 2)[2]
        misses += ((y[out] - y[~out].mean() - (x[out] - x[~out].mean(axis=0)) @ slopes) ** 2).sum()
    for formula in ("group + (1|subject)", "group"):
        row = found(logs, sheet, formula).plsda.row(-1, named=True)
        assert (row["q2"], row["subject"]) == (pytest.approx(1 - misses / 4.5), "subject")


def test_differences_between_subjects_are_not_taken_for_a_difference_between_groups():
    sheet = repeated(4, 4)
    logs = noise(np.random.default_rng(2), sheet, 100)
    honest = found(logs, sheet, "group + (1|subject)", permutations=199)
    naive = found(logs, {"group": sheet["group"]}, permutations=199)
    assert naive.plsda["p"][-1] < 0.01 and naive.permanova["p"][0] < 0.01
    assert honest.plsda["p"][-1] > 0.05 and honest.permanova["p"][0] > 0.05
    assert "may be chance" in " ".join(honest.notes["text"])


@pytest.mark.parametrize("formula", ["group + subject", "group + (1|subject)"])
def test_a_small_change_within_subjects_is_found(formula):
    rng = np.random.default_rng(3)
    logs = np.tile(rng.normal(size=(100, 10)), 2) + rng.normal(0, 0.1, (100, 20))
    logs[:20, 10:] += 0.3
    result = found(logs, paired(10), formula)
    assert result.plsda["p"][-1] < 0.01 and result.plsda["accuracy"][-1] == 1
    assert result.permanova["p"][0] < 0.01
    assert (result.plsda_features["vip"].arg_sort(descending=True)[:20] < 20).all()


def test_no_model_without_three_in_each_class_or_when_it_is_turned_off():
    logs = np.random.default_rng(4).normal(size=(5, 6))
    assert len(found(logs, unpaired(3)).plsda) == 2
    assert found(logs, unpaired(3), plsda_components=0).plsda.is_empty()
    assert found(logs, {"group": list("aabbbb")}).plsda_features.is_empty()


def test_loadings_are_correlations_with_the_scores():
    logs = np.random.default_rng(5).normal(size=(8, 10))
    result = found(logs, unpaired(5))
    scores = result.ordination.filter(method="pca").select("x", "y").to_numpy()
    np.testing.assert_allclose(
        result.loadings.select("x", "y"), np.corrcoef(logs, scores.T)[:8, 8:]
    )
