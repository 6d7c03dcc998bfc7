"""Places in public LC-MS runs where peaks overlap, and the sum of all areas beside the signal."""

import numpy as np
import polars as pl
import pytest

from benchmarks import overcount, points
from benchmarks.inputs import Dataset
from isopair.assays.lcms.channels import Calibration


def at(found, mz, first, last, ppm=8):
    near = (pl.col("mz") / mz - 1).abs() < ppm * 1e-6, pl.col("rt").is_between(first, last)
    return found.features.filter(*near).sort("rt")


def cells(found, feature):
    return found.areas.filter(feature_id=feature).sort("run")


def test_urine_352_is_two_peaks_that_share_their_points(public, real_data):
    found = public("urine-orbitrap")
    pair = at(found, 352.084, 454, 464).filter("good")
    assert pair["rt"].to_list() == pytest.approx([457, 461], abs=1)
    areas = sum(cells(found, one)["area"].to_numpy() for one in pair["feature_id"])
    recorded = [
        np.trapezoid(*trace(channel, 352.0845, 445, 468)[::-1])
        for run in range(len(areas))
        for channel in Calibration(found.job).load(run)
    ]
    tall = np.array(recorded) > 1e6
    assert areas[tall] / np.array(recorded)[tall] == pytest.approx(0.97, abs=0.1)


def trace(channel, mz, start, end):
    t, centre = channel.aligned_rt, channel.observed(np.array([mz]))[0]
    scans = np.flatnonzero((start <= t) & (t <= end))
    near = (y[abs(m / centre - 1) < 8e-6].sum() for m, y in map(channel.scans.points, scans))
    return channel.scans.rt[scans], np.fromiter(near, float)


@pytest.mark.parametrize(("mz", "rt", "mzmine"), [(314.211, 263, 2.3e7), (305.175, 267, 1.4e7)])
def test_dda_peaks_beside_other_signal_have_mzmines_area_in_both_runs(public, mz, rt, mzmine):
    found = public("dda")
    (feature,) = at(found, mz, rt - 1.5, rt + 1.5, ppm=3).filter("good")["feature_id"]
    first, second = cells(found, feature)["area"]
    assert (first, second) == pytest.approx((mzmine, mzmine), rel=0.25)
    assert first == pytest.approx(second, rel=0.25)


def test_urine_415_has_its_early_peak_and_says_that_the_double_one_is_in_doubt(public):
    found = public("urine-orbitrap")
    early, double = at(found, 415.214, 450, 463)["rt"]
    assert (early, double) == pytest.approx((452, 458), abs=1)
    assert found.peaks.filter(rt=double)["close_call"].item()


def test_urine_463_is_missing_or_cut_off_where_the_runs_end(public):
    found = public("urine-orbitrap")
    (feature,) = at(found, 463.232, 498, 502).filter("good").to_dicts()
    ends = [c.aligned_rt[-1] for run in range(22) for c in Calibration(found.job).load(run)]
    values = cells(found, feature["feature_id"]).with_columns(end=np.array(ends))
    ended = values.filter(pl.col("end") < feature["rt"] - 0.5)
    cut = values.filter((pl.col("end") - pl.col("rt")).is_between(0, 1.8))
    assert len(ended) == ended["area"].null_count() > 0
    assert len(cut) == cut["cut_off"].sum() > 0


@pytest.mark.parametrize("name", ["urine-orbitrap", "dda", "polarity-switching", "standard-mix"])
def test_hardly_a_strong_mass_is_overcounted(public, real_data, name):
    found, runs = public(name), points.read_runs(Dataset(name, real_data / "lcms" / name))
    masses = overcount.compare(found.features, found.areas, runs, overcount.STUDIES[name])
    assert len(masses) > 1000
    assert masses["over"].mean() <= 0.002
