"""Decisions on peaks that have since been split or merged."""

from dataclasses import replace

import polars as pl
import pytest

from analysis.test_decisions import features, matcher, written
from isopair.analysis.decisions.apply import apply_decisions
from isopair.analysis.decisions.tables import (
    BOUNDS,
    LABELS,
    Decision,
    read_decisions,
    write_decisions,
)
from isopair.storage.tables import REMEASURED

# A pair, a third member that is clear of both, a cluster of one, and a lone peak.
TIMES = (100.0, 102.0, 130.0, 100.0, 100.0)
CLUSTERS = ["F000001"] * 3 + ["F000004", None]


def clustered(rt=TIMES):
    return matcher(features((200.0, 200.0, 200.0, 300.0, 400.0), rt, cluster_id=CLUSTERS))


def test_an_earlier_releases_rows_on_a_split_peak_are_reported_and_not_applied(tmp_path):
    head = "polarity\tmz\trt\tsample\tfile\t{}\tformat_version\n"
    labels = "positive\t200.0\t100.4\t\t\tBad\t1\npositive\t400.0\t100.4\t\t\tBad\t1\n"
    written(tmp_path, LABELS, head.format("label") + labels)
    written(
        tmp_path, BOUNDS, head.format("start\tend") + "positive\t200.0\t100.4\t\t\t95\t109\t1\n"
    )
    review, notes = apply_decisions(tmp_path, clustered(), REMEASURED.empty())
    assert review.labels["feature"].to_list() == [4]
    assert review.bounds.is_empty()
    assert notes.filter("warning")["text"].to_list() == [
        f"Row 2 of {table} (m/z 200.0 at 100.4 s) is for a peak that may since have been split "
        "(now F000001 at 100.0 s, F000002 at 102.0 s), and was not applied. "
        "Decide again in `isopair review`, and delete the row."
        for table in (LABELS, BOUNDS)
    ]


@pytest.mark.parametrize(
    ("mz", "rt", "named"), [(200, 105.5, "F000002"), (300, 100.3, "F000004"), (300, 104, "F000004")]
)
def test_a_row_beside_a_component_or_on_a_merged_peak_names_what_is_there(mz, rt, named):
    placed = clustered().place([Decision("+", mz, rt, label="Bad")])
    assert not placed.decisions
    assert named in placed.unmatched[0][1]


def test_an_earlier_row_on_a_member_that_overlaps_nothing_is_applied():
    assert clustered().places(Decision("+", 200, 130.4)) == [(2, None)]


@pytest.mark.parametrize("feature", range(5))
def test_a_decision_on_a_component_stays_with_it(tmp_path, feature):
    write_decisions(tmp_path, LABELS, [replace(clustered().key(feature, None), label="Good")])
    (stored,) = read_decisions(tmp_path, LABELS)
    by_hand = replace(stored, overlapping_peaks=None)
    assert clustered().places(stored) == clustered().places(by_hand) == [(feature, None)]
    assert clustered([rt + 0.2 for rt in TIMES]).places(stored) == [(feature, None)]


def test_a_decision_on_a_component_is_held_back_once_it_could_be_anothers():
    stored = clustered().key(1, None)
    assert clustered([rt + 0.9 for rt in TIMES]).places(stored) == []
    merged = features((200.0,), (101.5,), cluster_id=pl.Series([None], dtype=pl.String))
    assert "merged" in matcher(merged).place([stored]).unmatched[0][1]


def test_labels_from_elsewhere_go_to_the_nearest_component():
    placed = clustered().place([Decision("+", 200, 101.7, label="Good")], from_elsewhere=True)
    assert list(placed.decisions) == [(1, None)]


def test_components_that_agree_in_the_usual_digits_are_told_apart(tmp_path):
    twins = clustered((100.001, 100.003, *TIMES[2:]))
    write_decisions(tmp_path, LABELS, [twins.key(0, None), twins.key(1, None)])
    assert [twins.places(one) for one in read_decisions(tmp_path, LABELS)] == [
        [(0, None)],
        [(1, None)],
    ]


@pytest.mark.parametrize(("rt", "places"), [(100.3, [(0, None)]), (100.9, [])])
def test_an_earlier_row_follows_an_overlapping_peak_that_the_fit_left_as_it_was(rt, places):
    table = features(
        (200.0, 200.0), (100.0, 102.0), cluster_id=["F000001"] * 2, regrouped=[False] * 2
    )
    assert matcher(table).places(Decision("+", 200, rt)) == places
