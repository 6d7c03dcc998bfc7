import pytest

from isopair.assays.lcms.annotate.adducts import formula_mass, parse_adduct, read_adducts
from isopair.errors import InputError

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
    ],
)
def test_ions_as_people_write_them(text, name, mz):
    adduct = parse_adduct(text)
    assert adduct.name == name
    assert adduct.mz(GLUCOSE) == pytest.approx(mz, abs=3e-6)
    assert adduct.neutral(mz) == pytest.approx(GLUCOSE, abs=6e-6)


@pytest.mark.parametrize("text", ["", "glucose", "[M+Xx]+", "[0M+H]+", "[M+H]0+", "M+1"])
def test_what_is_no_ion(text):
    assert parse_adduct(text) is None


def test_formulas():
    assert formula_mass("C6 H12 O6") == pytest.approx(GLUCOSE, abs=1e-6)
    assert formula_mass("CHO(CHOH)4CH2OH") == pytest.approx(GLUCOSE, abs=1e-6)
    assert formula_mass("C5[13C]H11DO6") == pytest.approx(GLUCOSE + 1.003355 + 1.006277, abs=2e-6)
    assert formula_mass("sugar") is None


def test_a_users_table_is_ordered_by_weight_without_repeats(tmp_path):
    path = tmp_path / "ions.csv"
    path.write_text("Adduct;Weight\nM+Na;0,4\n[M+H]+;\n[M+Na]1+;0,2\nM+K;0\nM+Li;\n")
    found = [(adduct.name, adduct.weight) for adduct in read_adducts(path)]
    assert found == [("[M+H]+", 1), ("[M+Na]+", 0.4), ("[M+Li]+", 0.1)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("[M+Q]+\t1\n", "row 2.*not an ion"), ("M+H\t7\n", "between 0 and 1"), ("", "no ions")],
)
def test_a_faulty_table_is_refused(tmp_path, rows, cause):
    (path := tmp_path / "ions.tsv").write_text("adduct\tweight\n" + rows)
    with pytest.raises(InputError, match=cause):
        read_adducts(path)
