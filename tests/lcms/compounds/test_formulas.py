"""Formulas, and the compounds that they settle, on made-up feature tables."""

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms.annotate.adducts import read_adducts
from isopair.assays.lcms.annotate.group import group_features
from isopair.assays.lcms.formulas.predict import FormulaStudy, predict_formulas
from isopair.chem.adduct import Adduct
from isopair.chem.formula import formula_mass, parse_formula
from isopair.simulate.lcms.chemistry import random_formula, text_of
from isopair.storage.blocks import Measurements
from isopair.storage.tables import MEASUREMENTS, SPECTRA, feature_ids

SAMPLES, WIDTH, BYSTANDERS = 30, 5.0, 150


def mz_of(formula, adduct="[M+H]+"):
    return Adduct.parse(adduct).mz(formula_mass(formula))


def predict(
    folder, ions, spectra=(), listed=(), ppm=0.5, off_ppm=0.0, good=True, acquisition="dependent"
):
    """`ions` are (source of its amounts, formula, adduct, time, height). Each gets its 13C peak.

    `spectra` and `listed` go by the place in `ions`. Gives the prediction and the rows of `ions`.
    """
    rng, shown = np.random.default_rng(0), len(ions)
    ions = ions + [
        (100 + k, text_of(random_formula(rng, 90, 420)), "[M+H]+", rng.uniform(0, 600), 1e5)
        for k in range(BYSTANDERS)
    ]
    rows = []
    for place, (source, formula, text, rt, height) in enumerate(ions):
        adduct = Adduct.parse(text)
        mz = mz_of(formula, text) * (1 + (off_ppm + rng.normal(0, 0.3)) * 1e-6)
        ratio = 0.010816 * adduct.atoms(parse_formula(formula))["C"]
        rows.append((place, source, formula, adduct.polarity, 0, mz, rt, height))
        rows.append((place, source, formula, adduct.polarity, 1, mz + 1.003355, rt, height * ratio))
    names = ["place", "source", "truth", "polarity", "isotope", "mz", "rt", "height"]
    table = pl.DataFrame(rows, names, orient="row").sort("polarity", "mz")
    features = table.with_columns(feature_id=feature_ids(len(table))).with_columns(
        pl.col("rt").cast(pl.Float64),
        monoisotopic_id=pl.col("feature_id").sort_by("isotope").first().over("place"),
        **{"good": good, "satellite": False, "width": WIDTH, "charge": 1},
        **{"carbons": pl.lit(None, pl.Int64), "top_signal": pl.col("height") / 300},
        **{"rt_start": pl.col("rt") - WIDTH, "rt_end": pl.col("rt") + WIDTH},
        **{"mz_calibrated": "mz", "mz_uncertainty_ppm": ppm},
    )
    amounts = (
        rng.lognormal(0, 0.8, (300, SAMPLES))[table["source"]] * table["height"].to_numpy()[:, None]
    )
    amounts = (amounts * rng.lognormal(0, 0.03, amounts.shape)).ravel()
    cells = {
        "feature": np.repeat(np.arange(len(table)), SAMPLES),
        "run": np.tile(np.arange(SAMPLES), len(table)),
        **{"area": amounts, "height": amounts, "detected": True},
        "rt": np.repeat(table["rt"], SAMPLES) + rng.normal(0, 0.1, amounts.size),
    }
    MEASUREMENTS.write(pl.DataFrame(cells), folder / "cells.parquet")
    channels = pl.DataFrame({"run": range(SAMPLES), "polarity": 1, "status": "ok", "blank": False})
    given = (
        features.select("mz", tolerance_ppm=5.0),
        Measurements([folder / "cells.parquet"], len(table), SAMPLES),
        [f"s{k}" for k in range(SAMPLES)],
        channels,
    )
    grouping = group_features(features, *given, read_adducts(), 0.7)
    row = table.with_row_index().filter(isotope=0).sort("place")["index"]
    ms2 = [
        {"feature": row[k], "level": 2, "mz": sorted(lines), "intensity": [1.0] * len(lines)}
        for k, lines in spectra
    ]
    ms2 = (
        SPECTRA.conform(
            pl.DataFrame(ms2).with_columns(tolerance_da=0.001, acquisition=pl.lit(acquisition))
        )
        if ms2
        else SPECTRA.empty()
    )
    listed = pl.DataFrame(
        [(row[k], *rest) for k, *rest in listed], ["feature", "adduct", "placed"], orient="row"
    )
    study = FormulaStudy(grouping.features, *given, grouping.links, ms2, listed)
    prediction = predict_formulas(study, read_adducts(), 0.7)
    return prediction, prediction.features[row[:shown]]


