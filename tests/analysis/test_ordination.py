from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from scipy.stats import spearmanr, zscore
from sklearn.decomposition import PCA

from analysis.studies import analysed, plain
from isopair.analysis import multivariate
from isopair.analysis.ordination import nmds


def shifted(count, features, effect, seed=0):
    """Two groups in turn, and their standardised log areas with a row for each sample."""
    logs = np.random.default_rng(seed).normal(10, 1, (features, count))
    logs[: features // 2, ::2] += effect
    return plain(2**logs, group=["a", "b"] * (count // 2)), zscore(logs.T, ddof=1)


def test_pca_agrees_with_scikit_learn():
    study, scaled = shifted(20, 50, 1)
    plot = analysed(study).ordination.filter(method="pca")
    model = PCA(2).fit(scaled)
    np.testing.assert_allclose(
        np.abs(plot.select("x", "y")), np.abs(model.transform(scaled)), atol=1e-4
    )
    shares = plot.select("explained_x", "explained_y").row(0)
    np.testing.assert_allclose(shares, model.explained_variance_ratio_, rtol=1e-5)


def test_a_large_study_is_placed_on_the_axes_of_a_part(monkeypatch):
    monkeypatch.setattr(multivariate, "MOST_IN_PCA", 30)
    monkeypatch.setattr(multivariate, "MOST_IN_DISTANCES", 20)
    study, scaled = shifted(80, 50, 2)
    result = analysed(study)
    x = result.ordination.filter(method="pca")["x"]
    assert abs(np.corrcoef(x, PCA(1).fit_transform(scaled)[:, 0])[0, 1]) > 0.99
    assert result.permanova.select("samples", "p").row(0) == (20, 0.01)


def test_permanova_matches_sums_of_distances_and_exact_enumeration():
    study, scaled = shifted(10, 30, 0.5)
    squares = squareform(pdist(scaled, "sqeuclidean"))

    def share(first):
        groups = (list(first), sorted(set(range(10)) - set(first)))
        return 1 - sum(squares[np.ix_(g, g)].sum() / 5 for g in groups) / (squares.sum() / 10)

    observed = share(range(0, 10, 2))
    exact = np.mean([share(first) >= observed - 1e-12 for first in combinations(range(10), 5)])
    row = analysed(study, permutations=4999).permanova.row(0, named=True)
    assert row["r2"] == pytest.approx(observed, rel=1e-5)
    assert row["f"] == pytest.approx(8 * observed / (1 - observed), rel=1e-5)
    assert 0.02 < exact < 0.9 and row["p"] == pytest.approx(exact, abs=0.02)


def test_permanova_does_not_credit_one_term_with_another():
    study, _ = shifted(24, 40, 3)
    for number, one in enumerate(study.injections):
        one.factors["site"] = "xy"[(number + (number < 6)) % 2]
    alone = analysed(study, formula="site").permanova.filter("chosen")
    both = analysed(study, formula="site + group").permanova.filter("chosen")
    assert alone["r2"][0] > 2 * both["r2"][0]
    assert both["p"][0] > alone["p"][0] and both["p"][1] == 0.01


def test_nmds_recovers_a_plane_from_bent_distances():
    points = np.random.default_rng(0).normal(size=(25, 2))
    places, stress = nmds(-squareform(np.sqrt(pdist(points))) / 2 + 1)
    assert stress < 0.01
    assert spearmanr(pdist(places), pdist(points)).statistic > 0.999
