"""Each ion is one row, at its monoisotopic m/z and with its charge, whatever its pattern."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import binom

from lcms.recording import IONS, record

CARBON, CHLORINE, BROMINE = (1.003355, 0.0107), (1.997050, 0.2424), (1.997953, 0.4931)
# Carbons, charge, and the halogen with its count.
KINDS = [
    *((12, 1, CHLORINE, count) for count in (1, 3, 6)),
    *((12, 1, BROMINE, count) for count in (1, 2, 4, 6)),
    *((carbons, charge, CHLORINE, 0) for carbons, charge in ((45, 2), (100, 3), (115, 4))),
    *((carbons, charge, CHLORINE, 0) for carbons, charge in ((150, 5), (190, 6))),
]


def pattern(mz, rt, carbons, charge, halogen, count):
    lines = [
        (heavy * CARBON[0] + k * halogen[0], binom.pmf([heavy, k], [carbons, count], shares).prod())
        for heavy in range(8)
        for k in range(count + 1)
        for shares in [(CARBON[1], halogen[1])]
        if heavy < 2 or not count
    ]
    return [(mz + mass / charge, rt, 3e5 * share / lines[0][1]) for mass, share in lines]


def at(features, mz, rt):
    return features.filter((pl.col("mz") - mz).abs() < 0.002, (pl.col("rt") - rt).abs() < 2)


def runs_of(ions, seed=0):
    scales = enumerate((1.0, 0.7, 1.3), start=10 * seed)
    return [record([(mz, rt, by * y) for mz, rt, y in ions], seed=k) for k, by in scales]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_many_halogens_and_high_charges_give_one_row(study, seed):
    rng = np.random.default_rng(seed)
    places = [(390 + 30 * k + rng.uniform(0, 5), rng.uniform(20, 100)) for k in range(len(KINDS))]
    patterns = [pattern(*place, *kind) for place, kind in zip(places, KINDS, strict=True)]
    found = study(runs_of([*IONS[:9], *(ion for ions in patterns for ion in ions)], seed))
    for ions, (_, charge, *_) in zip(patterns, KINDS, strict=True):
        family = pl.concat(at(found.features, mz, rt) for mz, rt, _ in ions).filter("good")
        (row,) = family.filter(isotope=0).to_dicts()
        assert (row["mz"], row["charge"]) == (pytest.approx(ions[0][0], abs=1e-3), charge)
        assert set(family["monoisotopic_id"]) == {row["feature_id"]}


def test_a_pulled_sulfur_peak_joins_but_a_compound_with_two_more_hydrogens_does_not(study):
    """Nor does one that is too tall for a minor isotope, at that same distance."""
    pulled = 1.995796 - 5e-6 * 250
    tall = [(250.0, 40, 5e7), (251.0029, 40, 4e6), (250 + pulled, 40, 2e6), (252.01565, 40, 2e6)]
    other = [(260.0, 70, 5e6), (260 + pulled, 70, 4e6)]
    found = study(runs_of([*IONS, *tall, *other]))
    marks = [at(found.features, mz, rt)["isotope"].item() for mz, rt, _ in tall + other]
    assert marks == [0, 1, 2, 0, 0, 0]


def test_an_exact_step_makes_up_for_apexes_that_differ(study):
    ions = [(250.0, 40, 2e6), (251.003355, 42, 2e5), (300.0, 70, 2e6), (301.0025, 72, 2e5)]
    found = study(runs_of([*IONS, *ions]))
    rows = [at(found.features, mz, rt).select("isotope", "carbons").row(0) for mz, rt, _ in ions]
    assert rows == [(0, None), (1, None), (0, None), (0, None)]


def test_isotope_evidence_follows_the_charge_and_the_spacing(study):
    double, single = pattern(500.2, 50, 45, 2, CHLORINE, 0)[:2], (300.1, 70, 3e5)
    found = study(runs_of([*IONS, *double]))
    assert at(found.features, 500.2, 50)["isotope_shape_cor"].item() > 0.98
    assert at(found.features, 500.2, 50)["isotope_area_cor"].item() > 0.98
    labelled = runs_of([*IONS, single, (306.1201, 70, 2e5)])
    found = study(labelled, credential={"spacing": 6.0201})
    assert at(found.features, 300.1, 70)["isotope_shape_cor"].item() > 0.98


@pytest.mark.parametrize(
    ("mz", "rt", "ion"), [(189.0012, 379, 187.0065), (213.9965, 346, 212.0017)]
)
def test_the_sulfur_peaks_of_the_tallest_urine_ions(public, mz, rt, ion):
    features = public("urine-orbitrap").features
    row = at(features, mz, rt).row(0, named=True)
    assert (row["isotope"], row["monoisotopic_id"]) == (2, at(features, ion, rt)["feature_id"][0])


def test_the_tail_of_an_isotopologue_is_no_row(public):
    assert at(public("urine-orbitrap").features, 213.0042, 350.6)["isotope"].to_list() == [1]
