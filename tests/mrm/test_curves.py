import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

from isopair.assays.mrm.accept.concentrations import calibrate
from isopair.assays.mrm.accept.curves import OVER_TOP, TWO_ROOTS, UNDER_BOTTOM, fit_curve
from isopair.assays.mrm.diagnose import calibration_notes
from isopair.settings.mrm import Calibration
from isopair.sheet.injection import Injection

LEVELS = np.array([1.0, 3, 10, 30, 60, 100])


def read(listed, curve, areas, levels=LEVELS):
    """The samples' rows, the curve and the warnings, with standards that lie on `curve`."""
    area = np.array([*curve(levels), *areas], float)
    verdicts = pl.DataFrame({"feature": 0, "run": range(len(area)), "area": area, "height": area})
    verdicts = verdicts.cast({"feature": pl.UInt32, "run": pl.UInt32}).with_columns(detected=True)
    injections = [
        Injection(f"c{x}", "", "standard", factors={"concentration": str(x)}) for x in levels
    ]
    injections += [
        Injection(f"s{k}", "", factors={"concentration": None}) for k in range(len(areas))
    ]
    transitions = listed("name,precursor_mz,product_mz\nA,90,44\n").transitions
    settings = Calibration(curve="quadratic")
    table, curves = calibrate(verdicts, transitions, injections, settings)
    notes = calibration_notes(transitions, table, curves, injections, settings)
    return table[len(levels) :], curves, " ".join(notes.filter("warning")["text"])


def test_the_quadratic_is_that_of_weighted_least_squares():
    y = (5 + 200 * LEVELS - 0.5 * LEVELS**2) * np.random.default_rng(0).normal(1, 0.03, 6)
    curve = fit_curve(LEVELS, y, 1, 2)
    peer = sm.WLS(y, np.vander(LEVELS, 3, increasing=True), 1 / LEVELS).fit()
    found = [curve[name] for name in ("intercept", "slope", "quadratic", "r2")]
    assert found == pytest.approx([*peer.params, peer.rsquared])
    assert curve["loq"] == pytest.approx(10 * peer.scale**0.5 / (peer.params[1:] @ [1, 2]))


@pytest.mark.parametrize(("slope", "bend"), [(200, -0.6), (200, 0), (200, 3), (-1, 3)])
def test_the_root_is_the_one_on_the_rising_branch(listed, slope, bend):
    curve, amounts = np.poly1d([bend, slope, 50]), np.array([1 / 3, 2, 80, 140])
    table, _, warnings = read(listed, curve, curve(amounts))
    assert table["concentration"].to_list() == pytest.approx(amounts) and not warnings
    assert table["range"][2:].to_list() == ["within range", "above the highest standard"]


def test_no_concentration_at_or_beyond_the_turning_point(listed):
    curve = np.poly1d([-1.25, 200, 0])
    table, _, warnings = read(listed, curve, [curve(50), curve(70), curve(80) + 1])
    assert table["concentration"].to_list() == pytest.approx([50, None, None])
    assert table["range"].to_list() == ["within range", TWO_ROOTS, OVER_TOP]
    assert "turns back before the highest standard for A" in warnings
    table, _, warnings = read(listed, np.poly1d([3, 10, 500]), [100])
    assert table.select("concentration", "range").row(0) == (None, UNDER_BOTTOM)
    assert "Some peaks of A have no concentration" in warnings


def test_three_levels_give_a_line_and_say_so(listed):
    table, curves, warnings = read(listed, np.poly1d([200, 0]), [400], LEVELS[:3])
    assert curves["quadratic"][0] is None and table["concentration"][0] == pytest.approx(2)
    assert "got a straight line" in warnings
