"""What could be read in two ways is read in the right one, or is said."""

import numpy as np
import pytest

from isopair.assays.table.matching import match
from tool_tables import text

PLAIN = "name,a,b,c\nala,100,200,300\ngly,4000,5000,6000\n"


def study(features=40, samples=8):
    rng = np.random.default_rng(0)
    return np.exp(rng.normal(12, 2, (features, 1)) + rng.normal(0, 0.3, (features, samples)))


def table(values, headings=None):
    headings = headings or [f"s{n}" for n in range(values.shape[1])]
    return text([["name", *headings], *([f"c{n}", *row] for n, row in enumerate(values))], ",")


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("D:\\raw\\a 1.raw", "a 1.mzML"),
        ("007", "7"),
        ("20240101-QC (2)", "X20240101.QC..2..mzML"),
        ("a", "datafile:a.mzML:area"),
        ("a.d", "a.mzXML filtered Peak area"),
        ("Wt_1", "wt-1"),
    ],
)
def test_names_are_found_as_tools_change_them(name, label):
    assert match([name, "other"], ["else", label]).places == {name: 1}


def test_different_names_are_never_paired():
    assert match(["1-12", "S1", "1/2 pool"], ["11-2", "S10", "S01", "3/2 pool"]).places == {}
    assert match(["a", "A"], ["A", "a"]).places == {"a": 1, "A": 0}


def test_a_pairing_in_doubt_stops(read):
    said = read("name,A.1,A.1.1\nala,100,200\n", sheet="sample\nA-1\nA+1\n")
    assert "'A-1' and 'A+1' could be its 'A.1'" in said
    assert "('x', 'y') is among its samples ('a', 'b', 'c')" in read(PLAIN, sheet="sample\nx\ny\n")


def test_rows_and_columns_without_a_partner_are_named(read):
    found = read(PLAIN, sheet="sample\nc\nlost\na\n")
    assert found.by_sample == {"a": [100, 4000], "c": [300, 6000]}
    assert "1 of the sample sheet's 3 rows (lost)" in found.warnings
    assert "1 of the table's 3 columns (b)" in found.warnings


def test_a_sheet_may_name_the_columns_under_any_heading(read):
    for heading in ("file", "LIMS"):
        found = read(PLAIN, sheet=f"sample,{heading}\nmouse 1,c\nmouse 2,a\n")
        assert found.by_sample == {"mouse 1": [300, 6000], "mouse 2": [100, 4000]}


def test_samples_named_by_numbers_or_like_folders_of_the_study(read):
    numbered = "id,mz,rt,1,2,config\n1,100.1,200,11,12,13\n2,200.2,300,21,22,23\n3,300.3,9,1,2,3\n"
    found = read(numbered, sheet="sample\n2\n1\nconfig\n")
    assert found.by_sample == {"1": [11, 21, 1], "2": [12, 22, 2], "config": [13, 23, 3]}


def test_samples_that_share_a_name_stay_apart(read):
    found = read(PLAIN.replace("a,b,c", "QC,QC,c"))
    assert found.by_sample["QC (2 of 2)"] == [200, 5000]
    assert "share a name" in found.warnings
    assert list(read(PLAIN.replace("a,b,c", "QC,QC,c"), sheet="sample\nQC\nc\n").sheet) == ["c"]


def test_other_control_materials_are_no_pooled_qcs(read):
    kinds = ["QC", "QC", "QC", "QC1", "QC1"]
    rows = [[f"i{n}", kind, 100.5 + n, 2000.5 + n] for n, kind in enumerate(kinds)]
    found = read(text([["sample", "sampleType", "ala", "gly"], *rows]))
    assert [one.type for one in found.sheet.values()] == ["qc"] * 3 + ["standard"] * 2


def test_unknown_numbers_beside_the_samples_are_no_sample(read):
    values = study()
    other = np.random.default_rng(1).uniform(1, 9, (40, 1))
    found = read(table(np.c_[other, values, values.mean(1)], ["tailing", *"abcdefgh", "Average"]))
    assert list(found.sheet) == list("abcdefgh")
    assert found.features["source_tailing"].to_list() == other.ravel().tolist()
    declared = read(table(values), "describing=s0; S7")
    assert list(declared.sheet) == [f"s{n}" for n in range(1, 7)]
    assert "no column or row 's9'" in read(table(values), "describing=s9")


def test_a_metabolite_is_not_lost_to_a_factor_of_its_name(read):
    rows = [[f"s{n}", *row] for n, row in enumerate(study(4, 6).T)]
    sheet = text([("sample", "Glucose"), *((f"s{n}", 5 + n) for n in range(6))], ",")
    found = read(text([["sample", "Glucose", "Urea", "Lactate", "Citrate"], *rows]), sheet=sheet)
    assert found.features["name"].to_list() == ["Glucose", "Urea", "Lactate", "Citrate"]
    rows = [[name, 5.5 + n, *row] for n, (name, _, *row) in enumerate(rows)]
    sheet = text([("sample", "Glucose"), *(row[:2] for row in rows)], ",")
    found = read(text([["sample", "Glucose", "Urea", "Lactate", "Citrate"], *rows]), sheet=sheet)
    assert found.features["name"].to_list() == ["Urea", "Lactate", "Citrate"]


