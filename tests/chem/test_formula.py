import subprocess
import sys

import pytest
from pyteomics.mass import calculate_mass, isotopologues

from isopair.chem.elements import USUAL_ATOMS, isotopes_of
from isopair.chem.formula import formula_mass, parse_formula
from isopair.chem.isotope_pattern import MIN_RATIO, isotope_pattern
from isopair.chem.masses import ISOTOPE_SPACING

GLUCOSE = 180.063388


def test_formulas():
    assert formula_mass("C6 H12 O6") == pytest.approx(GLUCOSE, abs=1e-6)
    assert formula_mass("CHO(CHOH)4CH2OH") == pytest.approx(GLUCOSE, abs=1e-6)
    assert formula_mass("C5[13C]H11DO6") == pytest.approx(GLUCOSE + 1.003355 + 1.006277, abs=2e-6)
    assert formula_mass("sugar") is None


@pytest.mark.parametrize("text", ["", "C0", "C6)", "C5(13C)H12O6", "[99C]", "C6H12O6+"])
def test_what_is_no_formula(text):
    assert formula_mass(text) is None


@pytest.mark.parametrize("text", ["C42H82NO8P", "C15H11I4NO4", "C34H32FeN4O4", "C5H11NO2Se"])
def test_masses_agree_with_pyteomics(text):
    assert formula_mass(text) == pytest.approx(calculate_mass(formula=text), abs=1e-6)


def test_the_masses_that_are_kept_at_hand_agree_with_the_element_table():
    for atom, mass in USUAL_ATOMS.items():
        assert mass == pytest.approx(isotopes_of(atom)[0].mass, abs=4e-7)
    for rare, step in ISOTOPE_SPACING.items():
        common = isotopes_of(rare.lstrip("0123456789"))[0]
        assert step == pytest.approx(isotopes_of(rare)[0].mass - common.mass, abs=2e-6)


def test_usual_ions_do_not_import_pyteomics():
    code = "from isopair.assays.lcms.annotate.adducts import *; read_adducts(); import sys; "
    subprocess.run(
        [sys.executable, "-c", code + "assert 'pyteomics' not in sys.modules"], check=True
    )


def test_a_pattern_agrees_with_pyteomics():
    lines = isotopologues(formula="C2H3Cl2S", report_abundance=True, isotope_threshold=1e-5)
    theirs = sorted((calculate_mass(composition=atoms), share) for atoms, share in lines)
    ratios = [(mass, share / theirs[0][1]) for mass, share in theirs]
    expected = [value for line in ratios if line[1] >= MIN_RATIO for value in line]
    ours = isotope_pattern(parse_formula("C2H3Cl2S"), -2)
    found = [value for line in ours for value in (2 * line.mz - 2 * 0.00054858, line.ratio)]
    assert found == pytest.approx(expected, rel=1e-8)


def test_the_commonest_isotopes_come_first_and_a_label_does_not_vary():
    lines = isotope_pattern(parse_formula("[13C]D3B"), 1)
    assert [(line.label, round(line.ratio, 3)) for line in lines] == [("", 1), ("10B1", 0.248)]
