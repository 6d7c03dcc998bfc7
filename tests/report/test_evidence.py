"""The evidence for formulas and names, in a real browser."""

import polars as pl
import pytest

from isopair.assays.lcms.formulas.tables import (
    EVIDENCE,
    FORMULA_CANDIDATES,
    FORMULA_NOTES,
    PATTERNS,
)
from isopair.assays.lcms.names.tables import COMPOUND_CANDIDATES
from isopair.chem.formula import parse_formula
from isopair.chem.isotope_pattern import isotope_pattern
from isopair.report.explorer import Budget, explore
from isopair.report.values import read_values
from report import test_page
from report.studies import MARKUP, Study, feature_table, sheet, unpack

show, tab = test_page.show, test_page.tab
FORMULAS = ["C8H7NO4S", "C7H4BrCl"]


def study_in(folder, count=9):
    """The first four features are one compound, whose tallest ion is the fourth."""
    row = pl.int_range(pl.len())
    features = feature_table(count).with_columns(
        compound_id=pl.format("C{}", row.clip(3)),
        formula_predicted=pl.when(row < 4).then(pl.lit(FORMULAS[0])),
        formula_probability=pl.when(row < 4).then(0.999),
        adduct_predicted=pl.when(row == 3).then(pl.lit("[2M-H]-")).otherwise(pl.lit("[M-H]-")),
        candidate_name=pl.when(row < 4).then(pl.lit("Indoxyl sulfate")),
        candidates=pl.when(row < 4).then(pl.lit("Indoxyl sulfate; Oxindole")),
    )
    study = Study(folder, features, sheet(8))
    first = {"feature_id": "F000001", "rank": [1, 2]}
    odds = dict.fromkeys(EVIDENCE, 0.0) | {"isotopes": [-1.0, -1 - 6.908]}
    found = {"formula": FORMULAS, "adduct": "[M-H]-", "probability": [0.999, 0.001], "ppm": 0.4}
    study.write(FORMULA_CANDIDATES, first | found | odds)
    study.write(PATTERNS, {"feature_id": "F000004", "step": [1.0033], "ratio": [0.16]})
    named = {"name": [MARKUP, "Implausible"], "source": "metabolites", "identifier": "HMDB1"}
    study.write(COMPOUND_CANDIDATES, first | named | {"evidence": "formula", "plausible": [1, 0]})
    study.write(FORMULA_NOTES, {"warning": [False], "text": ["By decoys, 3% are false."]})
    return study


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return study_in(tmp_path_factory.mktemp("evidence")).page()


def test_each_ion_shows_its_compounds_formulas_and_candidates(show, page):
    shown = show(page, "#F000004")
    text = shown.inner_text("#detail")
    assert "Formula\tIon\tProbability\tppm\tIsotopes\n" in text
    assert "C8H7NO4S\t[M-H]-\t> 99%\t+0.4" in text
    assert "C7H4BrCl\t[M-H]-\t< 1%\t+0.4\t−3.0" in text
    assert f"{MARKUP}\t\tcommon metabolites: HMDB1\tformula" in text
    assert "Implausible" not in text
    assert "By decoys, 3% are false." in shown.inner_text("#processing")
    assert "By decoys" not in shown.inner_text("#summary")
    assert "Formulas" not in show(page, "#F000005").inner_text("#detail")


@pytest.mark.parametrize(("choice", "ion"), [(0, "C16H13N2O8S2"), (1, "C14H7Br2Cl2")])
def test_the_expected_pattern_is_that_of_the_ion_that_was_measured(show, page, choice, ion):
    figure = test_page.figure(show(page, "#F000001"), "Isotope pattern")
    figure.locator("select").select_option(index=choice)
    labels = figure.locator("svg text[font-size='10']").all_text_contents()
    mono, *lines = isotope_pattern(parse_formula(ion), -1)
    for low, high in ((0.99, 1.01), (1.99, 2.0)):
        expected = 100 * sum(one.ratio for one in lines if low < one.mz - mono.mz < high)
        assert pytest.approx(expected, rel=0.03) in map(float, labels)
    assert "16" in labels


def test_search_finds_formulas_and_candidates_and_marks_them_as_guesses(show, page):
    shown = show(page)
    for words in ("c8h7no4s", "oxindole"):
        shown.fill("#search", words)
        assert sorted(shown.locator(test_page.IDS).all_inner_texts()) == ["F000001", "F000004"]
    assert shown.locator("#list .guess").all_inner_texts() == ["Indoxyl sulfate?"] * 2


def test_the_evidence_keeps_to_its_budget(tmp_path):
    study = study_in(tmp_path, 600)
    ids = study.features["feature_id"][3:]
    rows = pl.DataFrame({"feature_id": ids, "step": 1.0033, "ratio": ids.hash() / 2.0**64})
    study.write(PATTERNS, rows)
    results = study.results()
    explorer = explore(results, read_values(results), Budget(evidence=1500))
    kept = len(unpack(explorer.blocks["evidence"])["patterns.feature"])
    assert 1000 < len(explorer.blocks["evidence"]) <= 1500
    assert f"candidate names for {kept} of 597 compounds." in " ".join(explorer.left_out)
