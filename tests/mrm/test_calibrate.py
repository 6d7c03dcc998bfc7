import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

from isopair.assays.mrm.accept.concentrations import calibrate
from isopair.assays.mrm.accept.curves import fit_curve
from isopair.errors import InputError
from isopair.settings.mrm import Calibration
from isopair.sheet.injection import Injection

LIST = "name,precursor_mz,product_mz,role\nA,90,44,\nA,93,46,standard\nB,132,86,\n"


@pytest.mark.parametrize("power", [0, 1, 2])
def test_the_line_is_that_of_weighted_least_squares(power):
    x = np.array([0.1, 0.1, 1, 3, 10, 30])
    y = (5 + 200 * x) * np.random.default_rng(1).normal(1, 0.05, 6)
    line, peer = fit_curve(x, y, power), sm.WLS(y, sm.add_constant(x), x**-power).fit()
    assert [line["intercept"], line["slope"], line["r2"]] == pytest.approx(
        [*peer.params, peer.rsquared]
    )
    assert line["loq"] == pytest.approx(10 * np.sqrt(peer.scale * 0.1**power) / peer.params[1])


def test_two_levels_or_a_falling_response_give_no_line():
    assert fit_curve(np.array([1.0, 1, 2]), np.array([1.0, 1, 2]), 2) is None
    assert fit_curve(np.array([1.0, 2, 3]), np.array([3.0, 2, 1]), 2) is None


def measured(listed, factors):
    """Three standards and three samples, injected in unequal volumes."""
    amount, volume = np.array([1, 10, 100, 5, 500, 5]), np.array([1, 2, 1, 3, 1, 1])
    area = np.concatenate([amount * volume * 7.0, volume * 70.0, amount * 2.0])
    verdicts = pl.DataFrame(
        {"feature": np.repeat(range(3), 6), "run": np.tile(range(6), 3), "area": area}
    ).cast({"feature": pl.UInt32, "run": pl.UInt32})
    verdicts = verdicts.with_columns(height=area / 5, detected=np.arange(18) != 11)
    injections = [
        Injection(
            f"s{k}",
            "",
            "standard" if k < 3 else "sample",
            factors={h: v[k] for h, v in factors.items()},
        )
        for k in range(6)
    ]
    return calibrate(verdicts, listed(LIST).transitions, injections, Calibration())


def test_concentrations_come_from_ratios_where_there_is_a_standard(listed):
    table, curves = measured(
        listed,
        {
            "Concentration (µM)": ["1", "10", "100", None, None, None],
            "concentration B": ["2", "20", "200", None, None, None],
            "Dilution factor": [None, None, None, "4", None, None],
        },
    )
    a, b = table.filter(feature=0), table.filter(feature=2)
    assert curves["response"].to_list() == ["ratio", "area"]
    assert a["concentration"].to_list() == pytest.approx([1, 10, 100, 20, 500, None])
    assert b["concentration"].to_list() == pytest.approx([2, 20, 200, 40, 1000, 10])
    assert a["accuracy"][:3].to_list() == pytest.approx([100] * 3)
    assert a["range"][3:].to_list() == ["within range", "above the highest standard", None]
    assert a["height_ratio"][1] == pytest.approx(1)


def test_a_concentration_with_a_unit_in_it_is_named(listed):
    with pytest.raises(InputError, match=r"'10 uM'.*'s1'"):
        measured(listed, {"concentration": ["1", "10 uM", "100", None, None, None]})
