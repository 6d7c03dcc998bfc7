import numpy as np
import polars as pl
import pytest

from benchmarks.designs import correlated_sets, tables_of, unpaired
from isopair.analysis.sets.enrich import tail
from isopair.analysis.sets.read import name_key, read_sets
from isopair.analysis.stats import analyse
from isopair.errors import InputError
from isopair.settings.stats import Stats

GMT = "Acids\thttp://x\tCitric acid\tHMDB0000714\tC4H6O4\nLipids\t\tCer 18:1;O2/16:0\t\t\n"


@pytest.fixture
def sets(tmp_path):
    def read(text, name="sets.csv"):
        (tmp_path / name).write_text(text)
        return read_sets(tmp_path / name)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "set,name\nAcids,<i>citrate</i>&nbsp;\nAcids,HMDB00714\n"
        "acids,C4H6O4\nLipids,Cer 18:1;O2/16:0\n",
        'Pathway,Members\nAcids,"Citrate;HMDB0000714; C4H6O4"\nLipids,Cer 18:1;O2/16:0\n',
        "Metabolite;HMDB ID;Formula;Class\nCitrate;;;Acids\n;714;NA;Acids\n;;H6C4O4;Acids\n"
        '"Cer 18:1;O2/16:0";;;Lipids\n',
    ],
)
def test_tables_and_gmt_give_the_same_sets(sets, text):
    expected = sets(GMT, "sets.gmt").members
    assert [len(members) for members in expected.values()] == [3, 1]
    assert sets(text).members == expected


def test_names_match_in_their_usual_spellings_only():
    assert name_key("L-Glutamic acid") == name_key("glutamate") != name_key("D-glutamate")
    assert name_key("β-Alanine") == name_key("beta-alanine") != name_key("alanine")
    assert name_key("PC(34:1)") == name_key("PC 34:1") != name_key("PC 3:41")


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("name\nA\n", "a.csv", "no 'set' column"),
        ("set,name\nA,\n", "a.csv", "no set with a compound"),
        ("A,x,B,C\n", "a.gmt", "row 1 is not a name, a description and members"),
    ],
)
def test_mistakes(sets, text, name, message):
    with pytest.raises(InputError, match=message):
        sets(text, name)


def test_a_row_without_a_set_is_named(sets):
    assert "first in row 3" in sets("set,name\nA,x\n,y\n").warnings[0]


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_the_tail_is_that_of_correlated_squares(correlation):
    root = np.hstack([np.full((8, 1), correlation**0.5), np.eye(8) * (1 - correlation) ** 0.5])
    totals = ((root @ np.random.default_rng(0).normal(size=(9, 200_000))) ** 2).sum(axis=0)
    assert tail(np.quantile(totals, 0.999), root) == pytest.approx(0.001, rel=0.25)


def test_correlated_sets_are_not_called_and_a_changed_one_is():
    tables = [correlated_sets(seed, unpaired(10), "group", 0.6, 0).enrichment for seed in range(10)]
    assert (pl.concat(tables)["p"] < 0.05).mean() < 0.07
    assert pl.concat(tables)["correlation"].mean() == pytest.approx(0.6, abs=0.05)
    changed = correlated_sets(0, unpaired(10), "group", 0.1, 3).enrichment.filter(
        pl.col("q") < 0.05
    )
    assert changed.select("set", pl.col("up") + pl.col("down")).rows() == [("set 0", 10)]


def test_members_are_compounds_and_guesses_are_marked(sets):
    columns = ("compound_id", "name", "formula", "candidate_name", "formula_predicted")
    rows = [
        ("C1", None, None, "Isocitrate", None),
        ("C1", "Citric acid", "C6H8O7", None, None),
        ("C2", None, None, "Malate", "C4H6O5"),
        ("C3", None, None, None, "C4H6O4"),
        ("C4", "Methylmalonate", "C4H6O4", None, None),
        ("C5", "Fumarate", None, None, None),
        ("C6", None, None, None, None),
    ]
    features = dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))
    area = np.random.default_rng(0).lognormal(size=(7, 8))
    tables = tables_of(area, unpaired(4), features=features | {"formula_probability": 0.9})
    listed = sets(
        "set,name,formula\nT,citrate,\nT,malate,\nT,succinate,C4H6O4\nT,fumarate,\nT,x,\n"
    )
    result = analyse(tables, Stats(permutations=0), listed)
    row = result.enrichment.row(0, named=True)
    assert sorted(row["members"].split("; ")) == ["C4H6O4?", "Citric acid", "Fumarate", "Malate?"]
    assert [row[name] for name in ("listed", "measured", "tentative", "background")] == [5, 4, 2, 5]
    assert "rests on guesses: 2 of the 4" in result.notes.filter("warning")["text"][0]
    firm = analyse(tables, Stats(permutations=0, set_candidates=False), listed)
    assert firm.enrichment.select("measured", "background", "p").row(0) == (2, 3, None)
    assert "No set was tested" in firm.notes.filter("warning")["text"][0]
