"""The makers and scorers of the benchmarks on real data, on made-up runs with known answers."""

import numpy as np
import polars as pl
import pytest

from benchmarks import overcount, planted, thinned
from benchmarks.inputs import Dataset
from benchmarks.isolated import isolated_peaks
from benchmarks.planted import Planting
from benchmarks.points import Points, derived, read_runs
from benchmarks.tools import Result
from isopair.readers.run import Run, Scans

TIMES = np.arange(0, 200, 0.5)
FLOOR, HEIGHT, FWHM = 1000.0, 1e6, 5.0
AREA = 1.0645 * HEIGHT * FWHM
ALONE = [(100.0 + 10 * k, 60.0 + 8 * k, HEIGHT) for k in range(10)]
NOT_ALONE = [
    (300.0, 100.0, HEIGHT),
    (300.0, 115.0, HEIGHT / 5),  # a neighbour
    (310.0, 100.0, HEIGHT),
    (310.0, 105.5, HEIGHT * 0.45),  # a shoulder
    (320.0, 5.0, HEIGHT),  # cut by the run's start
    (330.0, 100.0, 5 * FLOOR),  # weak
    (100.5, 60.0, HEIGHT / 60),  # perhaps a side band
]


def recorded(peaks, delay=0.0):
    """Gaussian peaks, and a steady ion at the floor."""
    masses = np.array(sorted({50.0, *(mz for mz, _, _ in peaks)}))
    signal = np.outer(np.ones(len(TIMES)), masses == 50) * FLOOR
    for mz, rt, height in peaks:
        signal[:, masses == mz] += height * 0.5 ** (2 * (TIMES[:, None] - rt - delay) / FWHM) ** 2
    scan, ion = np.nonzero(signal >= FLOOR)
    offsets = np.searchsorted(scan, np.arange(len(TIMES) + 1))
    return Run(Scans.build(offsets, masses[ion], signal[scan, ion], TIMES, polarity=1))


@pytest.fixture(scope="module")
def runs():
    return {name: recorded(ALONE + NOT_ALONE, 1.5 * k) for k, name in enumerate("abc")}


@pytest.fixture(scope="module")
def planting(runs):
    return planted.plant(runs, "a", Planting(side="after"))


def result_of(truth):
    """A perfect tool's features and areas."""
    rows = truth.with_columns(feature_id=pl.format("{}-{}", "peak", "role"))
    features = rows.group_by("feature_id").agg(pl.first("mz", "role"), pl.median("rt"))
    return features.with_columns(good=True), rows.select("feature_id", "sample", "area")


def test_only_peaks_that_stand_alone_are_chosen(runs):
    peaks = isolated_peaks({name: Points(run.ms1) for name, run in runs.items()}, "a")
    last = peaks.filter(sample="c").sort("mz")
    assert last["mz", "rt"].rows() == [(mz, rt + 3) for mz, rt, _ in ALONE]
    assert peaks["fwhm"].to_numpy() == pytest.approx(FWHM, rel=0.01)
    assert peaks["area"].to_numpy() == pytest.approx(AREA, rel=0.005)


@pytest.mark.parametrize(("side", "gap"), [("after", 6.5), ("before", -6.5)])
def test_a_copy_adds_its_area_at_its_distance(runs, side, gap):
    changed, truth = planted.plant(runs, "a", Planting(side=side))
    copies = truth.filter(role="copy").join(truth.filter(role="original"), ["peak", "sample"])
    assert len(copies) == 8 * 3
    assert (copies["rt"] - copies["rt_right"]).to_numpy() == pytest.approx(gap)
    assert (copies["area"] / AREA).median() == pytest.approx(0.5, abs=0.15)
    assert copies["area"].n_unique() == len(copies)
    for name, mz, rt, area in copies["sample", "mz", "rt", "area"].iter_rows():
        after, before = Points(changed[name].ms1), Points(runs[name].ms1)
        added = after.trace(mz, 5) - before.trace(mz, 5)
        assert added.sum() * 0.5 == pytest.approx(area, rel=0.005)
        assert TIMES[added.argmax()] == rt
        assert np.bincount(after.scan[after.near(mz, 5)]).max() == 1


def test_the_truth_scores_perfectly_in_any_run_s_times_and_any_unit(planting):
    truth = planting[1]
    features, areas = result_of(truth)
    features, areas = (
        features.with_columns(pl.col("rt") + 1.5),
        areas.with_columns(pl.col("area") * 2),
    )
    figures = planted.summary(planted.compare(features, areas, truth, rescale=True))
    assert (figures["Pairs"], figures["Parted"], figures["Areas"]) == (8, 1, 1)
    assert planted.summary(planted.compare(features, areas, truth))["Areas"] == 0


