from itertools import combinations

import polars as pl
import pytest

from isopair.chem.isotope_links import CARBON_RATIO, mark_isotopes

C, N, S, CL = 1.003355, 0.997035, 1.995796, 1.997050


def mark(lines, mz=400.0, charge=1, tolerance_ppm=4.0, spacing="13C", **evidence):
    """`lines` are the mass above a monoisotopic ion and the height beside it."""
    lines = [(0.0, 1.0), *lines]
    pairs = pl.DataFrame(
        [
            (i, j, mz + a / charge, (b - a) / charge, tall / low)
            for (i, (a, low)), (j, (b, tall)) in combinations(enumerate(lines), 2)
        ],
        ["light", "heavy", "mz", "step", "ratio"],
        orient="row",
    )
    steady = {"offset": 0.02, "spread": 0.05, "together": 1.0} | evidence
    return mark_isotopes(
        len(lines), pairs.with_columns(tolerance_ppm=tolerance_ppm, **steady), spacing
    )


@pytest.mark.parametrize("charge", [1, 2, 3])
def test_a_chlorinated_ion_at_any_charge(charge):
    first = 20 * charge * CARBON_RATIO
    found = mark([(C, first), (CL, 0.32), (C + CL, 0.32 * first)], charge=charge)
    assert found["isotope"].to_list() == [0, 1, 2, 3]
    assert set(found.select("charge", "monoisotopic").rows()) == {(charge, 0)}
    assert found["carbons"].to_list() == pytest.approx([20 * charge] * 4, rel=0.05)


def test_unresolved_nitrogen_is_not_counted_as_carbon():
    carbon, nitrogen = 10 * CARBON_RATIO, 5 * 0.003653
    blend = (carbon * C + nitrogen * N) / (carbon + nitrogen)
    assert mark([(blend, carbon + nitrogen)], mz=268.1)["carbons"][0] == 10
    assert mark([(N, nitrogen), (C, carbon)], mz=268.1)["carbons"][0] == 10


def test_the_second_peak_of_a_large_ion_may_be_tall():
    assert mark([(C, 0.5), (2.003, 0.17)], mz=750.0)["isotope"].to_list() == [0, 1, 2]


def test_what_is_no_isotopologue():
    assert mark([(2.01565, 0.5)], tolerance_ppm=90.0)["isotope"][1] == 0
    assert mark([(C, 2.0)])["isotope"][1] == 0
    assert mark([(C, 0.2)], offset=0.4)["isotope"][1] == 0
    assert mark([(S, 0.04), (S + CL, 0.1)])["isotope"].to_list() == [0, 2, 0]


def test_leeway_admits_an_unsteady_partner():
    assert mark([(C, 0.2)], spread=0.6)["isotope"][1] == 0
    assert mark([(C, 0.2)], spread=0.6, leeway=0.3)["isotope"][1] == 1


def test_a_label_credentials_its_pair():
    assert mark([(6.0201, 1.0)], spacing=6.0201).select("isotope", "credentialed").rows() == [
        (0, True),
        (6, True),
    ]
