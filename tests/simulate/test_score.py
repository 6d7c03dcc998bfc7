"""Spoil a perfect table in known ways, and see each figure move by the known amount."""

import polars as pl
import pytest

from isopair.simulate.lcms import DESIGNS, Simulation
from isopair.simulate.lcms.truth import read_truth
from isopair.simulate.score import match, missed, score


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    Simulation(DESIGNS["demo"], 0).write_tables(folder)
    return folder / "truth"


@pytest.fixture(scope="module")
def features(truth):
    ions = read_truth(truth, "ions").filter("required")
    return ions.select("polarity", "mz", "rt", feature_id="ion_id", good=True)


@pytest.fixture(scope="module")
def areas(truth):
    return read_truth(truth, "areas").rename({"ion_id": "feature_id"})


def figures(result):
    return result.recall, result.precision, result.area_accuracy, result.split_rate


def test_the_truth_scores_perfectly_in_any_run_s_frame(features, areas, truth):
    shifted = features.with_columns(pl.col("mz") * (1 + 6e-6), pl.col("rt") * 1.02 + 3)
    assert figures(score(features, areas, truth)) == (1, 1, 1, 0)
    assert figures(score(shifted, areas, truth)) == (1, 1, 1, 0)


def test_a_rejected_ion_costs_recall_and_areas(features, areas, truth):
    fewer = features.with_columns(good=pl.int_range(pl.len()) >= 10)
    result = score(fewer, areas, truth)
    lost = areas.join(features, "feature_id", "semi").filter("strong")["feature_id"]
    assert result.recall == pytest.approx(1 - 10 / len(features))
    assert result.area_accuracy == pytest.approx(
        1 - lost.is_in(features["feature_id"][:10].to_list()).mean()
    )
    assert missed(match(fewer, truth), truth)["ion_id"].equals(features["feature_id"][:10])


def test_the_other_polarity_is_false(features, areas, truth):
    extra = features.head(20).with_columns(pl.col("feature_id") + 10**6, polarity=pl.lit("-"))
    result = score(pl.concat([features, extra]), areas, truth)
    assert figures(result) == pytest.approx((1, len(features) / (len(features) + 20), 1, 0))


def test_a_second_feature_on_an_ion_is_a_split(features, areas, truth):
    alone = read_truth(truth, "ions").filter(pl.col("mz").round(1).is_unique())
    extra = features.join(alone, "mz", "semi").head(5).with_columns(pl.col("feature_id") + 10**6)
    result = score(pl.concat([features, extra]), areas, truth)
    assert figures(result) == pytest.approx((1, 1, 1, 5 / (len(features) + 5)))


@pytest.mark.parametrize(("factor", "right"), [(1.19, 1), (1.21, 0), (0.81, 1), (0.79, 0)])
def test_areas_count_within_a_fifth_unless_rescaled(features, areas, truth, factor, right):
    scaled = areas.with_columns(pl.col("area") * factor)
    assert score(features, scaled, truth).area_accuracy == right
    assert score(features, scaled, truth, rescale=True).area_accuracy == 1


def test_an_empty_table_has_no_recall(features, areas, truth):
    result = score(features.clear(), areas.clear(), truth)
    assert (result.recall, result.area_accuracy, result.good) == (0, 0, 0)
