"""Whole studies whose peaks overlap: each has its own row and area, and no point counts twice."""

import numpy as np
import polars as pl
import pytest

from lcms.recording import IONS, SIGMA, TIMES, assemble, points_of, record

MZ, ROOT_2_PI = 777.3, np.sqrt(2 * np.pi)
LONG = np.arange(0, 300, 0.6)


def bell(apex, height, sigma=SIGMA, times=TIMES):
    return height * np.exp(-0.5 * ((times - apex) / sigma) ** 2)


def run_with(signal, seed, times=TIMES, ions=IONS, ppm=0.0):
    """The usual ions, and this trace at `MZ`, or so many `ppm` from it."""
    rng = np.random.default_rng(seed)
    y = signal * rng.lognormal(0, 0.04, len(times))
    mz = MZ * (1 + 1e-6 * (ppm + rng.normal(0, 0.7, len(times))))
    points = enumerate(points_of(record(ions, times, seed)))
    return assemble(
        times,
        [
            (np.append(m, mz[k]), np.append(i, y[k])) if y[k] > 1e3 else (m, i)
            for k, (m, i) in points
        ],
    )


def rows(found, ppm=25):
    return found.features.filter("good", (pl.col("mz") / MZ - 1).abs() < ppm * 1e-6).sort("rt")


def values(found, column="area"):
    """A row for each good feature at `MZ`, and a column for each run."""
    by_run = found.areas.sort("run")
    return np.array([by_run.filter(feature_id=one)[column] for one in rows(found)["feature_id"]])


@pytest.mark.parametrize(("gap", "share"), [(5, 1.0), (5, 0.25), (7, 0.2), (11, 0.2)])
def test_close_isomers_each_have_their_own_area(study, gap, share):
    later = 1e6 * share * np.array([1, 2.5, 1, 2.5, 0.8, 2])
    found = study([run_with(bell(50, 1e6) + bell(50 + gap, h), k) for k, h in enumerate(later)])
    expected = np.array([np.full(6, 1e6), later]) * SIGMA * ROOT_2_PI
    assert values(found) == pytest.approx(expected, rel=0.15)
    assert values(found).sum(axis=0) == pytest.approx(expected.sum(axis=0), rel=0.04)


def test_a_value_that_lies_mostly_under_its_neighbour_is_uncertain(study):
    later = [6e4, 1e6, 1.2e6, 1e6, 9e5, 1e6]
    found = study([run_with(bell(50, 1e6) + bell(56, h), k) for k, h in enumerate(later)])
    assert values(found, "uncertain").tolist() == [[False] * 6, [True] + [False] * 5]
    assert values(found, "overlap")[1].argmax() == 0


def test_shoulders_stay_with_their_peak_if_asked(study):
    runs = [run_with(bell(50, 1e6) + bell(55, h), k) for k, h in enumerate([2e5, 4e5, 3e5])]
    assert len(rows(study(runs))) == 2
    assert len(rows(study(runs, peaks={"split_shoulders": False}))) == 1


@pytest.mark.parametrize("own_shift", [-12, 6, 13])
def test_isomers_keep_their_identity_when_both_move_between_batches(study, own_shift):
    shifts = [0, 0, 0, own_shift, own_shift, own_shift]
    runs = [run_with(bell(50 + s, 2e5) + bell(64 + s, 6e5), k) for k, s in enumerate(shifts)]
    expected = np.repeat([[2e5], [6e5]], 6, axis=1) * SIGMA * ROOT_2_PI
    assert values(study(runs)) == pytest.approx(expected, rel=0.1)


def test_a_tall_peak_that_moves_alone_is_not_given_to_its_small_neighbour(study):
    runs = [run_with(bell(40, 5e4) + bell(60 + s, 5e6), k) for k, s in enumerate([0, 0, -9, 9])]
    assert values(study(runs))[1] == pytest.approx(5e6 * SIGMA * ROOT_2_PI, rel=0.1)


def rippled(seed):
    knots = np.arange(0, 303, 3.0)
    spray = np.interp(LONG, knots, np.random.default_rng(seed).lognormal(0, 0.15, len(knots)))
    return bell(150, 1e6, 17, LONG) * spray


@pytest.mark.parametrize(
    "shape",
    [
        lambda _: bell(150, 1e6, 25, LONG),
        lambda _: bell(150, 1e6, np.where(LONG < 150, 17, SIGMA), LONG),
        rippled,
    ],
    ids=["broad", "fronting", "rippled"],
)
def test_a_wide_peak_among_narrow_ones_is_one_row_with_its_whole_area(study, shape):
    ions = [(mz, 2.5 * rt, height) for mz, rt, height in IONS]
    signals = [shape(k) for k in range(6)]
    found = study([run_with(y, k, LONG, ions) for k, y in enumerate(signals)])
    assert values(found) == pytest.approx(np.trapezoid([signals], LONG), rel=0.08)


