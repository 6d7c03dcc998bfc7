import pytest

from isopair.chem.adduct import Adduct, parse_adduct
from isopair.chem.formula import parse_formula

GLUCOSE = 180.063388


@pytest.mark.parametrize(
    ("text", "name", "mz"),
    [
        ("[M+H]+", "[M+H]+", 181.070665),
        ("M+Na", "[M+Na]+", 203.052609),
        ("[(M-H)]-", "[M-H]-", 179.056112),
        ("M−H", "[M-H]-", 179.056112),
        ("M+Cl", "[M+Cl]-", 215.032789),
        ("M+Na-2H", "[M+Na-2H]-", 201.038056),
        ("M-H2O+H", "[M-H2O+H]+", 163.060100),
        ("[M+FA-H]1-", "[M+FA-H]-", 225.061591),
        ("[M + 2H]++", "[M+2H]2+", 91.038971),
        ("[M+2H]+2", "[M+2H]2+", 91.038971),
        ("M-2H", "[M-2H]2-", 89.024418),
        ("[2M+Na]+", "[2M+Na]+", 383.115997),
        ("[M]+", "[M]+", 180.062839),
        ("[M+Li]+", "[M+Li]+", 187.078844),
        ("[M]+•", "[M]+", 180.062839),
        ("[M+NH₄]⁺", "[M+NH4]+", 198.097214),
        ("M+2H+2", "[M+2H]2+", 91.038971),
        ("[M+2H]2", "[M+2H]2+", 91.038971),
        ("(M+2H)2+", "[M+2H]2+", 91.038971),
        ("[(M+H)-2(H2O)]+", "[M+H-2H2O]+", 145.049535),
        ("[M+H-(H2O)2]+", "[M+H-(H2O)2]+", 145.049535),
        ("[M+(CH3)2NH+H]+", "[M+(CH3)2NH+H]+", 226.128514),
        ("M+2Na-H", "[M+2Na-H]+", 225.034553),
        ("M+Ca-H", "[M+Ca-H]+", 219.017605),
        ("M+Cl-H2O", "[M+Cl-H2O]-", 197.022225),
        ("M+2H-H2O", "[M+2H-H2O]2+", 82.033688),
        ("M+H+Na", "[M+H+Na]2+", 102.029943),
        ("M+HCO2", "[M+HCO2]-", 225.061591),
    ],
)
def test_ions_as_people_write_them(text, name, mz):
    adduct = parse_adduct(text)
    assert adduct.name == name
    assert parse_adduct(name) == adduct
    assert adduct.mz(GLUCOSE) == pytest.approx(mz, abs=3e-6)
    assert adduct.neutral(mz) == pytest.approx(GLUCOSE, abs=6e-6)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "glucose",
        "[M+Xx]+",
        "[0M+H]+",
        "[M+H]0+",
        "M+1",
        "M+H+2",
        "M2",
        "[M+H-(H2O+CO)]+",
        "[2(M-H)+Na]-",
    ],
)
def test_what_is_no_ion(text):
    assert parse_adduct(text) is None


@pytest.mark.parametrize(("text", "charge"), [("M", 1), ("M-H2O", 1), ("M+Ca", 2)])
def test_a_charge_that_no_carrier_settles_is_guessed_or_refused(text, charge):
    assert (parse_adduct(text).charge, parse_adduct(text, "-").charge) == (charge, -charge)
    with pytest.raises(ValueError, match="charge is not given"):
        Adduct.parse(text, guess=False)


def test_the_atoms_of_an_ion():
    atoms = Adduct.parse("[2M+Na-H2O]+").atoms(parse_formula("C2H4"))
    assert atoms == {"C": 4, "H": 6, "Na": 1, "O": -1}
