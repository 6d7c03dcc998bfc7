"""The three estimators of mass precision, on scans whose scatter is known."""

import numpy as np
import pytest

from isopair.calibrate.precision.by_intensity import FALLBACK_PPM, measure_precision
from isopair.calibrate.precision.strong_ions import strong_ion_scatter
from isopair.calibrate.precision.weak_peaks import weak_peak_scatter

pytestmark = pytest.mark.kernels

SCANS, FLOOR = 20, 100.0
MASSES = np.arange(100, 900, 4) + 0.1
TALL = np.arange(len(MASSES)) % 2 == 0


def scans(sd_ppm):
    """A row for each scan."""
    return MASSES * (1 + 1e-6 * sd_ppm * np.random.default_rng(0).normal(size=(SCANS, len(MASSES))))


def points(mz, intensity):
    """Read-only, as the survey passes them, so that the kernel is not compiled again."""
    heights = np.broadcast_to(intensity, mz.shape).astype(np.float32).ravel()
    arrays = np.arange(len(mz) + 1) * mz.shape[1], mz.ravel(), heights
    for array in arrays:
        array.flags.writeable = False
    return arrays


def test_weak_and_strong_ions_are_measured_apart():
    found = measure_precision(points(scans(np.where(TALL, 1, 4)), np.where(TALL, 1e5, 300)), FLOOR)
    assert (found.weak_ppm, found.strong_ppm) == pytest.approx((4, 1), rel=0.12)


@pytest.mark.parametrize("exponent", [-0.5, 0, 0.5])
def test_the_trend_with_mass_is_found(exponent):
    found = measure_precision(points(scans(3 * (MASSES / 300) ** exponent), 300), FLOOR)
    assert found.exponent == pytest.approx(exponent, abs=0.15)
    assert found.weak_ppm == pytest.approx(3, rel=0.2)


def test_noise_has_no_precision():
    noise = np.sort(np.random.default_rng(0).uniform(100, 200, (SCANS, 200)))
    assert measure_precision(points(noise, 300), FLOOR).weak_ppm == FALLBACK_PPM
    heights = np.full(noise.shape, 200.0)
    assert weak_peak_scatter(noise, heights, np.full(SCANS, FLOOR), sds=1) is None


def test_weak_peaks_are_scaled_to_one_and_a_half_floors():
    mz = scans(0.5 * (MASSES / 300) ** 0.7)
    found = weak_peak_scatter(mz, np.full(mz.shape, 3 * FLOOR), np.full(SCANS, FLOOR), sds=2)
    assert found.ppm == pytest.approx(2 * 0.5 * np.sqrt(2), rel=0.1)
    assert found.exponent == pytest.approx(0.7, abs=0.1)


def test_strong_ions_give_their_scatter_in_da():
    mz = scans(np.where(TALL, 0.02, 0.1) / MASSES * 1e6)
    found = strong_ion_scatter([points(mz, np.where(TALL, 1e5, 300))])
    assert found.scatter_da == pytest.approx(0.02, rel=0.1)
    assert set(found.intensity) == {1e5}
