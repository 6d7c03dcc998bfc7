import polars as pl

import isopair
from reanalyses.common import Page
from reanalyses.peak_quality.__main__ import labelled_by_truth, show_statistics
from reanalyses.peak_quality.models import read_metrics, show_refit


def test_the_refit_gives_the_authors_counts(real_data, tmp_path):
    show_refit(Page(tmp_path, "", None), read_metrics(real_data / "quality/falkor_metrics.csv"))
    refit = pl.read_csv(tmp_path / "refit.tsv", separator="\t")
    assert refit["threshold", "true_positives", "false_positives"].row(0) == (0.5, 193, 39)


def test_a_simulated_study_gives_labels_and_a_row_for_each_threshold(finished, tmp_path):
    study = isopair.open_study(finished)
    labelled = labelled_by_truth(study.features, finished.parent / "truth")
    assert labelled.good[study.features["good"].to_numpy()].mean() > 0.9 > labelled.good.mean()
    show_statistics(Page(tmp_path, "", None), study)
    tests = pl.read_csv(tmp_path / "permanova.tsv", separator="\t")
    assert tests["reported_features"].to_list() == [2086, 516, 287, 75]
