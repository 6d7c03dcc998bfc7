from dataclasses import replace

import polars as pl
import pytest

from infusion import run_study, small


@pytest.mark.parametrize("published", [False, True])
def test_formulas_are_found_on_the_true_scale_unless_the_method_is_the_published_one(
    published, tmp_path
):
    simulation = small()
    scans = simulation.run(0).ms1
    tall = simulation.ions.filter(pl.col("height") > 2e6, "covered", label="", adduct="[M+H]+")
    tall.select("formula", "adduct").write_csv(path := tmp_path / "ions.csv")
    runs = [replace(scans, mz=scans.mz * (1 + 8e-6))]
    features = run_study(runs, tmp_path, published=published, ftms={"formulas": str(path)}).features
    assert set(features["name"].drop_nulls()) == (set() if published else set(tall["formula"]))
    assert max((features["mz_calibrated"] / mz - 1).abs().min() for mz in tall["mz"]) < 2e-7
