"""A study of a table, from the command line to its repeat."""

import polars as pl
import pytest

from commands import isopair, table
from isopair import InputError, open_study
from isopair.cli.init import prepare
from isopair.cli.main import main, parser
from isopair.engine.plan import Plan
from isopair.settings.load import CONFIG, read_config
from isopair.sheet import read_sheet
from isopair.simulate.table import CHANGED


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    isopair("demo", path := tmp_path_factory.mktemp("table") / "study", "--assay", "table")
    return path


def test_the_areas_are_the_tables_and_the_planted_changes_are_found(study):
    given = pl.read_csv(study / "simulated/table.csv")
    written = pl.read_csv(study / "results/table.tsv", separator="\t")
    for name in given.columns[2:]:
        assert written[name].to_list() == pytest.approx(given[name].to_list(), rel=1e-6)
    tests = open_study(study).stats.filter(term="group")
    found = tests.filter(pl.col("q") < 0.05)["feature_id"].str.slice(1).cast(int)
    assert (found <= CHANGED).sum() == CHANGED
    assert (found > CHANGED).sum() <= 3
    assert tests["effect"].head(CHANGED).mean() == pytest.approx(1, abs=0.1)
    assert table(study, "analysis/correction_summary")["applied"].all()


def test_what_needs_raw_files_says_so(study, capsys):
    for command in ("review", "train"):
        assert main([command, str(study)]) == 1
        assert "made from a table" in capsys.readouterr().err
    with pytest.raises(InputError, match="made from a table"):
        open_study(study).chromatograms("F000001")


def test_an_edit_to_the_table_is_seen(study, capsys):
    assert main(["verify", str(study)]) == 0
    path = study / "simulated/table.csv"
    before = path.read_text()
    try:
        path.write_text(before.replace(".0,", ".5,", 1))
        assert main(["verify", str(study)]) == 1
        shown = isopair("status", study, ok=False)
    finally:
        path.write_text(before)
    assert "table.csv has changed" in shown
    assert "read_table" in shown


def test_a_repeat_is_identical_and_the_provenance_holds_no_areas(study, tmp_path):
    assert open_study(study).provenance["carried"] == {}
    assert "tables are identical" in isopair("repeat", study, tmp_path / "again")


def test_a_newer_table_keeps_the_edits_to_the_sheet(read, tmp_path):
    study = read("name,a,b,c\nala,100,200,300\n", sheet="sample\na\nb\nc\nlate\n").study
    (study / "config/samples.tsv").write_text("sample\tdiet\na\tx\nb\ty\nlate\ty\n")
    (newer := tmp_path / "newer.csv").write_text("name,a,b,c,late.mzML,new\nala,1,2,3,4,500\n")
    prepare(parser().parse_args(["run", str(study), "--table", str(newer)]))
    rows = {one.sample: one.factors["diet"] for one in read_sheet(study / "config/samples.tsv")}
    assert rows == {"a": "x", "b": "y", "late": "y", "new": None}
    plan = Plan(read_config(study / CONFIG), study)
    assert (plan.settings.table.file, len(plan.injections)) == (str(newer), 4)


def test_raw_files_and_a_table_do_not_mix(read, tmp_path):
    study = read("name,a,b\nala,100,200\n").study
    for words in (["--raw", "."], ["--raw", ".", "--table", "t"], ["--assay", "lcms"]):
        with pytest.raises(InputError, match="table"):
            prepare(parser().parse_args(["run", str(study), *words]))


def test_a_table_that_was_read_the_wrong_way_round_can_be_turned(read):
    study = read(",ala,gly\na,100,2000\nb,110,2100\nc,120,2200\n").study
    prepare(parser().parse_args(["run", str(study), "--set", "table.samples_in=rows"]))
    assert [one.sample for one in read_sheet(study / "config/samples.tsv")] == list("abc")
