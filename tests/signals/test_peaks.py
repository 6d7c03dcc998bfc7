"""Smoothing, noise and peak picking, on traces with known answers."""

import numpy as np
import pytest

from isopair.signal.noise import TraceNoise, counting_noise, noise_at, proportional_noise
from isopair.signal.peaks import PEAK, Criteria, find_peaks, rises_and_falls
from isopair.signal.trace import bridge, crossing, gaussian_weights, integrate, smooth

pytestmark = pytest.mark.kernels

T = np.arange(0, 60, 0.25)
UNSMOOTHED = np.ones(1)


def bell(apex, height, sigma=2.0):
    return height * np.exp(-0.5 * ((T - apex) / sigma) ** 2)


def turns(s, depth=0.1, background=0.0, open_end=False):
    peaks, noise = np.zeros(len(s), PEAK), TraceNoise(0.0, 0.0, 0.0)
    criteria = Criteria(noise, 1.0, depth, background, open_end)
    count = rises_and_falls(np.array(s, float), len(s), criteria, peaks)
    return peaks[:count][["left_valley", "apex", "right_valley"]].tolist()


def test_smoothing_is_a_convolution_that_repeats_the_ends():
    y, weights, out = np.random.default_rng(0).random(30), gaussian_weights(1.5), np.zeros(30)
    smooth(y, 30, weights, out)
    assert out == pytest.approx(np.convolve(np.pad(y, 4, "edge"), weights, "valid"))


def test_one_missing_point_is_bridged_and_two_only_well_above_the_floor():
    y = np.array([0, 2, 0, 2, 0, 0, 10, 0, 0, 40, 0, 0, 0, 40.0])
    bridge(T, y, len(y), 1.0)
    assert y == pytest.approx([0, 2, 2, 2, 0, 0, 10, 20, 30, 40, 0, 0, 0, 40])


def test_crossings_and_integrals_lie_between_points():
    t, y = np.arange(5.0), np.array([0, 4, 8, 4, 0.0])
    assert [crossing(t, y, 2, end, 3.0) for end in (0, 4)] == [0.75, 3.25]
    assert integrate(t, y, 5, 0.5, 2.0) == 7.5


def test_noise_in_step_with_the_signal_is_measured():
    y = 1e6 * np.random.default_rng(0).normal(1, 0.02, 2000)
    assert noise_at(5e5, proportional_noise(y, len(y), 100.0)) == pytest.approx(1e4, rel=0.1)
    assert noise_at(0.0, proportional_noise(np.zeros(9), 9, 100.0)) == 25


def test_the_noise_of_counts_grows_with_their_root():
    y = 8.0 * np.random.default_rng(0).poisson(400, 2000)
    noise = counting_noise(y, np.full(2000, 3200.0))
    # The estimate allows for resampling, which these counts have not had.
    assert noise.grain == pytest.approx(8 * (6.68 / 5) ** 2, rel=0.15)
    assert noise_at(400.0, noise) == pytest.approx(2 * noise_at(100.0, noise))


def test_a_valley_parts_two_peaks_if_it_is_deep_enough_above_the_background():
    s = [50, 100, 93, 100, 50]
    assert turns(s) == [(0, 1, 4)]
    assert turns(s, background=50.0) == [(0, 1, 2), (2, 3, 4)]
    assert turns([5, 5, 5]) == turns([0, 0, 0]) == []


def test_a_fall_that_the_end_cuts_short_counts_only_if_asked():
    s = [0, 9, 0, 100, 98, 96]
    assert turns(s) == [(0, 1, 2)]
    assert turns(s, open_end=True) == [(0, 1, 2), (2, 3, 5)]


def test_a_gaussian_is_described_and_ends_at_its_tail_level():
    (peak,) = find_peaks(T, bell(30.1, 1e6), UNSMOOTHED, 1.0, 0.1)
    assert (peak.height, peak.prominence) == pytest.approx((1e6, 1e6), rel=0.002)
    assert peak.time == pytest.approx(30.1, abs=0.01)
    assert peak.half_end - peak.half_start == pytest.approx(2.3548 * 2, abs=0.02)
    to_bound = 2 * np.sqrt(-2 * np.log(0.015))
    assert (peak.start, peak.end) == pytest.approx((30.1 - to_bound, 30.1 + to_bound), abs=0.03)


def test_touching_peaks_meet_at_their_valley():
    first, second = find_peaks(T, bell(26, 1e6) + bell(34, 1e6), UNSMOOTHED, 1.0, 0.1)
    assert first.end == second.start == pytest.approx(30)
    assert first.prominence == pytest.approx(1e6 * (1 - 2 * np.exp(-2)), rel=0.01)


def test_noise_has_no_peak():
    y = np.random.default_rng(1).normal(1000, 50, len(T))
    assert len(find_peaks(T, y, gaussian_weights(2), 10.0, 0.01)) == 0
