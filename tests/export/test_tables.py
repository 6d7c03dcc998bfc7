import polars as pl

from isopair.export.tables import CORRECTED, area_blocks
from isopair.storage.blocks import Measurements
from isopair.storage.tables import MEASUREMENTS, feature_ids


def test_injections_of_one_sample_make_one_column(tmp_path):
    """Sample a has a positive and a negative injection; b has two replicates and a failed one."""
    areas = [[10, None, 20, 40, 1], [None, 7, None, None, None]]
    rows = [
        {
            "feature": feature,
            "run": run,
            "area": area,
            "height": area,
            "rt": 5,
            "detected": bool(area),
        }
        for feature, row in enumerate(areas)
        for run, area in enumerate(row)
    ]
    MEASUREMENTS.write(pl.DataFrame(rows), path := tmp_path / "measurements.parquet")
    samples = pl.DataFrame({"sample": list("aabbb"), "status": ["ok"] * 4 + ["no signal"]})
    corrected = MEASUREMENTS.scan(path).select(pl.col("area").alias(CORRECTED))
    (found,) = area_blocks(
        Measurements([path], 2, 5), corrected, feature_ids(2), samples.with_row_index("run"), []
    )
    assert found.select("sample", "area", "detected").rows() == [
        ("a", 10, True),
        ("b", 30, True),
        ("a", 7, True),
        ("b", None, False),
    ]
