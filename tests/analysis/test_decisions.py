from dataclasses import replace

import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isopair.analysis.decisions.apply import (
    Review,
    as_table,
    new_bounds,
    review_notes,
)
from isopair.analysis.decisions.match import Matcher, Placed, automatic
from isopair.analysis.decisions.tables import (
    BOUNDS,
    LABELS,
    Decision,
    read_decisions,
    read_label_sheet,
    write_decisions,
)
from isopair.assays.registry import ASSAYS
from isopair.errors import InputError
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FEATURES, MEASUREMENTS, REMEASURED, feature_ids

SAMPLES, FILES = ["001", "b", "b"], ["/x/001.mzML", "/x/b.mzML", "/y/b.mzML"]


def features(mz=(200.0, 200.0, 300.0), rt=(100.0, 112.0, 100.0), **more):
    table = pl.DataFrame({"mz": mz, "rt": rt, **more}).with_columns(
        feature_id=feature_ids(len(mz)),
        polarity=pl.lit("+"),
        rt_start=pl.col("rt") - 6,
        rt_end=pl.col("rt") + 6,
        quality=0.9,
        good=True,
    )
    return FEATURES.conform(table)


def matcher(table=None, assay="lcms"):
    return Matcher(features() if table is None else table, ASSAYS[assay], SAMPLES, FILES)


def written(study, table, content):
    (study / "config").mkdir(exist_ok=True)
    (study / table).write_bytes(content if isinstance(content, bytes) else content.encode())
    return study


TEXT = st.text(st.characters(categories=("L", "N", "P", "S")), max_size=12)


