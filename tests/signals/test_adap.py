"""The chromatogram builder, the wavelet detector, the noise model and the non-negative fit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from isopair.signal.chromatograms import build_chromatograms, mass_ranges
from isopair.signal.nnls import fit_nonnegative
from isopair.signal.noise import Noise, measure_noise
from isopair.signal.wavelet import published_scales, ridgelines, wavelet_peaks

SCANS = np.arange(400)


def traces_of(matrix):
    scan, row = np.nonzero(np.asarray(matrix).T > 0)
    whole, values = np.arange(len(matrix)), np.asarray(matrix, np.float32)[row, scan]
    return build_chromatograms(scan, row * 1.0, values, len(matrix[0]), whole - 0.5, whole + 0.5)


def bell(centre, sigma, height):
    return height * np.exp(-0.5 * ((SCANS - centre) / sigma) ** 2)


def test_the_papers_example_of_a_range_that_stops_at_its_neighbour():
    mz, intensity = np.array([100.025, 100.010, 100.012, 101.0]), np.array([5.0, 9.0, 7.0, 1.0])
    low, high = mass_ranges(mz, intensity, 0.01, start_intensity=2.0)
    assert np.column_stack([low, high]) == pytest.approx(
        np.array([[100, 100.02], [100.02, 100.035]])
    )


@given(st.integers(0, 1000))
def test_ranges_are_those_of_the_papers_steps_taken_one_by_one(seed):
    rng = np.random.default_rng(seed)
    mz, intensity, expected = rng.uniform(100, 100.5, 80), rng.random(80), []
    for point in mz[np.argsort(-intensity)]:
        if not any(low <= point <= high for low, high in expected):
            low = max([point - 0.01] + [high for _, high in expected if high < point])
            expected.append((low, min([point + 0.01] + [a for a, _ in expected if a > point])))
    assert list(zip(*mass_ranges(mz, intensity, 0.01, 0), strict=True)) == sorted(expected)


def test_points_of_one_scan_add_up_and_strays_are_left_out():
    scan, mz = np.array([0, 0, 0, 2]), np.array([50.0, 99.9, 100.1, 100.0])
    traces = build_chromatograms(
        scan, mz, np.array([9, 1, 1, 4.0]), 3, *np.array([[99.5], [100.5]])
    )
    assert traces.block(np.array([0]), -1, 4).tolist() == [[2, 2, 0, 4, 4]]
    assert traces.mz == pytest.approx([100])


def test_a_maximum_hides_its_neighbours_and_ridges_follow_within_a_scale():
    coefficients = np.zeros((2, 100), np.float32)
    coefficients[1, [40, 48, 60]] = 9, 5, 4
    coefficients[0, [42, 48, 63]] = 9, 5, 4
    ridges = ridgelines(coefficients, np.array([2.0, 4.0]), 20, 80, 0.0)
    assert sorted(ridges.tolist()) == [[-1, 60], [42, 40], [48, -1], [63, -1]]


def test_peaks_are_found_on_a_slope_with_their_width_and_height():
    y = 500 + 2 * SCANS + bell(100.3, 3, 2000) + bell(250, 3, 300)
    y += np.random.default_rng(0).normal(0, 10, len(y))
    peaks = wavelet_peaks(traces_of([y]), published_scales(3), Noise(10, 0), 5)
    peaks = peaks[np.argsort(peaks.apex)]
    assert peaks.apex == pytest.approx([100.3, 250], abs=0.4)
    assert peaks.width[0] == pytest.approx(2.355 * 3, rel=0.1)
    assert peaks.height + peaks.base == pytest.approx([2700, 1300], rel=0.07)


def test_noise_spikes_and_steps_are_no_peaks():
    rows = np.random.default_rng(1).normal(1000, 30, (20, len(SCANS)))
    rows[0], rows[1] = 5000 * (SCANS == 200), rows[1] + 5000 * (SCANS > 200)
    assert not len(wavelet_peaks(traces_of(rows), published_scales(3), Noise(30, 0), 6))


def test_the_gain_of_a_counting_detector_is_measured():
    levels = np.geomspace(2, 5000, 60)[:, None] * np.ones(len(SCANS))
    noise = measure_noise(traces_of(8 * np.random.default_rng(2).poisson(levels)))
    assert noise.gain == pytest.approx(8, rel=0.25)


@given(st.integers(0, 1000))
def test_the_fit_is_scipys(seed):
    rng = np.random.default_rng(seed)
    shapes, y, weights = rng.random((6, 25)), rng.normal(1, 1, 25), rng.uniform(0.1, 3, 25)
    expected, _ = nnls((shapes * np.sqrt(weights)).T, y * np.sqrt(weights))
    found = fit_nonnegative(y[None], shapes, weights[None]).amounts[0]
    assert found == pytest.approx(expected, abs=1e-8)


def test_an_amount_within_its_error_is_left_out():
    shapes = np.eye(2, 6)
    fit = fit_nonnegative(np.array([[10.0, 2, 0, 0, 0, 0]]), shapes, least_t=np.array([3.0, 3.0]))
    assert (fit.amounts.tolist(), fit.errors.tolist()) == ([[10, 0]], [[1, 0]])