def test_the_direction_follows_the_values_if_no_name_tells(read):
    values = study()
    across = text(
        [["", *(f"c{n}" for n in range(40))], *([f"s{n}", *r] for n, r in enumerate(values.T))]
    )
    found = read(across)
    assert found.by_sample["s3"] == values[:, 3].tolist()
    assert "its rows were taken" in found.said
    assert len(read(across, "samples_in=columns").sheet) == 40


def test_gaps_and_negative_values(read):
    written = "name,a,b,c,d,e\nala,0,NA,<LOD,-3,500\ngly,700,800,900,1000,1100\n"
    for setting, expected in (
        ("auto", [0, np.nan, 0, 0, 500]),
        ("absent", [0, 0, 0, 0, 500]),
        ("unknown", [np.nan] * 4 + [500]),
    ):
        found = read(written, f"gaps={setting}")
        np.testing.assert_array_equal(found.areas[0], expected)
        assert "1 value below zero" in found.warnings
        assert next(found.measurements())["detected"].sum() == 6


def test_logarithms_are_never_taken_for_areas(read):
    values = study()
    for scale, logs in (("log2", np.log2), ("log10", np.log10), ("ln", np.log)):
        assert "table.scale" in read(table(logs(values)))
        np.testing.assert_allclose(read(table(logs(values)), f"scale={scale}").areas, values)
    assert "table.scale" in read(table(np.log2(values / 1e4 + 1)))
    assert "below zero" in read(table(values - values.mean(1, keepdims=True)))
    for small in (values / values.max() * 40, values / values.mean(1, keepdims=True)):
        np.testing.assert_allclose(read(table(small)).areas, small)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1.234;1.234.567;12,5", [1234, 1234567, 12.5]),
        ("1,234;1,234,567;12.5", [1234, 1234567, 12.5]),
        ("1,234;5,678;7", [1.234, 5.678, 7]),
        ("1 234,5;1,5E+03; 7", [1234.5, 1500, 7]),
    ],
)
def test_notations(read, cells, expected):
    assert read(f"name;a;b;c\nala;{cells}\n").areas[0].tolist() == expected


def test_time_units_are_said(read):
    def times(heading, *settings):
        found = read(f"mz,{heading},a,b\n100.1,2.5,10,20\n200.2,12,30,40\n", *settings)
        return found.features["rt"].to_list(), "table.time_unit" in found.warnings

    assert times("rt") == ([150, 720], True)
    assert times("RT (s)") == times("rt", "time_unit=seconds") == ([2.5, 12], False)


def test_empty_and_copied_injections_are_marked(read):
    values = study()
    values[:, 1], values[:, 2] = 0, values[:, 3]
    runs = read(table(values)).runs
    assert (runs["status"] == "ok").to_list() == [True, False] + [True] * 6
    assert runs["warnings"].is_not_null().arg_true().to_list() == [2, 3]


@pytest.mark.parametrize(
    ("written", "said"),
    [
        (PLAIN + "ser,7,saturated,9\n", "row 4: 'saturated' under 'b' is not a number"),
        (PLAIN + "2,3-DPG,7,8,9\n", "row 4 has 5 cells"),
        (PLAIN + "ser,7", "cut short"),
        (PLAIN + '"ser,7,8,9\nthr,1,2,3\n', "row 4 opens a quotation mark"),
        (PLAIN + "ser,7,Inf,9\n", "infinite"),
        ('name,a,b\nala,"1,234",7\n', "could be 1.234 or 1234"),
        ("name,mz,rt\nala,90.05,60\n", "none of its columns holds areas"),
        ("name,a,b\n", "lists no features"),
        ("", "holds no table"),
        ("ala,100.5,200.5\ngly,300.5,400.5\n", "no header"),
        ("a,b\n300.5,400.5\n", "says what its features are"),
    ],
)
def test_mistakes_are_named(read, written, said):
    assert said in read(written)


def test_rows_of_units_and_of_sample_data_are_no_features(read):
    rows = "name,a,b,c\n,uM,uM,uM\nWeight_g,21,22,23\nala,100,200,300\nbatch,1,1,2\nMean,1,2,3\n"
    found = read(rows)
    assert found.features["name"].to_list() == ["ala"]
    assert (found.sheet["c"].batch, found.sheet["c"].factors["Weight_g"]) == ("2", "23")


def test_a_long_table_is_refused(read):
    rows = [(f"s{n}", name, 100 + n) for n in range(4) for name in ("ala", "gly", "ser")]
    for sheet in (None, "sample\ns0\ns1\n"):
        assert "Pivot it" in read(text([("sample", "compound", "area"), *rows]), sheet=sheet)


def test_a_transposed_table_may_begin_with_its_masses(read):
    found = read("mz,100.1,200.2\nrt (s),60,120\na,10,2000\nb,11,2100\n")
    assert found.by_sample == {"a": [10, 2000], "b": [11, 2100]}
    assert found.features.select("mz", "rt").rows() == [(100.1, 60), (200.2, 120)]


def test_a_count_of_isotopes_marks_no_isotopologue(read):
    assert "isotope" not in read("mz,isotopes,a,b\n100.1,2,500,600\n200.2,0,70,80\n").features


def test_points_that_may_group_thousands_are_said(read):
    assert "point in 12.345" in read("name;a;b\nala;12.345;987\n").warnings
