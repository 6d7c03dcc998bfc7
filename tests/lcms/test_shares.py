"""The components of a cluster as the report draws them, and between bounds drawn in review."""

import numpy as np
import polars as pl
import pytest

from isopair.analysis.decisions.apply import as_table, new_bounds, with_yielded_shares
from isopair.analysis.decisions.bounds import take_again
from isopair.analysis.decisions.tables import Decision
from isopair.assays.lcms.spec import LCMS
from isopair.assays.lcms.traces import read_traces
from lcms.recording import IONS, SIGMA, TIMES, assemble, points_of, record

MZ, APEXES = 333.3333, (56.0, 64.0)
HEIGHTS = [(8e5, 3e5), (5e5, 6e5), (9e5, 4e5), (4e5, 2e5)]
TRUE = np.array(HEIGHTS[0]) * SIGMA * np.sqrt(2 * np.pi)


def with_pair(heights, seed, ions=IONS):
    rng = np.random.default_rng(seed)
    y = np.exp(-0.5 * ((TIMES[:, None] - APEXES) / SIGMA) ** 2) @ heights
    y *= rng.normal(1, 0.02, len(y))
    points = [
        (np.append(mz, MZ * rng.normal(1, 1e-6)), np.append(others, own))
        if own > 1e3
        else (mz, others)
        for (mz, others), own in zip(points_of(record(ions, seed=seed)), y, strict=True)
    ]
    return assemble(TIMES, points)


@pytest.fixture(scope="module")
def found(study):
    return study([with_pair(heights, seed) for seed, heights in enumerate(HEIGHTS)])


@pytest.fixture(scope="module")
def pair(found):
    rows = found.features.with_row_index().filter((pl.col("mz") - MZ).abs() < 0.01).sort("rt")
    assert rows["rt"].to_list() == pytest.approx(APEXES, abs=0.5)
    return rows["index"].to_list()


def redrawn(found, spans, bad=()):
    """The areas in the first run, in the order of `spans`."""
    drawn = as_table({(k, 0): Decision(start=start, end=end) for k, (start, end) in spans.items()})
    again = take_again(found.job, LCMS, new_bounds(found.areas.lazy(), drawn), found.job.settings)
    labels = as_table({(k, None): Decision(label="Bad") for k in bad})
    areas = dict(with_yielded_shares(again, labels)["feature", "area"].rows())
    assert set(areas) == set(spans)
    return [areas[k] for k in spans]


def test_a_cluster_is_named_after_its_first_member(found, pair):
    first = found.features["feature_id"][min(pair)]
    assert found.features[pair]["cluster_id"].to_list() == [first, first]
    assert found.features.filter("good")["cluster_id"].count() == 2


def test_the_drawn_components_are_the_areas_and_add_up_to_the_trace(found, pair):
    traces = read_traces(found.job, pair, range(4), divided=4)
    for (feature, run), rows in traces.group_by("feature", "run"):
        cell = found.areas.filter(feature=feature, run=run).row(0, named=True)
        x, y = map(np.array, rows.filter(label=cell["feature_id"])["x", "intensity"].row(0))
        inside = (x >= cell["rt_start"]) & (x <= cell["rt_end"])
        assert np.trapezoid(y[inside], x[inside]) == pytest.approx(cell["area"], rel=0.02)
        at_valley = [np.interp(60, x, y) for x, y in rows["x", "intensity"].rows()]
        assert len(at_valley) == 3
        assert sum(at_valley[1:]) == pytest.approx(at_valley[0], rel=0.01)


def test_components_come_only_on_request_and_where_a_feature_is_tallest(found, pair):
    everything = range(len(found.features))
    plain, divided = (read_traces(found.job, everything, range(4), divided=n) for n in (0, 1))
    assert divided.filter(pl.col("label").is_null()).equals(plain)
    shown = divided.drop_nulls("label")["feature", "run"].unique().rows()
    assert set(shown) == {(pair[0], 2), (pair[1], 1)}


def test_bounds_drawn_where_they_were_change_nothing(found, pair):
    cells = found.areas.filter(pl.col("feature").is_in(pair), run=0)
    spans = {k: span for k, *span in cells["feature", "rt_start", "rt_end"].rows()}
    assert redrawn(found, spans) == pytest.approx(cells["area"].to_list(), rel=1e-4)


def test_bounds_drawn_over_a_neighbour_leave_it_its_share(found, pair):
    assert redrawn(found, {pair[1]: (45, 75)}) == pytest.approx(TRUE[1:], rel=0.03)
    assert redrawn(found, dict.fromkeys(pair, (45, 75))) == pytest.approx(TRUE, rel=0.03)


def test_bounds_may_reach_far_beyond_the_cluster(found, pair):
    assert redrawn(found, {pair[0]: (1, 119)}) == pytest.approx(TRUE[:1], rel=0.03)


def test_a_neighbour_that_is_labelled_bad_gives_up_its_share(found, pair):
    assert redrawn(found, {pair[0]: (45, 75)}, pair[1:]) == pytest.approx([TRUE.sum()], rel=0.02)


def test_peaks_can_be_swapped(found, pair):
    areas = redrawn(found, {pair[0]: (60.6, 75), pair[1]: (45, 60.6)})
    assert areas == pytest.approx(TRUE[::-1], rel=0.05)
    assert sum(areas) == pytest.approx(TRUE.sum(), rel=0.02)


def test_a_lone_peak_is_redrawn_beside_a_component(found, pair):
    lone = found.features["good"].arg_true()[0]
    _, apex, height = IONS[0]
    areas = redrawn(found, {lone: (apex - 10, apex), pair[0]: (45, 75)})
    assert areas == pytest.approx([height * SIGMA * np.sqrt(np.pi / 2), TRUE[0]], rel=0.04)
