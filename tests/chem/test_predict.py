"""Formula prediction's parts, against brute force and IsoSpec."""

from itertools import product

import numpy as np
import polars as pl
import pytest

from isopair.chem.elements import ELECTRON
from isopair.chem.formula import formula_mass, parse_formula
from isopair.chem.isotope_pattern import isotope_pattern
from isopair.chem.predict import counts as c
from isopair.chem.predict.fragments import explain_fragments, tallest_fragments
from isopair.chem.predict.isotopes import (
    STEPS,
    Errors,
    Patterns,
    isotope_scores,
    line_ratios,
    pattern_rarity,
)
from isopair.chem.predict.parts import nearest_parts
from isopair.chem.predict.plausibility import COMMON, MOST, shipped_plausibility
from isopair.chem.predict.search import (
    CH2,
    find_formulas,
    mass_density,
    plausible_series,
    search_reach,
)

pytestmark = pytest.mark.kernels


def counts(*formulas):
    return c.read_counts(formulas)[0]


@pytest.fixture(scope="module")
def series():
    return plausible_series(shipped_plausibility().classes)


def test_formulas_are_read_and_written_in_hill_order():
    texts = ["C6H12O6", "CHCl3", "C15H11I4NO4", "C8HF15O2", "C2H3BrClNaO2PS", "CH4N2O"]
    found, plain = c.read_counts([*texts, "C3H7NO2Se", "C5H9[15N]O4", ""])
    assert plain.tolist() == [True] * 6 + [False] * 3
    assert c.in_hill_order(found[:6]).to_list() == texts
    assert found[:6] @ c.MASSES == pytest.approx(list(map(formula_mass, texts)))
    assert c.unsaturation(found[:2]).tolist() == [1, 0]


def test_each_class_is_a_distribution_of_every_count():
    shares = shipped_plausibility().classes.shares
    assert shares.shape[0] == len(MOST)
    assert shares.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    "formula", ["C7H9N3O", "C9H11Cl3NO3PS", "C8HF15O2", "C14H9Br2NO2", "C49H94O7", "C27H30O17"]
)
def test_a_formula_is_found_once_among_molecules_of_its_mass(series, formula):
    mass, sd = np.array([formula_mass(formula) + 2e-4]), np.array([3e-4])
    halogenated = np.array(["Cl" in formula or "Br" in formula])
    found = find_formulas(mass, sd, halogenated, series, shipped_plausibility())
    assert c.in_hill_order(found.counts).to_list().count(formula) == 1
    assert (abs(found.counts @ c.MASSES - mass) <= search_reach(mass, sd)).all()
    assert found.counts.min() >= 0
    assert (c.unsaturation(found.counts) % 1 == 0).all()


def test_the_search_goes_round_the_end_of_its_table(series):
    # A mass just under a multiple of CH2 has the remainder of the table's last rows.
    mass = np.array([20 * CH2 - 1e-4])
    found = find_formulas(mass, mass * 1e-6, np.array([False]), series, shipped_plausibility())
    assert "C20H40" in c.in_hill_order(found.counts)


def test_a_listed_formula_has_its_share_of_the_list_and_of_the_models(series):
    mass = np.array([formula_mass("C11H12N2O2")])
    found = find_formulas(mass, mass * 1e-6, np.array([False]), series, shipped_plausibility())
    (shares,) = found.shares[(c.in_hill_order(found.counts) == "C11H12N2O2").to_numpy()]
    assert shares[COMMON] > 0
    assert shares[0] > 0


def test_the_density_of_a_mass_error_adds_up_to_one():
    error = np.linspace(-4.5, 4.5, 9001)
    density = mass_density(error, np.ones(len(error)), np.full(len(error), 4.5))
    assert np.trapezoid(density, error) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("formula", ["C7H7O4S", "C14H15Cl2N2O", "C12H8BrClKO2", "C55H104NO6"])
def test_the_lines_are_those_of_isospec(formula):
    first, *others = isotope_pattern(parse_formula(formula), 1)
    true = np.array([(line.mz - first.mz, line.ratio) for line in others])
    (ratios,) = line_ratios(counts(formula))
    for step, ratio in zip(STEPS[ratios > 1e-3], ratios[ratios > 1e-3], strict=True):
        assert true[abs(true[:, 0] - step).argmin()] == pytest.approx([step, ratio], rel=2e-3)


def pattern(peaks, signal=1e4):
    step, ratio = np.array(peaks, float).reshape(-1, 2).T.copy()
    return Patterns(np.array([0, len(step)]), step, ratio, np.array([signal]), np.array([250.0]))


