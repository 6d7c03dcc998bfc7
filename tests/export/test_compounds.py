"""compounds.tsv, its sheets of the workbook and `study.compounds`."""

import csv
from dataclasses import replace

import numpy as np
import openpyxl
import polars as pl
import pytest

from commands import ROOT
from export.test_formats import study as export_of
from isopair import open_study
from isopair.analysis.by_compound import compound_tests
from isopair.assays.registry import ASSAYS
from isopair.export.compounds import Compounds, wide_compounds, write_compounds
from isopair.export.formats.workbook import write_workbook
from isopair.settings.exports import Exports
from isopair.storage import blocks
from isopair.storage.compounds import COMPOUNDS, LISTED
from isopair.storage.corrections import CORRECTION_RUNS
from isopair.storage.findings import COMPOUND_STATS, STATS
from isopair.storage.folder import StudyFolder
from isopair.storage.results import Results
from isopair.storage.tables import AREAS, FEATURES, SAMPLES, feature_ids

NAMES = ["001", "formula", "formula (sample)", "^.*$", "=A1", '"µ"\t2', "areas", "p_group"]
ODD = '=5\'-AMP "x"\tsalt'
COLUMNS = "compound_id adduct mz representative good in_blank isotope height name formula"
IONS = pl.DataFrame(
    [
        ("C1", "[M+H]+", 348.0704, True, True, False, 0, 5.0, None, None),
        ("C1", "[M+H]+", 349.0737, False, True, False, 1, 1.0, None, None),
        ("C1", "[M+Na]+", 370.0523, False, True, False, 0, 9.0, ODD, None),
        ("C2", "[M+H]+", 200.1000, True, True, True, 0, 9.0, None, None),
        ("C2", "[M+Na]+", 222.0820, False, True, False, 0, 2.0, None, None),
        ("C2", "[M+K]+", 238.0560, False, True, False, 0, 3.0, None, None),
        ("C3", "[M+H]+", 169.0495, True, True, False, 0, 9.0, None, None),
        ("C3", "[M+H-CO2]+", 125.0597, False, True, False, 0, 2.0, "Guaiacol", "C7H8O2"),
        ("C4", None, 279.1591, True, True, True, 0, 9.0, "Phthalate", None),
        (None, None, 400.1000, False, False, False, 0, 1.0, None, None),
    ],
    schema=COLUMNS.split(),
    orient="row",
).with_columns(
    feature_id=feature_ids(10),
    polarity=pl.lit("+"),
    rt=60.0,
    quality=0.9,
    neutral_mass=pl.when(compound_id="C3").then(168.0423),
    name_evidence=None,
)
MATRIX = np.outer(np.arange(1.0, 11), 100 * np.arange(1.0, 9))
MATRIX[0, 0] = np.nan


def results_in(folder, features=IONS, tested=(0, 2, 4, 5, 6, 7), assay="lcms", **further):
    """Correction doubles every area, and a feature's p is its number in hundredths."""
    export = export_of(features, MATRIX[: len(features)], assay, None, sample=NAMES)
    ions = export.features[list(tested)]
    p = (np.array(tested) + 1) / 100
    filled = {"term": "group", "contrast": "b vs a", "effect": 1.5, "p": p, "q": p, "n": 6}
    tests = pl.DataFrame({"feature_id": ions["feature_id"], "r2": 0.1, "r2_model": 0.1, **filled})
    tables = {
        FEATURES.path: (FEATURES, export.features),
        SAMPLES.path: (SAMPLES, export.injections),
        AREAS.path: (AREAS, export.areas.with_columns(area_corrected=2 * pl.col("area")).collect()),
        COMPOUND_STATS.path: (COMPOUND_STATS, compound_tests(STATS.conform(tests), ions)),
    }
    for path, (table, rows) in tables.items():
        table.write(rows, folder / path)
    results = Results(StudyFolder(folder))
    made = Compounds(results, ASSAYS[assay], results.compound_stats, **further)
    made.write(folder / COMPOUNDS.path)
    return replace(export, results=results)


def table_of(export):
    return wide_compounds(export.results.compounds, export.injections)


