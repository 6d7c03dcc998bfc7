import polars as pl
import pytest

import isopair
from reanalyses.common import Page
from reanalyses.peak_quality.__main__ import labelled_by_truth, show_statistics
from reanalyses.peak_quality.models import read_metrics, show_refit


def test_the_refit_gives_the_authors_counts(real_data, tmp_path):
    show_refit(Page(tmp_path, "", None), read_metrics(real_data / "quality/falkor_metrics.csv"))
    refit = pl.read_csv(tmp_path / "refit.tsv", separator="\t")
    assert refit["threshold", "true_positives", "false_positives"].row(0) == (0.5, 193, 39)


def test_a_simulated_study_gives_labels_and_the_statistics_at_each_threshold(finished, tmp_path):
    study = isopair.open_study(finished)
    labelled = labelled_by_truth(study.features, finished.parent / "truth")
    assert labelled.good[study.features["good"].to_numpy()].mean() > 0.9 > labelled.good.mean()
    show_statistics(Page(tmp_path, "", None), study)
    tests = pl.read_csv(tmp_path / "permanova.tsv", separator="\t")
    assert tests["threshold"].to_list() == [0, 0.1, 0.5, 0.9]
    # Each row is worked out again here, from the features that reach its threshold.
    eligible = study.features.filter(~pl.col("in_blank"), isotope=0)
    groups = study.samples.filter(type="sample").select("sample", "group")
    areas = study.areas.join(groups, on="sample")
    for threshold, count, r2 in tests["threshold", "features", "r2"].rows():
        ids = eligible.filter(pl.col("quality") >= threshold)["feature_id"]
        assert count == len(ids)
        assert r2 == pytest.approx(
            explained(areas.filter(pl.col("feature_id").is_in(ids.implode()))), rel=1e-3
        )
    assert tests["features"][0] > tests["features"][-1]


def explained(areas):
    """PERMANOVA's R² of one factor on standardised features, in which a gap is 0."""
    area = pl.col("area_corrected")
    y = pl.max_horizontal(area, area.filter(area > 0).min().over("feature_id") / 2).log(2)
    logged = areas.with_columns(y=pl.when(area.is_not_null()).then(y))
    z = ((pl.col("y") - pl.mean("y")) / pl.std("y")).over("feature_id").fill_nan(0).fill_null(0)
    fitted = logged.with_columns(z=z).with_columns(fit=pl.mean("z").over("feature_id", "group"))
    return (fitted["fit"] ** 2).sum() / (fitted["z"] ** 2).sum()
