"""The methods text says what was done, and each citation in it has a full reference."""

import re
from dataclasses import replace
from types import SimpleNamespace

import polars as pl
import yaml

from commands import ROOT
from isopair.assays.lcms.chapter import processing
from isopair.report.methods import methods
from isopair.report.references import WORKS
from isopair.settings.load import resolve
from isopair.storage import findings
from isopair.storage.corrections import CORRECTION_SUMMARY
from report.studies import NO_FIGURES, Study, feature_table, sheet

FOUND = {
    "formula_predicted": "CH4",
    "candidate_name": "methane",
    "reliable": True,
    "judged_by": "QC CV; dilution series",
}


def test_a_later_step_is_named_only_if_it_was_taken(tmp_path):
    features = feature_table(9).with_columns(**{name: pl.lit(v) for name, v in FOUND.items()})
    study = Study(tmp_path / "all", features, sheet(8))
    study.add_statistics(["group"])
    tests = study.results().stats.with_columns(test=pl.lit("mixed"), response=pl.lit("ratio"))
    study.write(findings.STATS, tests)
    text, works = methods(study.results(), NO_FIGURES)
    plain = Study(tmp_path / "plain", feature_table(9), sheet(8))
    plain.add_statistics(["group"])
    plain_text, _ = methods(plain.results(), NO_FIGURES)
    for said in (
        "formulas were predicted",
        "these are not identifications",
        "with a CV in the QCs of at most 30% and a correlation with dilution of at least 0.7",
        "mixed model (~ group) was fitted to each feature's log2 ratios",
    ):
        assert said in text and said not in plain_text
    assert "D-ratio" not in text and "moderated" not in text
    years = re.findall(r"(?:, |\()((?:19|20)\d\d)[;)]", text)
    assert len(years) == 7
    assert years == [re.search(r" (\d{4})[,.]", work)[1] for work in works]


def test_the_correction_is_described(tmp_path):
    study = Study(tmp_path, feature_table(9), sheet(8))
    study.settings = resolve({"correct": {"standard": "a; b", "match": "best", "pairs": "c = a"}})
    done = {"method": "qc", "applied": True, "normalisation": "matched", "factors": 2}
    study.write(CORRECTION_SUMMARY, [dict.fromkeys(CORRECTION_SUMMARY.columns) | done])
    text, works = methods(study.results(), NO_FIGURES)
    assert "the one named for it, or else the best in the QCs" in text
    assert "features shared in the QCs" in text
    assert works[-1].startswith("Boysen")


def test_features_from_a_reference_are_said_to_be(tmp_path):
    study = Study(tmp_path, feature_table(9), sheet(8))
    assert "reference study" not in methods(study.results(), NO_FIGURES)[0]
    study.settings = resolve({"reference": {"study": "year1"}})
    assert "in a reference study" in methods(study.results(), NO_FIGURES)[0]


def test_nothing_is_claimed_that_unit_resolution_or_an_idle_list_did_not_give(tmp_path):
    for coarse in (True, False):
        text = processing("default", [SimpleNamespace(unit_resolution=coarse)])
        assert ("isoLock" in text, "isotopes" in text) == (not coarse, not coarse)
    for found in (True, False):
        features = feature_table(9).with_columns(
            pl.col("isotope") * found, name=pl.lit("x" if found else None, pl.String)
        )
        study = Study(tmp_path / str(found), features, sheet(8))
        study.settings = resolve({"names": {"known": "list.csv"}})
        text, _ = methods(study.results(), NO_FIGURES)
        assert ("Without isotopologues" in text, "Names were taken" in text) == (found, found)


def test_a_table_had_no_threshold_of_quality(tmp_path):
    report = Study(tmp_path, feature_table(9), sheet(8)).results()
    report.assay = replace(report.assay, reads_raw=False)
    assert "threshold" not in methods(report, NO_FIGURES)[0]


def test_the_citation_file_agrees_with_the_references():
    by_title = {work.title.casefold(): work for work in WORKS}
    listed = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["references"]
    assert sum("doi" in entry for entry in listed) == 5
    for entry in listed:
        work = by_title[entry["title"].casefold()]
        assert entry.get("doi") == work.doi
        assert all(author["family-names"] in work.authors for author in entry["authors"])
        if work.doi:
            parts = ["year", *["volume", "start"] * (entry["type"] == "article")]
            assert ", ".join(str(entry[part]) for part in parts) in work.source