def written(export, folder):
    write_compounds(export.results.compounds, export.injections, folder / "compounds.tsv")
    with (folder / "compounds.tsv").open(newline="", encoding="utf-8") as stream:
        return list(csv.reader(stream, delimiter="\t"))


def test_a_compound_is_one_row_with_the_areas_and_the_test_of_one_ion(tmp_path):
    table = table_of(results_in(tmp_path))
    assert table["feature_id"].to_list() == ["F000001", "F000006", "F000007"]
    areas = table[:, -len(NAMES) :].to_numpy()
    assert areas == pytest.approx(2 * MATRIX[[0, 5, 6]], nan_ok=True)
    assert table["p_group"].to_list() == [0.01, 0.06, 0.07]
    assert table["q_group"].to_list() == pytest.approx([0.03, 0.07, 0.07])
    assert table["other_ions"][0] == "F000003 [M+Na]+ 370.0523"
    assert table["remarks"][1] == "its main ion, F000004, is in the blanks"


def test_the_row_is_that_of_the_ion_that_was_tested(tmp_path):
    table = table_of(results_in(tmp_path, tested=(2,)))
    assert table.select("feature_id", "p_group").rows() == [
        ("F000003", 0.03),
        ("F000006", None),
        ("F000007", None),
    ]


def test_an_adduct_names_its_compound_but_a_fragment_does_not(tmp_path):
    table = table_of(results_in(tmp_path))
    assert table["name"].to_list() == [ODD, None, None]
    assert table["remarks"][0] == "the name is that of F000003"
    assert table["other_names"].to_list() == [None, None, "Guaiacol (F000008)"]


def test_a_name_from_the_review_does_not_keep_the_automatic_formula(tmp_path):
    features = IONS.with_columns(name="feature_id", name_automatic=pl.lit("Glucose"))
    features[6, "name"] = "Glucose"
    features = features.with_columns(formula=pl.lit("C6H12O6"))
    assert table_of(results_in(tmp_path, features))["formula"].to_list() == [None, None, "C6H12O6"]


def test_the_samples_follow_one_column_and_collide_with_none(tmp_path):
    header, first, *_ = written(results_in(tmp_path), tmp_path)
    assert len(set(header)) == len(header)
    assert header[header.index("areas") + 1 :] == [
        *("001", "formula (sample) 2", *NAMES[2:6], "areas (sample)", "p_group (sample)"),
    ]
    row = dict(zip(header, first, strict=True))
    assert (row["name"], row["001"], row["^.*$"], row["mz"]) == (ODD, "", "800.0", "348.0704")


def test_blocks_change_nothing(tmp_path, monkeypatch):
    whole = written(results_in(tmp_path / "whole"), tmp_path)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 2 * len(NAMES))
    assert written(results_in(tmp_path / "parts"), tmp_path) == whole


def test_a_study_without_a_compound_has_the_headings(tmp_path):
    export = results_in(tmp_path, IONS.with_columns(good=False), tested=())
    (header,) = written(export, tmp_path)
    assert table_of(export).columns == header


def test_features_that_are_not_grouped_and_rejected_mrm_peaks(tmp_path):
    features = IONS.select("feature_id", "polarity", "mz", "quality", "good", "name")
    table = table_of(results_in(tmp_path, features, assay="mrm"))
    assert table["feature_id"].equals(IONS["feature_id"])
    assert table["found"][-1] == "no peak"
    assert table[:, -len(NAMES) :].row(3)[3:6] == (3200, None, 4800)


def test_another_tools_table_may_group_ions_and_say_little_else(tmp_path):
    features = IONS.select(
        "feature_id", "compound_id", "good", polarity=None, mz=None, quality=None
    )
    table = table_of(
        results_in(tmp_path, features.with_columns(source_id="feature_id"), assay="table")
    )
    assert table["source_id"].to_list() == ["F000001", "F000005", "F000007", "F000009"]
    assert (table["found"][0], table["other_ions"][0]) == ("in the table", "F000002; F000003")


