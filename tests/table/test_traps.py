"""Tables and edits that could give a sample another's values, or keep old ones, in silence."""

import numpy as np
import pytest

from isopair import InputError
from isopair.assays.table.read import import_table
from isopair.cli.init import prepare
from isopair.cli.main import parser
from isopair.engine.fingerprint import content
from isopair.engine.plan import Plan
from isopair.settings.load import CONFIG, read_config
from tool_tables import text


def sheet(names):
    return text([["sample"], *([name] for name in names)])


def run_again(study, *words):
    """As far as the table's reading."""
    content.cache_clear()
    prepare(parser().parse_args([*map(str, ["run", study, *words])]))
    plan = Plan(read_config(study / CONFIG), study)
    given = plan.settings.table
    found = import_table(given.file, given.features, plan.injections, given)
    return plan, found, " ".join([*plan.sheet_warnings, *found.notes.filter("warning")["text"]])


@pytest.mark.parametrize(
    ("counter", "heading"),
    [("order", "Sample"), ("order", "Mouse"), ("", "Mouse"), ("No", "Mouse"), ("ID", "Sample")],
)
def test_numbered_samples_are_not_paired_with_a_count_of_rows(read, counter, heading):
    mice = [3, 1, "QC", 5, 2]
    rows = [(at, name, 100.5 * at, 2000.5 * at) for at, name in enumerate(mice, 1)]
    found = read(text([(counter, heading, "ala", "gly"), *rows]), sheet=sheet(range(1, 6)))
    assert {name: row[0] for name, row in found.by_sample.items()} == {
        "3": 100.5, "1": 201, "5": 402, "2": 502.5,
    }  # fmt: skip


def test_two_columns_that_number_the_samples_differently_stop(read):
    rows = [(a, b, 100.5 * a, 2000.5) for a, b in ((1, 2), (2, 3), (3, 1))]
    written = text([("Mouse", "Tube", "ala", "gly"), *rows])
    assert "'Mouse' or 'Tube'" in read(written, sheet=sheet([1, 2, 3]))
    assert read(written, "describing=Mouse", sheet=sheet([1, 2, 3])).by_sample["1"][0] == 301.5


def test_numbered_samples_are_told_from_numbered_features(read):
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(12, 2, (8, 1)) + rng.normal(0, 0.3, (8, 5)))
    rows = [["id", *range(1, 6)], *([n, *row] for n, row in enumerate(values, 1))]
    for table in (rows, zip(*rows, strict=True)):
        written = text(table)
        for named in (5, 6):
            found = read(written, sheet=sheet(range(1, named + 1)))
            assert found.by_sample == {str(n + 1): values[:, n].tolist() for n in range(5)}


def test_a_column_of_the_sheet_that_contradicts_its_names_is_not_used(read):
    written = "name,a,b,c\nala,100,200,300\n"
    found = read(written, sheet="sample,partner\na,b\nb,c\ncc,a\n")
    assert found.by_sample == {"a": [100], "b": [200]}
    found = read("name,1,2,3\nala,100,200,300\n", sheet="sample,file\n1,2.raw\n2,3.raw\n3,4.raw\n")
    assert found.by_sample == {"1": [200], "2": [300]}


def test_a_sign_tells_samples_apart(read):
    found = read("name,a,wt-,X1.ko.\nala,100,200,300\n", sheet=sheet(["a", "wt+", "1 ko+"]))
    assert found.by_sample == {"a": [100], "1 ko+": [300]}


def test_features_headed_by_their_quantity_are_no_samples(read):
    written = "Sample,Ala Peak area,Gly Peak area\nm1,100,2000\nm2,110,2100\nm3,120,2200\n"
    for given in (None, sheet(["m1", "m2", "m3"])):
        assert read(written, sheet=given).by_sample["m2"] == [110, 2100]


def test_features_of_one_level_do_not_turn_the_table(read):
    for seed in range(12):
        values = np.random.default_rng(seed).lognormal(10, 0.2, (8, 5))
        rows = [["name", *"abcde"], *([f"c{n}", *row] for n, row in enumerate(values))]
        assert list(read(text(rows)).sheet) == list("abcde")


def test_a_direction_that_only_the_corner_tells_is_said(read):
    assert "table.samples_in" in read("Sample,m1,m2\nala,100,110\ngly,2000,2100\n").said


def test_samples_may_be_named_like_areas(read):
    found = read("name,101.1,101.2\nala,100,200\n", sheet=sheet(["101.1", "101.2"]))
    assert found.by_sample == {"101.1": [100], "101.2": [200]}


