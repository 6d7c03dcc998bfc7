"""The true mass scale, on the ions of common metabolites and lipids with planted errors."""

import numpy as np
import polars as pl
import pytest

from isopair.calibrate.true_mass.calibration import Verdict
from isopair.calibrate.true_mass.features import ListedIon, calibrate_features
from isopair.charts.true_mass import true_mass_chart, true_mass_methods
from isopair.chem.adduct import Adduct
from isopair.chem.formula import formula_mass, parse_formula
from isopair.chem.masses import CARBON_SPACING
from isopair.chem.metabolites import common_metabolites

IONS = {"+": Adduct.parse("[M+H]+"), "-": Adduct.parse("[M-H]-")}
METABOLITES = (
    common_metabolites().filter(pl.col("mass").is_between(70, 900))["formula"].unique().sort()
)


def ions(error=0.0, *, formulas=METABOLITES, polarity="-", sd=0.3, seed=1):
    """`error` is in ppm, or a function of m/z and height. A tenth of the ions have no formula."""
    rng = np.random.default_rng(seed)
    true = IONS[polarity].mz(np.array([formula_mass(formula) for formula in formulas]))
    true = np.r_[true, rng.uniform(true.min(), true.max(), len(true) // 10)]
    height = 10 ** rng.uniform(4, 8, len(true))
    ppm = error(true, height) if callable(error) else error
    ppm = ppm + rng.normal(0, sd(height) if callable(sd) else sd, len(true))
    table = pl.DataFrame({"true": true, "mz": true * (1 + 1e-6 * ppm), "height": height})
    return table.with_columns(
        feature_id=pl.format(f"{polarity}{{}}", pl.row_index()),
        polarity=pl.lit(polarity),
        rt=rng.uniform(0, 600, len(true)),
        usable=True,
        compound=pl.row_index(),
        least_ppm=0.0,
    )


def calibrated(table, listed=(), **more):
    found = calibrate_features(table, {"+": 0.5, "-": 0.5}, listed, **more)
    error = (pl.col("mz_calibrated") / pl.col("true") - 1) * 1e6
    table = table.hstack(found.columns).with_columns(error=error.abs())
    return table.with_columns(z=pl.col("error") / pl.col("mz_uncertainty_ppm")), found


ERRORS = {
    **{f"{ppm:+} ppm": ppm for ppm in (3, -3, 10, -10, 30, -30)},
    "slope": lambda mz, height: -8 + mz / 40,
    "steep low end": lambda mz, height: -2 + np.clip(140 - mz, 0, None) / 6,
    "two scan windows": lambda mz, height: np.where(mz < 230, 1.0, 3.0),
    "height": lambda mz, height: 4 + np.log10(height) / 2,
}


@pytest.mark.parametrize("name", ERRORS)
def test_a_planted_error_is_taken_out(name):
    table, found = calibrated(ions(ERRORS[name], polarity="-" if callable(ERRORS[name]) else "+"))
    # The scatter alone leaves 0.20.
    assert table["error"].median() < 0.27
    assert table.filter(pl.col("true") > 450)["error"].median() < 0.5
    assert (table["z"] < 2).mean() > 0.9 and 0.4 < table["z"].median() < 0.8
    assert found.calibrants["ppm_after"].abs().median() < 0.3
    assert [warning for warning, _ in found.notes] == [
        found.calibrants["ppm_before"].abs().median() > 10
    ]


def test_the_tallest_ions_may_be_far_off():
    table, _ = calibrated(ions(lambda mz, height: 2 + 30 * height / 1e8))
    tallest = table.filter(pl.col("height") > 4e7)
    assert tallest["error"].median() < 0.4 and (tallest["z"] < 2).mean() > 0.9


def test_true_masses_are_left_as_they_are():
    table, found = calibrated(ions())
    assert found.scales["-"].verdict is Verdict.ALREADY_TRUE
    assert table["mz_calibrated"].equals(table["mz"])
    assert 0.25 < table["mz_uncertainty_ppm"].median() < 0.5
    assert true_mass_methods(found.calibrants) == ""


def test_the_uncertainty_follows_height_and_grows_beyond_the_calibrants():
    def scatter(height):
        return 0.2 + 100 / np.sqrt(height) + height / 1e8

    table, found = calibrated(ions(5.0, sd=scatter))
    decades = table.group_by(pl.col("height").log10().floor()).agg(
        pl.median("mz_uncertainty_ppm", "z")
    )
    weak, _, best, tall = decades.sort("height")["mz_uncertainty_ppm"]
    assert weak > 1.6 * best and tall > 1.2 * best
    assert decades["z"].is_between(0.35, 0.9).all()
    inside, beyond = found.scales["-"].uncertainty_ppm(np.array([250.0, 2000.0]))
    assert beyond > 3 * inside


def test_polarities_have_scales_of_their_own_which_convert_both_ways():
    table, found = calibrated(pl.concat([ions(6.0, polarity="+"), ions(-4.0)]))
    assert table["error"].median() < 0.25
    assert ["positive" in text for _, text in found.notes] == [True, False]
    mz, scale = np.array([150.0, 400.0]), found.scales["+"]
    assert scale.observed(mz) == pytest.approx(mz * (1 + 6e-6), rel=2e-7)
    assert scale.true(scale.observed(mz)) == pytest.approx(mz, rel=1e-10)
    assert "cross-validation" in true_mass_methods(found.calibrants)
    assert len(true_mass_chart(found.calibrants).figure.axes) == 2


def test_the_order_of_the_features_does_not_matter():
    table = ions(7.0)
    first, second = (calibrated(t)[0].sort("feature_id") for t in (table, table.reverse()))
    assert first.equals(second)


def test_lipids_alone_give_a_scale():
    species = [f"C{n + 8}H{2 * (n - d) + 16}NO8P" for n in range(30, 43, 2) for d in range(7)]
    table, _ = calibrated(ions(-12.0, formulas=species, polarity="+"))
    assert table["error"].median() < 0.3


def test_a_list_settles_what_the_ions_alone_cannot():
    drugs = ["C14H8Cl3F3N2O", "C14H13F4N3O2S", "C17H14F3N3O2S", "C22H24ClFN4O3", "C33H35FN2O5"]
    drugs += ["C21H16ClF3N4O3", "C16H15F6N5O", "C26H28Cl2N4O4"]
    table = ions(9.0, formulas=drugs, polarity="+")
    assert calibrated(table)[0]["mz_calibrated"].count() == 0
    listed = [ListedIon(name, "+", mz) for name, mz in zip(drugs, table["true"], strict=True)]
    table, found = calibrated(table, listed)
    assert table["error"].max() < 1
    assert set(found.calibrants["ion"]) == set(drugs)


def labelled():
    table = ions()[: len(METABOLITES)]
    carbons = pl.Series([parse_formula(formula)["C"] for formula in METABOLITES])
    return table.with_columns(pl.col("mz") + CARBON_SPACING * carbons)


def two_scales():
    return ions(lambda mz, height: np.where(np.arange(len(mz)) % 2, 12.0, -12.0))


def jumped(ppm):
    return ions(2.0).with_columns(pl.col("mz") * (1 + 1e-6 * ppm * (pl.col("rt") > 480)))


def test_a_drift_within_the_run_is_followed():
    table, _ = calibrated(ions().with_columns(pl.col("mz") * (1 + 1e-8 * pl.col("rt"))))
    assert table["error"].median() < 0.3


WITHHELD = {
    "random masses": (lambda: ions(sd=300.0), Verdict.NO_FIT),
    "all 13C": (labelled, Verdict.NO_FIT),
    "two scales": (two_scales, Verdict.AMBIGUOUS),
    "lost lock": (lambda: jumped(20.0), Verdict.UNSTEADY),
    "too far": (lambda: ions(100.0), Verdict.TOO_FAR),
    "four ions": (lambda: ions(5.0)[:4], Verdict.TOO_FEW),
    "one compound": (lambda: ions(5.0).with_columns(compound=0), Verdict.TOO_FEW),
    "no good ion": (lambda: ions(5.0).with_columns(usable=False), Verdict.TOO_FEW),
}


@pytest.mark.parametrize("name", WITHHELD)
def test_a_doubtful_scale_is_withheld_with_its_reason(name):
    make, verdict = WITHHELD[name]
    table, found = calibrated(make())
    assert found.scales["-"].verdict is verdict
    assert table["mz_calibrated"].count() == 0 and table["mz_uncertainty_ppm"].min() > 5
    ((warning, text),) = found.notes
    assert "not calibrated" in text and warning == (name in ("two scales", "lost lock", "too far"))
    assert true_mass_chart(found.calibrants) is None
    assert found.scales["-"].true(np.array([200.0])) == [200.0]


def test_unit_resolution_and_an_empty_study():
    table, found = calibrated(ions(), unit_resolution=["-"])
    assert table["mz_calibrated"].count() == 0 and "unit resolution" in found.notes[0][1]
    table, found = calibrated(ions().clear())
    assert table.is_empty() and found.calibrants.is_empty() and not found.notes
