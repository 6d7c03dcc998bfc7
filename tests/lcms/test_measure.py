"""Locating and integrating features in one channel of known peaks."""

import numpy as np
import pytest

from isopair.assays.lcms.measure import integrator, integrator_v1, integrator_v2
from isopair.assays.lcms.measure.extract import Trace
from isopair.assays.lcms.measure.fields import FEATURE, Channel, Options
from isopair.assays.lcms.measure.locate import APEX_DEPTH, locate
from isopair.signal.extract import open_spectra
from isopair.signal.peaks import new_picker
from isopair.signal.trace import weights_for

pytestmark = pytest.mark.kernels

T, FLOOR, MZ = np.arange(0, 100, 0.5), 100.0, 200.0
WEIGHTS = weights_for(4.7, 0.5)
AREA = 2 * np.sqrt(2 * np.pi)
USUAL = Options(subtract_baseline=True, fixed_bounds=False)
FIXED = USUAL._replace(fixed_bounds=True)
both = pytest.mark.parametrize("version", [integrator, integrator_v2, integrator_v1])


def bell(apex, height=1e6):
    return height * np.exp(-0.5 * ((T - apex) / 2) ** 2)


def feature(rt=50.0, **fields):
    """Bounded 8 s from its apex, which may lie 4 s away."""
    rows = np.full(1, np.nan, FEATURE)
    times = {"rt": 0, "earliest": -4, "latest": 4}
    times |= {"rt_start": -8, "rt_end": 8, "span_start": -8, "span_end": 8}
    window = {"centre": MZ, "tolerance": 0.002, "isotope_centre": MZ + 1}
    values = {name: rt + time for name, time in times.items()} | window
    for name, value in (values | {"left_half": 2.355, "right_half": 2.355} | fields).items():
        rows[name] = value
    return rows


def neighbour(side, rt):
    return {f"{side}_rt": rt, f"{side}_earliest": rt - 4, f"{side}_latest": rt + 4}


def place(y, options=USUAL, **fields):
    trace = Trace(0, T, y, np.full(len(T), MZ), True)
    picker = new_picker(WEIGHTS, FLOOR, APEX_DEPTH, len(T))
    return locate(trace, feature(**fields)[0], options, picker)


def measured(y, version=integrator, options=USUAL, **fields):
    """The trace is recorded 2 ppm high, with an isotope a tenth as tall."""
    levels = np.column_stack([y, y / 10])
    kept, mz = levels >= FLOOR, np.tile([MZ * (1 + 2e-6), MZ + 1], (len(T), 1))
    points = np.append(0, kept.sum(axis=1).cumsum()), mz[kept], levels[kept].astype(np.float32)
    floors = np.full(len(T), FLOOR)
    channel = Channel(T, open_spectra(*points), open_spectra(*points), WEIGHTS, FLOOR, floors, 1.0)
    return version.measure_features(channel, feature(**fields), options)[0]


def test_the_bounds_move_with_an_apex_at_an_allowed_time():
    found = place(bell(53))
    assert found.detected
    assert (found.apex, *found.bounds, *found.cluster) == pytest.approx((53, 45, 61, 45, 61))


@pytest.mark.parametrize(("apex", "options"), [(55, USUAL), (53, FIXED)])
def test_the_bounds_stay_for_an_apex_beyond_those_times_or_when_fixed(apex, options):
    found = place(bell(apex), options)
    assert (found.detected, found.apex, found.bounds) == (False, 50, (42, 58))
    assert found.scans == (84, 116)


def test_the_bounds_stop_at_the_valleys_of_the_neighbours():
    y = bell(40) + bell(50) + bell(60)
    assert place(y).bounds == pytest.approx((42, 58))
    found = place(y, **neighbour("before", 40), **neighbour("after", 60))
    assert found.bounds == (45, 55)


def test_a_feature_does_not_take_the_peak_that_suits_its_neighbour_better():
    assert place(bell(53.5)).detected
    assert not place(bell(53.5), **neighbour("after", 55)).detected


@both
def test_a_clean_peak_has_its_area_height_and_evidence(version):
    row = measured(bell(52), version)
    assert (row.area, row.height) == pytest.approx((1e6 * AREA, 1e6), rel=1e-3)
    assert (row.detected, row.rt, row.rt_start, row.rt_end) == pytest.approx((1, 52, 44, 60))
    assert (row["shape"], row.isotope_cor, row.contrast) == pytest.approx((1, 1, 1), abs=1e-3)
    assert (row.mz_error, row.missed, row.surround) == pytest.approx((2, 0, 0), abs=1e-3)
    assert row.isotope_area == pytest.approx(1e5 * AREA, rel=1e-3)


@both
def test_a_background_is_subtracted_if_asked(version):
    y = bell(50, 1e4) + 1000
    row = measured(y, version)
    assert (row.area, row.height) == pytest.approx((1e4 * AREA, 1e4), rel=0.01)
    row = measured(y, version, USUAL._replace(subtract_baseline=False))
    assert (row.area, row.height) == pytest.approx((1e4 * AREA + 16 * 1000, 11000), rel=0.01)


@both
def test_fixed_bounds_take_what_lies_between_them(version):
    row = measured(bell(52), version, FIXED, rt_end=52.0, span_end=62.0)
    assert (row.area, row.rt_end) == pytest.approx((5e5 * AREA, 52), rel=1e-3)


@both
def test_no_signal_is_zero_and_a_time_that_was_not_recorded_is_missing(version):
    empty = measured(np.zeros(len(T)), version)
    assert (empty.area, empty.height, empty.detected, empty.rt) == (0, 0, 0, 50)
    assert np.isnan(measured(bell(50), version, rt=300.0).tolist()).all()


@both
def test_points_outside_the_bounds_alone_give_no_area(version):
    row = measured(bell(25), version)
    assert (row.area, row.points, row.detected) == (0, 0, 0)


def test_a_peak_near_the_floor_is_made_whole():
    assert measured(bell(50, 200)).area == pytest.approx(200 * AREA, rel=0.04)