def test_tall_isomers_on_both_sides_are_no_baseline(study):
    signal = bell(35, 5e7) + bell(60, 2e6) + bell(85, 5e7) + 2e4
    found = study([run_with(signal, k) for k in range(3)])
    assert values(found)[1] == pytest.approx(2e6 * SIGMA * ROOT_2_PI, rel=0.1)


def test_a_peak_keeps_its_mass_and_area_on_an_unresolved_background(study):
    peak, background = bell(60, 3e6), 1e5
    ppm = 12 * background / (peak + background)
    found = study([run_with(peak + background, k, ppm=ppm) for k in range(3)])
    assert rows(found)["mz"].to_list() == pytest.approx([MZ], rel=2e-6)
    assert values(found) == pytest.approx(3e6 * SIGMA * ROOT_2_PI, rel=0.1)


def test_a_peak_after_a_runs_end_is_missing_and_one_that_it_cuts_is_marked(study):
    ends = [TIMES[end >= TIMES] for end in (120, 120, 120, 107, 103)]
    found = study([run_with(bell(105, 1e6, times=t), k, t) for k, t in enumerate(ends)])
    cells = found.areas.filter(feature_id=rows(found)["feature_id"].item()).sort("run")
    assert cells["area"].is_null().to_list() == [False] * 4 + [True]
    assert cells["cut_off"].to_list()[:4] == [False, False, False, True]


def test_missing_points_add_little_to_a_tall_peak(study):
    whole = bell(60, 1e6)
    gappy = whole * (np.arange(len(TIMES)) % 3 > 0)
    found = study([run_with(y, k) for k, y in enumerate([whole, whole, gappy])])
    assert values(found)[0, 2] < 1.15 * np.trapezoid(gappy, TIMES)
    assert values(found, "uncertain")[0].tolist() == [False, False, True]


def test_the_components_do_not_depend_on_the_order_of_the_files(study):
    runs = [run_with(bell(50, 1e6) + bell(56, h), k) for k, h in enumerate([3e5, 9e5, 5e5, 2e5])]
    assert values(study(runs[::-1]))[:, ::-1] == pytest.approx(values(study(runs)), rel=1e-3)


def test_a_spike_on_a_faint_background_is_no_good_feature(study):
    faint = np.full(len(TIMES), 4e3)
    found = study([run_with(faint + 1e7 * (TIMES == 60) * (k == 0), k) for k in range(3)])
    spikes = found.features.filter((pl.col("mz") - MZ).abs() < 0.01, pl.col("height") > 1e6)
    assert spikes["quality"].to_list() == [0]


def test_a_pair_is_parted_even_if_no_shift_is_allowed(study):
    runs = [run_with(bell(50, 1e6) + bell(56, h), k) for k, h in enumerate([3e5, 9e5, 5e5])]
    assert len(rows(study(runs, align={"max_shift_s": 0}))) == 2


def test_weak_components_on_a_background_add_up_to_their_signal(study):
    signal = bell(50, 1e5) + bell(57, 1e5)
    found = study([run_with(signal + 1e5, k) for k in range(8)])
    assert values(found).sum(axis=0).mean() == pytest.approx(np.trapezoid(signal, TIMES), rel=0.05)


def test_after_a_change_of_column_features_have_their_earlier_times(study):
    moves = np.resize([-3.5, 3.5, -2.5, 2.5, 0], len(IONS))
    later = [(mz, rt + move, height) for (mz, rt, height), move in zip(IONS, moves, strict=True)]
    found = study([record(IONS if k < 4 else later, seed=k) for k in range(8)])
    good = found.features.filter("good").sort("mz")
    first = found.areas.filter(run=0).join(good, on="feature_id", suffix="_study")
    assert len(first) == len(IONS)
    assert first["rt_study"].to_numpy() == pytest.approx(first["rt"].to_numpy(), abs=0.5)


def test_a_run_that_drifts_beyond_the_usual_search_is_followed(study):
    ions = [(150 + 3.7 * k, 20 + 1.3 * ((37 * k) % 150), 5e5) for k in range(150)]
    late = [(mz, 20 + 1.4 * rt, height) for mz, rt, height in ions]
    times = np.arange(0, 340, 0.7)
    found = study([record(ions if k < 3 else late, times, seed=k, noise=5) for k in range(4)])
    assert found.features["good"].sum() == len(ions)
    assert found.areas["detected"].all()
