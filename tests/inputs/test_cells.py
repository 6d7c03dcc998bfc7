"""Cells of the sheet that are typed in more than one way, or hold text among numbers."""

import random
import unicodedata

import numpy as np
import pytest

from isopair.analysis.design import design
from isopair.analysis.factors import read_factor
from isopair.analysis.normalise import by_column
from isopair.analysis.notes import Notes
from isopair.errors import InputError
from isopair.export.wide import DESCRIBING
from isopair.settings.stats import Stats
from isopair.sheet import factor_numbers, read_sheet
from isopair.sheet.injection import Injection, run_order
from isopair.sheet.tidy import RESULT_COLUMNS, tidied

AGES = ["23", "31", "45", "52", "38"]


def column(name, cells):
    """The cells as a run sees them, and what it says of them."""
    rows = [
        Injection(f"s{k}", "f", **({"batch": c} if name == "batch" else {"factors": {name: c}}))
        for k, c in enumerate(cells)
    ]
    rows, warnings = tidied(rows)
    return [one.factors.get(name, one.batch) for one in rows], " ".join(warnings)


@pytest.mark.parametrize("name", ["group", "batch", "subject"])
@pytest.mark.parametrize(
    ("usual", "slip"),
    [
        ("Control", "control"),
        ("WT", "wt"),
        ("wild type", "wild  type"),
        ("contrôle", unicodedata.normalize("NFD", "contrôle")),
        ("5 µM", "5 μM"),
        ("IL-6", "IL–6"),
        ("fed", "fe\u200bd"),
        ("1", "1.0"),
    ],
)
def test_spellings_of_one_level_are_merged_with_a_warning(name, usual, slip):
    cells, said = column(name, [slip, usual, usual, "x7", "x7"])
    assert cells == [usual, usual, usual, "x7", "x7"]
    assert f"Under {name!r}" in said
    assert "is read as" in said


@pytest.mark.parametrize(
    "levels",
    [
        ["AA", "Aa", "aa"],
        ["phyB", "PHYB", "WT"],
        ["FLC", "flc"],
        ["1.1", "1.10", "2.1"],
        ["01", "1", "2"],
        ["wild type", "wild-type", "ko"],
    ],
)
def test_spellings_that_may_mean_something_stay_apart_with_a_warning(levels):
    cells, said = column("group", levels * 2)
    assert cells == levels * 2
    assert set(read_factor("group", cells).levels) == set(levels)
    assert "count as two groups" in said


@pytest.mark.parametrize(
    "levels", [["LPS+", "LPS-"], ["10²", "102"], ["1-11", "11-1"], ["Na", "K"]]
)
def test_different_names_draw_no_word(levels):
    assert column("group", levels * 2) == (levels * 2, "")


def test_the_order_of_rows_does_not_choose_the_spelling():
    cells = ["Control", "control", "CONTROL", "ko"]
    for seed in range(5):
        random.Random(seed).shuffle(cells)
        assert set(column("group", cells)[0]) == {"Control", "ko"}


def test_numbers_as_subjects_are_merged_only_where_they_are_labels():
    subjects = ["1", "1.0", "2", "2", "3", "3"]
    assert column("subject", subjects) == (subjects, "")
    columns, notes = {"batch": [None] * 6, "subject": subjects}, Notes()
    found = design(columns, list("abcdef"), Stats("C(subject)"), notes, levelled=False)
    assert found.model.factors["subject"].levels == ("1", "2", "3")
    assert "'1.0' is read as '1'" in notes.table()["text"][0]


@pytest.mark.parametrize(
    ("reference", "first"), [("aa", "aa"), ("1.10", "1.10"), ("2.50", "2.5"), ("KO", "ko")]
)
def test_the_reference_is_the_level_that_is_spelt_most_like_it(reference, first):
    levels = ["AA", "aa", "1.1", "1.10", "2.5", "ko"]
    assert read_factor("group", levels, references=[reference]).levels[0] == first


