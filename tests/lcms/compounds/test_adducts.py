import pytest

from isopair.assays.lcms.annotate.adducts import read_adducts
from isopair.chem.adduct import Adduct
from isopair.errors import InputError


def test_the_built_in_ions_need_not_state_their_charge():
    for adduct in read_adducts():
        assert Adduct.parse(adduct.name.split("]")[0], guess=False).name == adduct.name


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
