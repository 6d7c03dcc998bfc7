"""Runs that are more than one series of scans over one range of m/z."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from commands import isopair
from isopair.assays.lcms.bands import Layout, take_scans
from isopair.assays.lcms.channels import point_arrays
from isopair.assays.lcms.traces import read_traces
from isopair.calibrate.precision.by_intensity import Precision, measure_precision
from isopair.calibrate.within_run.measure import measure_drift_in_time
from isopair.chem.masses import CARBON_SPACING
from isopair.readers.read import read_run
from isopair.readers.run import Run, Scans
from isopair.readers.scan_windows import find_windows
from isopair.simulate.mzml import write_mzml
from isopair.storage.tables import IDENTIFICATION
from lcms.recording import IONS, SIGMA, TIMES, assemble, points_of, record, write_scans

FAST = np.arange(0, 120, 0.25)
FULL = (100, 800)


def scanned(window_of, ions=IONS, times=FAST, *, stated=True, **recording):
    """A run whose scan k, at time t, covers only `window_of(k, t)`."""
    whole = record(ions, times, **recording)
    low, high = np.array([window_of(k, t) for k, t in enumerate(times)], float).T
    points = [
        (mz[inside := (first <= mz) & (mz < last)], y[inside])
        for (mz, y), first, last in zip(points_of(whole), low, high, strict=True)
    ]
    scans = assemble(times, points, whole.polarity)
    return replace(scans, window_low=low, window_high=high) if stated else scans


def in_turn(*windows):
    return lambda k, t: windows[k % len(windows)]


def ratios(found, ions=IONS):
    """Measured over true areas, with a row for each ion and NaN for null. Each has one feature."""
    good, rows = found.features.filter("good"), []
    for mz, rt, height in ions:
        near = good.filter((pl.col("mz") - mz).abs() < 0.01, (pl.col("rt") - rt).abs() < 1)
        assert len(near) == 1, f"{len(near)} features at {mz:.2f}"
        areas = found.areas.filter(feature_id=near["feature_id"][0]).sort("run")["area"].to_numpy()
        rows.append(areas / (height * SIGMA * np.sqrt(2 * np.pi)))
    return np.array(rows)


def assert_whole(found, ions=IONS):
    assert ratios(found, ions) == pytest.approx(1, abs=0.05)
    assert found.features["good"].sum() == len(ions)
    assert set(found.samples["status"]) == {"ok"}


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    "windows",
    [
        [(100, 400), (400, 800)],
        [(100, 450), (350, 800)],
        [(100, 300), (290, 550), (540, 800)],
        [FULL, (280, 330)],
        [FULL, FULL, FULL, (280, 330)],
        [(100, 500), (590, 760), (490, 600)],
    ],
    ids=str,
)
def test_windows_that_take_turns(study, windows, stated):
    runs = [scanned(in_turn(*windows), seed=k, stated=stated, noise=200) for k in range(2)]
    found = study(runs)
    assert_whole(found)
    assert any("several scan windows" in note and "in turn" in note for note in found.notes)
    assert not any("times as high" in note for note in found.notes)


def test_windows_on_different_scales_draw_a_warning(study):
    def run(seed):
        scans = scanned(in_turn(FULL, (280, 330)), seed=seed)
        gain = np.repeat(np.where(scans.window_low == 280, 4, 1), scans.sizes)
        return replace(scans, intensity=scans.intensity * gain.astype(np.float32))

    assert any("4.0 times as high" in note for note in study([run(0), run(1)]).notes)


def test_ranges_that_are_nearly_alike_are_told_apart(study):
    assert_whole(study([scanned(in_turn(FULL, (200, 800)), seed=k) for k in range(2)]))


def test_a_limit_that_wanders_is_one_window(study):
    rng = np.random.default_rng(0)
    runs = [scanned(lambda k, t: (100, rng.uniform(800, 840)), times=TIMES, seed=k) for k in (0, 1)]
    found = study(runs)
    assert_whole(found)
    assert found.notes == []


def test_ions_beyond_the_stated_window_are_kept(study):
    runs = [
        replace(record(seed=k), window_low=TIMES * 0 + 200, window_high=TIMES * 0 + 700)
        for k in (0, 1)
    ]
    assert_whole(study(runs))


@pytest.mark.parametrize("stated", [True, False])
def test_sim_windows_that_move_leave_the_full_scans_whole(study, stated):
    def window_of(k, t):
        return (110 + k, 120 + k) if k % 2 and 20 < t < 70 else FULL

    found = study([scanned(window_of, seed=k, stated=stated, noise=200) for k in range(2)])
    assert_whole(found)
    assert any("MS1 scans could not be used" in note for note in found.notes)


def test_an_absent_compound_is_zero_in_sim_alone(study):
    windows = [(mz - 1, mz + 1) for mz, *_ in IONS[:4]]
    times = np.arange(0, 120, 0.125)
    runs = [scanned(in_turn(*windows), IONS[k // 2 :], times, seed=k, noise=0) for k in range(3)]
    assert ratios(study(runs), IONS[:1])[0] == pytest.approx([1, 1, 0], abs=0.05)


def test_the_end_of_the_noise_is_no_limit_unless_other_runs_reach_further(study):
    heavy = (950.4, 60, 1e6)
    runs = [record([*IONS, heavy][: 26 - k // 2], seed=k, noise=100) for k in range(4)]
    assert ratios(study(runs), [heavy])[0] == pytest.approx([1, 1, 0, 0], abs=0.05)


def test_each_window_keeps_its_own_times(study):
    times = np.arange(0, 120, 0.6)
    found = study([scanned(in_turn((100, 400), (400, 800)), times=times, seed=k) for k in (0, 1)])
    good = found.features.filter("good").sort("mz")
    errors = good["rt"].to_numpy() - [rt for _, rt, _ in IONS]
    low = good["mz"].to_numpy() < 400
    assert errors[low].mean() == pytest.approx(errors[~low].mean(), abs=0.1)
    traces = read_traces(found.job, range(len(found.features)), [0])
    assert traces["feature"].is_unique().all()
    assert len(traces) == len(found.features)
    assert traces["x"].list.diff().explode().drop_nulls().to_numpy() == pytest.approx(1.2, abs=0.02)


def with_sim(ions, window, start, end, seed):
    """Full scans, and between these times SIM scans whose floor is a twentieth of theirs."""
    is_sim = (np.arange(len(FAST)) % 2 == 1) & (start <= FAST) & (end > FAST)
    full = points_of(record(ions, FAST, seed=seed))
    boosted = [(mz, rt, 20 * height) for mz, rt, height in ions]
    sim = points_of(scanned(lambda k, t: window, boosted, seed=seed, noise=400))
    points = [(sim[k][0], sim[k][1] / 20) if is_sim[k] else full[k] for k in range(len(FAST))]
    low, high = np.where(is_sim[:, None], window, FULL).T
    return replace(assemble(FAST, points), window_low=low * 1.0, window_high=high * 1.0)


@pytest.mark.parametrize("period", [(0, 120), (45, 75)])
def test_a_compound_that_only_the_sim_scans_see_is_measured(study, period):
    ions = [*IONS, (301.3, 60, 900)]
    assert_whole(study([with_sim(ions, (280, 330), *period, seed) for seed in range(3)]), ions)


def test_sim_scans_that_come_too_seldom_are_not_used_and_that_is_said(study):
    found = study([scanned(in_turn(*[FULL] * 19, (280, 330)), seed=k) for k in range(2)])
    assert_whole(found)
    assert any("280-330 too seldom" in note for note in found.notes)


def test_a_sim_window_without_any_point_gives_zero(study):
    ions, scheme = [*IONS, (900.5, 60, 1e5)], in_turn(FULL, (899, 902))
    found = study([scanned(scheme, ions), scanned(scheme, ions, seed=1), scanned(scheme, seed=2)])
    assert ratios(found, ions)[-1] == pytest.approx([1, 1, 0], abs=0.05)


def test_ranges_that_change_by_time_segment(study):
    def window_of(k, t):
        return (300, 800) if 40 <= t < 80 else (100, 500)

    across, cut = [(350.2, 40, 3e5), (420.7, 80.5, 3e5)], (210.3, 38.5, 3e5)
    ions = [(150.1 + 11 * k, (20, 100)[k % 2], 2e5) for k in range(12)]
    ions += [(520.4 + 17 * k, 55 + k, 2e5) for k in range(10)] + [(150.1, 100, 4e5), *across]
    hidden = (180.6, 60, 3e5)
    runs = [scanned(window_of, [*ions, cut, hidden], TIMES, seed=k) for k in range(3)]
    found = study([*runs, scanned(lambda k, t: FULL, [*ions, cut, hidden], TIMES, seed=3)])
    assert ratios(found, ions) == pytest.approx(1, abs=0.05)
    assert ratios(found, [hidden])[0] == pytest.approx([*[np.nan] * 3, 1], abs=0.05, nan_ok=True)
    (feature,) = found.features.filter((pl.col("mz") - cut[0]).abs() < 0.01)["feature_id"]
    marks = found.areas.filter(feature_id=feature).sort("run")["cut_off"]
    assert marks.to_list() == [True, True, True, False]
    assert any("by time segment" in note for note in found.notes)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("ranges", [(FULL, (300, 800)), ((100, 460), (330, 800))], ids=str)
def test_batches_with_different_ranges(study, ranges, stated):
    windows = [ranges[k // 3] for k in range(6)]
    runs = [
        scanned(in_turn(window), times=TIMES, seed=k, stated=stated, noise=100)
        for k, window in enumerate(windows)
    ]
    found = study(runs)
    seen = [[1 if low <= mz < high else np.nan for low, high in windows] for mz, *_ in IONS]
    assert ratios(found) == pytest.approx(np.array(seen), abs=0.05, nan_ok=True)
    assert set(found.samples["status"]) == {"ok"}
    assert any("could not see" in note for note in found.notes)


def test_a_pause_in_the_scans_gives_null(study):
    paused = record(times=TIMES[(TIMES < 45) | (TIMES > 75)], seed=2)
    found = ratios(study([record(), record(seed=1), paused]))[:, 2]
    apex = np.array([rt for _, rt, _ in IONS])
    assert np.isnan(found[abs(apex - 60) < 14]).all()
    assert found[abs(apex - 60) > 24] == pytest.approx(1, abs=0.05)


def test_a_peak_over_a_short_pause_is_uncertain(study):
    paused = record(times=TIMES[(TIMES < 56) | (TIMES > 64)], seed=2)
    found = study([record(), record(seed=1), paused])
    last = found.areas.filter(run=2).join(
        found.features.filter("good").select("feature_id"), on="feature_id"
    )
    assert last.filter((pl.col("rt") - 60).abs() < 8)["uncertain"].all()
    assert last.filter((pl.col("rt") - 60).abs() > 12)["uncertain"].sum() == 0
    assert last["uncertain"].sum() >= 4


@pytest.mark.parametrize(("axis", "limit", "unit"), [(1, 60, " s, so"), (0, 420, "between m/z 4")])
def test_a_stretch_without_the_peaks_of_the_others_draws_a_warning(study, axis, limit, unit):
    ions = [*IONS, *((mz + 7.3, 121 - rt, height) for mz, rt, height in IONS)]
    runs = [record(ions, seed=k) for k in range(3)]
    found = study([*runs, record([ion for ion in ions if ion[axis] < limit], seed=3)])
    assert found.samples["warnings"][:3].null_count() == 3
    assert unit in found.samples["warnings"][3]


def test_batches_that_share_no_mass_draw_a_warning(study):
    found = study([scanned(in_turn([(100, 400), (450, 800)][k // 2]), seed=k) for k in range(4)])
    assert any("share no m/z" in note for note in found.notes)


@pytest.mark.parametrize(("noise", "failed"), [(20, 1), (0, 1), (20, 6)])
def test_one_failed_polarity_is_flagged_and_left_empty(study, noise, failed):
    def switching(seed, negative=IONS, noise=20):
        parts = record(times=FAST, seed=seed), record(negative, FAST, seed + 9, noise=noise)
        points = [parts[k % 2].points(k) for k in range(len(FAST))]
        return assemble(FAST, points, 1 - 2 * (np.arange(len(FAST)) % 2))

    found = study(
        [*map(switching, range(4)), *(switching(4 + k, [], noise) for k in range(failed))]
    )
    assert found.samples["warnings"][:4].null_count() == 4
    assert "negative scans failed (no signal" in found.samples["warnings"][4]
    assert any("negative scans failed in 04" in note for note in found.notes)
    good = found.features.filter("good").select("polarity", "feature_id")
    last = found.areas.filter(run=4).join(good, on="feature_id")
    assert last.filter(polarity="-")["area"].null_count() == len(IONS)
    assert (last.filter(polarity="+")["area"] > 1e6).sum() == len(IONS)


def write_with_ms2(scans, file):
    """Runs with under a hundred MS1 scans get an MS2 scan every second."""
    count = 120 * (len(scans) < 100)
    points = np.full(count, 99.0), np.ones(count)
    ms2 = Scans.build(range(count + 1), *points, range(count), polarity=1, precursor_mz=200.0)
    write_mzml(Run(scans, ms2), file)


@pytest.mark.parametrize("interval", [None, 40, 4, 2.5])
def test_identification_runs_count_for_nothing(study, interval):
    slow = record(times=np.arange(0, 120, interval)) if interval else Scans.empty()
    sound = [record(seed=seed) for seed in range(2)]
    found = study([*sound, slow, slow, slow], ["sample"] * 2 + ["qc"] * 3, write_with_ms2)
    assert found.samples["status"].to_list() == ["ok"] * 2 + [IDENTIFICATION] * 3
    assert found.areas.filter(pl.col("run") >= 2)["area"].is_null().all()
    assert ratios(found)[:, :2] == pytest.approx(1, abs=0.05)


def test_identification_runs_may_outnumber_the_samples(study):
    runs = [record(), record(seed=1), *(record(times=np.arange(k, 120, 5.0)) for k in range(3))]
    found = study(runs, write=write_with_ms2)
    assert found.samples["status"].to_list() == ["ok"] * 2 + [IDENTIFICATION] * 3


def test_slow_samples_are_no_identification_runs(study):
    slow = [record(times=np.arange(0, 120, 2.0), seed=seed) for seed in range(2)]
    fast = [record(seed=seed) for seed in range(3)]
    found = study(slow + fast, ["sample"] * 2 + ["qc"] * 3, write_with_ms2)
    assert set(found.samples["status"]) == {"ok"}
    assert all("too far apart" in text for text in found.samples["warnings"][:2])


def test_peaks_that_are_too_narrow_are_not_called_noise(study):
    found = study([record(times=np.arange(0, 120, 2.0), sigma=0.4)])
    assert found.masses.is_empty()
    assert any("tall points" in note for note in found.notes)
    assert not any("only noise" in note for note in found.notes)


@pytest.mark.parametrize("seed", range(12))
def test_limits_that_follow_the_peaks_are_one_window(seed):
    rng = np.random.default_rng(seed)
    scans = record(IONS[: rng.integers(3, 25)], seed=seed, noise=[0, 2, 20, 400][seed % 4])
    scans = scans.select(scans.sizes > 0)
    low, high = scans.mz[scans.offsets[:-1]], scans.mz[scans.offsets[1:] - 1]
    for limits in ((low, high), (np.floor(low), np.ceil(high)), (low - 0.02, high + 0.02)):
        windows = find_windows(replace(scans, window_low=limits[0], window_high=limits[1]))
        assert len(windows.low) == 1
        assert windows.low[0] <= low.min() <= high.max() <= windows.high[0]


@pytest.mark.parametrize("seed", range(20))
def test_every_recorded_place_is_in_exactly_one_band(seed):
    rng = np.random.default_rng(seed)

    def cycle():
        low = rng.choice(np.arange(100, 700, 20), rng.integers(1, 5), replace=False)
        return [(first, first + rng.choice([10, 100, 300])) for first in low]

    cycles = [cycle() for _ in range(3)]
    scans = scanned(lambda k, t: in_turn(*cycles[int(t // 40)])(k, t), seed=seed, noise=300)
    bands = Layout(scans).bands
    for mz, t in zip(rng.uniform(90, 800, 100), rng.choice([20, 60, 100], 100), strict=True):
        holders = [
            band
            for band in bands
            if band.low <= mz < band.high
            and band.since <= t < band.until
            and scans.rt[band.members[0]] <= t <= scans.rt[band.members[-1]]
        ]
        assert len(holders) == any(low <= mz < high for low, high in cycles[t // 40])
        for band in holders:
            assert (scans.window_low[band.members] <= mz).all()
            assert (scans.window_high[band.members] > mz).all()


def test_drift_is_seen_though_only_one_window_has_steady_ions(study):
    def run(seed, step_ppm):
        steady = [(110.3 + 31 * k, 60, 1e5) for k in range(8)]
        background = points_of(record(steady, FAST, seed, sigma=1e4, noise=0))
        windows = in_turn((100, 400), (400, 800))
        scans = scanned(windows, seed=seed)
        points = [
            tuple(map(np.append, own, background[k])) if k % 2 == 0 else own
            for k, own in enumerate(points_of(scans))
        ]
        points = [(mz * (1 + 1e-6 * step_ppm * (k > 241)), y) for k, (mz, y) in enumerate(points)]
        limits = {"window_low": scans.window_low, "window_high": scans.window_high}
        return replace(assemble(FAST, points), **limits)

    found = study([run(0, 0), run(1, 0), run(2, 15)])
    assert ratios(found) == pytest.approx(1, abs=0.05)
    assert "step by +15 ppm" in found.samples["warnings"][2]


def drift_of(scans):
    points, floor = point_arrays(scans), Layout(scans).floor()
    return measure_drift_in_time(points, scans.rt, floor, measure_precision(points, floor), 50)


@pytest.mark.parametrize("seed", range(4))
def test_bands_of_noise_that_wander_together_are_no_drift(seed):
    rng, masses = np.random.default_rng(seed), np.linspace(415.63, 790.63, 16)
    ppm = np.linspace(0, 30, len(TIMES))[:, None] + rng.normal(0, 8, (len(TIMES), len(masses)))
    points = [
        (np.append(mz, masses * (1 + 1e-6 * off)), np.append(y, np.full(len(masses), 6e3)))
        for (mz, y), off in zip(points_of(record(IONS[:3], seed=seed, ppm=0.5)), ppm, strict=True)
    ]
    points = point_arrays(assemble(TIMES, points))
    assert measure_drift_in_time(points, TIMES, 1e3, Precision(1.5, 0, 0.5), 50) is None


def test_real_runs_show_no_drift_where_only_noise_is_steady(real_data):
    files = sorted((real_data / "lcms/urine-orbitrap/raw").glob("HU_*"))
    runs = [read_run(file).ms1 for file in files]
    cut = [take_scans(scans, np.arange(len(scans)), (260, 1000))[0] for scans in runs]
    assert [drift_of(scans) for scans in cut] == [None] * 12


MIXED = in_turn((100, 450), (350, 800), (280, 330), (899, 902))


@pytest.fixture(scope="module")
def mixed():
    ions = [*IONS, *((mz + CARBON_SPACING, rt, height / 5) for mz, rt, height in IONS)]
    return [scanned(MIXED, ions, np.arange(0, 120, 0.125), seed=k, ppm=0.2) for k in range(3)]


def test_adap_reads_several_windows_too(study, mixed):
    assert ratios(study(mixed, peaks={"detector": "adap"})) == pytest.approx(1, abs=0.08)


def test_the_published_method_reads_several_windows_too(study, mixed):
    found = study(mixed, method="published")
    assert len(found.masses) == 2 * len(IONS)
    # On so few runs it misses half the peaks and cuts the others short, with one window too.
    mz, height = found.features.filter(pl.col("height") > 1e5).select("mz", "height").to_numpy().T
    true_mz, _, true_height = np.transpose(IONS)
    feature, ion = np.nonzero(abs(mz[:, None] - true_mz) < 0.01)
    assert set(np.digitize(mz[feature], [280, 330, 400])) == {0, 1, 2, 3}
    assert height[feature] == pytest.approx(true_height[ion], rel=0.05)


def test_a_whole_study_of_mixed_schemes(tmp_path):
    """The second batch scans from m/z 300, and the group `treated` has twice of one ion in two."""
    (tmp_path / "raw").mkdir()
    rows = ["sample,file,type,batch,order,group"]
    kinds = ["blank", *["qc", "sample", "sample"] * 3, "qc"]
    for k, kind in enumerate(kinds * 2):
        batch, group = k // len(kinds), ("control", "treated")[k % 2] * (kind == "sample")
        ions = [
            (mz, rt, y * (1 + (group == "treated") * (i % 2))) for i, (mz, rt, y) in enumerate(IONS)
        ]
        scheme = (MIXED, in_turn((300, 800)))[batch]
        write_scans(
            scanned(scheme, ions * (kind != "blank"), seed=k), tmp_path / f"raw/r{k:02d}.mzML"
        )
        rows.append(f"r{k:02d},r{k:02d}.mzML,{kind},{batch},{k + 1},{group}")
    (tmp_path / "sheet.csv").write_text("\n".join(rows))
    isopair(
        "run", tmp_path / "study", "--raw", tmp_path / "raw", "--samples", tmp_path / "sheet.csv"
    )
    results = tmp_path / "study/results"
    table = pl.read_csv(results / "table.tsv", separator="\t").sort("mz")
    assert table["mz"].to_numpy() == pytest.approx([mz for mz, *_ in IONS], abs=0.002)
    unseen = table["mz"] < 300
    assert table["r13"].is_null().equals(unseen)
    assert table["r02"].null_count() == 0
    stats = table.join(pl.read_parquet(results / "stats.parquet"), on="feature_id")
    stats = stats.filter(term="group").sort("mz")
    assert stats["n"].to_list() == [6 if lacking else 12 for lacking in unseen]
    assert stats["effect"].to_numpy() == pytest.approx(np.arange(len(IONS)) % 2, abs=0.06)
