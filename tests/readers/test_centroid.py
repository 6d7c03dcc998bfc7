from dataclasses import replace

import numpy as np
import pytest

from isopair.readers.describe import describe
from isopair.signal.centroid import centroid_scans, looks_profile
from readers.builders import Scan, assert_holds, gaussians, mzml, read, sample_scans

STEP = 0.001
GRID = 300 + STEP * np.arange(3000)
CENTRES, HEIGHTS = np.array([300.50031, 301.20077, 301.21542, 302.7001]), [1e6, 2e4, 5e4, 300]


def profile(sigma=1.5):
    intensity = gaussians(GRID, CENTRES, HEIGHTS, sigma * STEP)
    return np.where(intensity > 1, intensity, 0)


def peaks(mz, intensity):
    return centroid_scans(np.array([0, len(mz)]), mz, intensity.astype("f4"), np.array([True]))[1:]


@pytest.mark.parametrize("flag", [True, False, None])
@pytest.mark.parametrize("zeros", [True, False])
def test_profile_scans_are_centroided_whatever_their_flag(tmp_path, flag, zeros):
    keep = (profile() > 0) | zeros
    scans = [Scan(rt, GRID[keep], profile()[keep], profile=flag) for rt in (1, 2)]
    run = read(tmp_path, mzml(scans))
    assert_holds(run, [Scan(rt, CENTRES, HEIGHTS) for rt in (1, 2)], 1e-9, 1e-4)
    assert (run.centroided, describe(run)["profile"], run.ms1.profile.any()) == (2, True, False)


@pytest.mark.parametrize("flag", [True, False, None])
def test_centroids_are_left_alone_whatever_their_flag(tmp_path, flag):
    pair = Scan(500, np.array([100, 100.003, 150, 200, 250]), np.arange(1.0, 6))
    scans = [replace(scan, profile=flag) for scan in [*sample_scans(), pair]]
    run = read(tmp_path, mzml(scans))
    assert_holds(run, scans)
    assert not describe(run)["profile"]


def test_unflagged_scans_of_both_kinds(tmp_path):
    centroids = [replace(scan, profile=None) for scan in sample_scans(ms2=False)]
    run = read(tmp_path, mzml([Scan(1, GRID, profile(), profile=None), *centroids]))
    assert_holds(run, [Scan(1, CENTRES, HEIGHTS), *centroids], 1e-9, 1e-4)


def test_profile_points_are_kept_on_request(tmp_path):
    scan = Scan(1, GRID, profile())
    run = read(tmp_path, mzml([scan]), centroid=False)
    assert_holds(run, [scan], 0, 1e-7)
    assert run.ms1.profile.all()


def test_unit_mass_centroids_are_not_profile():
    assert looks_profile(np.arange(50.0, 500), np.full(450, 100.0)) is False


@pytest.mark.parametrize("sigma", [2.2, 4, 8])
def test_a_wide_noisy_peak_gives_one_centroid(sigma):
    centres = GRID[100::200] + 0.3 * STEP
    counts = np.random.default_rng(0).poisson(gaussians(GRID, centres, 300, sigma * STEP))
    mz, height = peaks(GRID, counts)
    np.testing.assert_allclose(mz[height > 5], centres, atol=0.15 * sigma * STEP, rtol=0)
    assert height[height > 5].mean() == pytest.approx(300, rel=0.05)


def test_smoothing_keeps_resolved_neighbours_apart():
    np.testing.assert_allclose(peaks(GRID, profile(3))[0], CENTRES, atol=0.2 * STEP, rtol=0)


def test_a_baseline_does_not_widen_the_smoothing():
    mz, _ = peaks(GRID, gaussians(GRID, np.array([301, 301.006]), 100, 1.5 * STEP) + 200)
    assert np.count_nonzero(np.abs(mz - 301.003) < 0.01) == 2


@pytest.mark.parametrize("sigma", [1.5, 6])
def test_a_saturated_peak_keeps_its_mass(sigma):
    clipped = np.minimum(gaussians(GRID, CENTRES[:1], 1e6, sigma * STEP), 2e4).round()
    mz, height = peaks(GRID, clipped)
    np.testing.assert_allclose(mz, CENTRES[:1], atol=0.5 * STEP, rtol=0)
    assert height[0] == pytest.approx(2e4, rel=0.1)


def test_no_peak_spans_two_scans():
    mz, intensity = GRID[:6], np.array([1, 2, 3, 4, 2, 1], "f4")
    offsets, found, _ = centroid_scans(np.array([0, 3, 3, 6]), mz, intensity, np.ones(3, bool))
    assert (offsets.tolist(), found.tolist()) == ([0, 1, 1, 2], [GRID[2], GRID[3]])