def test_listed_compounds_get_rows_that_say_how_they_were_found(tmp_path):
    listed = pl.DataFrame(
        {
            "name": [ODD, "Guaiacol", "Phthalate", "Faint", "Absent"],
            "feature": [2, 7, 8, 9, None],
            "area": [None] * 4 + [[10.0, None, *[40.0] * 6]],
            "line": range(2, 7),
            **{"polarity": "+", "mz": 500.0, "rt": 70.0, "name_evidence": "list"},
            **dict.fromkeys(["formula", "inchikey", "adduct"]),
        }
    )
    levels = dict.fromkeys(["level_before", "level_after", "role"])
    runs = {"run": range(8), "polarity": "+", "divisor": [2.0] * 7 + [None], **levels}
    divisors = CORRECTION_RUNS.conform(pl.DataFrame(runs))
    table = table_of(results_in(tmp_path, listed=LISTED.conform(listed), divisors=divisors))[3:]
    assert table.select("name", "found", "remarks", "p_group").rows() == [
        ("Guaiacol", "peak", "it is grouped as an ion of C3", None),
        ("Phthalate", "in the blanks", None, None),
        ("Faint", "rejected peak", None, None),
        ("Absent", "forced", None, None),
    ]
    assert table[:3, -len(NAMES) :].to_numpy() == pytest.approx(2 * MATRIX[7:])
    assert table.row(3)[-len(NAMES) - 1 :] == ("not drift-corrected", 5, None, *[20] * 5, None)
    assert table["compound_id"].n_unique() == 4


def sheets_of(export, folder):
    notes = write_workbook(export, folder / "table.xlsx")
    return {sheet.title: sheet for sheet in openpyxl.load_workbook(folder / "table.xlsx")}, notes


def test_the_workbook_adds_compounds_and_tests_to_its_released_sheets(tmp_path):
    export = results_in(tmp_path)
    sheets, notes = sheets_of(export, tmp_path)
    assert (list(sheets), notes) == (
        ["Areas", "All features", "Samples", "About", "Compounds", "Tests"],
        [],
    )
    header, *rows = sheets["Compounds"].values
    assert list(header) == written(export, tmp_path)[0]
    assert list(rows[1][-len(NAMES) :]) == list(2 * MATRIX[5])
    name = sheets["Compounds"].cell(2, header.index("name") + 1)
    assert (name.value, name.data_type) == (ODD, "s")
    header, *rows = sheets["Tests"].values
    first = dict(zip(header, rows[0], strict=True))
    assert [first[key] for key in ("name", "mz", "rt", "p")] == [ODD, 348.0704, 60, 0.01]


def test_the_tests_are_sorted_within_each_term(tmp_path):
    export = results_in(tmp_path)
    tests = export.results.compound_stats
    second = tests.with_columns(term=pl.lit("age"), p=1e-3 / pl.col("p"))
    export.results.compound_stats = pl.concat([tests, second])
    header, *rows = sheets_of(export, tmp_path)[0]["Tests"].values
    order = [(row[header.index("term")], row[header.index("feature_id")][-1]) for row in rows]
    assert order == [*(("group", n) for n in "167"), *(("age", n) for n in "761")]


def test_too_many_areas_leave_the_sheet_its_compounds(tmp_path):
    export = replace(results_in(tmp_path), settings=Exports(max_values=10))
    sheets, notes = sheets_of(export, tmp_path)
    assert [cell.value for cell in sheets["Compounds"][1]][-1] == "q_group"
    assert "use compounds.tsv" in notes[-1]


@pytest.mark.parametrize("release", ["0.1.0", "0.2.1"])
def test_an_earlier_release_gets_its_compounds_from_what_it_stored(release):
    study = open_study(ROOT / f"tests/data/study-{release}")
    table = pl.read_csv(study.path / "results/table_corrected.tsv", separator="\t")
    assert len(study.compounds) == table["compound_id"].n_unique()
    both = study.compounds.join(table, on="feature_id")
    assert both["S_01"].to_list() == pytest.approx(both["S_01_right"].to_list(), rel=1e-6)
    (term,) = study.stats["term"].unique()
    tests = study.compounds.join(study.stats, on="feature_id")
    assert len(tests) == len(both)
    assert tests[f"p_{term}"].equals(tests["p"])
