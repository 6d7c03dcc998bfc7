"""The marks on areas that are uncertain or cut off."""

import polars as pl

from isopair.assays.doubts import CLOSE_CALL, CUT_OFF, UNCERTAIN, on_doubts
from isopair.assays.lcms.spec import LCMS
from isopair.export.tables import common_tables
from isopair.storage.blocks import Measurements
from isopair.storage.tables import MEASUREMENTS, SPECTRA, feature_ids

SAMPLES = pl.DataFrame({"sample": list("aabcd"), "status": "ok"}).with_row_index("run")


def tables_of(folder, features, **marks):
    """Four features in five runs, of which the last detects nothing."""
    cells = pl.DataFrame({"feature": range(4)}).join(SAMPLES.select("run"), how="cross")
    values = dict.fromkeys(("area", "height", "rt", "rt_start", "rt_end"), 1.0)
    cells = cells.with_columns(**values, detected=pl.col("run") < 4, **marks)
    MEASUREMENTS.write(cells, path := folder / "measurements.parquet")
    features = pl.DataFrame({"feature_id": feature_ids(4), "good": True, **features})
    corrected = pl.LazyFrame({"area_corrected": [1.0] * 20})
    found = common_tables(
        features, Measurements([path], 4, 5), corrected, SPECTRA.empty(), SAMPLES, LCMS
    )
    return found.features, pl.concat(found.areas)


def test_values_and_features_say_what_is_in_doubt(tmp_path):
    feature, run = pl.col("feature"), pl.col("run")
    uncertain = ((feature == 0) & (run == 1)) | ((feature == 1) & (run == 4))
    features, areas = tables_of(
        tmp_path,
        {
            "cluster_id": ["F000001", "F000001", None, None],
            "close_call": [False, False, True, False],
        },
        uncertain=uncertain,
        overlap=0.4 * uncertain,
        cut_off=feature == 3,
    )
    assert features["overlap", "uncertain", "cut_off", "caution", "cautioned"].rows() == [
        (0.1, True, False, UNCERTAIN, 1),
        (0.0, False, False, None, 1),
        (0.0, True, False, CLOSE_CALL, 0),
        (0.0, False, True, CUT_OFF, 5),
    ]
    first = areas.filter(feature_id="F000001")
    assert first["overlap", "uncertain", "caution"].rows()[:2] == [
        (0.2, True, UNCERTAIN),
        (0.0, False, None),
    ]
    assert areas.filter("cut_off")["caution"].to_list() == [CUT_OFF] * 4
    assert on_doubts(features) == [
        "A caution marks 2 good features with uncertain areas and 1 good feature cut off by a "
        "run's start or end."
    ]


def test_the_marks_are_null_with_an_earlier_releases_reference(tmp_path):
    unknown = pl.lit(None, pl.Boolean)
    features, areas = tables_of(
        tmp_path, {}, uncertain=unknown, cut_off=unknown, overlap=pl.lit(None, pl.Float32)
    )
    marks = ["overlap", "uncertain", "cut_off", "caution"]
    assert features.select(pl.col("cluster_id", *marks).count()).row(0) == (0,) * 5
    assert areas.select(pl.col(marks).count()).row(0) == (0,) * 4
    assert on_doubts(features) == []