def test_formulas_are_right_as_often_as_their_probabilities_say(tmp_path):
    prediction, _ = predict(tmp_path, [])
    found = prediction.features.filter(isotope=0).drop_nulls("formula_predicted")
    pairs = found.select("formula_predicted", "truth").rows()
    right = np.array([parse_formula(ours) == parse_formula(truth) for ours, truth in pairs])
    assert right.sum() >= 0.8 * BYSTANDERS
    assert right.mean() >= found["formula_probability"].mean() - 0.03
    assert right[found["formula_probability"] > 0.9].mean() >= 0.97
    totals = prediction.candidates.group_by("feature_id").agg(pl.sum("probability"))
    assert totals["probability"].max() <= 1
    first = prediction.candidates.filter(rank=1).join(found, on="feature_id")
    assert first["formula"].equals(first["formula_predicted"], check_names=False)
    assert not any(warning for warning, _ in prediction.notes)


def test_masses_that_are_off_unknown_to_it_give_few_sure_formulas(tmp_path):
    found = predict(tmp_path, [], off_ppm=25.0)[0].features.filter(isotope=0)
    assert (found["formula_probability"] > 0.9).sum() <= 0.05 * BYSTANDERS


@pytest.mark.parametrize("formula", ["C5H10N2O3", "C6H13N3O3", "C11H12N2O2"])
@pytest.mark.parametrize("fragment_height", [3e5, 3e6])
def test_an_amino_acid_is_not_the_ammonium_adduct_of_its_fragment(
    tmp_path, formula, fragment_height
):
    ions = [(0, formula, "[M+H]+", 100, 1e6), (0, formula, "[M+H-NH3]+", 100, fragment_height)]
    prediction, found = predict(tmp_path, ions)
    assert found["adduct"].to_list() == ["[M+H]+", "[M+H-NH3]+"]
    assert found["representative"].to_list() == [True, False]
    assert found["neutral_mass"].to_numpy() == pytest.approx(formula_mass(formula), abs=3e-4)
    compound = prediction.features.filter(compound_id=found["compound_id"][0])
    assert compound["formula_predicted"].to_list() == [formula] * 4


def test_a_sugar_keeps_its_ammonium_adduct(tmp_path):
    ions = [(0, "C12H22O11", "[M+NH4]+", 100, 1e6), (0, "C12H22O11", "[M+H]+", 100, 2e5)]
    assert predict(tmp_path, ions)[1]["adduct"].to_list() == ["[M+NH4]+", "[M+H]+"]


def test_the_users_list_decides_which_ion_is_the_molecule(tmp_path):
    ions = [(0, "C12H22O11", "[M+NH4]+", 100, 1e6), (0, "C12H22O11", "[M+H]+", 100, 2e5)]
    found = predict(tmp_path, ions, listed=[(0, "[M+H]+", True)])[1]
    assert found["adduct"].to_list() == ["[M+H]+", "[M+H-NH3]+"]


def test_a_lone_ion_gets_a_predicted_adduct_but_no_stated_one(tmp_path):
    (found,) = predict(tmp_path, [(0, "C55H102O6", "[M+NH4]+", 100, 1e6)])[1].to_dicts()
    assert (found["formula_predicted"], found["adduct_predicted"]) == ("C55H102O6", "[M+NH4]+")
    assert (found["adduct"], found["neutral_mass"]) == (None, None)


PARENT = (0, "C17H19NO3", "[M+H]+", 100, 5e6)
PIECE = "C13H12O2"


