"""SIM windows: which one an ion is read from, how they are locked, and what none of them saw."""

import numpy as np
import polars as pl
import pytest

from infusion import run_study, small
from isopair.assays.ftms.windows import segment_at
from isopair.readers.read import read_run

WINDOWS = ((150.0, 350.0), (300.0, 500.0), (450.0, 650.0))


def test_a_full_scan_only_fills_in_what_sim_windows_leave():
    limits = {"low": [400, 680, 700], "high": [1000, 720, 740]}
    segments = pl.DataFrame({"segment": [0, 1, 2], **limits, "used": 1})
    mz = np.array([390, 500, 681, 709, 711, 735])
    assert segment_at(mz, segments).tolist() == [-1, 0, 0, 1, 2, 2]


def test_what_an_injection_did_not_scan_has_no_area(tmp_path):
    simulation = small(form="centroid", windows=WINDOWS, scans=8, polarities=(1, -1))
    whole, second, third = (simulation.run(k).ms1 for k in range(3))
    runs = [whole, second.select(second.window_low > 200), third.select(third.polarity > 0)]
    study = run_study(runs, tmp_path)
    areas = np.full((len(study.features), 3), np.nan)
    areas[study.areas["feature"], study.areas["run"]] = study.areas["area"]
    light, negative = study.features.select(pl.col("mz") < 300, pl.col("polarity") == "-")
    assert light.any() and negative.any()
    np.testing.assert_array_equal(np.isnan(areas).T, [np.zeros(len(areas)), light, negative])


@pytest.fixture(scope="module")
def lipids(real_data, tmp_path_factory):
    files = sorted((real_data / "ftms/lipid-series/raw").iterdir())
    types = ["blank" if "Blank" in file.name else "sample" for file in files]
    runs = [read_run(file, centroid=False).ms1 for file in files]
    return run_study(runs, tmp_path_factory.mktemp("lipids"), types)


def areas_at(study, mz):
    near = study.features.filter("good", (pl.col("mz") - mz).abs() < 0.004, polarity="+")
    return study.areas.filter(feature_id=near["feature_id"].item()).sort("run")["area"].to_numpy()


def test_a_real_series_follows_its_four_levels(lipids):
    # PC 34:2 of the plasma, over a standard. Two blanks come first, then 0.5, 10, 1 and 5 twice.
    plasma, standard = areas_at(lipids, 758.569), areas_at(lipids, 779.632)
    ratios = (plasma[2:10] / standard[2:10]).reshape(4, 2).mean(axis=1)
    assert ratios == pytest.approx([0.105, 2.25, 0.26, 1.05], rel=0.06)
    assert not plasma[[0, 1, 10, 11]].any()


def test_no_real_window_is_locked_by_chance(lipids):
    assert lipids.runs["warnings"].is_null().all()
    assert lipids.runs["drift_ppm"].abs().max() < 0.5