@given(TEXT, TEXT)
def test_any_text_comes_back_and_is_no_formula(tmp_path_factory, name, note):
    study = tmp_path_factory.mktemp("study")
    rows = [Decision("-", 200.12345, 61.5, name=f"={name}", note=note, others={"by": "+1"})]
    write_decisions(study, LABELS, rows)
    (read,) = read_decisions(study, LABELS)
    assert (read, read.others) == (rows[0], {"by": "+1"})
    cells = (study / LABELS).read_text(encoding="utf-8").split("\n")[1].split("\t")
    assert not any(cell.strip('"').startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize(
    "content",
    [
        "Polarity;m/z;RT (s);Label\r\npos;200,0001;100,5;good\r\n;;;\r\n".encode("utf-16"),
        "\ufeffMy review\n\nlabel,rt [min],mz,polarity\nGOOD ,1.675,200.0001,+\n",
    ],
)
def test_a_table_from_a_spreadsheet_reads_the_same(tmp_path, content):
    read = read_decisions(written(tmp_path, LABELS, content), LABELS)
    assert read == [Decision("+", 200.0001, 100.5, label="Good")]


def test_a_workbook_of_labels_may_name_features_by_id(tmp_path):
    book = openpyxl.Workbook()
    for row in [("feature", "feat_class"), ("F000003", "Bad")]:
        book.active.append(row)
    book.save(tmp_path / "labels.xlsx")
    assert list(matcher().place(read_label_sheet(tmp_path / "labels.xlsx")).decisions) == [
        (2, None)
    ]


@pytest.mark.parametrize(
    ("table", "content", "cause"),
    [
        (LABELS, "mz\trt\tlabel\n200\t1\tgod\n", "row 2: 'god' is no label"),
        (LABELS, "mz\trt\tlabel\n\t1\tGood\n", "row 2: there is no number under 'mz'"),
        (LABELS, "mz\tlabel\tformat_version\n200\tGood\t2\n", "a newer isopair"),
        (LABELS, "mz\tpolarity\tlabel\n200\tup\tGood\n", "'up' is no polarity"),
        (BOUNDS, "mz\trt\tstart\tend\n200\t1\t5\t4\n", "row 2: its bounds hold no time"),
    ],
)
def test_a_mistake_is_named(tmp_path, table, content, cause):
    with pytest.raises(InputError, match=cause):
        read_decisions(written(tmp_path, table, content), table)


def test_a_table_saved_under_another_suffix_is_not_passed_over(tmp_path):
    written(tmp_path, "config/review_labels.csv", "mz,label\n200,Good\n")
    with pytest.raises(InputError, match=r"Rename it to review_labels\.tsv"):
        read_decisions(tmp_path, LABELS)


def test_a_decision_follows_its_feature_through_a_change_of_settings():
    decision = matcher().key(1, None)
    moved = features(mz=(150.0, 200.0004, 200.0004, 300.0), rt=(9.0, 100.5, 113.0, 100.0))
    assert matcher(moved).places(decision) == [(2, None)]


@pytest.mark.parametrize(
    "change", [{"rt": 105.0}, {"mz": 200.002}, {"polarity": "-"}, {"rt": None}]
)
def test_a_decision_does_not_fall_to_a_neighbour(change):
    assert matcher().places(replace(matcher().key(0, None), **change)) == []


def test_injections_are_found_by_file_and_then_by_sample():
    key, places = matcher().key(0, None), matcher().places
    assert [places(matcher().key(0, run)) for run in range(3)] == [[(0, 0)], [(0, 1)], [(0, 2)]]
    assert places(replace(key, sample="1", file=r"D:\moved\001.mzML")) == [(0, 0)]
    assert places(replace(key, sample="b")) == [(0, 1), (0, 2)]
    assert places(replace(key, sample="c")) == []


def test_a_renamed_target_is_found_by_its_transition():
    targets = features(rt=(100.0,) * 3, name=list("abc"), product_mz=[50.0, 70.0, 50.0])
    key = matcher(targets, "mrm").key(1, None)
    renamed = matcher(targets.with_columns(pl.col("name") + "2"), "mrm")
    assert renamed.places(key) == [(1, None)]


def test_rows_that_do_nothing_are_reported():
    near, far = Decision("+", 200, 100.1, label="Good", line=2), Decision("+", 200, 101, line=3)
    lost = Decision("+", 500, 1, sample="b", line=4)
    placed = matcher().place([near, far, lost])
    assert placed.decisions == {(0, None): near}
    idle = matcher().place([Decision("+", 300, 100, start=900, end=910, line=2)])
    notes = review_notes({LABELS: placed, BOUNDS: idle}, REMEASURED.empty())
    assert notes.filter("warning")["text"].to_list() == [
        f"Row 3 of {LABELS} (m/z 200 at 101 s) gives way to row 2, and was not applied.",
        f"Row 4 of {LABELS} (m/z 500 at 1 s in b) matches no feature, and was not applied.",
        f"Row 2 of {BOUNDS} (m/z 300 at 100 s) has no trace to integrate between its bounds, "
        "and was not applied.",
    ]


@pytest.fixture
def measurements(tmp_path):
    cells = pl.DataFrame({"feature": range(3)}).join(pl.DataFrame({"run": range(3)}), how="cross")
    cells = cells.with_columns(area=10.0, height=1.0, rt=100.0, detected=True, shift="run")
    MEASUREMENTS.write(cells, tmp_path / "measurements.parquet")
    return Measurements([tmp_path / "measurements.parquet"], 3, 3)


def test_an_injections_bounds_come_before_its_features(measurements):
    drawn = {(1, None): Decision(start=90, end=95), (1, 1): Decision(start=1, end=2)}
    bounds = new_bounds(measurements.table, as_table(drawn))
    assert bounds["run", "start", "end"].rows() == [(0, 89, 94), (1, 1, 2), (2, 91, 96)]


def test_only_what_changes_is_manual(measurements):
    said = {(0, None): "Good", (1, None): "Bad", (2, None): "Ambiguous", (2, 1): "Bad"}
    labels = Placed({place: Decision(label=label) for place, label in said.items()})
    review = Review(labels, Placed(), REMEASURED.empty(), ASSAYS["lcms"])
    cells = pl.concat(review.measurements(measurements))
    assert cells.filter("manual")["feature", "run", "detected"].rows() == [(2, 1, False)]
    reviewed = review.features(features())
    assert reviewed["good", "manual"].rows() == [(True, False), (False, True), (True, True)]
    assert automatic(reviewed).equals(features())
