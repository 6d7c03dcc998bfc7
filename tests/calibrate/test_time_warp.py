"""Time warps, on landmarks whose true shifts are known."""

import numpy as np
import pytest

from isopair.calibrate.median_time import to_median_time
from isopair.calibrate.reference_runs import Roles
from isopair.calibrate.warp import MIN_SLOPE, Warp, fit_one_shift, fit_warp, monotone

KNOTS = np.linspace(0, 600, 25)
WIDTH, SEARCH = 4.0, 60.0


def fit(times, shifts):
    return fit_warp(times, shifts, np.ones(len(times)), KNOTS, width=WIDTH, search=SEARCH)


def false_pairs(count):
    rng = np.random.default_rng(1)
    return rng.uniform(0, 600, count), rng.uniform(-SEARCH, SEARCH, count)


def roles(count, *, borrow):
    everyone = np.ones(count, bool)
    return Roles(np.arange(count), everyone, everyone if borrow else None)


def constant(shift):
    return Warp(KNOTS, np.full(len(KNOTS), float(shift)))


@pytest.mark.parametrize(
    "truth", [lambda t: 0 * t - 40, lambda t: 0.05 * t, lambda t: 20 + 10 * np.sin(t / 100)]
)
def test_a_curve_is_found_although_half_the_pairs_are_false(truth):
    times = np.linspace(0, 600, 150)
    shifts = truth(times) + np.random.default_rng(0).normal(0, 0.4, len(times))
    warp = fit(*np.append([times, shifts], false_pairs(150), axis=1))
    assert warp.shifts == pytest.approx(truth(KNOTS), abs=0.7)
    assert 145 <= warp.landmarks <= 160
    assert warp.scatter_s == pytest.approx(0.4, rel=0.3)


def test_too_few_pairs_or_only_false_ones_give_no_warp():
    assert fit(np.linspace(0, 600, 4), np.zeros(4)) is None
    assert fit(*false_pairs(12)) is None


def test_the_curve_levels_off_beyond_its_landmarks():
    times = np.linspace(0, 300, 60)
    assert 15 <= fit(times, 0.05 * times).shifts[-1] < 22


def test_time_never_runs_backwards():
    knots = np.array([0.0, 10, 20, 30])
    aligned = knots - monotone(knots, np.array([0.0, 15, 15, 0]))
    assert aligned == pytest.approx([0, 10 * MIN_SLOPE, 20 * MIN_SLOPE, 30])


def test_observed_and_aligned_times_are_each_others_inverse():
    warp = Warp(np.array([0.0, 100]), np.array([0.0, 20]))
    assert warp.aligned(np.array([50.0, 200])).tolist() == [40, 180]
    assert warp.observed(np.array([40.0, 180])).tolist() == [50, 200]


def test_a_few_compounds_give_one_shift_if_most_agree():
    warp = fit_one_shift(np.array([9.0, 10, 12, -30]), KNOTS, width=WIDTH, peaks=4)
    assert (set(warp.shifts), warp.landmarks) == ({10}, 3)
    assert fit_one_shift(np.array([9.0, 10, 40, -30]), KNOTS, width=WIDTH, peaks=4) is None


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(("borrow", "unfitted"), [(True, 4), (False, 0)])
def test_the_median_run_is_not_shifted(exact, borrow, unfitted):
    warps = [constant(-3), constant(2), None, constant(10)]
    shifts, median = to_median_time(warps, KNOTS, roles(4, borrow=borrow), exact=exact)
    assert median == pytest.approx(2)
    assert shifts == pytest.approx(np.outer([-5, 0, unfitted, 8], np.ones(len(KNOTS))))


def test_an_exact_warp_puts_a_compound_at_its_time_in_the_median_run():
    """A compound at 200 s among the anchors elutes at 200, 250 and 400 s."""
    warps = [Warp(KNOTS, share * KNOTS) for share in (0, 0.2, 0.5)]
    shifts, _ = to_median_time(warps, KNOTS, roles(3, borrow=True), exact=True)
    aligned = [Warp(KNOTS, row).aligned(t) for row, t in zip(shifts, (200, 250, 400), strict=True)]
    assert aligned == pytest.approx([250] * 3)