@pytest.mark.parametrize(
    "stray", ["n.d.", "ND", "<5", "> 90", "#DIV/0!", "#WERT!", "23 kg", "23kg", "?", "unknown"]
)
def test_a_stray_cell_is_missing_and_leaves_a_quantity(stray):
    cells, said = column("age", [*AGES, stray])
    age = read_factor("age", cells)
    assert not age.levels
    np.testing.assert_equal(age.values, [23, 31, 45, 52, 38, np.nan])
    assert f"counts as missing: {stray!r}" in said


def test_decimal_commas_are_read_beside_a_stray_cell(tmp_path):
    (path := tmp_path / "sheet.csv").write_text("file;weight\na;1,250\nb;2,5\nc;n.d.\n")
    assert factor_numbers(one.factors["weight"] for one in read_sheet(path)) == [1.25, 2.5, None]


@pytest.mark.parametrize(
    "cells",
    [["0", "10", "vehicle"] * 2, ["1", "2", "3a", "3b"] * 2, ["0", "1", "2", ">2"] * 3],
)
def test_a_design_of_numbers_and_words_stays_a_category(cells):
    assert column("dose", cells) == (cells, "")
    assert set(read_factor("dose", cells).levels) == set(cells)


def test_a_quantity_that_an_identifier_makes_a_category_is_mentioned():
    assert "counts as a category" in column("age", [*AGES, "4O"])[1]


def test_areas_are_not_divided_by_a_column_with_a_stray_cell():
    rows = [Injection(cell, "f", factors={"weight": cell}) for cell in [*AGES, "23 kg"]]
    with pytest.raises(InputError, match="it has '23 kg'"):
        by_column(rows, "weight")


@pytest.mark.parametrize("name", ["null", "Null", "NULL", "Na", "Nan", "None"])
def test_a_group_may_be_called_like_a_missing_value(name):
    cells, _ = column("group", ["WT", "WT", name, name, "NA", "#REF!", None])
    group = read_factor("group", cells)
    assert group.levels == ("WT", name)
    assert group.known.tolist() == [True] * 4 + [False] * 3


def test_cells_that_may_or_may_not_be_a_group_are_mentioned():
    said = column("group", ["WT", "null", "NA", "NA", "#REF!"])[1]
    for sentence in ("'null' counts as a group", "'NA' counts as missing", "'#REF!' counts as"):
        assert sentence in said


def test_no_sample_is_called_like_a_column_of_the_results():
    assert RESULT_COLUMNS.issuperset(DESCRIBING)
    rows, warnings = tidied([Injection(name, "f") for name in ("mz", "mz", "MZ2", "mz (sample)")])
    assert [one.sample for one in rows] == ["mz (sample) 2", "mz (sample) 2", "MZ2", "mz (sample)"]
    assert len(warnings) == 1


def test_samples_are_never_merged_for_their_spelling():
    rows, warnings = tidied([Injection("Mouse 1", "a"), Injection("mouse 1", "b")])
    assert [one.sample for one in rows] == ["Mouse 1", "mouse 1"]
    assert "count as two samples" in warnings[0]


def in_run_order(batches, orders, times=None):
    rows = [Injection("s", "f", "sample", *pair) for pair in zip(batches, orders, strict=True)]
    return run_order(rows, times or [None] * len(rows))


def test_batches_that_each_count_from_one_follow_by_time_or_else_by_name():
    batches, orders = ["March", "March", "April", "April", "May", "May"], [2, 1] * 3
    assert in_run_order(batches, orders, list("badcfe")) == [1, 0, 3, 2, 5, 4]
    assert in_run_order(["b", "a long name", "day 10", "day 9"], [1] * 4) == [1, 0, 3, 2]


def test_the_times_show_a_restart_that_repeats_no_number():
    assert in_run_order("AABB", [1, 3, 2, 4], list("abcd")) == [0, 1, 2, 3]
    assert in_run_order("AABB", [1, 3, 2, 4], list("acbd")) == [0, 2, 1, 3]


def test_a_number_that_repeats_within_a_batch_is_no_restart():
    assert in_run_order("BBAA", [1, 1, 2, 2]) == [0, 1, 2, 3]
