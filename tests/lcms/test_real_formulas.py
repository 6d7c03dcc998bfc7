"""Formulas and settled compounds in public data, with no settings."""

import polars as pl
import pytest

from benchmarks import formulas
from benchmarks.known_ions import known_features
from isopair.assays.lcms.formulas.tables import FORMULA_FEATURES
from isopair.engine.inprocess import rerun


def predicted(found):
    if not found.job.path(FORMULA_FEATURES).exists():
        rerun(found.job, "compounds", "fragments", "formulas")
    return found.job.read(FORMULA_FEATURES)


def tallest_at(features, mz):
    near = features.filter("good", (pl.col("mz") - mz).abs() < 0.002)
    return near.sort("height").row(-1, named=True)


def test_the_known_ions_of_urine_get_their_masses_and_formulas(public, real_data):
    features = predicted(public("urine-orbitrap"))
    known = known_features("urine-orbitrap", features, real_data / "lcms")
    known = known.join(features, on="feature_id")
    assert len(known) == 27
    assert (known["mz_calibrated"] / known["mz"] - 1).abs().median() < 0.5e-6
    assert (known["formula_predicted"] == known["formula"]).sum() >= 0.95 * len(known)
    tall = {187.007: "C7H8O4S", 212.002: "C8H7NO4S", 263.103: "C13H16N2O4", 178.051: "C9H9NO3"}
    assert {mz: tallest_at(features, mz)["formula_predicted"] for mz in tall} == tall


@pytest.mark.parametrize(
    ("study", "mz", "formula"),
    [
        ("plasma-qtof", 205.097, "C11H12N2O2"),
        ("hilic-slices", 147.0764, "C5H10N2O3"),
        ("hilic-slices", 176.103, "C6H13N3O3"),
    ],
)
def test_amino_acids_are_protonated_and_stand_for_their_fragments(public, study, mz, formula):
    features = predicted(public(study))
    ion = tallest_at(features, mz)
    assert (ion["adduct"], ion["formula_predicted"]) == ("[M+H]+", formula)
    assert ion["representative"]
    assert "[M+H-NH3]+" in features.filter(compound_id=ion["compound_id"])["adduct"]


@pytest.mark.parametrize(
    ("study", "precursor", "fragments"),
    [("dda", 668.422, [359.279, 293.123]), ("plasma-qtof", 205.097, [146.061, 118.066, 143.073])],
)
def test_fragments_from_the_source_join_their_compound(public, study, precursor, fragments):
    features = predicted(public(study))
    ion = tallest_at(features, precursor)
    joined = features.filter(compound_id=ion["compound_id"]).drop_nulls("fragment_of")
    assert all((joined["mz"] - mz).abs().min() < 0.002 for mz in fragments)


def test_unseen_compounds_of_massbank_get_their_formulas(real_data):
    analyser = formulas.ANALYSERS["Orbitrap"]
    ions = formulas.measured(formulas.unseen_entries(real_data / "compounds")[::6], analyser, 0)
    figures = formulas.ours(ions, analyser, ms2=True, told=False)
    assert figures["First is right"] >= 0.9
    assert figures["Right of those"] >= 0.9