def test_rows_of_sample_data_are_found_past_an_unknown_one(read):
    rows = "name,a,b,c\nProtein,2.1,2.2,2.3\nInjection order,3,1,2\nala,100,200,300\ngly,4,5,600\n"
    found = read(rows)
    assert found.features["name"].to_list() == ["Protein", "ala", "gly"]
    assert found.sheet["a"].order == 3


def test_words_in_a_row_of_values_make_no_header(read):
    found = read(
        "Cpd,Class,Confirmed,a,b\nala,Acid,Yes,100,200\nPC,Lipid,No,3,4\ngly,Acid,No,5,6\n"
    )
    assert found.by_sample == {"a": [100, 3, 5], "b": [200, 4, 6]}


def test_statistics_beside_the_samples_are_no_samples(read):
    rows = "name,a,b,c,p,padj,adj.P.Val\nala,100,200,300,0.01,0.02,0.02\ngly,40,50,60,0.5,0.5,0.5\n"
    assert list(read(rows).sheet) == list("abc")


def test_a_few_features_that_look_like_logarithms_are_said(read):
    assert "table.scale" in read("name,a,b,c\nala,18.2,18.9,17.7\ngly,21.3,22.1,21.8\n").warnings


def test_isotope_clusters_of_two_polarities_stay_apart(read):
    marks = ["[1][M]+", "[1][M+1]+", "[1][M]-", "[1][M+1]-"]
    rows = [(100.1 + n, 200, 1000, 2000, mark) for n, mark in enumerate(marks)]
    features = read(text([("mz", "rt", "a", "b", "isotopes"), *rows])).features
    assert features["monoisotopic_id"].to_list() == [None, "F000001", None, "F000003"]


def test_an_edit_to_what_the_table_says_of_its_samples_is_not_lost(read, tmp_path):
    written = "name,a,b,c\nClass,x,x,y\norder,1,2,3\nala,100,200,300\n"
    study = read(written).study
    assert "disagree" not in run_again(study)[2]
    (tmp_path / "table.csv").write_text(written.replace("x,x,y", "x,y,y").replace("1,2,3", "2,1,3"))
    said = run_again(study)[2]
    assert "disagree on `order` (a, b) and `group` (b)" in said
    renamed = read(written, sheet="sample,group\na,ctl\nb,ctl\nc,dose\n")
    assert "disagree" not in renamed.warnings


def test_another_table_does_not_inherit_the_file_of_features(read, tmp_path):
    (tmp_path / "variableMetadata.csv").write_text("name,mz,rt\nFT1,100.1,200\n")
    study = read("name,a,b\nFT1,100,200\n", name="dataMatrix.csv").study
    assert run_again(study, "--table", tmp_path / "dataMatrix.csv")[1].features["mz"][0] == 100.1
    (tmp_path / "other.csv").write_text("name,a,b\nFT1,300,400\n")
    plan, found, _ = run_again(study, "--table", tmp_path / "other.csv")
    assert (plan.settings.table.features, found.features["mz"][0]) == (None, None)


def test_w4m_sample_data_are_read_again_with_the_table(read, tmp_path):
    (described := tmp_path / "sampleMetadata.csv").write_text("sample,diet\na,x\nb,y\n")
    study = read("name,a,b\nala,100,200\n", name="dataMatrix.csv").study
    described.write_text("sample,diet\na,y\nb,x\n")
    plan = run_again(study, "--table", tmp_path / "dataMatrix.csv")[0]
    assert plan.injections[0].factors["diet"] == "y"
    (own := tmp_path / "own.csv").write_text("sample,diet\na,z\nb,x\n")
    run_again(study, "--samples", own)
    plan = run_again(study, "--table", tmp_path / "dataMatrix.csv")[0]
    assert plan.injections[0].factors["diet"] == "z"


def test_a_table_that_a_run_would_replace_is_refused(read):
    study = read("name,a,b\nala,100,200\n").study
    (study / "results").mkdir()
    (study / "results/table.tsv").write_text("name,a,b\nala,100,200\n")
    with pytest.raises(InputError, match="Move it"):
        run_again(study, "--table", study / "results/table.tsv")


def test_a_row_with_an_mz_is_a_feature_whatever_its_name(read):
    found = read("name,mz,a,b\nSex hormone 1,289.2,100,200\nNO,30.0,300,400\n")
    assert found.by_sample == {"a": [100, 300], "b": [200, 400]}


def test_whole_values_are_not_taken_for_the_samples_numbers(read):
    found = read("sample,ala,gly\n1,3,200\n2,1,300\n3,2,400\n", sheet=sheet([1, 2, 3]))
    assert found.by_sample == {"1": [3, 200], "2": [1, 300], "3": [2, 400]}
