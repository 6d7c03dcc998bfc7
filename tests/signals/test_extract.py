"""Traces and zones against a search of every point."""

import numpy as np
import pytest

from isopair.signal.extract import Window, extract, open_spectra
from isopair.signal.zones import CENTRE_TOLERANCES, SIDE_TOLERANCES, sort_zones

pytestmark = pytest.mark.kernels

SCANS = 40


@pytest.mark.parametrize("seed", range(5))
def test_each_scan_gives_its_tallest_points_for_masses_in_any_order(seed):
    rng = np.random.default_rng(seed)
    scans = [np.sort(rng.uniform(100, 110, size)) for size in rng.choice([0, 1, 5, 60], SCANS)]
    offsets, mz = np.cumsum([0, *map(len, scans)]), np.concatenate(scans)
    intensity = rng.uniform(1, 9, len(mz)).astype(np.float32)
    spectra = open_spectra(offsets, mz, intensity)
    y, found, zones = np.zeros(SCANS), np.zeros(SCANS), np.zeros((SCANS, 3))
    for centre, tolerance in zip(rng.uniform(99, 111, 50), rng.uniform(0.01, 0.5, 50), strict=True):
        first, stop = np.sort(rng.integers(0, SCANS + 1, 2))
        n, window = stop - first, Window(centre, tolerance)
        any_points = extract(spectra, first, n, window, y, found)
        sort_zones(spectra, first, n, window, zones)
        for scan in range(first, stop):
            own, off = (
                intensity[offsets[scan] : offsets[scan + 1]],
                (scans[scan] - centre) / tolerance,
            )
            tallest = own[abs(off) <= 1].max(initial=0)
            assert y[scan - first] == tallest
            assert found[scan - first] == scans[scan][own == tallest].max(initial=0)
            zone = np.digitize(
                off, [-SIDE_TOLERANCES, -CENTRE_TOLERANCES, CENTRE_TOLERANCES, SIDE_TOLERANCES]
            )
            assert zones[scan - first].tolist() == [
                own[zone == k].max(initial=0) for k in (1, 2, 3)
            ]
        assert any_points == y[:n].any()
