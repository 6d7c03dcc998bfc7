import polars as pl
import pytest

from benchmarks.known_ions import known_features
from isopair.assays.lcms.annotate.targets import read_targets
from isopair.assays.lcms.annotate.true_masses import true_masses
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.chem.background.naming import name_background


def calibrated(study, listed=None, features=None):
    features = study.features if features is None else features
    found = true_masses(features, by_polarity(study.instrument), listed)
    return features.hstack(found.columns), found


def errors(name, features, real_data):
    known = known_features(name, features, real_data / "lcms").select("feature_id", true="mz")
    ppm = (pl.col("mz", "mz_calibrated") / pl.col("true") - 1).abs() * 1e6
    return features.join(known, on="feature_id").with_columns(ppm)


def test_the_known_ions_of_urine_come_within_half_a_ppm(public, real_data):
    features, found = calibrated(public("urine-orbitrap"))
    known = errors("urine-orbitrap", features, real_data)
    assert len(known) >= 25 and known["mz"].median() > 4 and known["mz_calibrated"].median() < 0.25
    assert (known["mz_calibrated"] < 2 * known["mz_uncertainty_ppm"]).mean() > 0.85
    # Above m/z 450, wrong formulas fit at +8 ppm.
    heavy = features.filter(pl.col("mz") > 450)
    assert (heavy["mz"] / heavy["mz_calibrated"] - 1).is_between(-5e-6, 0).all()
    assert not found.notes[0][0] and name_background(features)["background"].count() == 0


def test_a_list_counts_by_its_formulas_and_not_by_its_masses(public, real_data, tmp_path):
    study = public("urine-orbitrap")
    known = known_features("urine-orbitrap", study.features, real_data / "lcms")
    rows = known.select("name", "formula", mz=pl.col("mz") * (1 - 9e-6))
    rows.vstack(pl.DataFrame({"name": "slip", "formula": "C9H9NO3", "mz": 300.1})).write_csv(
        tmp_path / "list.csv"
    )
    features, found = calibrated(study, read_targets(tmp_path / "list.csv"))
    assert errors("urine-orbitrap", features, real_data)["mz_calibrated"].median() < 0.25
    listed = found.calibrants.filter(source="list")["ion"]
    assert len(listed) > 10 and not listed.str.contains("slip").any()


def test_the_fragments_of_tryptophan_keep_their_formulas_on_a_coarse_analyser(public):
    """Formulas with oxygen fit them 30 ppm off."""
    features = calibrated(public("plasma-qtof"))[0].filter(
        pl.col("rt").is_between(122, 127), "good"
    )
    for true in (118.06513, 144.08078, 146.06004, 188.07061):
        ion = (
            features.filter((pl.col("mz") - true).abs() < 0.003).sort("height").row(-1, named=True)
        )
        assert (ion["mz_calibrated"] or ion["mz"]) == pytest.approx(true, rel=7e-6)


def test_a_study_without_features(public):
    study = public("plasma-qtof")
    features, found = calibrated(study, features=study.features.clear())
    assert name_background(features).is_empty() and not found.notes
