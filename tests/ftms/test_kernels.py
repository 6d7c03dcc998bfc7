"""The two kernels that centroid a profile scan."""

import numpy as np
import pytest

from isopair.assays.ftms.characterise.centroids import find_bumps, fit_parabolas

pytestmark = pytest.mark.kernels


def bumps(y, published=False, mz=None):
    mz = np.arange(len(y), dtype=float) if mz is None else np.array(mz, float)
    first, stop = find_bumps(mz, np.array(y, np.float32), published)
    return list(zip(first.tolist(), stop.tolist(), strict=True))


def test_a_bump_ends_at_a_zero_a_valley_a_gap_or_the_end():
    assert bumps([0, 1, 3, 2, 4, 1, 0]) == [(1, 4), (3, 6)]
    assert bumps([1, 2, 3, 2, 1], mz=[0, 5, 6, 7, 8]) == [(1, 5)]
    assert bumps([1, 2, 1, 2, 1]) == [(0, 3), (2, 5)]
    assert bumps([]) == bumps([1, 2, 3]) == bumps([0, 5, 0]) == []


def test_a_published_bump_has_two_rises_two_falls_and_four_points():
    assert bumps([0, 1, 3, 2, 1, 0], published=True) == [(1, 5)]
    assert bumps([1, 3, 2, 1, 0], published=True) == []


@pytest.mark.parametrize("power", [1, 4])
def test_a_gaussian_gives_its_centre_height_and_width_and_a_slope_or_trough_nothing(power):
    x = np.arange(5.0)
    y = np.concatenate([80 * 0.5 ** (2 * (x - 2.3) / 3) ** 2, [1, 3, 8], [4, 1, 4]])
    x, first, stop = np.arange(11.0), np.array([0, 5, 8]), np.array([5, 8, 11])
    found = np.array(fit_parabolas(x, y.astype(np.float32), first, stop, power))
    assert found[:, 0] == pytest.approx([2.3, 80, 3], rel=1e-5)
    assert np.isnan(found[:, 1:]).all()
