import numpy as np
import polars as pl
import pytest

from infusion import run_simulation, small
from isopair.assays.ftms.score.abundance import check_abundances, name_features, resolved
from isopair.assays.ftms.score.formulas import Ion, read_ions
from isopair.chem.adduct import Adduct
from isopair.chem.formula import parse_formula
from isopair.errors import InputError


def ion(formula, adduct):
    parsed = Adduct.parse(adduct, guess=False)
    return Ion(formula, formula, adduct, parsed.atoms(parse_formula(formula)), parsed.charge)


@pytest.mark.parametrize(
    ("adduct", "mz"),
    [
        ("[M+H]+", 181.07066),
        ("M+H", 181.07066),
        ("[M + Na]+", 203.05261),
        ("[M−H]−", 179.05611),
        ("[M+H-H2O]+", 163.06010),
        ("[2M+Na]+", 383.11600),
        ("[M+2H]2+", 91.03897),
        ("[M+2H]++", 91.03897),
        ("[M+FA-H]-", 225.06159),
        ("[M]+", 180.06284),
    ],
)
def test_ions_of_glucose(adduct, mz):
    assert ion("C6H12O6", adduct).isotopologues()[0][0] == pytest.approx(mz, abs=1e-5)


def test_natural_abundance_of_methionine():
    ratios = {label: r for _, r, label in ion("C5H11NO2S", "[M+H]+").isotopologues()}
    expected = {
        "13C1": 0.0541,
        "15N1": 0.00365,
        "34S1": 0.0447,
        "13C2": 0.00117,
        "13C1 34S1": 0.00242,
    }
    assert {label: ratios[label] for label in expected} == pytest.approx(expected, rel=0.005)


def test_lines_that_the_instrument_cannot_resolve_add_up():
    mz, ratio = np.array([100, 101.0, 101.001, 101.02]), np.array([1, 0.1, 0.01, 0.02])
    peaks = resolved(mz, ratio, 0.002)
    assert [(line, round(height, 4)) for line, _, height in peaks] == [
        (0, 1),
        (1, 0.105),
        (3, 0.02),
    ]


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "ions.csv"
    path.write_text(
        "Compound;Molecular Formula;Ion\r\nµ-ala;CH₃CH(NH2)COOH;[M+H]+\r\n;C2H4O2;\r\n", "utf-16"
    )
    ions = read_ions(path)
    assert (ions[0].name, ions[0].atoms) == ("µ-ala", {"C": 3, "H": 8, "N": 1, "O": 2})
    assert {one.charge for one in ions[1:]} == {1, -1}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("C6H12Xx,", "'Xx' is no natural element"),
        ("c6h12o6,", "'c' is out of place"),
        ("C6(H12O6,", "a bracket is left open"),
        ("C6H12O6,protonated", "not in a known notation"),
        ("C6H12O6,[M+Ca]", "charge is not given"),
        ("C6H6,[M+H-H2O]+", "lacks the atoms"),
    ],
)
def test_a_bad_row_is_named(row, cause, tmp_path):
    path = tmp_path / "ions.csv"
    path.write_text(f"formula,adduct\nCH4,\n{row}\n")
    with pytest.raises(InputError, match=f"ions.csv: row 3: .*{cause}"):
        read_ions(path)


def test_heights_agree_with_natural_abundance_and_a_wrong_pattern_gets_no_name(tmp_path):
    simulation = small(scans=24)
    study = run_simulation(simulation, tmp_path)
    tall = simulation.ions.filter(pl.col("height") > 2e6, "covered", label="", adduct="[M+H]+")
    ions = [ion(formula, "[M+H]+") for formula in tall["formula"]]
    table = check_abundances(ions, study.features, study.measurements, study.usable, 1.0)
    steady = table.filter(pl.col("isotopologue") != "", presence=1)
    assert len(steady) > 4 * len(ions) > 20
    assert steady["log_error"].abs().median() < 0.02
    assert set(name_features(study.features, table)["name"].drop_nulls()) == set(tall["formula"])
    doubled = table.with_columns(pl.col("log_error") + np.log(2))
    assert name_features(study.features, doubled)["name"].count() == 0
