"""The censored area and the backgrounds under it, on traces with known answers."""

import numpy as np
import pytest

from isopair.signal.baseline import Line, Span, fill_background, flank_line
from isopair.signal.censored import Censored, censored_area, scan_floors
from isopair.signal.shape import Shape
from isopair.signal.zones import (
    ABOVE,
    BELOW,
    CENTRE,
    Occupancy,
    background,
    count_occupancy,
    find_stretches,
    occupancy_in_run,
)

pytestmark = pytest.mark.kernels

T = np.arange(0, 60, 0.25)
FLOOR, FLOORS = 100.0, np.full(len(T), 100.0)
SHAPE, BOUNDS, NO_LINE = Shape(30.0, 2.3548, 2.3548), Span(22.0, 38.0), Line(0.0, 0.0)
BELL = np.exp(-0.5 * ((T - 30) / 2) ** 2)
AREA = 2 * np.sqrt(2 * np.pi)


def area(y, line=NO_LINE, floors=FLOORS):
    return censored_area(Censored(T, y * (y >= floors), floors), BOUNDS, SHAPE, line)


def test_a_tall_peak_has_its_integral_whatever_its_shape():
    assert area(1e6 * BELL) == pytest.approx(1e6 * AREA, rel=1e-3)
    assert area(1e6 * np.maximum(1 - abs(T - 29) / 7, 0)) == pytest.approx(7e6, rel=2e-3)


@pytest.mark.parametrize("height", [150.0, 250.0, 500.0])
def test_a_weak_peak_gets_back_what_the_floor_cut_off(height):
    y = height * BELL
    assert np.trapezoid(y * (y >= FLOOR), T) < 0.95 * height * AREA
    assert area(y) == pytest.approx(height * AREA, rel=0.04)


def test_each_scan_is_censored_at_its_own_floor():
    floors = np.where(T < 30, 100.0, 600.0)
    assert area(1000 * BELL, floors=floors) == pytest.approx(1000 * AREA, rel=0.04)


def test_a_sloping_background_is_taken_off():
    y = 1e4 * BELL + 2000 + 30 * (T - 30)
    assert area(y, Line(2000.0, 30.0)) == pytest.approx(1e4 * AREA, rel=1e-3)


def test_without_a_point_or_under_the_background_the_area_is_zero():
    assert area(np.zeros(len(T))) == area(np.full(len(T), 500.0), Line(900.0, 0.0)) == 0


def test_a_scans_floor_is_a_low_quantile_unless_it_has_few_points():
    intensity = np.append(np.random.default_rng(0).permutation(100) + 1.0, [7, 8])
    assert scan_floors(np.array([0, 100, 102, 102]), intensity, 50.0).tolist() == [6, 50, 50]


def test_the_plain_baseline_runs_through_the_flanks_but_not_through_another_peak():
    assert flank_line(T, 500 + 4 * T, BOUNDS, 4.0, 30.0) == pytest.approx((620, 4), rel=0.02)
    line = flank_line(T, np.where(T < 30, 100.0, 1e6), BOUNDS, 4.0, 30.0)
    assert line.level == pytest.approx(150)


def test_gaps_are_filled_only_in_a_background_on_both_sides():
    steady = np.tile([110.0, 0.0], len(T) // 2)
    one_sided = steady * (T < 30)
    for y in (steady, one_sided):
        fill_background(T, y, BOUNDS, FLOOR)
    assert (steady.min(), one_sided.min()) == (70, 0)


def zones_with(columns, every=1, hidden=False):
    """A peak, and points of 500 in so many scans of these zones, maybe but for its top."""
    (first, stop), stretches = find_stretches(T, BOUNDS, SHAPE)
    t, y = T[first:stop], (1e4 * BELL * (BELL > 0.01))[first:stop]
    zones = np.zeros((len(t), 3))
    zones[::every, columns] = 500.0
    zones[(y > 0) & hidden] = 0.0
    zones[:, CENTRE] += y
    return t, zones, stretches


@pytest.mark.parametrize(
    ("columns", "every", "hidden", "level"),
    [
        pytest.param([CENTRE], 1, False, 500, id="a steady ion"),
        pytest.param([BELOW, CENTRE, ABOVE], 3, False, 0, id="stray noise"),
        pytest.param([ABOVE], 1, False, 0, id="a resolved ion"),
        pytest.param([ABOVE], 1, True, 500, id="an ion that merges with the peak"),
    ],
)
def test_the_background_is_what_adds_to_the_peak(columns, every, hidden, level):
    t, zones, stretches = zones_with(columns, every, hidden)
    occupancy = occupancy_in_run(zones[:, CENTRE], zones, stretches, Occupancy(*[np.nan] * 6))
    assert background(t, FLOORS, zones, stretches, occupancy, 30.0) == pytest.approx((level, 0))


def test_a_run_keeps_the_studys_occupancy_unless_it_clearly_disagrees():
    _, zones, stretches = zones_with([CENTRE], every=2)
    points, scans = count_occupancy(zones[:, CENTRE], zones, stretches)
    assert (points.before, scans.before, points.flank_below) == (28, 56, 0)
    usual = Occupancy(0.4, 0.0, 0.0, 0.0, 0.0, 0.0)
    found = occupancy_in_run(zones[:, CENTRE], zones, stretches, usual)
    assert (found.before, found.after) == pytest.approx((0.4, 0.5 - 2.5 * 0.5 / 57**0.5), abs=0.01)