def scores(patterns, *formulas):
    return isotope_scores(counts(*formulas), np.zeros(len(formulas), int), patterns, Errors())


@pytest.mark.parametrize(
    ("peaks", "right", "wrong"),
    [
        ([(1.0034, 0.076), (1.9958, 0.045)], "C7H7O4S", "C7H7O6"),
        ([(1.0034, 0.108)], "C10H3O4", "C10H3O2S"),
        ([(1.0034, 0.108), (1.9971, 0.32), (3.0004, 0.035)], "C10H9ClO", "C10H9BrO"),
        ([(1.0034, 0.216), (2.0067, 0.022)], "C20H30", "C12H30"),
        ([(0.997, 0.018), (1.0034, 0.054)], "C5H6N5", "C5H6NO3"),
        ([(1.0018, 0.073)], "C5H6N5", "C7H6"),
    ],
    ids=["34S", "no 34S", "chlorine", "carbons", "15N resolved", "15N blended"],
)
def test_isotopologues_tell_formulas_apart(peaks, right, wrong):
    ours, theirs = scores(pattern(peaks), right, wrong)
    assert ours > theirs + 1


def test_a_faint_ion_is_not_expected_to_show_its_sulfur():
    faint, tall = (scores(pattern([], signal), "C7H7O4S")[0] for signal in (10, 1e5))
    assert faint == pytest.approx(0, abs=0.05)
    assert tall < -2


def test_a_pattern_that_is_bent_as_a_whole_costs_little():
    # 13C at half its height, as a saturated or deisotoped scan has it.
    assert scores(pattern([(1.0026, 0.085), (1.9969, 0.30)]), "C15H18ClN4")[0] > -3


def test_only_a_telling_m_plus_two_is_rare():
    kinds = [(1.0034, 0.3)], [(2.0067, 0.3)], [(1.9958, 0.045)], [(1.997, 0.32)]
    plain, carbon, sulfur, chlorine = (pattern_rarity(pattern(peaks))[0] for peaks in kinds)
    assert plain == carbon == 1 > sulfur > chlorine


def spectrum(fragments, precursor=205.097, extra=()):
    mz = [formula_mass(text) - ELECTRON for text in fragments] + [one for one, _ in extra]
    heights = [100.0] * len(fragments) + [height for _, height in extra]
    peaks = pl.DataFrame({"mz": mz, "intensity": heights, "ion": 0, "precursor": precursor})
    return tallest_fragments(peaks.with_columns(polarity=pl.lit("+")), 1)


def test_fragments_choose_the_formula_that_has_them_as_parts():
    spectra = spectrum(["C11H10NO2", "C9H8NO", "C8H8N", "C10H10N", "C9H7"])
    ions = counts("C11H13N2O2", "C8H14FN2O3", "C9H17O3S")
    explained = explain_fragments(ions, np.zeros(3, int), spectra)
    assert explained.peaks.tolist()[0] == 5
    assert explained.share[0] == 1
    assert explained.score[0] > explained.score[1:].max() + 5


def test_spare_elements_do_not_help_a_formula():
    spectra = spectrum(["C7H7", "C6H5", "C5H5"], 400.0)
    plain, padded = explain_fragments(counts("C9H11", "C9H11FN3O3PS"), np.zeros(2, int), spectra)[0]
    assert plain > padded


def test_the_precursor_and_the_isotopologues_of_fragments_are_left_out():
    mz = formula_mass("C7H6Cl") - ELECTRON
    extra = [(mz + 1.00335, 8.0), (mz + 1.99705, 32.0), (205.097, 500.0), (mz + 2.0157, 30.0)]
    masses = spectrum(["C7H6Cl"], extra=extra).mass
    assert masses == pytest.approx([formula_mass("C7H6Cl"), formula_mass("C7H8Cl")], abs=1e-4)


def test_the_nearest_part_is_that_of_brute_force():
    (ion,) = counts("C6H9ClNO2S")
    parts = np.array(list(product(*(range(n + 1) for n in ion))))
    rings = c.unsaturation(parts)
    parts = parts[(parts[:, 0] > 0) & (rings >= -0.5) & (c.unsaturation(ion) - rings >= -4)]
    masses = np.random.default_rng(0).choice(parts @ c.MASSES, 20) + 3e-4
    masses[-1] = 100.5
    found = nearest_parts(np.tile(ion, (20, 1)), masses, np.full(20, 0.002))
    nearest = parts[abs(parts @ c.MASSES - masses[:, None]).argmin(axis=1)]
    assert (found[:-1] == nearest[:-1]).all()
    assert not found[-1].any()
