import numpy as np
import polars as pl
import pytest

from isopair.chem.isotope_pairs import measure_pairs, search_axis
from isopair.storage.blocks import Measurements
from isopair.storage.tables import MEASUREMENTS


@pytest.mark.parametrize(("width", "offset"), [({"width": 4.0}, 0.25), ({}, 0)])
def test_a_pair_is_measured_in_the_usable_runs_that_detect_it(width, offset, tmp_path):
    # The second feature is a tenth of the first but in the last run, and the third is never there.
    area = np.array([[100, 200, 0, 400], [10, 20, 30, 400], [0, 0, 0, 0]]).ravel()
    feature, run = np.divmod(np.arange(12), 4)
    cells = {"feature": feature, "run": run, "area": area, "rt": 60 + feature, "detected": area > 0}
    MEASUREMENTS.write(pl.DataFrame(cells | {"height": area}), tmp_path / "cells.parquet")
    features = pl.DataFrame({"mz": [200.0, 201.0, 202.0], "tolerance_ppm": 5.0, **width})
    measurements, usable = Measurements([tmp_path / "cells.parquet"], 3, 4), np.arange(4) < 3
    light, heavy = np.array([0, 0]), np.array([1, 2])
    pairs = measure_pairs(features, measurements, usable, light, heavy, amount="area")
    found = pairs.select("heavy", "step", "ratio", "spread", "together", "offset").row()
    assert found == pytest.approx((1, 1, 0.1, 0, 2 / 3, offset))


@pytest.mark.parametrize("polarity", [[1, 1, -1], [-1, -1, 1], ["-", "-", "+"]])
def test_the_second_polarity_lies_far_above_the_first(polarity):
    axis = search_axis(pl.DataFrame({"polarity": polarity, "mz": [100.0, 900.0, 100.0]}))
    assert axis[:2].tolist() == [100, 900]
    assert axis[2] > 10_000