@pytest.mark.parametrize(
    ("piece", "listed", "joined"),
    [
        ((0, PIECE, "[M+H]+", 100, 4e5), [], True),
        ((1, PIECE, "[M+H]+", 100, 4e5), [], False),
        ((0, PIECE, "[M+H]+", 103, 4e5), [], False),
        ((0, PIECE, "[M+H]+", 100, 4e5), [(1, None, True)], False),
        ((0, PIECE, "[M+H]+", 100, 5e7), [], False),
    ],
    ids=["all agree", "own amounts", "own apex", "listed", "far taller"],
)
def test_an_ion_in_the_spectrum_of_another_is_its_fragment(tmp_path, piece, listed, joined):
    lines = [mz_of(text) for text in (PIECE, "C9H8O", "C5H9N")]
    _, found = predict(tmp_path, [PARENT, piece], [(0, lines)], listed)
    assert found["compound_id"].n_unique() == 2 - joined
    assert found["fragment_of"].to_list() == [None, found["feature_id"][0] if joined else None]
    if joined:
        assert found["adduct"].to_list() == ["[M+H]+", "[M+H-C4H7NO]+"]
        assert found["formula_predicted"].to_list() == ["C17H19NO3"] * 2


def test_parts_of_a_formula_are_fragments_without_ms2_but_a_sodiated_ion_is_not(tmp_path):
    pieces = [(0, text, "[M+H]+", 100, 3e5) for text in ("C13H12O2", "C9H9N", "C7H6", "C11H8O")]
    others = [(0, "C8H13NO2", "[M+H]+", 100, 3e5), (0, "C8H13NO2", "[M+Na]+", 100, 1e5)]
    _, found = predict(tmp_path, [PARENT, *pieces, *others, (0, "C6H8N4", "[M+H]+", 100, 3e5)])
    assert found["fragment_of"].is_not_null().to_list() == [False] + [True] * 4 + [False] * 3
    assert found["compound_id"].n_unique() == 3


def test_salt_clusters_are_called_so_and_get_no_organic_formula(tmp_path):
    clusters = [(0, f"C{n}H{n}Na{n}O{2 * n}", "[M+Na]+", 40, 1e6) for n in range(2, 7)]
    prediction, found = predict(tmp_path, clusters)
    assert found["background"].str.to_lowercase().str.contains("sodium formate").all()
    assert found["background"].null_count() == 0
    assert found["formula_predicted"].count() == 0
    assert not set(found["feature_id"]) & set(prediction.candidates["feature_id"])


@pytest.mark.parametrize("settings", [{"ppm": 300.0}, {"good": False}], ids=["coarse", "none good"])
def test_without_accurate_compounds_the_columns_are_empty(tmp_path, settings):
    prediction, _ = predict(tmp_path, [], **settings)
    assert prediction.features["formula_predicted"].count() == 0
    assert prediction.candidates.is_empty()
    assert "No formulas were sought" in prediction.notes[0][1]


def test_a_compound_in_an_all_ion_spectrum_is_no_fragment_for_that(tmp_path):
    # Its formula is no part of the other's, so only the spectrum could join them.
    ions = [PARENT, (0, "C6H8N4", "[M+H]+", 100, 4e5)]
    spectra = [(0, [mz_of("C6H8N4"), mz_of("C9H8O")])]
    for acquisition, compounds in (("dependent", 1), ("independent", 2)):
        found = predict(tmp_path, ions, spectra, acquisition=acquisition)[1]
        assert found["compound_id"].n_unique() == compounds


def test_lipids_of_one_class_that_elute_together_stay_apart(tmp_path):
    # As in HILIC, and in replicates of one pool: each lighter one is a part of the tallest.
    lipids = ["C44H84NO8P", "C42H82NO8P", "C40H80NO8P", "C42H80NO8P", "C42H82NO7P", "C40H80NO7P"]
    ions = [(0, text, "[M+H]+", 100, 3e5 if k else 5e6) for k, text in enumerate(lipids)]
    assert predict(tmp_path, ions)[1]["fragment_of"].count() == 0
