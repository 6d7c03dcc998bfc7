"""compounds.tsv, the exports and the figures agree on what a compound is, also after a review."""

from types import SimpleNamespace

import polars as pl
import pytest

from export.test_compounds import IONS, results_in, table_of
from isopair.analysis.decisions.apply import Review
from isopair.analysis.decisions.match import Placed
from isopair.analysis.decisions.tables import Decision
from isopair.assays.registry import ASSAYS
from isopair.export.formats.identity import identified, molecules
from isopair.export.paper.content import Study
from isopair.report.overview import tiles
from isopair.storage.compounds import LISTED
from isopair.storage.tables import REMEASURED

PROTON = 1.007276


def at(**columns):
    """`IONS`, with each column given by row."""
    return IONS.with_columns(
        pl.Series(name, [cells.get(row) for row in range(len(IONS))])
        for name, cells in columns.items()
    )


def reviewed(features, decisions):
    labels = Placed({(row, None): one for row, one in decisions.items()})
    features = features.with_columns(rt_start=55.0, rt_end=65.0)
    return Review(labels, Placed(), REMEASURED.empty(), ASSAYS["lcms"]).features(features)


def both(folder, features, **further):
    export = results_in(folder, features, **further)
    return table_of(export), molecules(identified(export))


def test_a_new_name_keeps_nothing_of_the_old_one_but_what_other_ions_show():
    rows = (0, 2, 8)
    old = {"name": "AMP", "formula": "C10H14N5O7P", "inchikey": "KEY", "confidence": 1}
    old |= {"name_evidence": "list row 2", "adduct": "[M+H]+", "neutral_mass": 347.06}
    features = at(**{name: dict.fromkeys(rows, value) for name, value in old.items()})
    after = reviewed(features, dict.fromkeys((0, 8), Decision(name="dGMP")))
    grouped, untouched, alone = after[list(rows)].select(*old).rows()
    assert grouped == ("dGMP", None, None, None, "named in review", "[M+H]+", 347.06)
    assert untouched == tuple(old.values())
    assert alone == (*grouped[:5], None, None)


@pytest.mark.parametrize("row", [0, 2])
def test_a_name_from_the_review_goes_before_another_ions(tmp_path, row):
    features = at(name={0: "AMP", 2: "AMP"}, confidence={0: 1, 2: 1})
    table, exported = both(tmp_path, reviewed(features, {row: Decision(name="dGMP")}))
    assert table["name"][0] == exported["name"][0] == "dGMP"
    assert table["other_names"][0] == f"AMP (F00000{3 - row})"


def test_naming_an_unknown_lifts_its_level(tmp_path):
    features = reviewed(at(confidence={6: 4}), {6: Decision(name="Vanillic acid")})
    table, _ = both(tmp_path, features)
    assert table.select("name", "confidence").row(2) == ("Vanillic acid", None)


def test_a_peak_that_the_review_accepts_gets_a_row_and_its_listed_name(tmp_path):
    features = reviewed(at(confidence={0: 4}), {9: Decision(label="Good")})
    export = results_in(tmp_path / "unlisted", features)
    table = table_of(export)
    assert table.select("feature_id", "found", "name").row(-1) == ("F000010", "peak", None)
    report = SimpleNamespace(features=export.features, assay=export.assay, stats=[])
    assert (str(len(table)), "compounds") in tiles(report)
    entry = {"name": "Faint", "feature": 9, "line": 2, "polarity": "+", "mz": 400.1, "rt": 60.0}
    entry |= {"formula": "C20H17NO8", "inchikey": None, "adduct": None, "name_evidence": "list"}
    table, _ = both(tmp_path, features, listed=LISTED.conform(pl.DataFrame(entry)))
    assert table.select("feature_id", "name", "formula").rows()[3:] == [
        ("F000010", "Faint", "C20H17NO8")
    ]


@pytest.mark.parametrize(
    "why",
    [
        {"fragment_of": {2: "F000001"}},
        {"name_evidence": {2: "named as [M+H]+, but grouped as [M+Na]+"}},
    ],
)
def test_a_name_without_a_formula_stays_with_an_ion_that_is_not_the_molecule(tmp_path, why):
    table, exported = both(tmp_path, at(name={2: "Rival"}, **why))
    assert table.select("name", "other_names").row(0) == (None, "Rival (F000003)")
    assert exported.select("feature_id", "name").rows()[:2] == [
        ("F000001", None),
        ("F000003", "Rival"),
    ]


def test_a_named_fragment_is_not_exported_as_a_loss_from_itself(tmp_path):
    _, exported = both(tmp_path, IONS)
    assert exported.filter(name="Guaiacol")["adduct"].to_list() == [None]


def test_the_neutral_mass_is_on_the_true_scale(tmp_path):
    true = pl.col("mz") * (1 - 5e-6)
    table, exported = both(tmp_path, IONS.with_columns(mz_calibrated=true))
    expected = pytest.approx(169.0495 * (1 - 5e-6) - PROTON, abs=1e-5)
    assert table.filter(compound_id="C3")["neutral_mass"].item() == expected
    assert exported.filter(compound_id="C3")["best_mass"].item() == expected


@pytest.mark.parametrize(("assay", "level", "label"), [("ftms", 3, "X?"), ("gcms", 2, "X")])
def test_a_name_by_mass_alone_is_in_doubt(tmp_path, assay, level, label):
    features = IONS.select("feature_id", "polarity", "mz", "quality", "good", name=pl.lit("X"))
    export = results_in(tmp_path, features[:1], tested=(0,), assay=assay)
    assert identified(export)["level"].item() == level
    study = Study(SimpleNamespace(assay=export.assay), None, table_of(export), *[None] * 4)
    assert study.labels["label"].item() == label
