import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isopair.charts.groups import groupings, placed
from isopair.report import pack
from isopair.report import traces as panel
from isopair.report.explorer import Budget, explore
from isopair.report.values import read_values
from report.studies import Study, area_of, feature_table, sheet, trace_reader, unpack


def decoded(codes):
    return 2.0 ** (np.asarray(codes) / pack.STEPS - pack.OCTAVES_BELOW_ONE)


@given(st.lists(st.floats(1e-9, 1e30), min_size=1))
def test_sizes_are_kept_within_a_percent(sizes):
    assert decoded(pack.size_codes(sizes)) == pytest.approx(sizes, rel=0.006)


def test_no_value_differs_from_zero():
    assert pack.size_codes([np.nan, 0.0, -3.0]).tolist() == [pack.NONE, pack.ZERO, pack.ZERO]


def test_a_block_reads_back():
    content = {
        "a": np.array([[1, 2], [300, 65535]], np.uint16),
        "b": np.array([]),
        "c": ["é", None],
    }
    found = unpack(pack.pack(content))
    assert (found["a"].tolist(), len(found["b"]), found["c"]) == (
        [1, 2, 300, 65535],
        0,
        ["é", None],
    )


def test_the_panel_covers_groups_controls_and_the_run_order():
    samples = placed(sheet(200))
    samples = samples.with_columns(status=pl.when(run=0).then(pl.lit("empty")).otherwise("status"))
    runs = panel.choose_runs(samples)
    chosen = samples[runs]
    assert len(set(runs)) == panel.MOST_RUNS
    assert 0 not in runs
    assert set(chosen.head(4).select("type", "group").rows()) >= {
        ("sample", "control"),
        ("sample", "treated"),
    }
    assert (chosen["type"] == "blank").sum() == (chosen["type"] == "qc").sum() == 2
    assert np.diff(np.sort(runs)).max() < 40


def test_the_panel_has_both_polarities_when_they_alternate():
    samples = placed(sheet(128, type="sample", group="a", polarities=["+", "-"] * 64))
    assert samples[panel.choose_runs(samples, 2)]["polarities"].sort().to_list() == ["+", "-"]


def test_a_long_trace_keeps_its_apex_and_the_tallest_injection_comes_first():
    traces = trace_reader(feature_table(1), points=5001)([0], [0, 1, 2])
    small = panel.compact(traces, [0, 1, 2]).sort("rank")
    assert small["run"].to_list() == [2, 0, 1]
    first = small.row(0, named=True)
    assert len(first["place"]) == len(first["level"]) == panel.PLACES + 1
    assert (first["low"], first["high"], first["top"]) == (45, 75, area_of(0, 2))
    assert (first["start"], first["end"]) == (341, 682)
    assert first["level"][512] == panel.LEVELS


def test_short_of_room_the_panel_keeps_good_features_and_examples_of_the_rejected():
    features = feature_table(3000)
    found = panel.traces_to_show(trace_reader(features), features, placed(sheet(40)), 500_000)
    kept = features[found["feature"].unique()]
    assert found["run"].n_unique() == panel.FEWEST_RUNS
    assert found["place"].list.len().sum() == pytest.approx(500_000, rel=0.01)
    rejected = kept.filter(good=False)["quality"]
    assert panel.REJECTED_EXAMPLES / 2 < len(rejected) <= panel.REJECTED_EXAMPLES
    assert rejected.min() == features["quality"].min()


def test_groupings_put_group_first_and_bin_quantities():
    samples = sheet(
        8,
        type=["sample"] * 7 + ["blank"],
        age=["1", "2", "3", "4", "5", "60", None, None],
        subject=list("aaaaaaaa"),
        group=["blank", "x", "x", None, "x", "x", "x", "x"],
        position=list("abababab"),
    )
    found = {grouping.name: grouping for grouping in groupings(placed(samples))}
    assert list(found) == ["group", "position (sheet)", "type", "batch", "age"]
    assert found["group"].labels == ["blank", "x", "not given", "blank"]
    assert found["group"].codes == [0, 1, 1, 2, 1, 1, 1, 3]
    assert found["age"].labels[:4] == ["1 to 2", "3 to 3", "4 to 4", "5 to 60"]


def test_values_follow_samples_when_injections_merge_or_fail(tmp_path):
    status = ["unreadable: cut short", "no signal", "ok", "ok"]
    samples = sheet(4, sample=["lost", "twice", "twice", "once"], status=status)
    results = Study(tmp_path, feature_table(6), samples).results()
    values = read_values(results)
    assert results.columns["run"].to_list() == [2, 3]
    assert values.mean_area.tolist() == [1500.0 * k for k in range(1, 7)]
    assert values.detected.tolist() == [0, 3]
    assert decoded(values.raw >> 1) == pytest.approx(
        area_of(values.rows[:, None], np.arange(2)), rel=0.006
    )


def test_each_part_keeps_to_its_budget_and_says_what_it_left_out(tmp_path):
    features = feature_table(1500).with_columns(
        name=pl.when(pl.row_index() == 1499).then(pl.lit("weak but named"))
    )
    results = Study(tmp_path, features, sheet(50), noise=0.5).results()
    budget = Budget(features=10_000, values=30_000, traces=100_000)
    explorer = explore(results, read_values(results), budget)
    rows = {}
    for name, what in (("features", "the list"), ("values", "injection"), ("traces", "Traces")):
        assert 0.7 < len(explorer.blocks[name]) / getattr(budget, name) <= 1
        block = unpack(explorer.blocks[name])
        rows[name] = set(block.get("rows", block.get("#rows")).tolist())
        assert f"{what} for {len(rows[name]):,} of 1,500 features." in " ".join(explorer.left_out)
        assert 1499 in rows[name]
    assert rows["traces"] <= rows["features"] >= rows["values"]


def test_the_page_of_a_thousand_noisy_samples_is_under_25_mb(tmp_path):
    page = Study(tmp_path, feature_table(6000), sheet(1000), noise=1.0).page()
    unspent = Budget.features + Budget.spectra + Budget.evidence
    assert 10e6 < page.stat().st_size < 25e6 - unspent
    assert "Traces from 24 of 1,000 injections" in page.read_text(encoding="utf-8")


def test_a_small_study_leaves_nothing_out(tmp_path):
    results = Study(tmp_path, feature_table(9), sheet(8)).results()
    assert explore(results, read_values(results), Budget()).left_out == []


def test_significant_features_come_before_better_peaks(tmp_path):
    features = feature_table(30).with_columns(quality=pl.row_index() / 30, good=True)
    study = Study(tmp_path, features, sheet(8))
    study.add_statistics(["group"])
    assert study.results().order[:3].tolist() == [2, 0, 29]
