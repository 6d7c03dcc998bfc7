"""Mass drift and locking, on lists of masses whose drift is known."""

import numpy as np
import polars as pl
import pytest

from isopair.calibrate.drift import Drift, correct_mz, measure_drift, observed_mz
from isopair.calibrate.lock import MassLock, collapse, with_calibrated_mz
from isopair.calibrate.reference_runs import Roles, choose_reference_runs, without_blanks
from isopair.chem.masses import CARBON_SPACING

MASSES = np.sort(np.random.default_rng(0).uniform(100, 900, 200))
NOISE = np.random.default_rng(1).uniform(100, 900, 600)


def recorded(mz, shift, slope=0.0, sd=0.5):
    ppm = shift + slope * (mz - 300) / 100 + np.random.default_rng(2).normal(0, sd, len(mz))
    return mz * (1 + 1e-6 * ppm)


def drift_of(query, reference=MASSES):
    return measure_drift(query, reference, sd_ppm=0.5, search_ppm=50)


def test_a_shift_is_stated_at_300_and_a_slope_per_100():
    mz = np.array([300.0, 500.0])
    assert observed_mz(mz, 10, 2) == pytest.approx([300.003, 500.007], abs=1e-9)
    assert correct_mz(observed_mz(mz, 10, 2), 10, 2) == pytest.approx(mz, abs=1e-7)


@pytest.mark.parametrize(("shift", "slope"), [(0, 0), (-35, 0), (12, 0.4)])
def test_a_drift_is_found_among_thrice_as_many_other_masses(shift, slope):
    drift = drift_of(np.append(recorded(MASSES, shift, slope), NOISE))
    assert drift.shift_ppm == pytest.approx(shift, abs=0.15)
    assert drift.slope_ppm == (pytest.approx(slope, abs=0.05) if slope else 0)
    assert drift.scatter_ppm == pytest.approx(0.5, rel=0.2)
    assert 195 <= drift.pairs <= 205


def test_few_pairs_give_a_shift_but_no_slope():
    drift = drift_of(recorded(MASSES[::10], 5, 0.2, sd=0.01))
    assert drift.slope_ppm == 0
    assert drift.shift_ppm == pytest.approx(5.4, abs=0.2)


def test_isotopes_alone_give_the_drift_but_the_same_masses_overrule_them():
    heavy = recorded(MASSES + CARBON_SPACING, 8, sd=0.1)
    assert drift_of(heavy).shift_ppm == pytest.approx(8, abs=0.05)
    both = np.append(heavy, recorded(MASSES[::10], 8.6, sd=0.1))
    assert drift_of(both).shift_ppm == pytest.approx(8.6, abs=0.1)


def test_no_drift_is_made_up():
    band = 400 + np.arange(300) * 0.002
    assert drift_of(NOISE) is None
    assert drift_of(recorded(MASSES, 80)) is None
    assert drift_of(MASSES[:5]) is None
    assert drift_of(band, band) is None


def test_close_masses_collapse_to_their_median():
    mz, sizes = collapse(np.array([200.0, 100.0003, 100.0, 100.0001]), 5)
    assert (mz.tolist(), sizes.tolist()) == ([100.0001, 200.0], [3, 1])


def test_anchors_are_the_masses_that_recur_on_the_scale_of_the_first_run():
    runs = [
        np.sort(np.append(recorded(MASSES, shift, sd=0.05), extra))
        for shift, extra in zip((3, -10, 20), NOISE[:30].reshape(3, -1), strict=True)
    ]
    assert MassLock(0.5, 50).anchors(runs) == pytest.approx(MASSES * (1 + 3e-6), rel=3e-7)


@pytest.mark.parametrize(
    ("defining", "lending", "shifts"),
    [
        ([1, 1, 1, 1, 0], [1, 1, 1, 1, 0], [-4, 2, 0, 4, 34]),
        ([0, 0, 0, 0, 0], [1, 1, 1, 1, 0], [2, 8, 6, 10, 40]),
        ([1, 1, 1, 1, 0], [1, 0, 0, 0, 1], [-4, 15, 0, 4, 34]),
    ],
)
def test_drift_is_stated_from_the_median_and_borrowed_along_the_run_order(
    defining, lending, shifts
):
    drifts = [None if shift is None else Drift(shift, 0, 9, 0.3) for shift in (2, None, 6, 10, 40)]
    roles = Roles(np.array([0, 2, 1, 3, 4]), np.array(defining, bool), np.array(lending, bool))
    table, _ = MassLock(0.5, 50).tabulate(drifts, roles)
    assert table["shift_ppm"].to_list() == shifts
    assert table.select("borrowed", "pairs", "scatter_ppm").rows()[:2] == [
        (False, 9, 0.3),
        (True, 0, None),
    ]


def test_without_a_search_nothing_is_fitted_or_borrowed():
    lock, everyone = MassLock(0.5, 0), np.ones(1, bool)
    table, _ = lock.tabulate([lock.fit(MASSES, MASSES)], Roles(np.arange(1), everyone, everyone))
    assert table.select("shift_ppm", "pairs", "borrowed").rows() == [(0, 0, False)]


def test_a_table_is_calibrated_by_its_own_runs_drift():
    table = pl.LazyFrame({"run": [1, 2, 0], "mz": [300.003, 300.0, 300.0]})
    drift = pl.DataFrame({"run": [0, 1], "shift_ppm": [0.0, 10.0], "slope_ppm": 0.0})
    found = with_calibrated_mz(table, drift, ["run"]).collect()
    assert found.to_dict(as_series=False) == {"run": [1, 0], "mz": pytest.approx([300, 300], 1e-12)}


def test_reference_runs_span_the_study_and_start_with_a_typical_rich_one():
    runs = choose_reference_runs(pl.DataFrame({"run": range(47), "peaks": range(47)}), "peaks")
    assert sorted(runs) == list(range(0, 47, 2))
    assert runs[0] == 34


def test_blanks_count_only_where_nothing_else_is_usable():
    blank = np.array([True, False, False])
    assert without_blanks(np.array([True, True, False]), blank).tolist() == [False, True, False]
    assert without_blanks(np.array([True, False, False]), blank).tolist() == [True, False, False]
