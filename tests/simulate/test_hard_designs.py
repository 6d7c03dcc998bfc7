"""Close pairs, a changed column and rough peaks: the points bear out the truth, and are scored."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from isopair.simulate.lcms import DESIGNS, Simulation, shape
from isopair.simulate.lcms.truth import COLUMN_TIMES, read_truth
from isopair.simulate.score import match, missed, score
from isopair.storage.table import Table


def written(name, folder):
    study = Simulation(replace(DESIGNS[name], compounds=300), 0)
    study.write_tables(folder)
    areas = read_truth(folder / "truth", "areas").rename({"ion_id": "feature_id"})
    return read_truth(folder / "truth", "ions"), areas, folder / "truth"


def as_features(ions):
    return ions.select("polarity", "mz", "rt", feature_id="ion_id", good=True)


@pytest.fixture(scope="module")
def isomers(tmp_path_factory):
    return written("close_isomers", tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def pairs(isomers):
    """The earlier ion of each pair in which both are scored, with the later as `_right`."""
    close = isomers[0].filter("close")
    both = close.join(close, left_on="partner_id", right_on="ion_id")
    return both.filter(pl.col("rt") < pl.col("rt_right"))


@pytest.fixture(scope="module")
def rough():
    return Simulation(DESIGNS["rough"], 0)


def test_close_pairs_are_isomers_two_to_four_sigma_apart(pairs):
    sigma = (pairs["fwhm"] + pairs["fwhm_right"]) / 2 / 2.3548
    gap = (pairs["rt_right"] - pairs["rt"]) / sigma
    assert len(pairs) > 30
    assert 2 <= gap.min() < 2.5
    assert 3.5 < gap.max() <= 4
    assert pairs["mz"].to_numpy() == pytest.approx(pairs["mz_right"].to_numpy(), rel=1e-6)


def test_the_truth_scores_perfectly_on_close_pairs(isomers):
    ions, areas, truth = isomers
    result = score(as_features(ions.filter(pl.col("max_floors") > 1)), areas, truth)
    assert (result.close_recall, result.close_parted, result.close_area_accuracy) == (1, 1, 1)
    assert result.close == ions["close"].sum()


@pytest.mark.parametrize("places", [[0.0], [0.5], [0.0, 0.4]])
def test_neither_a_merged_feature_nor_pieces_of_one_peak_stand_for_both(isomers, pairs, places):
    ions, areas, truth = isomers
    gap = pl.col("rt_right") - pl.col("rt")
    pieces = [
        pairs.with_columns(pl.col("rt") + place * gap, pl.col("ion_id") + k * 10**6)
        for k, place in enumerate(places)
    ]
    features = pl.concat(map(as_features, pieces))
    result = score(features, areas, truth)
    if places != [0.5]:
        lost = missed(match(features, truth, close=True), truth, close=True)
        assert set(pairs["partner_id"]) <= set(lost["ion_id"])
    assert result.close_parted == 0
    assert result.close_recall <= len(pairs) / ions["close"].sum()


def test_an_earlier_release_s_truth_has_no_close_pairs(isomers, tmp_path):
    ions, areas, truth = isomers
    earlier = ions.drop("close", "partner_id", *COLUMN_TIMES)
    Table("truth-ions", 1, earlier.schema).write(earlier, tmp_path / "ions.parquet")
    (tmp_path / "areas.parquet").write_bytes((truth / "areas.parquet").read_bytes())
    result = score(as_features(ions.filter("required")), areas, tmp_path)
    assert (result.recall, result.area_accuracy, result.close) == (1, 1, 0)


def test_a_new_column_moves_isomers_together():
    design = replace(DESIGNS["changed_column"], rt_drift_s=0.0, compound_drift_s=0.0)
    main = Simulation(design, 0).ions.unique("compound_id", maintain_order=True)
    delay = (main["rt_new_column"] - main["rt_old_column"]).to_numpy()
    own = delay - np.polyval(np.polyfit(main["rt"], delay, 1), main["rt"].to_numpy())
    twins = main.with_columns(own=own).group_by("family").agg(pl.col("own").std())
    assert delay.mean() == pytest.approx(30, abs=3)
    assert own.std() == pytest.approx(7, abs=0.7)
    assert twins["own"].mean() < 2.5


def test_times_on_either_column_are_right(tmp_path):
    ions, areas, truth = written("changed_column", tmp_path)
    for name in ("rt", *COLUMN_TIMES):
        result = score(as_features(ions.filter("required").with_columns(rt=name)), areas, truth)
        assert (result.recall, result.precision, result.area_accuracy) == (1, 1, 1)


def test_a_fronting_peak_mirrors_a_tailing_one():
    form, widths = shape.shape_of(np.array([3.0, -3.0])), np.array([1.0, -1.0])
    tail, front = shape.profile(form, widths)
    assert tail == front > 5 * shape.profile(form, -widths).max()
    first, last = shape.extent(form, np.full(2, 0.01))
    assert first.tolist() == (-last[::-1]).tolist()


def test_rough_peaks_front_have_shoulders_and_differ_tenfold(rough):
    compounds = rough.compounds
    assert (compounds["shape"] < 0).mean() == pytest.approx(0.2, abs=0.05)
    assert compounds["fwhm"].quantile(0.99) > 10 * compounds["fwhm"].quantile(0.05)
    assert (compounds["kind"] == "shoulder").sum() == 50
    assert compounds["rt"].is_between(0, rough.design.duration_s).all()


def test_the_ripple_lasts_seconds_and_differs_between_runs(rough):
    times = np.arange(0, 590, 0.5)
    one, later, other = (
        np.log(rough.ripple(run).at(times + lag)) for run, lag in [(1, 0), (1, 3), (2, 0)]
    )
    assert one.std() == pytest.approx(0.15, rel=0.2)
    assert np.corrcoef(one, later)[0, 1] == pytest.approx(1 / np.e, abs=0.15)
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.25


def test_rough_points_add_up_to_the_true_areas(rough):
    scans, peaks = rough.run(1).ms1, rough.peaks(1)
    alone = peaks.filter(pl.col("mz").round(1).is_unique(), pl.col("height") > 1e6)
    recorded = [scans.intensity[np.abs(scans.mz / mz - 1) < 8e-6].sum() for mz in alone["mz"]]
    error = np.array(recorded) * rough.design.scan_interval_s / alone["area"].to_numpy() - 1
    assert (alone["shape"] < 0).sum() > 3
    assert np.quantile(np.abs(error), 0.9) < 0.05
