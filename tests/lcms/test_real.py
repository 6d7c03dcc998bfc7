"""The LC-MS stages on public data, with no settings."""

import polars as pl
import pytest


def near(features, mz, rt, ppm=10, seconds=12):
    close = (pl.col("mz") / mz - 1).abs() < ppm * 1e-6, (pl.col("rt") - rt).abs() < seconds
    return features.filter("good", *close)


def test_urine(public, real_data):
    found = public("urine-orbitrap")
    known = pl.read_csv(real_data / "lcms/urine-orbitrap/known.tsv", separator="\t")
    hits = [len(near(found.features, mz, 60 * t)) > 0 for mz, t in known["mz", "rt_min"].rows()]
    assert sum(hits) >= 26
    samples = found.samples.with_columns(usual=pl.col("drift_ppm").median().over("batch"))
    assert samples["usual"].max() - samples["usual"].min() == pytest.approx(4, abs=0.7)
    assert (samples["drift_ppm"] - samples["usual"]).abs().max() < 1.5
    assert found.warps["shifts"].explode().abs().max() < 10


def test_qtof_tryptophan_is_one_feature_with_its_carbons(public):
    (feature,) = near(public("plasma-qtof").features, 205.0977, 124, ppm=100).to_dicts()
    assert feature["mz"] == pytest.approx(205.0977, rel=1e-5)
    assert feature["carbons"] == pytest.approx(11, abs=2)


def test_hilic_peaks_are_wide_and_choline_is_one_feature(public):
    found = public("hilic-slices")
    assert 10 < found.instrument["peak_width_s"][0] < 25
    (choline,) = near(found.features, 104.1073, 728, seconds=25)["feature_id"]
    areas = found.areas.filter(feature_id=choline)["area"]
    assert areas.min() > areas.max() / 5