def test_a_merged_pair_is_not_parted_and_no_unit_hides_its_area(runs):
    truth = planted.plant(runs, "a", Planting(ratio_cv=0.0))[1]
    whole = truth.with_columns(pl.sum("area").over("peak", "sample")).filter(
        pl.col("role") != "copy"
    )
    figures = planted.summary(planted.compare(*result_of(whole), truth, rescale=True))
    assert (figures["Parted"], figures["Areas"], figures["Areas of controls"]) == (0, 0, 1)


def test_twins_on_one_peak_do_not_part_a_pair(planting):
    truth = planting[1]
    features, areas = result_of(truth)
    twins = features.with_columns(pl.col("rt") - 5.5 * (pl.col("role") == "copy"))
    assert planted.summary(planted.compare(twins, areas, truth))["Parted"] == 0
    assert planted.summary(planted.compare(features.clear(), areas.clear(), truth))["Areas"] == 0


def test_a_derived_study_is_made_once_and_reads_back(planting, tmp_path, monkeypatch):
    monkeypatch.setenv("ISOPAIR_BENCH", str(tmp_path))
    source, (changed, truth) = Dataset("made-up", tmp_path / "source"), planting
    data = derived(source, "planted", [1], lambda: (changed, {"peaks": truth}))
    assert derived(source, "planted", [1], pytest.fail) == data
    assert planted.read_truth(data).equals(truth)
    assert np.array_equal(read_runs(data)["b"].ms1.intensity, changed["b"].ms1.intensity)


def table(rows, samples="abc"):
    """A result from each feature's m/z, time and area."""
    features = pl.DataFrame(rows, ["mz", "rt", "area"], orient="row").with_row_index("feature_id")
    areas = features.join(pl.DataFrame({"sample": list(samples)}), how="cross")
    return Result(features.with_columns(good=True, polarity=pl.lit("+")), areas)


def test_thinning_removes_just_the_weak_points(runs):
    level = thinned.cutoff(runs, 4)
    before, after = runs["a"].ms1, thinned.thin(runs["a"], level).ms1
    assert level == 4 * FLOOR
    assert np.array_equal(after.rt, before.rt)
    for scan in (0, 120, 200):
        mz, intensity = before.points(scan)
        assert np.array_equal(after.points(scan)[0], mz[intensity >= level])


def test_thinned_results_are_held_against_the_untouched(runs):
    tall = [(mz, rt, 1.0) for mz, rt, _ in ALONE[:4]]
    untouched = table([*tall, (330.0, 100.0, 1.0)])
    found = table([(100.0, 61.0, 0.81), (100.0, 62.0, 1.0), (110.0, 68.0, 0.79), tall[2]])
    figures = thinned.summary(*thinned.compare(untouched, found, runs, 4 * FLOOR, 10, 3))
    assert [figures[name] for name in ("To find", "Recall", "Precision", "Areas")] == [
        4,
        0.75,
        0.75,
        0.5,
    ]


def test_a_peak_that_is_counted_twice_is_overcounted(runs):
    found = table(
        [
            (100.0, 60.0, AREA),
            (100.001, 61.0, 0.2 * AREA),
            (110.0, 68.0, 1.1 * AREA),
            (120.0, 76.0, 2 * AREA),
            (300.0, 100.0, AREA),
            (300.0, 115.0, AREA / 5),
        ]
    )
    features = found.features.with_columns(good=pl.col("mz") != 120)
    masses = overcount.compare(features, found.areas, runs).filter(sample="a")
    assert masses["mz"].to_list() == [*(mz for mz, _, _ in ALONE), 300, 310, 320]
    assert masses.filter("over")["mz", "feature_ids"].rows() == [(100, [0, 1])]
    ratios = masses.filter(pl.col("reported") > 0)["ratio"].to_list()
    assert ratios == pytest.approx([1.2, 1.1, 1], rel=0.005)


def test_a_feature_at_the_edge_of_a_mass_brings_its_own_points():
    run = recorded([(200.0, 50.0, HEIGHT), (200.0035, 100.0, HEIGHT * 0.9)])
    found = table([(200.0, 50.0, AREA), (200.0028, 100.0, AREA * 0.9)], "a")
    (ratio,) = overcount.compare(found.features, found.areas, {"a": run})["ratio"]
    assert ratio == pytest.approx(1, rel=0.005)
